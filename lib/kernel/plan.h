// A coefficient set, checked and laid out so that switching to it costs nothing.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

//! Of h from one element to the next, in radians. Throws for an angle out of range.
double phase_step(double spacing, double angle_deg);
//! h_n for `count` elements from number `first`.
MMPW_API std::vector<std::complex<double>> steering(double spacing, double angle_deg, int first,
                                                    int count);

//! A post-weighting network as a list of sums.
struct network {
    struct input {
        int source;
        bool weighted;
        sample weight;
    };
    std::vector<std::vector<input>> nodes;
    std::vector<int> chain_signals;
    bool plain = false; //!< every chain carries the sum of all terms, which is the one node
};

struct MMPW_API transmit_plan {
    //! Throws std::invalid_argument unless the set is whole, consistent and finite.
    explicit transmit_plan(coefficient_set checked);
    //! Throws unless `next` can take this plan's place in running blocks.
    void check_successor(const transmit_plan& next) const;

    const network& network_of(int subarray, bool bypass) const
    {
        return (bypass || set.bypass ? bypassed : weighted)[subarray];
    }

    coefficient_set set;
    int subarrays;
    int elements;
    int terms;
    int crosstalk_inputs;
    int signals; //!< terms and nodes of the largest network
    std::vector<network> weighted, bypassed;
    std::vector<sample> phase_shifters;
};

} // namespace gr::mmpw::kernel
