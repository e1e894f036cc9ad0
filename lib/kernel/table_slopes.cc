#include "kernel/table_slopes.h"
#include "kernel/cpu.h"
#include "kernel/table_sums.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/table_slopes.cc"
#include <hwy/foreach_target.h>

#include "kernel/table_lookup.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using product = table_plan::product;
constexpr int stretch = table_sums::stretch;

HWY_INLINE cvec conjugated(cvec a)
{
    return {a.re, hn::Neg(a.im)};
}

//! The pull on what a branch's table gives.
HWY_INLINE cvec pull_on_gain(const product& p, rows all, cvec pull, int t)
{
    const cvec value = load(all[p.row], t - p.delay);
    const cvec along = mul(pull, p.conjugate ? value : conjugated(value));
    return p.turns ? mul(along, conjugated(load(all[p.turn_row], t - p.envelope_delay))) : along;
}

//! For each row of places, the share that each of a table's values has in it: two to a row.
HWY_FLATTEN void share_out(const table_plan& plan, const planes& signals, planes& shares)
{
    const vec sixth = splat(1 / 6.0f), zero = splat(0.0f);
    const auto cubed = [&](vec v) HWY_ATTR { return hn::Mul(hn::Mul(v, v), hn::Max(v, zero)); };
    for (const table_plan::derived& what : plan.of_streams)
        for (int t = -plan.span.back; t < stretch + plan.span.ahead && !what.turns; t += lanes) {
            const cvec at = load(signals[what.into], t);
            const vec place =
                hn::Add(at.re, hn::ConvertTo(floats(), hn::BitCast(integers(), at.im)));
            unrolled<table_values>([&](int n) HWY_ATTR {
                const vec near = hn::Sub(splat(1.0f), hn::Abs(hn::Sub(place, splat(n - 1.0f))));
                const vec bell =
                    hn::NegMulAdd(splat(4.0f), cubed(near), cubed(hn::Add(near, splat(1.0f))));
                const row pair = shares[what.into * table_values / 2 + n / 2];
                store(hn::Mul(bell, sixth), (n % 2 ? pair.im : pair.re) + t);
            });
        }
}

HWY_INLINE std::complex<double> total(cvec sum)
{
    return {hn::GetLane(hn::SumOfLanes(floats(), sum.re)),
            hn::GetLane(hn::SumOfLanes(floats(), sum.im))};
}

HWY_FLATTEN void pull_on_values(const product& p, const planes& signals, const planes& shares,
                                row pulls, std::complex<double>* values)
{
    const rows all(signals), own(shares, std::max(p.place_row, 0) * table_values / 2);
    cvec sums[table_values];
    unrolled<table_values>([&](int n) HWY_ATTR { sums[n] = zeros(); });
    if (p.place_row < 0) {
        for (int t = 0; t < stretch; t += lanes)
            sums[0] = add(sums[0], pull_on_gain(p, all, load(pulls, t), t));
        values[0] += total(sums[0]);
        return;
    }
    for (int t = 0; t < stretch; t += lanes) {
        const cvec along = pull_on_gain(p, all, load(pulls, t), t);
        unrolled<table_values>([&](int n) HWY_ATTR {
            const float* share = n % 2 ? own[n / 2].im : own[n / 2].re;
            sums[n] = scale_add(along, load(share + t - p.envelope_delay), sums[n]);
        });
    }
    unrolled<table_values>([&](int n) HWY_ATTR { values[n] += total(sums[n]); });
}

//! An envelope's row of `back` gathers the pulls on its place among the pieces, and on its angle.
HWY_FLATTEN void pull_on_signals(const product& p, const planes& signals, row pulls, planes& back)
{
    const rows all(signals), into(back);
    const loaded_table table(p.table);
    for (int t = 0; t < stretch; t += lanes) {
        const cvec pull = load(pulls, t);
        cvec gain = splat(p.gain);
        if (p.place_row >= 0) {
            const int then = t - p.envelope_delay;
            const cvec at = load(all[p.place_row], then), along = pull_on_gain(p, all, pull, t);
            cvec slope = zeros();
            gain = table.factors(3, at.im);
            unrolled<3>([&](int n) HWY_ATTR {
                slope = scale_add(slope, at.re, gain);
                gain = scale_add(gain, at.re, table.factors(2 - n, at.im));
            });
            const vec radial = mul(along, conjugated(slope)).re;
            const vec angular = hn::Mul(mul(along, conjugated(gain)).im, splat(float(p.turns)));
            store(add(load(into[p.place_row], then), {radial, angular}), into[p.place_row], then);
            gain = p.turns ? mul(gain, load(all[p.turn_row], then)) : gain;
        }
        const cvec own = mul(pull, conjugated(gain));
        store(add(load(into[p.row], t - p.delay), p.conjugate ? conjugated(own) : own), into[p.row],
              t - p.delay);
    }
}

