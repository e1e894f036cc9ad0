// The sums and the steps that training takes for every sample of every coupler.
#pragma once

#include "kernel/planes.h"

#include <complex>

namespace gr::mmpw::kernel
{

//! Samples that lie `stride` apart.
struct strided {
    const sample* first;
    std::ptrdiff_t stride;
};

/*! The sums of a_i b_j*, row after row, in double precision. With no `b`, those of `a` with itself.
 *
 * It is for a few long rows, which BLAS would spend its time copying.
 */
MMPW_API std::vector<std::complex<double>>
correlate(const std::vector<strided>& a, const std::vector<strided>& b, std::size_t count);

//! The sum of |x|^2, in double precision.
MMPW_API double energy(const sample* x, std::size_t count);

/*! The changes of drive that best add `misses` to an amplifier's output, damped.
 *
 * \param curve the amplifier's gain as a polynomial in the drive's amplitude, the lowest power
 * first
 */
MMPW_API void drive_steps(const std::vector<sample>& curve, float damping, const sample* drives,
                          const sample* misses, sample* steps, std::size_t count);

} // namespace gr::mmpw::kernel
