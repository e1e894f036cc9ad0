// A coefficient set, checked and laid out so that switching to it costs nothing.
#pragma once

#include "kernel/fan_out.h"
#include "kernel/table_plan.h"
#include "kernel/wide_sums.h"
#include "kernel/word_plan.h"

#include <optional>

namespace gr::mmpw::kernel
{

struct MMPW_API transmit_plan {
    //! Throws std::invalid_argument unless the set is whole, consistent and finite.
    explicit transmit_plan(coefficient_set checked);
    //! Throws unless `next` is for the same array.
    void check_successor(const transmit_plan& next) const;
    /*! The same set on other beams. As a rule that allocates nothing.
     *
     * \param pointing each subarray's azimuth, and then each one's elevation, all within range
     */
    void turn_to(const std::vector<double>& pointing);

    const network& network_of(int subarray, bool bypass) const
    {
        return (bypass || set.bypass ? bypassed : weighted)[subarray];
    }

    coefficient_set set;
    std::uint64_t identity; //!< shared only with its copies
    reach span;             //!< of both stages together
    int subarrays;
    int elements;
    int terms;
    int crosstalk_inputs;
    int signals; //!< terms and nodes of the largest network
    std::vector<network> weighted, bypassed;
    std::vector<sample> phase_shifters;
    //! For each subarray whose elements fill whole panels, and where that is the faster way.
    std::vector<std::optional<fan_out>> fan_outs;
    std::vector<wide_sums> wide; //!< of each subarray
    //! Of each subarray, or empty. The networks then start from their converters, and not from
    //! terms.
    std::vector<table_plan> tables;
    //! Of each subarray, or empty. They then run in place of the tables and the networks.
    std::vector<word_plan> words;
    std::vector<slow_signal> slow; //!< of all subarrays, with each that is alike once
    std::vector<std::vector<int>> chain_of_element; //!< of each subarray
    int converters = 0; //!< the most of any subarray. Without tables, each RF chain is one.

private:
    void steer();
    void lay_out_words();
    void lay_out_antennas(int subarray);

    std::vector<double> d_places;
    std::vector<sample> d_weights; //!< of one subarray's tables, on the present beams
};

} // namespace gr::mmpw::kernel
