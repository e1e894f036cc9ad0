#include "kernel/channels.h"
#include "kernel/checks.h"
#include "kernel/filters.h"

#include <algorithm>
#include <cmath>

namespace gr::mmpw::kernel
{
namespace
{

constexpr std::size_t piece = 256, room = 8 * piece;

//! A windowed sinc, good to -75 dB within a third of the sample rate.
std::vector<float> interpolating(double fraction)
{
    constexpr double beta = 8.2;
    std::vector<float> taps;
    for (int late = interpolation_delay; late > -interpolation_delay; --late) {
        const double apart = late - fraction, edge = apart / interpolation_delay;
        const double window = std::cyl_bessel_i(0, beta * std::sqrt(1 - edge * edge));
        taps.push_back(window / std::cyl_bessel_i(0, beta) * std::sin(M_PI * apart) / M_PI / apart);
    }
    return taps;
}

} // namespace

void check_changes(const std::vector<channel_change>& changes, int channels)
{
    if (!changes.empty())
        check_size("channels", changes.size(), channels);
    for (const channel_change& change : changes) {
        check_range("a channel's delay", change.delay, 0, limits::channel_delay);
        check_range("the size of a channel's image", std::abs(change.image), 0, 0.5);
        check_range("the size of a channel's offset", std::abs(change.offset), 0, 1e6);
    }
}

void channel_changer::set(const std::vector<channel_change>& changes)
{
    check_changes(changes, d_channels);
    if (changes == d_changes)
        return;
    if (idle()) {
        d_lines.assign(d_channels, {});
        d_past = d_now = 0;
    }
    d_changes = changes;
    const auto fraction = [](const channel_change& c) { return c.delay - std::floor(c.delay); };
    const bool filtering = std::any_of(changes.begin(), changes.end(), fraction);
    for (std::size_t n = 0; n < changes.size(); ++n) {
        const double part = fraction(changes[n]);
        d_lines[n].taps = part > 0 ? interpolating(part) : std::vector<float>{1};
        d_lines[n].back = int(changes[n].delay) + interpolation_delay * (filtering + (part > 0));
        d_past = std::max<std::size_t>(d_past, d_lines[n].back);
    }
    const std::size_t silence = d_past - std::min(d_past, d_now);
    d_now += silence;
    for (line& own : d_lines) {
        own.samples.insert(own.samples.begin(), silence, sample());
        own.samples.resize(std::max(own.samples.size(), d_past + room + piece));
    }
}

void channel_changer::run(const sample* in, sample* out, std::size_t count)
{
    for (std::size_t start = 0; start < count; start += piece) {
        const std::size_t length = std::min(piece, count - start), first = start * d_channels;
        if (d_now + length > d_past + room) {
            for (line& own : d_lines)
                std::copy_n(own.samples.begin() + d_now - d_past, d_past, own.samples.begin());
            d_now = d_past;
        }
        for (int n = 0; n < d_channels; ++n) {
            line& own = d_lines[n];
            const float along = d_changes[n].image.real(), across = d_changes[n].image.imag();
            const sample offset = d_changes[n].offset;
            sample* const now = own.samples.data() + d_now;
            for (std::size_t t = 0; t < length; ++t) {
                const sample u = in[first + t * d_channels + n];
                now[t] = {(1 + along) * u.real() + across * u.imag() + offset.real(),
                          (1 - along) * u.imag() + across * u.real() + offset.imag()};
            }
            sample late[piece];
            filter(now - own.back, own.taps.data(), own.taps.size(), late, length);
            for (std::size_t t = 0; t < length; ++t)
                out[first + t * d_channels + n] = late[t];
        }
        d_now += length;
    }
}

} // namespace gr::mmpw::kernel
