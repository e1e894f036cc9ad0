// The post-weighting network, on one tile.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! A list of sums. Signals are numbered with the terms first, and then the nodes.
struct network {
    struct input {
        int source;
        bool weighted;
        sample weight; //!< 1 if not weighted
    };
    struct node {
        int signal;
        std::vector<input> inputs;
    };
    std::vector<node> nodes;
    std::vector<int> chain_signals;
    bool plain = false; //!< every chain carries the sum of all terms, which is the one node
};

//! Computes each node into its row of `signals`.
void run_network(const network& net, planes& signals, int count);

} // namespace gr::mmpw::kernel
