// The crosstalk loop with a coupling that is a filter: one sample at a time, for all elements at
// once.
#pragma once

#include "kernel/array_plan.h"

namespace gr::mmpw::kernel
{

//! Every row has the elements along it.
struct band_state {
    band_state() = default;
    explicit band_state(const array_plan& plan);

    planes outputs, incident; //!< y and c of the latest samples, as rings
    int newest_output = 0, newest_incident = 0;
    planes response; //!< of this sample, as `respond` has it
    planes filtered;
    planes work;
};

//! Samples [from, to) of a span whose `response` is made. Gives the item after the last that it
//! wrote.
sample* solve_in_turn(const array_plan& plan, const planes& response, int from, int to,
                      band_state& state, sample* outputs, array_counts& counts);

} // namespace gr::mmpw::kernel
