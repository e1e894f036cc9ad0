// What the amplifiers' curves and slow states add to their response.
#pragma once

#include "kernel/array_plan.h"

namespace gr::mmpw::kernel
{

/*! After `respond`, for the same span. With load curves, an amplifier's last three rows get what y
 * gains by (Re c)^2, by Re c Im c and by (Im c)^2.
 *
 * `levels` has all slow states' levels before each sample of the tile, and after its last. Those at
 * the span's start give those at its end, so that a span can be solved again.
 */
void add_curves(const array_plan& plan, const planes& drive, planes& response, int start,
                double* levels);

} // namespace gr::mmpw::kernel
