// A table's pieces, looked up for each lane. Compiled once for each target, as simd.h is.
#if defined(MMPW_KERNEL_TABLE_LOOKUP_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MMPW_KERNEL_TABLE_LOOKUP_H
#undef MMPW_KERNEL_TABLE_LOOKUP_H
#else
#define MMPW_KERNEL_TABLE_LOOKUP_H
#endif

#include "kernel/simd.h"
#include "kernel/table_sums.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using integers = hn::RebindToSigned<floats>;

//! A table, ready for look-ups. Where a vector holds all its pieces, they are shuffles and no
//! gathers.
class loaded_table
{
public:
    HWY_INLINE explicit loaded_table(const table_plan::cubics& table) : d_table(table)
    {
#if HWY_TARGET <= HWY_AVX3
        const hn::Half<floats> half;
        unrolled<4, 2>([&](int power, int part) HWY_ATTR {
            const auto pieces = hn::Load(half, d_table.factors[power][part]);
            d_factors[power][part] = hn::ZeroExtendVector(floats(), pieces);
        });
#endif
    }

    //! Of one power of the place, in each lane's piece.
    HWY_INLINE cvec factors(int power, vec piece) const
    {
        return {factor(power, 0, piece), factor(power, 1, piece)};
    }

    //! `at` is of a row of places: the place within the piece, and the bits of the piece's number.
    HWY_INLINE cvec operator()(cvec at) const
    {
        const cvec line = scale_add(factors(3, at.im), at.re, factors(2, at.im));
        return scale_add(scale_add(line, at.re, factors(1, at.im)), at.re, factors(0, at.im));
    }

private:
    HWY_INLINE vec factor(int power, int part, vec piece) const
    {
        const auto numbers = hn::BitCast(integers(), piece);
#if HWY_TARGET <= HWY_AVX3
        return hn::TableLookupLanes(d_factors[power][part], hn::IndicesFromVec(floats(), numbers));
#elif HWY_TARGET == HWY_AVX2
        return hn::TableLookupLanes(load(d_table.factors[power][part]),
                                    hn::IndicesFromVec(floats(), numbers));
#else
        return hn::GatherIndex(floats(), d_table.factors[power][part], numbers);
#endif
    }

    const table_plan::cubics& d_table;
#if HWY_TARGET <= HWY_AVX3
    vec d_factors[4][2];
#endif
};

using stretch_rows = fixed_rows<table_sums::stretch + 2 * table_sums::margin>;

#if HWY_TARGET == HWY_AVX2

// A shuffle across the halves of a vector is much slower than one within them, on Zen 3.
// So here a gain is summed from the table's values, which lie four apart within a half.

//! For each lane, the one of four that the last two bits of `which` name. Highway 1.0 lacks it.
HWY_INLINE vec one_of_four(vec four, vec which)
{
    return {_mm256_permutevar_ps(four.raw, _mm256_castps_si256(which.raw))};
}

//! From a place, the share of each remainder's value. Its last two bits say which value that is.
HWY_INLINE void store_shares(cvec at, stretch_rows into, int t)
{
    const integers whole;
    const auto of_end = [](vec x) HWY_ATTR {
        return hn::Mul(hn::Mul(x, x), hn::Mul(x, splat(1 / 6.0f)));
    };
    const auto of_middle = [](vec x) HWY_ATTR {
        return hn::MulAdd(hn::Mul(x, x), hn::MulSub(x, splat(0.5f), splat(1.0f)), splat(2 / 3.0f));
    };
    const vec rest = hn::Sub(splat(1.0f), at.re);
    std::array shares{of_end(rest), of_middle(at.re), of_middle(rest), of_end(at.re)};
    // From the piece's own order into that of the remainders.
    for (const int step : {1, 2}) {
        const auto moves = hn::TestBit(hn::BitCast(whole, at.im), hn::Set(whole, step));
        const std::array before = shares;
        unrolled<table_overlap>([&](int n) HWY_ATTR {
            const vec moved = before[(n + table_overlap - step) % table_overlap];
            shares[n] = hn::IfThenElse(hn::RebindMask(floats(), moves), moved, before[n]);
        });
    }
    unrolled<table_overlap>([&](int remainder) HWY_ATTR {
        const auto last = hn::Add(hn::BitCast(whole, at.im), hn::Set(whole, 3 - remainder));
        const auto which = hn::ShiftRight<2>(last), bits = hn::BitCast(whole, shares[remainder]);
        const auto both = remainder == table_offset_value
                              ? hn::IfThenElseZero(hn::Eq(which, hn::Set(whole, 1)), bits)
                              : hn::Or(hn::AndNot(hn::Set(whole, 3), bits), which);
        store(hn::BitCast(floats(), both), into.first + remainder * into.stride + t);
    });
}

//! Of a product's table, for `Count` vectors from sample `t` of its envelope on.
template <bool Added, int Count>
HWY_INLINE void look_up(const table_plan::product& p, stretch_rows all, std::ptrdiff_t t,
                        cvec (&gains)[Count])
{
    const float* shares = all[p.share_row].re + t;
    if (!Added)
        unrolled<Count>([&](int v) HWY_ATTR { gains[v] = splat(p.sorted.offset); });
    unrolled<table_overlap>([&](int remainder) HWY_ATTR {
        const auto& [re, im] = p.sorted.values[remainder];
        const bool single = remainder == table_offset_value;
        const cvec values = single
                                ? cvec{splat(re[1]), splat(im[1])}
                                : cvec{hn::LoadDup128(floats(), re), hn::LoadDup128(floats(), im)};
        unrolled<Count>([&](int v) HWY_ATTR {
            const vec share = load_once(shares + remainder * all.stride + v * lanes);
            const cvec value =
                single ? values
                       : cvec{one_of_four(values.re, share), one_of_four(values.im, share)};
            gains[v] = scale_add(value, share, gains[v]);
            // Or GCC puts off the products, and runs out of registers.
            asm volatile("" : "+x"(gains[v].re.raw), "+x"(gains[v].im.raw));
        });
    });
}

#endif

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
