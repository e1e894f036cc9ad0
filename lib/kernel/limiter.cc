#include "kernel/limiter.h"
#include "kernel/checks.h"

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{
constexpr double most_saved = 512; // in samples' worth of income
// Below 1 by more than a 12-bit converter's last step, and by more than any rounding here.
constexpr double headroom = 0.999;
} // namespace

limiter::limiter(int elements, double full_scale, double max_power_db)
{
    check_range("elements", elements, 1, limits::amplifiers);
    check_range("full_scale", full_scale, 1e-6, 1e6);
    check_range("max_power_db", max_power_db, -120, 120);
    d_peak_power = std::pow(headroom * full_scale, 2);
    d_income = headroom * std::pow(10, max_power_db / 10) / (1 + most_saved / limits::power_window);
    d_saved.assign(elements, most_saved * d_income);
}

void limiter::run(const sample* drives, sample* limited, std::size_t count)
{
    for (std::size_t t = 0; t < count; ++t)
        for (double& saved : d_saved) {
            const std::complex<double> drive = *drives++;
            const double power = drive.real() * drive.real() + drive.imag() * drive.imag();
            const double allowed = std::min(d_peak_power, saved + d_income);
            double spent = power;
            *limited = sample(drive);
            if (!(power <= allowed)) {
                spent = std::isfinite(power) ? allowed : 0;
                *limited = spent > 0 ? sample(drive * std::sqrt(spent / power)) : sample();
                ++d_limited;
            }
            saved = std::clamp(saved + d_income - spent, 0.0, most_saved * d_income);
            ++limited;
        }
}

} // namespace gr::mmpw::kernel
