// Beams as tags and messages give them, and a set that follows them from sample to sample.
#pragma once

#include "codebook.h"

namespace gr::mmpw
{

/*! Reads each beam's azimuth and then, if they are there, the elevations, over those in `pointing`.
 *
 * Gives how many angles it read. With 0 the beams are malformed, and `pointing` may be spoilt.
 */
std::size_t read_pointing(const pmt::pmt_t& beams, std::vector<double>& pointing);

//! Turns sets, in a few microseconds.
class hopper
{
public:
    //! The plan that it gives holds only until the next call, which may turn that very plan.
    prepared turned(const prepared& set, const std::vector<double>& pointing);

private:
    std::shared_ptr<kernel::transmit_plan> d_plan;
    //! Its message without the subarrays, and each of those without its beam.
    pmt::pmt_t d_whole;
    std::vector<pmt::pmt_t> d_subarrays;
};

} // namespace gr::mmpw
