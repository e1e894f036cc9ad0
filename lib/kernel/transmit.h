// The transmitter's stages on stream items, one by one and fused. Each takes any number of items.
#pragma once

#include "kernel/bit_true.h"
#include "kernel/plan.h"
#include "kernel/predistorter.h"
#include "kernel/slow.h"
#include "kernel/table_sums.h"

#include <list>

namespace gr::mmpw::kernel
{

/*! Output n belongs to input n, so the predistorters read plan.span.ahead inputs past `count`.
 *
 * `available` says how many inputs there are, by default `count`. Silence follows them.
 */
class MMPW_API transmit_stages
{
public:
    static constexpr int all_subarrays = -1, no_subarray = -2;

    /*! \param plan fixes the widths of the items between the stages. Later plans may use less.
     *  \param predistorted whose predistorter it runs
     */
    explicit transmit_stages(const transmit_plan& plan, int predistorted = all_subarrays);
    //! Makes room for a later plan, so that running it allocates nothing.
    void reserve(const transmit_plan& plan);
    //! Throws unless the ports that it was made with can carry `plan`.
    void check_ports(const transmit_plan& plan) const;

    //! K streams to K items of crosstalk inputs. With no inputs, each item is one zero.
    void estimate_crosstalk(const transmit_plan& plan, const sample* const* streams,
                            sample* const* crosstalk, std::size_t count);
    //! For one subarray. `inputs` are its stream, and its crosstalk inputs if it was made with any.
    void predistort(const transmit_plan& plan, const sample* const* inputs, sample* terms,
                    std::size_t count, std::size_t available = 0);
    void post_weight(const transmit_plan& plan, int subarray, bool bypass, const sample* terms,
                     sample* chains, std::size_t count);
    void beamform(const transmit_plan& plan, const sample* const* chains, sample* drives,
                  std::size_t count);
    //! For all subarrays: the four in one, with the same result, and nothing leaving the cache.
    void transmit(const transmit_plan& plan, const sample* const* streams, sample* drives,
                  std::size_t count, std::size_t available = 0);
    //! From now on `transmit` gives so many converters' signals for each subarray, and no drives.
    void stop_at_converters(int ports) { d_converter_ports = ports; }

private:
    //! The predistorters for one choice of terms, each with its own history.
    struct structure {
        std::vector<term> terms, first_terms;
        std::vector<predistorter> subarrays;
    };
    //! Items of an input: the latest that have been used, and those that are at hand.
    struct input {
        std::vector<sample> past;
        int width;
        const sample* items = nullptr;
    };

    structure& structure_for(const transmit_plan& plan);
    template <class Feed, class Use>
    void run_predistorters(const transmit_plan& plan, const sample* const* items, std::size_t count,
                           std::size_t available, Feed feed, Use use);
    void remember(std::size_t count);
    void run_tables(const transmit_plan& plan, const sample* const* streams, sample* items,
                    std::size_t count, std::size_t available);
    void run_words(const transmit_plan& plan, const sample* const* streams, sample* items,
                   std::size_t count, std::size_t available);
    void pass_over(const sample* const* streams, std::size_t count);
    void mix_crosstalk(const transmit_plan& plan, int subarray, planes& into, int first, int count);
    void write_subarray(const transmit_plan& plan, int subarray, sample* drives, int count);
    void write_items(const transmit_plan& plan, int subarray, sample* items, int count);
    void write_converters(const transmit_plan& plan, int subarray, sample* items, int count);
    int item_width(const transmit_plan& plan) const;
    void write_drives(const transmit_plan& plan, int subarray, const int* chain_signals,
                      sample* drives, int count);

    const int d_predistorted, d_term_ports, d_crosstalk_ports;
    int d_converter_ports = 0;
    table_sums d_tables;
    slow_levels d_slow;
    bit_true d_bit_true;
    std::list<structure> d_structures; //!< the latest wanted first
    structure* d_running = nullptr;
    std::uint64_t d_running_plan = 0;
    std::vector<input> d_inputs; //!< of the predistorters
    planes d_streams;
    planes d_signals;                    //!< terms, then nodes
    std::vector<weighted_row> d_columns; //!< of the items that one subarray writes
};

/*! Unweighted terms, as rows of `count` samples, with silence before and after the signals.
 *
 * \param signals a row for each `source` that the terms read, or else null
 */
MMPW_API void evaluate_terms(const std::vector<term>& terms,
                             const std::vector<const sample*>& signals, sample* rows,
                             std::size_t count);

} // namespace gr::mmpw::kernel
