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
template <bool Conjugate, int Sign>
HWY_INLINE void form_shape(const shape of, int count)
{
    for (int start = 0; start < count; start += group * lanes)
        unrolled<group>([&](int g) HWY_ATTR {
            const int t = start + g * lanes;
            cvec value = load(of.x, t);
            if (Conjugate)
                value = mul_conj_add(mul(value, value), load(of.c, t), zeros());
            if (Sign < 0)
                value = over_amplitude(value, load(of.envelope + t));
            if (Sign > 0)
                value = scale(value, load(of.envelope + t));
            store(value, of.out, t);
        });
}

void form_shapes(const std::vector<shape>& shapes, int count)
{
    for (const shape& of : shapes) {
        if (!of.conjugate)
            form_shape<false, 1>(of, count);
        else if (of.exponent > 0)
            form_shape<true, 1>(of, count);
        else if (of.exponent == 0)
            form_shape<true, 0>(of, count);
        else
            form_shape<true, -1>(of, count);
    }
}

void weigh_terms(const std::vector<row>& terms, const sample* weights, planes& all, int count)
{
    const fixed_rows<tile> out(all);
    for (int q = 0, last = terms.size(); q < last; ++q) {
        const cvec weight = splat(weights[q]);
        const row term = terms[q];
        for (int start = 0; start < count; start += group * lanes)
            unrolled<group>([&](int g) HWY_ATTR {
                store(mul(weight, load_once(term, start + g * lanes)), out[q], start + g * lanes);
            });
    }
}

void sum_terms(const std::vector<row>& terms, const sample* weights, row out, int count)
{
    for (std::ptrdiff_t start = 0; start < count; start += group * lanes) {
        cvec sums[group] = {zeros(), zeros(), zeros(), zeros()};
        const sample* next = weights;
        for (const row& term : terms) {
            const cvec weight = splat(*next++);
            const row from{term.re + start, term.im + start};
            unrolled<group>([&](int g) HWY_ATTR {
                sums[g] = add(mul(weight, load_once(from, g * lanes)), sums[g]);
            });
        }
        unrolled<group>([&](int g) HWY_ATTR { store(sums[g], out, start + g * lanes); });
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(raise_envelope);
HWY_EXPORT(form_shapes);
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

    const auto earliest = [](term t) {
        t.delay = std::max(0, -t.lag);
        return t;
    };
    const auto is_input = [](const term& t) { return t.order == 1; };
    std::vector<term> formed;
    const auto place_of = [&](const term& t) {
        return std::find(formed.begin(), formed.end(), earliest(t)) - formed.begin();
    };
    for (const term& t : terms)
        if (!is_input(t) && place_of(t) == std::ptrdiff_t(formed.size()))
            formed.push_back(earliest(t));
    d_values = planes(formed.size(), tile, history);

    const auto delayed = [](row signal, int by) { return row{signal.re - by, signal.im - by}; };
    const auto input_of = [&](const term& t) {
        return delayed(d_inputs[t.family == own ? 0 : 1 + t.input], t.delay);
    };
    for (const term& t : formed) {
        const row raised = delayed(d_envelope[std::max(exponent(t) - 1, 0) / 2], t.delay + t.lag);
        d_shapes.push_back({t.family == conjugate ? delayed(d_inputs[0], t.delay) : input_of(t),
                            input_of(t), exponent(t) % 2 ? raised.im : raised.re, exponent(t),
                            t.family == conjugate, d_values[d_shapes.size()]});
    }
    for (const term& t : terms)
        d_terms.push_back(is_input(t)
                              ? input_of(t)
                              : delayed(d_values[place_of(t)], t.delay - earliest(t).delay));
}

template <class Use>
void basis::on_tile(int count, Use use)
{
    HWY_DYNAMIC_DISPATCH(raise_envelope)(d_inputs[0], d_envelope, d_needs_amplitude, count);
    HWY_DYNAMIC_DISPATCH(form_shapes)(d_shapes, count);
    use();
    d_inputs.advance(count);
    d_envelope.advance(count);
    d_values.advance(count);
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
