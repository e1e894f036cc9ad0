#include "kernel/mix.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/mix.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

void mix_tile(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out,
              int count)
{
    const rows from(in), to(out);
    for (int t = 0; t < count; t += group * lanes)
        for (int r = 0; r < matrix.rows; ++r) {
            cvec sums[group] = {zeros(), zeros(), zeros(), zeros()};
            for (int column = 0; column < matrix.columns; ++column) {
                const cvec weight = splat(matrix.values[r * matrix.columns + column]);
                unrolled<group>([&](int g) HWY_ATTR {
                    sums[g] =
                        mul_add(weight, load_once(from[first_in + column], t + g * lanes), sums[g]);
                });
            }
            unrolled<group>([&](int g)
                                HWY_ATTR { store(sums[g], to[first_out + r], t + g * lanes); });
        }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(mix_tile);

void mix(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out, int count)
{
    HWY_DYNAMIC_DISPATCH(mix_tile)(matrix, in, first_in, out, first_out, count);
}

} // namespace gr::mmpw::kernel
#endif
