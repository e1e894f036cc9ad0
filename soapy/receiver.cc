#include "receiver.h"

#include <algorithm>

namespace gr::mmpw::simulated
{
namespace
{

constexpr int fractions = 4096;
//! The ripple is an echo, so many samples late.
constexpr int echo_delay = 12;

std::vector<float> interpolating_taps()
{
    std::vector<float> taps;
    for (int fraction = 0; fraction <= fractions; ++fraction)
        for (int tap = 1 - half_filter; tap <= half_filter; ++tap) {
            const double apart = tap - double(fraction) / fractions, x = M_PI * apart;
            const double turn = x / half_filter;
            const double blackman_harris = 0.35875 + 0.48829 * std::cos(turn) +
                                           0.14128 * std::cos(2 * turn) +
                                           0.01168 * std::cos(3 * turn);
            taps.push_back(x == 0 ? 1 : blackman_harris * std::sin(x) / x);
        }
    return taps;
}

} // namespace

double amplitude(double level_db)
{
    return std::pow(10, level_db / 20);
}

sample quantised(sample value, float steps)
{
    const auto part = [steps](float x) {
        return std::isnan(x) ? 0 : std::rint(std::clamp(x * steps, -steps, steps - 1)) / steps;
    };
    return {part(value.real()), part(value.imag())};
}

sample* receiver::next_block(std::int64_t written, double delay)
{
    std::size_t size = d_line.size();
    while (size < delay + 4 * block)
        size *= 2;
    if (size > d_line.size())
        d_line.assign(size, sample());
    return &d_line[written & (size - 1)];
}

sample receiver::field_at(double position) const
{
    static const std::vector<float> all_taps = interpolating_taps();
    const std::int64_t whole = std::floor(position);
    const float* taps =
        &all_taps[std::size_t((position - whole) * fractions + 0.5) * 2 * half_filter];
    const std::size_t mask = d_line.size() - 1, first = whole + 1 - half_filter;
    sample even = 0, odd = 0;
    for (int tap = 0; tap < 2 * half_filter; tap += 2) {
        even += taps[tap] * d_line[(first + tap) & mask];
        odd += taps[tap + 1] * d_line[(first + tap + 1) & mask];
    }
    return even + odd;
}

void receiver::receive(const settings& now, const reception& shared, sample* out,
                       std::size_t stride)
{
    const float gain = amplitude(now.at("gain_db") + gain_db) / now.at("full_scale");
    const float noise = amplitude(now.at("noise_db")) * M_SQRT1_2, heard = !now.at("unplugged");
    const float steps = std::exp2(std::floor(now.at("bits")) - 1);
    const sample dc = std::polar<float>(amplitude(now.at("dc_db")), 0.7);
    const sample image = std::polar<float>(amplitude(now.at("image_db")), -1.9);
    const sample echo = std::polar<float>(std::tanh(now.at("ripple_db") * M_LN10 / 40), 0.9);
    // Two poles stand for the analogue filter, if that is narrower than the sample rate.
    const float pole = shared.filter < 0.99 ? std::exp(-1.55 * M_PI * shared.filter) : 0;
    double position = shared.position - now.at("delay_samples");
    for (const sample carrier : shared.carrier) {
        sample field = field_at(position);
        if (echo != sample())
            field += echo * field_at(position - echo_delay);
        for (sample& state : d_filtered)
            field = state = (1 - pole) * field + pole * state;
        const sample hiss = noise * sample{d_normal(d_bits), d_normal(d_bits)};
        const sample z = gain * carrier * (heard * field + hiss);
        const sample value = quantised(z + image * std::conj(z) + dc, steps);
        d_mean =
            shared.notch > 0 ? d_mean + shared.notch * (std::complex<double>(value) - d_mean) : 0;
        *out = value - sample(d_mean);
        out += stride;
        position += shared.step;
    }
}

} // namespace gr::mmpw::simulated
