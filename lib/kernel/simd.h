// Complex arithmetic on Highway vectors. Compiled once for each target, hence the toggling guard.
#if defined(MMPW_KERNEL_SIMD_H) == defined(HWY_TARGET_TOGGLE)
#ifdef MMPW_KERNEL_SIMD_H
#undef MMPW_KERNEL_SIMD_H
#else
#define MMPW_KERNEL_SIMD_H
#endif

#include "kernel/planes.h"

#include <hwy/highway.h>

#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;
using floats = hn::ScalableTag<float>;
using vec = hn::Vec<floats>;
constexpr int lanes = hn::MaxLanes(floats());
//! Samples that go through the crosstalk loop together: few enough for the first-level cache.
constexpr int span = 2 * lanes;
static_assert(granule % span == 0);
//! Vectors in one turn of a loop. They are independent, which hides each multiply-add's latency.
constexpr int group = 4;
static_assert(tile % (group * lanes) == 0);

template <class Body, int... Index>
HWY_INLINE void for_indices(Body body, std::integer_sequence<int, Index...>)
{
    (body(Index), ...);
}

//! A loop that is sure to be unrolled, so that arrays of vectors stay in registers.
template <int Count, class Body>
HWY_INLINE void unrolled(Body body)
{
    for_indices(body, std::make_integer_sequence<int, Count>());
}

template <int Outer, int Inner, class Body>
HWY_INLINE void unrolled(Body body)
{
    unrolled<Outer * Inner>([&](int index) HWY_ATTR { body(index / Inner, index % Inner); });
}

//! Consecutive samples of one signal: time runs along the lanes.
struct cvec {
    vec re, im;
};

HWY_INLINE vec splat(float value)
{
    return hn::Set(floats(), value);
}
HWY_INLINE cvec splat(sample value)
{
    return {splat(value.real()), splat(value.imag())};
}
HWY_INLINE cvec zeros()
{
    return {hn::Zero(floats()), hn::Zero(floats())};
}
HWY_INLINE vec load(const float* from)
{
    return hn::LoadU(floats(), from);
}
HWY_INLINE void store(vec value, float* to)
{
    hn::StoreU(value, floats(), to);
}
HWY_INLINE cvec load(row from, std::ptrdiff_t t)
{
    return {load(from.re + t), load(from.im + t)};
}
//! For a value that is used twice, as in a complex product. GCC would load it twice.
HWY_INLINE vec load_once(const float* from)
{
    vec value = load(from);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_SSE4
    asm("" : "+v"(value.raw));
#endif
    return value;
}
HWY_INLINE cvec load_once(row from, std::ptrdiff_t t)
{
    return {load_once(from.re + t), load_once(from.im + t)};
}

HWY_INLINE void store(cvec value, row to, std::ptrdiff_t t)
{
    store(value.re, to.re + t);
    store(value.im, to.im + t);
}

//! Items lie too far apart for the processor to see by itself which it will write next.
HWY_INLINE void fetch_early(const sample* item)
{
    __builtin_prefetch(item);
    asm volatile(""); // or GCC drops a lambda that does nothing else
}

//! Rows as plain pointers. Stores through vectors could alias a `planes`, which forces reloads.
struct rows {
    float* first;
    std::ptrdiff_t stride;

    explicit rows(const planes& of, int from_row = 0, int from_sample = 0)
        : first(of[from_row].re + from_sample), stride(of.stride())
    {
    }
    row operator[](std::ptrdiff_t index) const
    {
        float* re = first + index * 2 * stride;
        return {re, re + stride};
    }
};

//! The same for planes of `Length` samples and no history, with addresses known when compiling.
template <int Length>
struct fixed_rows {
    static constexpr std::ptrdiff_t stride = planes::stride_for(Length);
    float* first;

    explicit fixed_rows(row from) : first(from.re) {}
    explicit fixed_rows(const planes& of, int from_sample = 0) : first(of[0].re + from_sample) {}
    row operator[](std::ptrdiff_t index) const
    {
        return {first + index * 2 * stride, first + index * 2 * stride + stride};
    }
};

HWY_INLINE cvec add(cvec a, cvec b)
{
    return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}
HWY_INLINE cvec sub(cvec a, cvec b)
{
    return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}
HWY_INLINE cvec scale(cvec a, vec by)
{
    return {hn::Mul(a.re, by), hn::Mul(a.im, by)};
}
//! factor gain, where a null gain is 1.
HWY_INLINE cvec load_term(row factor, const float* gain, std::ptrdiff_t t)
{
    return gain ? scale(load(factor, t), load_once(gain + t)) : load_once(factor, t);
}
//! sum + a by
HWY_INLINE cvec scale_add(cvec a, vec by, cvec sum)
{
    return {hn::MulAdd(a.re, by, sum.re), hn::MulAdd(a.im, by, sum.im)};
}
HWY_INLINE vec power(cvec a)
{
    return hn::MulAdd(a.re, a.re, hn::Mul(a.im, a.im));
}

//! sum + a b
HWY_INLINE cvec mul_add(cvec a, cvec b, cvec sum)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, sum.im))};
}

//! sum + a b*
HWY_INLINE cvec mul_conj_add(cvec a, cvec b, cvec sum)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, sum.im))};
}

HWY_INLINE cvec mul(cvec a, cvec b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

//! sum + three rows times (Re c)^2, Re c Im c and (Im c)^2, in which |c|^2 is held to `most`.
template <class Rows>
HWY_INLINE cvec add_second_order(Rows from, std::ptrdiff_t first, int t, cvec c, vec most, cvec sum)
{
    // The division is slow, so only the last step waits for it.
    const vec real = hn::Mul(c.re, c.re), imaginary = hn::Mul(c.im, c.im);
    cvec whole = scale(load(from[first], t), real);
    whole = scale_add(load(from[first + 1], t), hn::Mul(c.re, c.im), whole);
    whole = scale_add(load(from[first + 2], t), imaginary, whole);
    return scale_add(whole, hn::Div(most, hn::Max(hn::Add(real, imaginary), most)), sum);
}

//! a / amplitude, and zero where the amplitude is.
HWY_INLINE cvec over_amplitude(cvec a, vec amplitude)
{
    const auto nonzero = hn::Gt(amplitude, hn::Zero(floats()));
    return scale(a, hn::IfThenElseZero(nonzero, hn::Div(splat(1.0f), amplitude)));
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
