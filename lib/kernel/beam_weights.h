// The antennas' weights for one choice of beams: those of tables, and those of a precoder.
#pragma once

#include "kernel/antennas.h"

namespace gr::mmpw::kernel
{

//! Throws unless the weights can follow the beams of an array of `size` elements.
void check_following(const subarray_tables& tables, int elements, int size);
/*! Into `out`, elements x converters.
 *
 * \param shifters of the whole array, in which the subarray starts at element `first`
 */
void follow_beams(const subarray_tables& tables, const sample* shifters, int first, sample* out);

/*! Elements x users. Every user gets the same power, and the elements a mean power of 1.
 *
 * \param pointing each user's azimuth, and then each one's elevation
 */
MMPW_API std::vector<sample> precoding(const std::vector<double>& places,
                                       const std::vector<double>& pointing, bool zero_forcing);

} // namespace gr::mmpw::kernel
