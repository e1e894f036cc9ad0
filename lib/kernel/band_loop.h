// A coupling that is a filter, laid out with the elements along the lanes.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

/*! c = instant v + the sum over r of late_r (filter_r y), where each filter has only delayed taps.
 *
 * An antenna's taps are mixes of a few matrices, so `rank` is well below `taps`.
 */
struct band_loop {
    //! \param coupling a matrix for each tap \param diagonal D, as in array_plan
    band_loop(const std::vector<sample>& coupling, const std::vector<sample>& diagonal);

    int taps; //!< the delayed ones
    int rank = 0;
    int pitch;                   //!< the elements, rounded up to whole vectors
    planes instant, late;        //!< a row for each column of each matrix
    planes shared;               //!< D, in one row
    std::vector<sample> filters; //!< rank x taps
};

} // namespace gr::mmpw::kernel
