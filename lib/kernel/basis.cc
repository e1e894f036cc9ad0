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

template <int Family>
HWY_INLINE void weigh_term(term shape, cvec weight, row s, row c, row envelope, row out, int count)
{
    const int exponent = shape.order - (Family == conjugate ? 3 : 1); // of the amplitude
    for (int t = 0; t < count; t += lanes) {
        const int now = t - shape.delay, then = now - shape.lag;
        cvec value = load(Family == crosstalk ? c : s, now);
        if (Family == conjugate)
            value = mul_conj_add(mul(value, value), load(c, now), zeros());
        if (exponent < 0) {
            value = over_amplitude(value, load(envelope.im + then));
        } else if (exponent > 0) {
            const vec squared = load(envelope.re + then);
            vec factor = exponent % 2 ? load(envelope.im + then) : squared;
            for (int left = (exponent - 1) / 2; left > 0; --left)
                factor = hn::Mul(factor, squared);
            value = scale(value, factor);
        }
        store(mul(weight, value), out, t);
    }
}

void weigh_terms(const std::vector<term>& terms, const sample* weights, const planes& inputs,
                 row envelope, bool with_amplitude, planes& out, int count)
{
    const row s = inputs[0];
    for (int t = 0; t < count; t += lanes) {
        const vec squared = power(load(s, t));
        store(squared, envelope.re + t);
        if (with_amplitude)
            store(hn::Sqrt(squared), envelope.im + t);
    }
    for (std::size_t q = 0; q < terms.size(); ++q) {
        const term shape = terms[q];
        const cvec weight = splat(weights[q]);
        if (shape.family == own)
            weigh_term<own>(shape, weight, s, s, envelope, out[q], count);
        else if (shape.family == crosstalk)
            weigh_term<crosstalk>(shape, weight, s, inputs[1 + shape.input], envelope, out[q],
                                  count);
        else
            weigh_term<conjugate>(shape, weight, s, inputs[1 + shape.input], envelope, out[q],
                                  count);
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(weigh_terms);

int crosstalk_inputs(const std::vector<term>& terms)
{
    int inputs = 0;
    for (const term& t : terms)
        if (t.family != own)
            inputs = std::max(inputs, t.input + 1);
    return inputs;
}

basis::basis(std::vector<term> terms) : d_terms(std::move(terms))
{
    check_terms(d_terms, false);
    int history = 0;
    for (const term& t : d_terms) {
        history = std::max({history, t.delay, t.delay + t.lag});
        d_needs_amplitude |= t.order % 2 == 0;
    }
    d_inputs = planes(1 + crosstalk_inputs(d_terms), tile, history);
    d_envelope = planes(1, tile, history);
}

void basis::evaluate(const sample* weights, planes& out, int count)
{
    const auto weigh = HWY_DYNAMIC_DISPATCH(weigh_terms);
    weigh(d_terms, weights, d_inputs, d_envelope[0], d_needs_amplitude, out, count);
    d_inputs.advance(count);
    d_envelope.advance(count);
}

} // namespace gr::mmpw::kernel
#endif
