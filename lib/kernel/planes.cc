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
HWY_INLINE void join_plain_pairs(sample*, std::ptrdiff_t, int, rows) {}
HWY_INLINE void join_weighted_pairs(sample*, std::ptrdiff_t, int, const weighted_row*, int) {}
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

//! Four columns together make stores twice as wide, and the stores are what takes the time.
template <class Tag>
HWY_INLINE void store_items(Tag d, hn::Vec<Tag> left, hn::Vec<Tag> right, sample* item,
                            std::ptrdiff_t pitch)
{
    auto* floats = reinterpret_cast<float*>(item);
    if constexpr (pair_step == 4) {
        hn::StoreU(left, d, floats);
        hn::StoreU(right, d, floats + 4);
    } else {
        hn::StoreU(hn::ConcatLowerLower(d, right, left), d, floats);
        hn::StoreU(hn::ConcatUpperUpper(d, right, left), d, floats + 8 * pitch);
    }
}

//! `pair_step` items of an even width. column(n, re, im) gives the parts of column n.
template <class Column>
HWY_INLINE void join_pairs(sample* items, std::ptrdiff_t pitch, int width, Column column)
{
    const quads d;
    const auto pair_from = [&](int n, quad(&v)[4]) HWY_ATTR {
        column(n, v[0], v[1]);
        column(n + 1, v[2], v[3]);
        transpose(v);
    };
    quad left[4], right[4];
    int n = 0;
    for (; n + 4 <= width; n += 4) {
        // A cache line takes two turns, and each fetches half of the items that come later.
        const sample* later = items + (2 * pair_step + n % 8 * pair_step / 8) * pitch + n;
        unrolled<pair_step / 2>([&](int i) HWY_ATTR { fetch_early(later + i * pitch); });
        pair_from(n, left);
        pair_from(n + 2, right);
        unrolled<4>([&](int i) HWY_ATTR {
            store_items(d, left[i], right[i], items + i * pitch + n, pitch);
        });
    }
    if (n < width) {
        pair_from(n, left);
        unrolled<4>([&](int i) HWY_ATTR { store_items(d, left[i], items + i * pitch + n, pitch); });
    }
}

HWY_INLINE void join_plain_pairs(sample* items, std::ptrdiff_t pitch, int width, rows from)
{
    join_pairs(items, pitch, width, [&](int n, quad& re, quad& im) HWY_ATTR {
        re = hn::LoadU(quads(), from[n].re);
        im = hn::LoadU(quads(), from[n].im);
    });
}

HWY_INLINE void join_weighted_pairs(sample* items, std::ptrdiff_t pitch, int width,
                                    const weighted_row* columns, int t)
{
    join_pairs(items, pitch, width, [&](int n, quad& re, quad& im) HWY_ATTR {
        const quads d;
        const auto& [values, weight] = columns[n];
        const quad x = hn::LoadU(d, values.re + t), y = hn::LoadU(d, values.im + t);
        const quad along = hn::Set(d, weight.real()), across = hn::Set(d, weight.imag());
        re = hn::NegMulAdd(across, y, hn::Mul(along, x));
        im = hn::MulAdd(across, x, hn::Mul(along, y));
    });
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
        join_plain_pairs(items + done * pitch, pitch, paired, rows(out_of, first, start + done));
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
        join_weighted_pairs(items + done * pitch, pitch, paired, columns, done);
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
