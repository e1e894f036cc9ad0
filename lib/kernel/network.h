// The post-weighting network, on one tile.
#pragma once

#include "kernel/plan.h"
#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! Computes the nodes into the rows of `signals` that follow its `terms` terms.
void run_network(const network& net, planes& signals, int terms, int count);

} // namespace gr::mmpw::kernel
