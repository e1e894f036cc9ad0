#include "kernel/dense.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/dense.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

//! Six rows of sums fill the registers, and fewer than four leave the multipliers waiting.
constexpr int strip_rows(int left)
{
    return left >= 6 && left != 8 ? 6 : left >= 4 ? 4 : left >= 2 ? 2 : 1;
}

enum class factor { both_parts, imaginary_part, real_part };

//! Apart from its callers, or the compiler shuffles three sets of sums through the registers.
template <int Rows, factor Factor>
HWY_NOINLINE void real_product(const float* weights, int columns, fixed_rows<granule> in,
                               float* shared, rows out, int kept, bool adds)
{
    constexpr bool first = Factor == factor::both_parts;
    vec sums[Rows][2];
    unrolled<Rows, 2>([&](int r, int v) HWY_ATTR {
        sums[r][v] = first ? splat(0.0f) : load(shared + r * span + v * lanes);
    });
#pragma GCC unroll 2
    for (int column = 0; column < columns; ++column, weights += Rows) {
        vec x[2];
        unrolled<2>([&](int v) HWY_ATTR {
            const float *re = in[column].re + v * lanes, *im = in[column].im + v * lanes;
            x[v] =
                first ? hn::Add(load(re), load(im)) : load(Factor == factor::real_part ? re : im);
        });
        unrolled<Rows, 2>([&](int r, int v) HWY_ATTR {
            sums[r][v] = hn::MulAdd(splat(weights[r]), x[v], sums[r][v]);
        });
    }
    const auto target = [&](int r, int v) {
        const row to = out[r];
        return (first                         ? shared + r * span
                : Factor == factor::real_part ? to.im
                                              : to.re) +
               v * lanes;
    };
    if (!first && adds)
        unrolled<Rows, 2>([&](int r, int v)
                              HWY_ATTR { sums[r][v] = hn::Add(load(target(r, v)), sums[r][v]); });
    if (!first && kept > 0) {
        const hn::Mask<floats> stays[] = {hn::FirstN(floats(), HWY_MIN(kept, lanes)),
                                          hn::FirstN(floats(), HWY_MAX(kept - lanes, 0))};
        unrolled<Rows, 2>([&](int r, int v) HWY_ATTR {
            sums[r][v] = hn::IfThenElse(stays[v], load(target(r, v)), sums[r][v]);
        });
    }
    unrolled<Rows, 2>([&](int r, int v) HWY_ATTR { store(sums[r][v], target(r, v)); });
}

template <int Rows>
void multiply_strip(const float* weights, int columns, fixed_rows<granule> in, rows out, int kept,
                    bool adds)
{
    HWY_ALIGN float shared[Rows * span];
    const int each = Rows * columns;
    real_product<Rows, factor::both_parts>(weights, columns, in, shared, out, kept, adds);
    real_product<Rows, factor::imaginary_part>(weights + each, columns, in, shared, out, kept,
                                               adds);
    real_product<Rows, factor::real_part>(weights + 2 * each, columns, in, shared, out, kept, adds);
}

void multiply_span(const float* weights, int count, int columns, row first, const dense::target& to)
{
    const fixed_rows<granule> in(first);
    for (int done = 0; done < count;) {
        const rows out(to.signals, to.first_row + done, to.start);
        const int taken = strip_rows(count - done);
        const auto strip = taken == 6   ? multiply_strip<6>
                           : taken == 4 ? multiply_strip<4>
                           : taken == 2 ? multiply_strip<2>
                                        : multiply_strip<1>;
        strip(weights + 3 * done * columns, columns, in, out, to.kept, to.adds);
        done += taken;
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(multiply_span);

dense::dense(const sample* values, int pitch, int rows, int columns)
    : d_rows(rows), d_columns(columns)
{
    for (int first = 0, taken; first < rows; first += taken) {
        taken = HWY_NAMESPACE::strip_rows(rows - first);
        for (const auto& [of_real, of_imaginary] : {std::pair{1, 0}, {-1, -1}, {-1, 1}})
            for (int column = 0; column < columns; ++column)
                for (int r = first; r < first + taken; ++r) {
                    const sample w = values[std::ptrdiff_t(r) * pitch + column];
                    d_packed.push_back(of_real * w.real() + of_imaginary * w.imag());
                }
    }
}

void dense::multiply(row first, const target& out) const
{
    HWY_DYNAMIC_DISPATCH(multiply_span)(d_packed.data(), d_rows, d_columns, first, out);
}

} // namespace gr::mmpw::kernel
#endif
