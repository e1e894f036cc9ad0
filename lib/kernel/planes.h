// A tile of several signals, with real and imaginary parts apart: the layout all kernels work in.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

#include <hwy/aligned_allocator.h>

namespace gr::mmpw::kernel
{

//! Kernels may compute up to the next multiple of this many samples: two of the widest vectors.
constexpr int granule = 32;
//! Samples in a tile of the transmitter: few enough that its signals stay in the first-level cache.
constexpr int tile = 128;

struct row {
    float* re;
    float* im;
};

class MMPW_API planes
{
public:
    planes() = default;
    //! Each row can be read from index -history, and starts at rest.
    explicit planes(int rows, int length = tile, int history = 0);

    //! Rows an even number of cache lines apart would compete for the same few sets.
    static constexpr int stride_for(int floats)
    {
        return floats % (2 * line) ? floats : floats + line;
    }

    row operator[](int index) const
    {
        float* re = d_first + std::ptrdiff_t(index) * 2 * d_stride;
        return {re, re + d_stride};
    }
    int rows() const { return d_rows; }
    int stride() const { return d_stride; }

    //! Fills rows [first, first + width) from `count` stream items of `width` samples each.
    void read(const sample* items, int first, int width, int count);
    //! The reverse, for samples [from, from + count), into items that lie `pitch` samples apart.
    void write(sample* items, int first, int width, int count, int pitch, int from = 0) const;
    //! Of rows [first, first + width), samples [from, to).
    void silence(int first, int width, int from, int to);
    //! Makes the samples before `count` the history of the next tile.
    void advance(int count);

private:
    static constexpr int line = 16; // floats in a cache line

    hwy::AlignedFreeUniquePtr<float[]> d_storage;
    float* d_first = nullptr;
    int d_rows = 0;
    int d_stride = 0;
    int d_history = 0;
};

struct weighted_row {
    row values;
    sample weight;
};

//! As planes::write, from any rows, each times its weight.
void write_weighted(sample* items, const weighted_row* columns, int width, int count, int pitch);

} // namespace gr::mmpw::kernel
