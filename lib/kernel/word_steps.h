// The steps of the bit-true model, each on a stretch of whole numbers.
#pragma once

#include "kernel/planes.h"
#include "kernel/word_plan.h"

namespace gr::mmpw::kernel
{

struct word_row {
    std::int32_t* re;
    std::int32_t* im;
};

//! A plan's rows. Before them lie three for the work within a sum.
struct word_rows {
    //! Long enough that the samples before it cost little, and short enough for the nearest cache.
    static constexpr int stretch = 512;
    static constexpr int history = 3 * limits::delay + 16;
    static constexpr std::ptrdiff_t stride = history + stretch + granule;
    static constexpr int accumulator = -1, looked_up = -3, spare = 3;

    static constexpr std::size_t size_for(int rows) { return (rows + spare) * 2 * stride; }

    std::int32_t* storage;

    word_row operator[](std::ptrdiff_t index) const
    {
        std::int32_t* re = storage + (index + spare) * 2 * stride + history;
        return {re, re + stride};
    }
    word_row operator[](word_plan::tap tap) const
    {
        const word_row own = (*this)[tap.row];
        return {own.re - tap.delay, own.im - tap.delay};
    }
};

//! value / 2^shift, with halves rounded up.
inline std::int64_t shifted(std::int64_t value, int shift)
{
    return (value + (std::int64_t(1) << shift >> 1)) >> shift;
}

inline std::int32_t saturated(std::int64_t value, std::int64_t most)
{
    return std::max(-most, std::min(value, most));
}

// In all of these, `count` is a multiple of `granule`.

//! What is no number becomes 0.
void round_to_words(row samples, float per_step, int most, word_row into, int count);
void run_stage(const word_plan& plan, const word_plan::stage& stage, word_rows rows, int count);
void run_sums(const word_plan& plan, const std::vector<word_plan::sum>& sums, word_rows rows,
              int count);
//! Writes the words as they are into `out`, and raises each of `peaks` to that sample's power.
void to_floats(word_row words, row out, float* peaks, int count);

} // namespace gr::mmpw::kernel
