// A subarray's tables at work, on one stretch of its streams at a time.
#pragma once

#include "kernel/planes.h"
#include "kernel/table_plan.h"

namespace gr::mmpw::kernel
{

//! What there is of a signal: so many samples from 0 on, and some before. The rest is silence.
struct known_samples {
    const sample* present;
    std::ptrdiff_t count;
    const sample* past = nullptr;
    std::ptrdiff_t past_count = 0;
};

//! Each output follows from the samples around it alone, so that a new plan starts at any sample.
class MMPW_API table_sums
{
public:
    //! Long enough that the samples around it cost little, and short enough for the nearest cache.
    static constexpr int stretch = 8 * tile;
    //! What two stages can reach either way, and the vectors that are computed past an end.
    static constexpr int margin = 2 * limits::delay + tile;

    void reserve(const table_plan& plan);
    //! Into one of the plan's rows, what the `length` outputs from `start` on need of a stream.
    void read(const table_plan& plan, int row, known_samples known, std::ptrdiff_t start,
              int length);
    //! The first stages and all envelopes, once the streams are read.
    void prepare(const table_plan& plan, int length);
    //! Each converter's signal into its row of `out`, for a tile that starts within the stretch.
    void add_up(const table_plan& plan, planes& out, int from, int count) const;

    const planes& signals() const { return d_rows; }

private:
    planes d_rows;
};

//! Samples [start + from, start + to) of a signal, into [from, to) of a row.
void read_known(known_samples known, std::ptrdiff_t start, row into, int from, int to);

//! Whole signals, from rest: `count` samples in each row of `signals` and of `sums`.
MMPW_API void sum_branches(const table_plan& plan, const sample* signals, sample* sums,
                           std::ptrdiff_t count);

} // namespace gr::mmpw::kernel
