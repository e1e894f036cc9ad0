#include "kernel/planes.h"

#include <algorithm>
#include <new>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/planes.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

#if HWY_TARGET == HWY_SCALAR
constexpr int pair_step = 0;
HWY_INLINE void split_pair(const sample*, std::ptrdiff_t, row, row, int) {}
HWY_INLINE void join_pair(sample*, std::ptrdiff_t, row, row, int) {}
HWY_INLINE void join_weighted_pair(sample*, std::ptrdiff_t, const weighted_row*, int) {}
#else
// Two rows are four planes, and two neighbours in an item are four floats. So between the layouts
// lies a 4 x 4 transpose, in each 128-bit block. Wider vectors would gain nothing on the stores.
using quads = hn::CappedTag<float, 8>;
using quad = hn::Vec<quads>;
constexpr int pair_step = hn::MaxLanes(quads());

HWY_INLINE void transpose(quad (&v)[4])
{
    const quads d;
    const hn::Repartition<std::uint64_t, quads> wide;
    const auto a = hn::BitCast(wide, hn::InterleaveLower(d, v[0], v[1]));
    const auto b = hn::BitCast(wide, hn::InterleaveLower(d, v[2], v[3]));
    const auto c = hn::BitCast(wide, hn::InterleaveUpper(d, v[0], v[1]));
    const auto e = hn::BitCast(wide, hn::InterleaveUpper(d, v[2], v[3]));
    v[0] = hn::BitCast(d, hn::InterleaveLower(wide, a, b));
    v[1] = hn::BitCast(d, hn::InterleaveUpper(wide, a, b));
    v[2] = hn::BitCast(d, hn::InterleaveLower(wide, c, e));
    v[3] = hn::BitCast(d, hn::InterleaveUpper(wide, c, e));
}

template <class Tag>
HWY_INLINE quad load_items(Tag d, const sample* item, std::ptrdiff_t pitch)
{
    const auto* floats = reinterpret_cast<const float*>(item);
    if constexpr (pair_step == 4) {
        return hn::LoadU(d, floats);
    } else {
        const hn::Half<Tag> half;
        return hn::Combine(d, hn::LoadU(half, floats + 8 * pitch), hn::LoadU(half, floats));
    }
}

template <class Tag>
HWY_INLINE void store_items(Tag d, hn::Vec<Tag> value, sample* item, std::ptrdiff_t pitch)
{
    auto* floats = reinterpret_cast<float*>(item);
    if constexpr (pair_step == 4) {
        hn::StoreU(value, d, floats);
    } else {
        const hn::Half<Tag> half;
        hn::StoreU(hn::LowerHalf(half, value), half, floats);
        hn::StoreU(hn::UpperHalf(half, value), half, floats + 8 * pitch);
    }
}

HWY_INLINE void split_pair(const sample* items, std::ptrdiff_t pitch, row a, row b, int t)
{
    const quads d;
    quad v[4];
    for (int index = 0; index < 4; ++index)
        v[index] = load_items(d, items + index * pitch, pitch);
    transpose(v);
    float* const targets[] = {a.re, a.im, b.re, b.im};
    for (int index = 0; index < 4; ++index)
        hn::StoreU(v[index], d, targets[index] + t);
}

HWY_INLINE void join_pair(sample* items, std::ptrdiff_t pitch, row a, row b, int t)
{
    const quads d;
    quad v[4] = {hn::LoadU(d, a.re + t), hn::LoadU(d, a.im + t), hn::LoadU(d, b.re + t),
                 hn::LoadU(d, b.im + t)};
    transpose(v);
    for (int index = 0; index < 4; ++index)
        store_items(d, v[index], items + index * pitch, pitch);
}

HWY_INLINE void join_weighted_pair(sample* items, std::ptrdiff_t pitch, const weighted_row* pair,
                                   int t)
{
    const quads d;
    quad v[4];
    unrolled<2>([&](int n) HWY_ATTR {
        const quad re = hn::LoadU(d, pair[n].values.re + t),
                   im = hn::LoadU(d, pair[n].values.im + t);
        const quad along = hn::Set(d, pair[n].weight.real()),
                   across = hn::Set(d, pair[n].weight.imag());
        v[2 * n] = hn::NegMulAdd(across, im, hn::Mul(along, re));
        v[2 * n + 1] = hn::MulAdd(across, re, hn::Mul(along, im));
    });
    transpose(v);
    unrolled<4>([&](int index)
                    HWY_ATTR { store_items(d, v[index], items + index * pitch, pitch); });
}
#endif

