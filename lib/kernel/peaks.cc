#include "kernel/peaks.h"
#include "kernel/checks.h"

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{

//! A pulse may raise a peak beside it, which a later pass takes off.
constexpr int passes = 6;
//! Of a carrier's width. The pulse is 90 dB down from the second on.
constexpr double passband = 0.36, stopband = 0.52;
constexpr float aim = 0.99f;
constexpr std::size_t room = 8192;

float power(sample value)
{
    return value.real() * value.real() + value.imag() * value.imag();
}

int half_length(double width)
{
    return std::ceil(2.9 / ((stopband - passband) * width));
}

double pulse(double width, int t)
{
    constexpr double beta = 9;
    const double x = M_PI * (passband + stopband) * width * t,
                 edge = double(t) / half_length(width);
    const double window = std::cyl_bessel_i(0, beta * std::sqrt(1 - edge * edge));
    return window / std::cyl_bessel_i(0, beta) * (t ? std::sin(x) / x : 1);
}

} // namespace

peak_canceller::peak_canceller(double peak, double bandwidth, std::vector<carrier> carriers)
{
    set_peak(peak);
    check_range("bandwidth over sample rate", bandwidth, 0.002, 0.9);
    if (carriers.empty())
        carriers.push_back({0, bandwidth});
    // With these shares, every carrier gets the same EVM.
    const auto share = [](const carrier& one) { return std::sqrt(one.power * one.width); };
    double total = 0;
    for (const carrier& one : carriers) {
        check_range("a carrier's width over sample rate", one.width, 0.002, 0.9);
        check_range("a carrier's centre over sample rate", one.centre, -0.5, 0.5);
        check_range("a carrier's power", one.power, 1e-12, 1e12);
        d_half = std::max(d_half, half_length(one.width));
        total += share(one);
    }
    d_now = d_latency = (passes + 1) * d_half;
    d_pulse.resize(2 * d_half + 1);
    for (const carrier& one : carriers)
        for (int half = half_length(one.width), t = -half; t <= half; ++t)
            d_pulse[d_half + t] += sample(share(one) / total * pulse(one.width, t) *
                                          std::polar(1.0, 2 * M_PI * one.centre * t));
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
    // A complex product would check each result for NaN.
    const sample turned(-excess.imag(), excess.real());
    for (int t = -d_half; t <= d_half; ++t)
        at[t] -= excess * d_pulse[t + d_half].real() + turned * d_pulse[t + d_half].imag();
}

} // namespace gr::mmpw::kernel
