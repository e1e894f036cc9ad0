// A network's sums of nearly all terms, formed as the predistorter weighs those terms.
#pragma once

#include "kernel/network.h"
#include "kernel/term_sums.h"

namespace gr::mmpw::kernel
{

/*! Many weighted terms would overflow the first-level cache, so they stay in registers, and only
 * those that something else reads are stored. It rounds as the separate steps do.
 */
struct wide_sums {
    static constexpr int most = 4;

    //! `read` are the signals that are read after the network.
    wide_sums(const network& net, int terms, const std::vector<int>& read);

    //! Whether the network has any such sums.
    bool pays() const { return !signals.empty(); }
    //! Fills `signals`, `plain_signal` and `stored_terms` in `out`, which leaves `rest` to be run.
    void run(const std::vector<term_rows>& terms, const sample* dpd, planes& out, int count) const;

    std::vector<int> signals, stored_terms;
    std::vector<sample> weights; //!< by term, and then by sum
    int plain_signal = -1;       //!< of the node that adds all terms as they are, if there is one
    network rest;
};

} // namespace gr::mmpw::kernel