void split_rows(const sample* items, const planes& into, int first, int width, int count)
{
    const rows to(into);
    const int paired = pair_step ? width - width % 2 : 0;
    int done = 0;
    for (; width == 1 && done + lanes <= count; done += lanes) {
        cvec value = zeros();
        hn::LoadInterleaved2(floats(), reinterpret_cast<const float*>(items + done), value.re,
                             value.im);
        store(value, to[first], done);
    }
    for (; paired > 0 && done + pair_step <= count; done += pair_step)
        for (int n = 0; n < paired; n += 2)
            split_pair(items + done * width + n, width, to[first + n], to[first + n + 1], done);
    for (int n = done == count && width > 1 ? paired : 0; n < width; ++n)
        for (int t = n < paired || width == 1 ? done : 0; t < count; ++t) {
            to[first + n].re[t] = items[t * width + n].real();
            to[first + n].im[t] = items[t * width + n].imag();
        }
}

void join_rows(sample* items, const planes& out_of, int first, int width, int count, int pitch,
               int start)
{
    const rows from(out_of);
    const int paired = pair_step ? width - width % 2 : 0;
    int done = 0;
    for (; pitch == 1 && done + lanes <= count; done += lanes) {
        const cvec value = load(from[first], start + done);
        hn::StoreInterleaved2(value.re, value.im, floats(), reinterpret_cast<float*>(items + done));
    }
    for (; paired > 0 && done + pair_step <= count; done += pair_step)
        for (int n = 0; n < paired; n += 2)
            join_pair(items + done * pitch + n, pitch, from[first + n], from[first + n + 1],
                      start + done);
    for (int n = done == count && width > 1 ? paired : 0; n < width; ++n)
        for (int t = n < paired || pitch == 1 ? done : 0; t < count; ++t)
            items[t * pitch + n] = {from[first + n].re[start + t], from[first + n].im[start + t]};
}

void join_weighted(sample* items, const weighted_row* columns, int width, int count, int pitch)
{
    const int paired = pair_step ? width - width % 2 : 0;
    int done = 0;
    for (; pitch == 1 && done + lanes <= count; done += lanes) {
        const cvec value = mul(splat(columns->weight), load(columns->values, done));
        hn::StoreInterleaved2(value.re, value.im, floats(), reinterpret_cast<float*>(items + done));
    }
    for (; paired > 0 && done + pair_step <= count; done += pair_step)
        for (int n = 0; n < paired; n += 2)
            join_weighted_pair(items + done * pitch + n, pitch, columns + n, done);
    // What is left takes the same arithmetic, so that no result depends on where a stream was cut.
    for (int n = 0; n < width; ++n)
        for (int t = n < paired || pitch == 1 ? done : 0; t < count;) {
            HWY_ALIGN float re[lanes], im[lanes];
            const int first = t - t % lanes;
            store(mul(splat(columns[n].weight), load(columns[n].values, first)), {re, im}, 0);
            for (; t < HWY_MIN(first + lanes, count); ++t)
                items[t * pitch + n] = {re[t - first], im[t - first]};
        }
}

//! The margin before a row holds whole vectors, and rising order reads each before it is written.
void shift_rows(const planes& all, int history, int count)
{
    const int reach = (history + lanes - 1) / lanes * lanes;
    float* plane = all[0].re;
    for (int left = 2 * all.rows(), stride = all.stride(); left > 0; --left, plane += stride)
        for (int t = -reach; t < 0; t += lanes)
            store(load(plane + t + count), plane + t);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(split_rows);
HWY_EXPORT(join_rows);
HWY_EXPORT(join_weighted);
HWY_EXPORT(shift_rows);

planes::planes(int rows, int length, int history) : d_rows(rows), d_history(history)
{
    const int margin = (history + line - 1) / line * line;
    d_stride = stride_for(margin + length);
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

void write_weighted(sample* items, const weighted_row* columns, int width, int count, int pitch)
{
    HWY_DYNAMIC_DISPATCH(join_weighted)(items, columns, width, count, pitch);
}

void planes::silence(int first, int width, int from, int to)
{
    for (int index = first; index < first + width && from < to; ++index)
        for (float* plane : {(*this)[index].re, (*this)[index].im})
            std::fill(plane + from, plane + to, 0.0f);
}

void planes::advance(int count)
{
    if (d_history > 0 && d_rows > 0)
        HWY_DYNAMIC_DISPATCH(shift_rows)(*this, d_history, count);
}

} // namespace gr::mmpw::kernel
#endif
