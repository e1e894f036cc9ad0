#include "kernel/basis.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/basis.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

//! Row n of `powers` holds |s|^(2n + 2) as its real part, and |s|^(2n + 1) as its imaginary part.
void raise_envelope(row s, const planes& all, bool with_odd, int count)
{
    const rows powers(all);
    const int last = all.rows();
    for (int start = 0; start < count; start += group * lanes) {
        vec squared[group], raised[group];
        const auto raise = [&](float* row::*part) HWY_ATTR {
            for (int n = 0; n < last; ++n)
                unrolled<group>([&](int g) HWY_ATTR {
                    store(raised[g], powers[n].*part + start + g * lanes);
                    raised[g] = hn::Mul(raised[g], squared[g]);
                });
        };
        unrolled<group>([&](int g) HWY_ATTR {
            raised[g] = squared[g] = power(load_once(s, start + g * lanes));
        });
        raise(&row::re);
        if (with_odd) {
            unrolled<group>([&](int g) HWY_ATTR { raised[g] = hn::Sqrt(squared[g]); });
            raise(&row::im);
        }
    }
}

template <form Form>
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
            if (of.divisor)
                value = over_amplitude(value, load(of.divisor + t));
            store(value, of.out, t);
        });
}

void form_shapes(const std::vector<shape>& shapes, int count)
{
    for (const shape& of : shapes) {
        if (of.kind == form::mixed)
            form_shape<form::mixed>(of, count);
        else if (of.kind == form::mirrored)
            form_shape<form::mirrored>(of, count);
        else if (of.kind == form::squared)
            form_shape<form::squared>(of, count);
        else
            form_shape<form::one>(of, count);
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

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(raise_envelope);
HWY_EXPORT(form_shapes);
HWY_EXPORT(limit_row);

void limit_amplitude(row signal, float limit, int count)
{
    HWY_DYNAMIC_DISPATCH(limit_row)(signal, limit, count);
}

basis::basis(const std::vector<term>& terms, int crosstalk_rows, int first_stage_late)
{
    const int latency = reach_of(terms, {0, first_stage_late}).ahead;
    int history = 0, highest[first_crosstalk] = {};
    // Each term as a factor that reaches the newest sample, the delay after that, and its gain.
    struct part {
        monomial factor;
        int delay;
        tap envelope;
        int exponent;
    };
    std::vector<monomial> formed;
    std::vector<part> parts;
    const auto place_of = [&](const monomial& m) {
        return std::find(formed.begin(), formed.end(), m) - formed.begin();
    };
    for (const term& t : terms) {
        monomial m(t);
        for (tap* factor : {&m.a, &m.b, &m.envelope}) {
            factor->delay += latency - (factor->signal == first_stage_signal) * first_stage_late;
            history = std::max(history, factor->delay);
        }
        const tap envelope = m.envelope;
        const int exponent = m.exponent;
        if (exponent) {
            highest[envelope.signal] = std::max(highest[envelope.signal], std::abs(exponent));
            d_envelopes[envelope.signal].with_odd |= exponent % 2 != 0;
        }
        if (exponent > 0)
            m.envelope = m.a, m.exponent = 0;
        const int delay = std::min({m.a.delay, m.b.delay, m.envelope.delay});
        for (tap* factor : {&m.a, &m.b, &m.envelope})
            factor->delay -= delay;
        parts.push_back({m, delay, envelope, exponent});
        if (m.kind != form::plain && place_of(m) == std::ptrdiff_t(formed.size()))
            formed.push_back(m);
    }
    d_inputs = planes(first_crosstalk + crosstalk_rows, tile, history);
    d_values = planes(formed.size(), tile, history);
    for (int signal = 0; signal < first_crosstalk; ++signal)
        d_envelopes[signal].rows = planes((highest[signal] + 1) / 2, tile, history);

    const auto delayed = [](row signal, int by) { return row{signal.re - by, signal.im - by}; };
    const auto input = [&](tap factor) { return delayed(d_inputs[factor.signal], factor.delay); };
    const auto raised = [&](tap envelope, int exponent) -> const float* {
        if (exponent <= 0)
            return nullptr;
        const row both = d_envelopes[envelope.signal].rows[(exponent - 1) / 2];
        return (exponent % 2 ? both.im : both.re) - envelope.delay;
    };
    for (const monomial& m : formed)
        d_shapes.push_back({m.kind, input(m.a), input(m.b), raised(m.envelope, -m.exponent),
                            d_values[d_shapes.size()]});
    for (const auto& [m, delay, envelope, exponent] : parts) {
        const row factor = m.kind == form::plain ? input(m.a) : d_values[place_of(m)];
        d_all_terms.push_back(d_terms.size());
        d_terms.push_back({delayed(factor, delay), raised(envelope, exponent)});
    }
    d_polynomials = polynomials_of(d_terms);
}

template <class Use>
void basis::on_tile(int count, Use use)
{
    const auto raise = HWY_DYNAMIC_DISPATCH(raise_envelope);
    for (int signal = 0; signal < first_crosstalk; ++signal)
        if (const envelope_powers& powers = d_envelopes[signal]; powers.rows.rows() > 0)
            raise(d_inputs[signal], powers.rows, powers.with_odd, count);
    HWY_DYNAMIC_DISPATCH(form_shapes)(d_shapes, count);
    use();
    for (planes* kept : {&d_inputs, &d_envelopes[0].rows, &d_envelopes[1].rows, &d_values})
        kept->advance(count);
}

void basis::evaluate(const sample* weights, planes& out, int count)
{
    on_tile(count, [&] { weigh_terms(d_terms, d_all_terms, weights, out, count); });
}

void basis::evaluate(const sample* weights, const wide_sums& sums, planes& out, int count)
{
    on_tile(count, [&] { sums.run(d_terms, weights, out, count); });
}

void basis::sum(const sample* weights, row out, int count)
{
    on_tile(count, [&] { sum_terms(d_terms, weights, out, count); });
}

void basis::sum_as_polynomials(const sample* weights, row out, int count)
{
    on_tile(count, [&] { sum_polynomials(d_polynomials, weights, out, count); });
}

} // namespace gr::mmpw::kernel
#endif
