// The transmitter's stages on stream items, one by one and fused. Each takes any number of items.
#pragma once

#include "kernel/basis.h"
#include "kernel/plan.h"

namespace gr::mmpw::kernel
{

class MMPW_API transmit_stages
{
public:
    explicit transmit_stages(const transmit_plan& plan);
    //! Makes room for a later plan, so that running it allocates nothing.
    void reserve(const transmit_plan& plan);

    //! K streams to K items of crosstalk inputs. With no inputs, each item is one zero.
    void estimate_crosstalk(const transmit_plan& plan, const sample* const* streams,
                            sample* const* crosstalk, std::size_t count);
    void predistort(const transmit_plan& plan, int subarray, const sample* stream,
                    const sample* crosstalk, sample* terms, std::size_t count);
    void post_weight(const transmit_plan& plan, int subarray, bool bypass, const sample* terms,
                     sample* chains, std::size_t count);
    void beamform(const transmit_plan& plan, const sample* const* chains, sample* drives,
                  std::size_t count);
    //! All four, with the same result, and no term or chain leaving the cache.
    void transmit(const transmit_plan& plan, const sample* const* streams, sample* drives,
                  std::size_t count);

private:
    void read_streams(const sample* const* streams, std::size_t start, int count);
    void mix_crosstalk(const transmit_plan& plan, int subarray, int count);
    void write_drives(const transmit_plan& plan, int subarray, const int* chain_signals,
                      sample* drives, int count);

    std::vector<basis> d_bases; //!< one for each subarray, since each keeps its own history
    planes d_streams;
    planes d_signals;                    //!< terms, then nodes
    std::vector<weighted_row> d_columns; //!< of the items that one subarray writes
};

//! Unweighted terms, as rows of `count` samples, from rest.
MMPW_API void evaluate_terms(const std::vector<term>& terms, const sample* stream,
                             const sample* crosstalk_rows, sample* rows, std::size_t count);

} // namespace gr::mmpw::kernel
