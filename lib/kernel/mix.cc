#include "kernel/mix.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/mix.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

// As many rows at a time as leave the sums, two vectors of each, in registers.
constexpr int rows_at_once = (HWY_ARCH_X86 && lanes < 16) ? 2 : 4;

template <int Rows>
HWY_INLINE void mix_rows(const sample* weights, int columns, row in, int stride, const planes& out,
                         int first_out, int t, int from)
{
    cvec sums[Rows][2];
    for (auto& pair : sums)
        pair[0] = pair[1] = zeros();
    for (int column = 0; column < columns; ++column) {
        const cvec early = load(in, t), late = load(in, t + lanes);
        in = {in.re + 2 * stride, in.im + 2 * stride};
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
            const cvec weight = splat(weights[r * columns + column]);
            sums[r][0] = mul_add(weight, early, sums[r][0]);
            sums[r][1] = mul_add(weight, late, sums[r][1]);
        }
    }
#pragma GCC unroll 2
    for (int half = 0; half < 2; ++half) {
        const int at = t + half * lanes;
        const auto kept = hn::FirstN(floats(), HWY_MIN(HWY_MAX(from - at, 0), lanes));
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
            const row target = out[first_out + r];
            const cvec old = load(target, at);
            store({hn::IfThenElse(kept, old.re, sums[r][half].re),
                   hn::IfThenElse(kept, old.im, sums[r][half].im)},
                  target, at);
        }
    }
}

void mix_tile(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out,
              int count, int from)
{
    const int columns = matrix.columns;
    for (int t = from - from % (2 * lanes); t < count; t += 2 * lanes) {
        int r = 0;
        for (; r + rows_at_once <= matrix.rows; r += rows_at_once)
            mix_rows<rows_at_once>(matrix.values + std::ptrdiff_t(r) * columns, columns,
                                   in[first_in], in.stride(), out, first_out + r, t, from);
        for (; r < matrix.rows; ++r)
            mix_rows<1>(matrix.values + std::ptrdiff_t(r) * columns, columns, in[first_in],
                        in.stride(), out, first_out + r, t, from);
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(mix_tile);

void mix(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out, int count,
         int from)
{
    HWY_DYNAMIC_DISPATCH(mix_tile)(matrix, in, first_in, out, first_out, count, from);
}

} // namespace gr::mmpw::kernel
#endif
