// Real filters on complex samples, whose I and Q can then stay side by side.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! out[t] is the sum of taps[n] in[t + n], so `in` has tap_count - 1 samples more than `count`.
MMPW_API void filter(const sample* in, const float* taps, int tap_count, sample* out,
                     std::size_t count);

//! Taps that are polynomials in the fraction of a sample: a row for each power, the lowest first.
struct farrow_taps {
    const float* values;
    int powers, count;
};

/*! As `filter`, at the places first + step t. The whole part of a place is the nearest.
 *
 * Places must lie from -0.5 to as far as leaves `taps.count` samples of `in` to read.
 */
MMPW_API void resample(const sample* in, farrow_taps taps, double first, double step, sample* out,
                       std::size_t count);

} // namespace gr::mmpw::kernel
