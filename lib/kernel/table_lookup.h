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

//! One factor of each lane's piece. Where a vector holds all pieces, that is a shuffle and no gather.
HWY_INLINE vec factor_of(const float* of_each_piece, vec piece)
{
    const auto numbers = hn::BitCast(integers(), piece);
#if HWY_TARGET <= HWY_AVX3
    const auto all = hn::ZeroExtendVector(floats(), hn::Load(hn::Half<floats>(), of_each_piece));
    return hn::TableLookupLanes(all, hn::IndicesFromVec(floats(), numbers));
#elif HWY_TARGET == HWY_AVX2
    return hn::TableLookupLanes(load(of_each_piece), hn::IndicesFromVec(floats(), numbers));
#else
    return hn::GatherIndex(floats(), of_each_piece, numbers);
#endif
}

HWY_INLINE cvec factors_of(const table_plan::cubics& table, int power, vec piece)
{
    return {factor_of(table.factors[power][0], piece), factor_of(table.factors[power][1], piece)};
}

//! `at` is of a row of places: the place within the piece, and the bits of the piece's number.
HWY_INLINE cvec look_up(const table_plan::cubics& table, cvec at)
{
    cvec value = factors_of(table, 3, at.im);
    unrolled<3>([&](int n) HWY_ATTR {
        value = scale_add(value, at.re, factors_of(table, 2 - n, at.im));
    });
    return value;
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
