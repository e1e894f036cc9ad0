#include "kernel/planes.h"

#include <algorithm>
#include <cstring>
#include <new>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/planes.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

// A row is gathered as whole samples into a short run, which vectors then split; and the reverse.
void split_rows(const sample* items, const planes& to, int first, int width, int count)
{
    HWY_ALIGN sample run[tile];
    for (int index = 0; index < width; ++index) {
        const row target = to[first + index];
        const sample* from = items;
        if (width > 1) {
            for (int t = 0; t < count; ++t)
                run[t] = items[t * width + index];
            from = run;
        }
        int t = 0;
        for (; t + lanes <= count; t += lanes) {
            cvec value;
            hn::LoadInterleaved2(floats(), reinterpret_cast<const float*>(from + t), value.re,
                                 value.im);
            store(value, target, t);
        }
        for (; t < count; ++t) {
            target.re[t] = from[t].real();
            target.im[t] = from[t].imag();
        }
    }
}

void join_rows(sample* items, const planes& from, int first, int width, int count, int pitch,
               int start)
{
    HWY_ALIGN sample run[tile];
    for (int index = 0; index < width; ++index) {
        const row source = from[first + index];
        sample* to = pitch > 1 ? run : items;
        int t = 0;
        for (; t + lanes <= count; t += lanes) {
            const cvec value = load(source, start + t);
            hn::StoreInterleaved2(value.re, value.im, floats(), reinterpret_cast<float*>(to + t));
        }
        for (; t < count; ++t)
            to[t] = {source.re[start + t], source.im[start + t]};
        if (pitch > 1)
            for (t = 0; t < count; ++t)
                items[t * pitch + index] = run[t];
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(split_rows);
HWY_EXPORT(join_rows);

planes::planes(int rows, int length, int history) : d_rows(rows), d_history(history)
{
    constexpr int line = 16; // floats in a cache line
    const int margin = (history + line - 1) / line * line;
    d_stride = margin + length;
    // Rows a large power of two apart would all compete for the same few cache sets.
    if (d_stride % (4 * line) == 0)
        d_stride += line;
    const std::size_t size = std::size_t(std::max(rows, 1)) * 2 * d_stride;
    d_storage = hwy::AllocateAligned<float>(size);
    if (!d_storage)
        throw std::bad_alloc();
    std::fill_n(d_storage.get(), size, 0.0f);
    d_first = d_storage.get() + margin;
}

void planes::read(const sample* items, int first, int width, int count)
{
    HWY_DYNAMIC_DISPATCH(split_rows)(items, *this, first, width, count);
}

void planes::write(sample* items, int first, int width, int count, int pitch, int from) const
{
    HWY_DYNAMIC_DISPATCH(join_rows)(items, *this, first, width, count, pitch, from);
}

void planes::advance(int count)
{
    if (d_history == 0)
        return;
    for (int plane = 0; plane < 2 * d_rows; ++plane) {
        float* history = d_first + std::ptrdiff_t(plane) * d_stride - d_history;
        std::memmove(history, history + count, d_history * sizeof(float));
    }
}

} // namespace gr::mmpw::kernel
#endif
