#include "kernel/basis.h"
#include "kernel/checks.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/basis.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

constexpr int group = 4; // vectors in one turn of a loop
static_assert(tile % (group * lanes) == 0);

//! Row n of `powers` holds |s|^(2n + 2) as its real part, and |s|^(2n + 1) as its imaginary part.
void raise_envelope(row s, const planes& all, bool with_odd, int count)
{
    const rows powers(all);
    for (int t = 0; t < count; t += lanes) {
        const vec squared = power(load(s, t));
        vec even = squared, odd = with_odd ? hn::Sqrt(squared) : squared;
        for (int n = 0, last = all.rows(); n < last; ++n, even = hn::Mul(even, squared)) {
            store(even, powers[n].re + t);
            if (with_odd) {
                store(odd, powers[n].im + t);
                odd = hn::Mul(odd, squared);
            }
        }
    }
}

//! `Sign` is that of the power of the amplitude.
template <bool Conjugate, int Sign, class Use>
HWY_INLINE void weigh_group(const placed_term& shape, sample factor, int start, Use use)
{
    const cvec weight = splat(factor);
    const row x = shape.x, c = shape.c;
    const float* const envelope = shape.envelope;
#pragma GCC unroll 4
    for (int g = 0; g < group; ++g) {
        const int t = start + g * lanes;
        cvec value = load(x, t);
        if (Conjugate)
            value = mul_conj_add(mul(value, value), load(c, t), zeros());
        if (Sign < 0)
            value = over_amplitude(value, load(envelope + t));
        if (Sign > 0)
            value = scale(value, load(envelope + t));
        use(g, mul(weight, value));
    }
}

template <class Use>
HWY_INLINE void weigh(const placed_term& shape, sample factor, int start, Use use)
{
    if (!shape.conjugate && shape.exponent > 0)
        weigh_group<false, 1>(shape, factor, start, use);
    else if (!shape.conjugate)
        weigh_group<false, 0>(shape, factor, start, use);
    else if (shape.exponent > 0)
        weigh_group<true, 1>(shape, factor, start, use);
    else if (shape.exponent == 0)
        weigh_group<true, 0>(shape, factor, start, use);
    else
        weigh_group<true, -1>(shape, factor, start, use);
}

void weigh_terms(const std::vector<placed_term>& terms, const sample* weights, planes& all,
                 int count)
{
    const rows out(all);
    for (int q = 0, last = terms.size(); q < last; ++q)
        for (int start = 0; start < count; start += group * lanes)
            weigh(terms[q], weights[q], start,
                  [&](int g, cvec value) HWY_ATTR { store(value, out[q], start + g * lanes); });
}

void sum_terms(const std::vector<placed_term>& terms, const sample* weights, row out, int count)
{
    for (int start = 0; start < count; start += group * lanes) {
        cvec sums[group] = {zeros(), zeros(), zeros(), zeros()};
        const sample* weight = weights;
        for (const placed_term& shape : terms)
            weigh(shape, *weight++, start,
                  [&](int g, cvec value) HWY_ATTR { sums[g] = add(value, sums[g]); });
#pragma GCC unroll 4
        for (int g = 0; g < group; ++g)
            store(sums[g], out, start + g * lanes);
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(raise_envelope);
HWY_EXPORT(weigh_terms);
HWY_EXPORT(sum_terms);

int crosstalk_inputs(const std::vector<term>& terms)
{
    int inputs = 0;
    for (const term& t : terms)
        if (t.family != own)
            inputs = std::max(inputs, t.input + 1);
    return inputs;
}

basis::basis(const std::vector<term>& terms)
{
    check_terms(terms, false);
    const auto exponent = [](const term& t) { return t.order - (t.family == conjugate ? 3 : 1); };
    int history = 0, highest = 1;
    for (const term& t : terms) {
        history = std::max({history, t.delay, t.delay + t.lag});
        highest = std::max(highest, exponent(t));
        d_needs_amplitude |= t.order % 2 == 0;
    }
    d_inputs = planes(1 + crosstalk_inputs(terms), tile, history);
    d_envelope = planes((highest + 1) / 2, tile, history);
    for (const term& t : terms) {
        const auto delayed = [&](int input) {
            return row{d_inputs[input].re - t.delay, d_inputs[input].im - t.delay};
        };
        const row c = delayed(t.family == own ? 0 : 1 + t.input);
        const row raised = d_envelope[std::max(exponent(t) - 1, 0) / 2];
        d_terms.push_back({t.family == conjugate ? delayed(0) : c, c,
                           (exponent(t) % 2 ? raised.im : raised.re) - t.delay - t.lag, exponent(t),
                           t.family == conjugate});
    }
}

template <class Use>
void basis::on_tile(int count, Use use)
{
    HWY_DYNAMIC_DISPATCH(raise_envelope)(d_inputs[0], d_envelope, d_needs_amplitude, count);
    use();
    d_inputs.advance(count);
    d_envelope.advance(count);
}

void basis::evaluate(const sample* weights, planes& out, int count)
{
    on_tile(count, [&] { HWY_DYNAMIC_DISPATCH(weigh_terms)(d_terms, weights, out, count); });
}

void basis::sum(const sample* weights, row out, int count)
{
    on_tile(count, [&] { HWY_DYNAMIC_DISPATCH(sum_terms)(d_terms, weights, out, count); });
}

} // namespace gr::mmpw::kernel
#endif
