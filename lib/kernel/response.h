// What each amplifier makes of its drive: its output without crosstalk, and its slopes to
// crosstalk.
#pragma once

#include "kernel/array_plan.h"

namespace gr::mmpw::kernel
{

/*! For the span from sample `start`: limits `drive`, and fills `envelope` and `response`.
 *
 * `envelope` has |u|^2 as its real part and |u| as its imaginary. `response` starts with the span,
 * and has plan.response_rows() rows for each amplifier: y without crosstalk, and then for each tap
 * what y gains by Re c and by Im c. D is taken off the first tap.
 */
void respond(const array_plan& plan, planes& drive, planes& envelope, planes& response, int start);

} // namespace gr::mmpw::kernel
