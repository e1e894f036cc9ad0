#include "kernel/response.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/response.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

HWY_INLINE void limit_drive(row drive, row envelope, float max_input, bool with_amplitude)
{
    const vec limit = splat(max_input), ceiling = hn::Mul(limit, limit);
    for (int t = 0; t < span; t += lanes) {
        cvec u = load(drive, t);
        vec squared = power(u);
        const auto within = hn::Le(squared, ceiling);
        if (!hn::AllTrue(floats(), within)) {
            // What is not finite counts as silence, or the loop would carry it on for ever.
            const auto finite = hn::IsFinite(squared);
            u = scale(u, hn::IfThenElse(within, splat(1.0f), hn::Div(limit, hn::Sqrt(squared))));
            u = {hn::IfThenElseZero(finite, u.re), hn::IfThenElseZero(finite, u.im)};
            squared = hn::IfThenElseZero(finite, hn::Min(squared, ceiling));
            store(u, drive, t);
        }
        store(squared, envelope.re + t);
        if (with_amplitude)
            store(hn::Sqrt(squared), envelope.im + t);
    }
}

struct cspan {
    cvec half[2];
};

//! A branch's polynomial in the envelope at `x`.
HWY_INLINE cspan horner(const branch& b, const sample* coefficients, const float* x)
{
    coefficients += b.offset;
    const cvec highest = splat(coefficients[b.length - 1]);
    const vec early = load(x), late = load(x + lanes);
    cspan sums{{highest, highest}};
    for (int power = b.length - 2; power >= 0; --power) {
        const cvec next = splat(coefficients[power]);
        sums = {{scale_add(sums.half[0], early, next), scale_add(sums.half[1], late, next)}};
    }
    return sums;
}

void respond_span(const array_plan& plan, planes& all_drives, planes& all_envelopes,
                  planes& response, int start)
{
    const rows drives(all_drives, 0, start), envelopes(all_envelopes, 0, start);
    const fixed_rows<granule> out(response);
    const int count = plan.amplifiers, lead = plan.lead, taps = plan.crosstalk_taps;
    for (int n = 0; n < count; ++n)
        limit_drive(drives[n], envelopes[n], plan.max_input[n], plan.needs_amplitude);
    const branch *const first = plan.branches.data(), *const last = first + plan.branches.size();
    const sample* coefficients = plan.coefficients.data();
    for (int n = 0, at = 0; n < count; ++n, coefficients += plan.coefficients_each) {
        const row drive = drives[n], envelope = envelopes[n];
        const auto x = [&](const branch& b) {
            return (b.in_amplitude ? envelope.im : envelope.re) - lead - b.delay - b.lag;
        };
        const branch* b = first;
        cspan open{{zeros(), zeros()}};
        for (; b != last && b->family == own; ++b) {
            const cspan gain = horner(*b, coefficients, x(*b));
            unrolled<2>([&](int v) HWY_ATTR {
                const cvec u = load(drive, v * lanes - lead - b->delay);
                open.half[v] = mul_add(gain.half[v], u, open.half[v]);
            });
        }
        unrolled<2>([&](int v) HWY_ATTR { store(open.half[v], out[at], v * lanes); });
        ++at;
        for (int tap = 0; tap < taps; ++tap, at += 2) {
            // y gains direct c + mirrored c*.
            cspan direct{{zeros(), zeros()}}, mirrored = direct;
            if (b != last && b->delay == tap && b->family == crosstalk) {
                direct = horner(*b, coefficients, x(*b));
                ++b;
            }
            if (b != last && b->delay == tap) {
                mirrored = horner(*b, coefficients, x(*b));
                unrolled<2>([&](int v) HWY_ATTR {
                    const cvec u = load(drive, v * lanes - lead - tap);
                    const cvec square = b->in_amplitude
                                            ? over_amplitude(mul(u, u), load(x(*b) + v * lanes))
                                            : mul(u, u);
                    mirrored.half[v] = mul(mirrored.half[v], square);
                });
                ++b;
            }
            const cvec diagonal = tap == 0 ? splat(plan.diagonal[n]) : zeros();
            unrolled<2>([&](int v) HWY_ATTR {
                const cvec a = sub(direct.half[v], diagonal), m = mirrored.half[v];
                store(add(a, m), out[at], v * lanes);
                store({hn::Sub(m.im, a.im), hn::Sub(a.re, m.re)}, out[at + 1], v * lanes);
            });
        }
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(respond_span);

void respond(const array_plan& plan, planes& drive, planes& envelope, planes& response, int start)
{
    HWY_DYNAMIC_DISPATCH(respond_span)(plan, drive, envelope, response, start);
}

} // namespace gr::mmpw::kernel
#endif
