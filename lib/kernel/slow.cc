#include "kernel/slow.h"
#include "kernel/checks.h"

#include <algorithm>

namespace gr::mmpw::kernel
{

void check_state(const slow_state& state)
{
    check_range("a slow state's time constant, in samples,", state.samples, 2, 1e12);
    check_range("a slow state's usual level", state.usual, 0, 1e30);
    check_range("a slow state's initial level", state.initial, 0, 1e30);
}

double follow_power(const slow_state& state, double level, const sample* signal, float* levels,
                    std::size_t count)
{
    const double share = 1 / state.samples, kept = 1 - share;
    for (std::size_t t = 0; t < count; ++t) {
        const float squared =
            signal[t].real() * signal[t].real() + signal[t].imag() * signal[t].imag();
        const double power = std::isfinite(squared) ? squared : 0;
        level = state.peak ? std::max(power, kept * level) : kept * level + share * power;
        levels[t] = level;
    }
    return level;
}

bool follow_alike(const slow_signal& a, const slow_signal& b)
{
    return a.stream == b.stream && a.state.peak == b.state.peak &&
           a.state.samples == b.state.samples;
}

void slow_levels::reserve(std::size_t signals, int stretch)
{
    while (d_tracked.size() < signals)
        d_tracked.push_back({{}, 0, 0, std::vector<float>(stretch + 2 * reach)});
}

void slow_levels::keep(const std::vector<slow_signal>& signals)
{
    const auto place_of = [&](const slow_signal& signal, std::size_t from, std::size_t to) {
        while (from < to && !follow_alike(d_tracked[from].signal, signal))
            ++from;
        return from;
    };
    std::size_t kept = 0;
    for (const slow_signal& signal : signals)
        if (const std::size_t place = place_of(signal, kept, d_used); place < d_used)
            std::swap(d_tracked[kept++], d_tracked[place]);
    d_used = kept;
    for (const slow_signal& signal : signals)
        if (place_of(signal, 0, d_used) == d_used) {
            tracked& fresh = d_tracked[d_used++];
            fresh.signal = signal;
            fresh.level = signal.state.initial;
            fresh.length = 0;
            std::fill_n(fresh.levels.begin(), reach, signal.state.initial);
        }
}

void slow_levels::advance(const sample* const* streams, std::ptrdiff_t start, int length, int ahead,
                          std::ptrdiff_t available)
{
    const int later = std::min<std::ptrdiff_t>(ahead, available - start - length);
    for (std::size_t n = 0; n < d_used; ++n) {
        auto& [signal, level, last, levels] = d_tracked[n];
        if (last > 0)
            std::copy_n(levels.begin() + last, reach, levels.begin());
        const sample* samples = streams[signal.stream] + start;
        level = follow_power(signal.state, level, samples, &levels[reach], length);
        follow_power(signal.state, level, samples + length, levels.data() + reach + length, later);
        last = length;
    }
}

void slow_levels::weigh(const slow_signal& signal, row samples, int from, int to) const
{
    const auto own = std::find_if(d_tracked.begin(), d_tracked.end(), [&](const tracked& one) {
        return follow_alike(one.signal, signal);
    });
    const float *levels = &own->levels[reach], usual = signal.state.usual;
    for (float* part : {samples.re, samples.im})
        for (int t = from; t < to; ++t)
            part[t] *= levels[t] - usual;
}

} // namespace gr::mmpw::kernel