//! From each envelope to its signal.
void pull_through_envelopes(const table_plan& plan, const planes& signals, planes& back)
{
    for (const table_plan::derived& what : plan.of_streams)
        for (int t = -plan.span.back; t < stretch + plan.span.ahead && !what.turns; t += lanes) {
            const cvec value = load(signals[what.from], t), pull = load(back[what.into], t);
            const vec size = hn::Sqrt(power(value));
            // Near 0 a phase turns without bound, and no small step follows it.
            const vec least = splat(0.01f / what.pieces_per_unit);
            const cvec own{hn::Mul(pull.re, splat(what.pieces_per_unit)),
                           hn::Div(pull.im, hn::Max(size, least))};
            store(mul_add(over_amplitude(value, size), own, load(back[what.from], t)),
                  back[what.from], t);
        }
}

void add_row(row from, sample* into, int first, int last)
{
    int t = first;
    for (; t + lanes <= last; t += lanes) {
        float* parts = reinterpret_cast<float*>(into + (t - first));
        cvec sum;
        hn::LoadInterleaved2(floats(), parts, sum.re, sum.im);
        sum = add(sum, load(from, t));
        hn::StoreInterleaved2(sum.re, sum.im, floats(), parts);
    }
    for (; t < last; ++t)
        into[t - first] += sample(from.re[t], from.im[t]);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(share_out);
HWY_EXPORT(pull_on_values);
HWY_EXPORT(pull_on_signals);
HWY_EXPORT(pull_through_envelopes);
HWY_EXPORT(add_row);

void pull_back(const table_plan& plan, const sample* signals, const sample* pulls,
               std::ptrdiff_t count, std::complex<double>* on_values, sample* on_signals)
{
    constexpr int stretch = table_sums::stretch;
    const int before = plan.span.back, after = stretch + plan.span.ahead;
    const int length = (after / granule + 2) * granule;
    const denormals_off guard;
    const auto onto_values = HWY_DYNAMIC_DISPATCH(pull_on_values);
    const auto add_up = HWY_DYNAMIC_DISPATCH(add_row);
    table_sums work;
    work.reserve(plan);
    planes own(1, stretch), back(on_signals ? plan.rows : 0, length, before),
        shares(on_values ? plan.rows * table_values / 2 : 0, length, before);
    for (std::ptrdiff_t start = 0; start < count; start += stretch) {
        for (const auto [stream, row] : plan.streams)
            work.read(plan, row, {signals + stream * count, count}, start, stretch);
        work.prepare(plan, stretch);
        if (on_values)
            HWY_DYNAMIC_DISPATCH(share_out)(plan, work.signals(), shares);
        back.silence(0, back.rows(), -before, length);
        const sample* of_sum = pulls;
        for (const table_plan::sum& sum : plan.converters) {
            read_known({of_sum, count}, start, own[0], 0, stretch);
            of_sum += count;
            for (const table_plan::product& p : sum.products) {
                if (on_values)
                    onto_values(p, work.signals(), shares, own[0],
                                on_values + p.index * table_values);
                if (on_signals)
                    HWY_DYNAMIC_DISPATCH(pull_on_signals)(p, work.signals(), own[0], back);
            }
        }
        if (!on_signals)
            continue;
        HWY_DYNAMIC_DISPATCH(pull_through_envelopes)(plan, work.signals(), back);
        const int first = std::max<std::ptrdiff_t>(-before, -start);
        const int last = std::min<std::ptrdiff_t>(after, count - start);
        for (const auto [stream, row] : plan.streams)
            add_up(back[row], on_signals + stream * count + start + first, first, last);
    }
}

} // namespace gr::mmpw::kernel
#endif
