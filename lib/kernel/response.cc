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

//! One branch of amplifier after amplifier, with the rows that it reads shifted by its delays.
struct branch_walk {
    const sample* coefficients = nullptr;
    int length = 0;
    row u = {};
    const float* envelope = nullptr;
    std::ptrdiff_t coefficient_step = 0, row_step = 0;

    branch_walk() = default;
    branch_walk(const array_plan& plan, const branch& b, rows drives, rows envelopes)
        : coefficients(&plan.coefficients[b.offset]), length(b.length),
          u{drives[0].re - plan.lead - b.delay, drives[0].im - plan.lead - b.delay},
          envelope((b.in_amplitude ? envelopes[0].im : envelopes[0].re) - plan.lead - b.delay -
                   b.lag),
          coefficient_step(plan.coefficients_each), row_step(2 * drives.stride)
    {
    }

    HWY_INLINE cspan polynomial() const
    {
        if (length == 0)
            return {{zeros(), zeros()}};
        const sample* next = coefficients + length - 1;
        const vec early = load(envelope), late = load(envelope + lanes);
        cspan sums{{splat(*next), splat(*next)}};
        while (next != coefficients) {
            const cvec added = splat(*--next);
            sums = {{scale_add(sums.half[0], early, added), scale_add(sums.half[1], late, added)}};
        }
        return sums;
    }

    HWY_INLINE void advance()
    {
        coefficients += coefficient_step;
        u = {u.re + row_step, u.im + row_step};
        envelope += row_step;
    }
};

HWY_INLINE void add_own(branch_walk walk, bool first, int count, fixed_rows<granule> out, int each)
{
    for (std::ptrdiff_t n = 0; n < count; ++n, walk.advance()) {
        const cspan gain = walk.polynomial();
        unrolled<2>([&](int v) HWY_ATTR {
            const cvec sum = first ? zeros() : load(out[n * each], v * lanes);
            store(mul_add(gain.half[v], load(walk.u, v * lanes), sum), out[n * each], v * lanes);
        });
    }
}

//! y gains direct c + mirrored u^2 c*. The first tap has `diagonal` taken off.
HWY_INLINE void set_slopes(branch_walk direct, branch_walk mirrored, bool by_amplitude,
                           const sample* diagonal, int count, fixed_rows<granule> out, int each)
{
    for (std::ptrdiff_t n = 0; n < count; ++n, direct.advance(), mirrored.advance()) {
        const cspan gain = direct.polynomial(), mirror_gain = mirrored.polynomial();
        const cvec taken_off = diagonal ? splat(diagonal[n]) : zeros();
        unrolled<2>([&](int v) HWY_ATTR {
            cvec m = zeros();
            if (mirrored.length > 0) {
                const cvec u = load(mirrored.u, v * lanes);
                m = mul(mirror_gain.half[v], mul(u, u));
                if (by_amplitude)
                    m = over_amplitude(m, load(mirrored.envelope + v * lanes));
            }
            const cvec a = sub(gain.half[v], taken_off);
            store(add(a, m), out[n * each], v * lanes);
            store({hn::Sub(m.im, a.im), hn::Sub(a.re, m.re)}, out[n * each + 1], v * lanes);
        });
    }
}

void respond_span(const array_plan& plan, planes& all_drives, planes& all_envelopes,
                  planes& response, int start)
{
    const rows drives(all_drives, 0, start), envelopes(all_envelopes, 0, start);
    const int count = plan.amplifiers, each = plan.response_rows();
    const float* const max_input = plan.max_input.data();
    const bool with_amplitude = plan.needs_amplitude;
    for (int n = 0; n < count; ++n)
        limit_drive(drives[n], envelopes[n], max_input[n], with_amplitude);
    const auto first = plan.branches.begin(), last = plan.branches.end();
    auto b = first;
    for (; b != last && b->family == own; ++b)
        add_own({plan, *b, drives, envelopes}, b == first, count, fixed_rows<granule>(response),
                each);
    for (int tap = 0; tap < plan.crosstalk_taps; ++tap) {
        branch_walk direct, mirrored;
        bool by_amplitude = false;
        for (; b != last && b->delay == tap; ++b) {
            branch_walk& walk = b->family == crosstalk ? direct : mirrored;
            walk = branch_walk(plan, *b, drives, envelopes);
            by_amplitude = b->in_amplitude;
        }
        set_slopes(direct, mirrored, by_amplitude, tap == 0 ? plan.diagonal.data() : nullptr, count,
                   fixed_rows<granule>(response[1 + 2 * tap]), each);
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
