// A table's pieces, looked up for each lane. Compiled once for each target, as simd.h is.
#if defined(MMPW_KERNEL_TABLE_LOOKUP_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MMPW_KERNEL_TABLE_LOOKUP_H
#undef MMPW_KERNEL_TABLE_LOOKUP_H
#else
#define MMPW_KERNEL_TABLE_LOOKUP_H
#endif

#include "kernel/simd.h"
#include "kernel/table_plan.h"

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

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
