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
HWY_INLINE void mix_rows(const sample* weights, int columns, row in, std::ptrdiff_t in_step,
                         row out, std::ptrdiff_t out_step, int kept, bool adds)
{
    cvec sums[Rows][2];
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
        sums[r][0] = adds ? load(out, r * out_step) : zeros();
        sums[r][1] = adds ? load(out, r * out_step + lanes) : zeros();
    }
#pragma GCC unroll 2
    for (int column = 0; column < columns; ++column) {
        const cvec early = load(in, 0), late = load(in, lanes);
        in = {in.re + in_step, in.im + in_step};
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
            const cvec weight = splat(weights[r * columns + column]);
            sums[r][0] = mul_add(weight, early, sums[r][0]);
            sums[r][1] = mul_add(weight, late, sums[r][1]);
        }
    }
#pragma GCC unroll 2
    for (int half = 0; half < 2; ++half) {
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
            const std::ptrdiff_t at = r * out_step + half * lanes;
            cvec value = sums[r][half];
            if (kept > half * lanes) {
                const auto stays = hn::FirstN(floats(), HWY_MIN(kept - half * lanes, lanes));
                value = {hn::IfThenElse(stays, load(out.re + at), value.re),
                         hn::IfThenElse(stays, load(out.im + at), value.im)};
            }
            store(value, out, at);
        }
    }
}

void mix_tile(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out,
              int count, int from, bool adds)
{
    const int columns = matrix.columns;
    const std::ptrdiff_t in_step = 2 * in.stride(), out_step = 2 * out.stride();
    const row source = in[first_in], target = out[first_out];
    for (int t = from - from % (2 * lanes); t < count; t += 2 * lanes) {
        const row x = {source.re + t, source.im + t};
        const sample* weights = matrix.values;
        row y = {target.re + t, target.im + t};
        for (int left = matrix.rows; left > 0;) {
            const int taken = left >= rows_at_once ? rows_at_once : 1;
            if (taken > 1)
                mix_rows<rows_at_once>(weights, columns, x, in_step, y, out_step, from - t, adds);
            else
                mix_rows<1>(weights, columns, x, in_step, y, out_step, from - t, adds);
            y = {y.re + taken * out_step, y.im + taken * out_step};
            weights += taken * columns;
            left -= taken;
        }
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(mix_tile);

void mix(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out, int count,
         int from, bool adds)
{
    HWY_DYNAMIC_DISPATCH(mix_tile)(matrix, in, first_in, out, first_out, count, from, adds);
}

} // namespace gr::mmpw::kernel
#endif
