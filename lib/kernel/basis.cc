#include "kernel/basis.h"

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
template <form Form, int Sign>
HWY_INLINE void form_shape(const shape of, int count)
{
    for (int start = 0; start < count; start += group * lanes)
        unrolled<group>([&](int g) HWY_ATTR {
            const int t = start + g * lanes;
            cvec value = Form == form::one ? splat(sample(1)) : load(of.a, t);
            if (Form == form::mirrored)
                value.im = hn::Neg(value.im);
            if (Form == form::squared || Form == form::mixed)
                value = mul(value, value);
            if (Form == form::mixed)
                value = mul_conj_add(value, load(of.b, t), zeros());
            if (Sign < 0)
                value = over_amplitude(value, load(of.envelope + t));
            if (Sign > 0)
                value = scale(value, load(of.envelope + t));
            store(value, of.out, t);
        });
}

template <form Form>
HWY_INLINE void form_with_envelope(const shape& of, int count)
{
    if (of.exponent > 0)
        form_shape<Form, 1>(of, count);
    else if (of.exponent == 0)
        form_shape<Form, 0>(of, count);
    else
        form_shape<Form, -1>(of, count);
}

void form_shapes(const std::vector<shape>& shapes, int count)
{
    for (const shape& of : shapes) {
        if (of.kind == form::plain)
            form_shape<form::plain, 1>(of, count);
        else if (of.kind == form::mixed)
            form_with_envelope<form::mixed>(of, count);
        else if (of.kind == form::mirrored)
            form_with_envelope<form::mirrored>(of, count);
        else if (of.kind == form::squared)
            form_with_envelope<form::squared>(of, count);
        else
            form_shape<form::one, 1>(of, count);
    }
}

void limit_row(row signal, float most, int count)
{
    const vec limit = splat(most), ceiling = hn::Mul(limit, limit);
    for (int t = 0; t < count; t += lanes) {
        const cvec value = load(signal, t);
        const auto past = hn::Gt(power(value), ceiling);
        if (!hn::AllFalse(floats(), past)) {
            const vec share = hn::Div(limit, hn::Sqrt(power(value)));
            store(scale(value, hn::IfThenElse(past, share, splat(1.0f))), signal, t);
        }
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
HWY_EXPORT(limit_row);

void limit_amplitude(row signal, float limit, int count)
{
    HWY_DYNAMIC_DISPATCH(limit_row)(signal, limit, count);
}

basis::basis(const std::vector<term>& terms, int crosstalk_rows, int first_stage_late)
{
    const int latency = reach_of(terms, {0, first_stage_late}).ahead;
    int history = 0, highest[first_crosstalk] = {};
    // Each term as a shape that reaches the newest sample, and the delay after it.
    std::vector<monomial> formed;
    std::vector<std::pair<monomial, int>> parts;
    const auto is_input = [](const monomial& m) { return m.kind == form::plain && !m.exponent; };
    const auto place_of = [&](const monomial& m) {
        return std::find(formed.begin(), formed.end(), m) - formed.begin();
    };
    for (const term& t : terms) {
        monomial m(t);
        for (tap* factor : {&m.a, &m.b, &m.envelope}) {
            factor->delay += latency - (factor->signal == first_stage_signal) * first_stage_late;
            history = std::max(history, factor->delay);
        }
        const int delay = std::min({m.a.delay, m.b.delay, m.envelope.delay});
        for (tap* factor : {&m.a, &m.b, &m.envelope})
            factor->delay -= delay;
        parts.emplace_back(m, delay);
        if (!is_input(m) && place_of(m) == std::ptrdiff_t(formed.size()))
            formed.push_back(m);
        if (m.exponent) {
            highest[m.envelope.signal] = std::max(highest[m.envelope.signal], std::abs(m.exponent));
            d_envelopes[m.envelope.signal].with_odd |= m.exponent % 2 != 0;
        }
    }
    d_inputs = planes(first_crosstalk + crosstalk_rows, tile, history);
    d_values = planes(formed.size(), tile, history);
    for (int signal = 0; signal < first_crosstalk; ++signal)
        d_envelopes[signal].rows = planes((highest[signal] + 1) / 2, tile, history);

    const auto delayed = [](row signal, int by) { return row{signal.re - by, signal.im - by}; };
    const auto input = [&](tap factor) { return delayed(d_inputs[factor.signal], factor.delay); };
    for (const monomial& m : formed) {
        const planes& powers = d_envelopes[m.envelope.signal].rows;
        const row raised = delayed(powers[std::max(m.exponent - 1, 0) / 2], m.envelope.delay);
        d_shapes.push_back({m.kind, input(m.a), input(m.b), m.exponent % 2 ? raised.im : raised.re,
                            m.exponent, d_values[d_shapes.size()]});
    }
    for (const auto& [m, delay] : parts)
        d_terms.push_back(delayed(is_input(m) ? input(m.a) : d_values[place_of(m)], delay));
}

template <class Use>
void basis::on_tile(int count, Use use)
{
    for (int signal = 0; signal < first_crosstalk; ++signal)
        if (const envelope_powers& powers = d_envelopes[signal]; powers.rows.rows() > 0)
            HWY_DYNAMIC_DISPATCH(raise_envelope)
    (d_inputs[signal], powers.rows, powers.with_odd, count);
    HWY_DYNAMIC_DISPATCH(form_shapes)(d_shapes, count);
    use();
    for (planes* kept : {&d_inputs, &d_envelopes[0].rows, &d_envelopes[1].rows, &d_values})
        kept->advance(count);
}

void basis::evaluate(const sample* weights, planes& out, int count)
{
    on_tile(count, [&] { HWY_DYNAMIC_DISPATCH(weigh_terms)(d_terms, weights, out, count); });
}

void basis::evaluate(const sample* weights, const wide_sums& sums, planes& out, int count)
{
    on_tile(count, [&] { sums.run(d_terms, weights, out, count); });
}

void basis::sum(const sample* weights, row out, int count)
{
    on_tile(count, [&] { HWY_DYNAMIC_DISPATCH(sum_terms)(d_terms, weights, out, count); });
}

} // namespace gr::mmpw::kernel
#endif
