#include "kernel/peaks.h"
#include "kernel/checks.h"

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{

//! A pulse may raise a peak beside it, which a later pass takes off.
constexpr int passes = 6;
//! Of the channel's width. The pulse is 90 dB down from the second on.
constexpr double passband = 0.36, stopband = 0.52;
constexpr float aim = 0.99f;
constexpr std::size_t room = 8192;

float power(sample value)
{
    return value.real() * value.real() + value.imag() * value.imag();
}

} // namespace

peak_canceller::peak_canceller(double peak, double bandwidth)
{
    constexpr double beta = 9;
    set_peak(peak);
    check_range("bandwidth over sample rate", bandwidth, 0.002, 0.9);
    d_half = std::ceil(2.9 / ((stopband - passband) * bandwidth));
    d_now = d_latency = (passes + 1) * d_half;
    for (int t = -d_half; t <= d_half; ++t) {
        const double x = M_PI * (passband + stopband) * bandwidth * t, edge = double(t) / d_half;
        const double window = std::cyl_bessel_i(0, beta * std::sqrt(1 - edge * edge));
        d_pulse.push_back(window / std::cyl_bessel_i(0, beta) * (t ? std::sin(x) / x : 1));
    }
    d_line.resize(d_latency + room);
}

void peak_canceller::set_peak(double peak)
{
    check_range("peak", peak, 1e-9, 1e9);
    d_peak = peak;
}

void peak_canceller::run(const sample* in, sample* out, std::size_t count)
{
    const float most = d_peak * d_peak;
    for (std::size_t t = 0; t < count; ++t) {
        if (d_now == d_line.size()) {
            std::copy(d_line.end() - d_latency, d_line.end(), d_line.begin());
            d_now = d_latency;
        }
        sample* const now = &d_line[d_now++];
        *now = in[t];
        for (sample* at = now - d_half; at > now - d_latency; at -= d_half)
            if (power(*at) > most)
                cancel(at);
        out[t] = now[-d_latency];
    }
}

void peak_canceller::cancel(sample* at) const
{
    if (power(at[0]) < power(at[1]) || !std::isfinite(power(at[0])))
        return;
    const sample excess = *at * (1 - aim * d_peak / std::abs(*at));
    for (int t = -d_half; t <= d_half; ++t)
        at[t] -= excess * d_pulse[t + d_half];
}

} // namespace gr::mmpw::kernel
