#include "kernel/limiter.h"
#include "kernel/checks.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/limiter.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

//! Writes each sample's power, and says whether all are within `most`.
bool powers_within(const sample* drives, float* powers, std::size_t count, float most)
{
    std::size_t at = 0;
    auto within = hn::Le(splat(0.0f), splat(most));
    for (; at + lanes <= count; at += lanes) {
        vec re, im;
        hn::LoadInterleaved2(floats(), reinterpret_cast<const float*>(drives + at), re, im);
        // Not fused, so that the last few samples get the same figure.
        const vec found = hn::Add(hn::Mul(re, re), hn::Mul(im, im));
        within = hn::And(within, hn::Le(found, splat(most)));
        store(found, powers + at);
    }
    bool all = hn::AllTrue(floats(), within);
    for (; at < count; ++at) {
        powers[at] = drives[at].real() * drives[at].real() + drives[at].imag() * drives[at].imag();
        all &= powers[at] <= most;
    }
    return all;
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{
namespace
{

HWY_EXPORT(powers_within);

constexpr double most_saved = 512; // in samples' worth of income
// Below 1 by more than a 12-bit converter's last step, and by more than any rounding here.
constexpr double headroom = 0.999;
constexpr std::size_t piece = 128;

} // namespace

limiter::limiter(int elements, double full_scale, double max_power_db)
{
    check_range("elements", elements, 1, limits::amplifiers);
    check_range("full_scale", full_scale, 1e-6, 1e6);
    check_range("max_power_db", max_power_db, -120, 120);
    d_peak_power = std::pow(headroom * full_scale, 2);
    d_income = headroom * std::pow(10, max_power_db / 10) / (1 + most_saved / limits::power_window);
    d_saved.assign(elements, most_saved * d_income);
    d_after.resize(elements);
    d_powers.resize(piece * elements);
}

void limiter::run(const sample* drives, sample* limited, std::size_t count)
{
    const std::size_t width = d_saved.size();
    for (std::size_t start = 0; start < count; start += piece) {
        const std::size_t length = std::min(piece, count - start);
        sample* const out = limited + start * width;
        if (drives != limited)
            std::copy_n(drives + start * width, length * width, out);
        if (HWY_DYNAMIC_DISPATCH(powers_within)(out, d_powers.data(), length * width,
                                                d_peak_power) &&
            can_afford(length))
            d_saved.swap(d_after);
        else
            turn_down(out, length);
    }
}

//! The savings go from sample to sample, which no vector can hasten. But here nothing branches.
bool limiter::can_afford(std::size_t count)
{
    const std::size_t width = d_saved.size();
    const double income = d_income, most = most_saved * income;
    double least = 0;
    for (std::size_t n = 0; n < width; ++n) {
        double saved = d_saved[n], lowest = 0;
        for (std::size_t t = 0; t < count; ++t) {
            saved = std::min(saved + (income - d_powers[t * width + n]), most);
            lowest = std::min(lowest, saved);
        }
        d_after[n] = saved;
        least = std::min(least, lowest);
    }
    return least == 0;
}

void limiter::turn_down_together(int count)
{
    d_together = count > 0 && d_saved.size() % count == 0 ? count : 1;
}

void limiter::turn_down(sample* drives, std::size_t count)
{
    const std::size_t width = d_saved.size();
    for (std::size_t first = 0; first < count * width; first += d_together) {
        double* const saved = &d_saved[first % width];
        const float* const powers = &d_powers[first];
        sample* const own = drives + first;
        double share = 1;
        bool within = true;
        for (std::size_t n = 0; n < d_together; ++n)
            if (!(powers[n] <= d_peak_power && saved[n] + (d_income - powers[n]) >= 0)) {
                const double wanted = std::norm(std::complex<double>(own[n]));
                const double most = std::min<double>(d_peak_power, saved[n] + d_income);
                share = std::isfinite(wanted) ? std::min(share, most / wanted) : 0;
                within = false;
            }
        for (std::size_t n = 0; n < d_together; ++n) {
            double spent = powers[n];
            if (!within) {
                const auto held = share > 0 ? std::complex<double>(own[n]) * std::sqrt(share) : 0;
                own[n] = sample(held);
                spent = std::norm(held);
                ++d_limited;
            }
            saved[n] = std::clamp(saved[n] + (d_income - spent), 0.0, most_saved * d_income);
        }
    }
}

} // namespace gr::mmpw::kernel
#endif
