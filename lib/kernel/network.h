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
        std::vector<input> inputs; //!< by rising source
    };
    /*! Nodes that read nearly the same sources, each of which is then loaded once.
     *
     * A source that a node lacks has the weight 0, which is exact.
     */
    struct bundle {
        static constexpr int most = 5;
        std::vector<int> signals, sources;
        std::vector<sample> weights; //!< by source, and then by node
        bool plain = false;          //!< one node, with no multiplier
    };
    std::vector<node> nodes;
    std::vector<int> chain_signals;
    bool plain = false; //!< every chain carries the sum of all terms, which is the one node
    std::vector<bundle> bundles;

    //! Once the nodes are complete.
    void make_bundles();
};

//! Computes each node into its row of `signals`.
void run_network(const network& net, planes& signals, int count);

} // namespace gr::mmpw::kernel
