// The post-weighting network and the phase shifters, on one tile.
#pragma once

#include "kernel/plan.h"
#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! Computes the nodes into the rows of `signals` that follow its `terms` terms.
void run_network(const network& net, planes& signals, int terms, int count);

//! out = weight in
void shift_phase(sample weight, row in, row out, int count);

} // namespace gr::mmpw::kernel
