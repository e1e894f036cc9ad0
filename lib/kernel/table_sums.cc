#include "kernel/table_sums.h"
#include "kernel/cpu.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/table_sums.cc"
#include <hwy/foreach_target.h>

#include "kernel/table_lookup.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using product = table_plan::product;
//! Vectors that share one load of a table. More would not fit in registers.
constexpr int together = HWY_TARGET <= HWY_AVX3 ? 8 : HWY_TARGET == HWY_AVX2 ? 4 : 1;
static_assert(tile % (together * lanes) == 0);

void split_samples(const sample* samples, row into, int count)
{
    int t = 0;
    for (; t + lanes <= count; t += lanes) {
        cvec value;
        hn::LoadInterleaved2(floats(), reinterpret_cast<const float*>(samples + t), value.re,
                             value.im);
        store(value, into, t);
    }
    for (; t < count; ++t) {
        into.re[t] = samples[t].real();
        into.im[t] = samples[t].imag();
    }
}

//! The first whole vector that holds `sample`, which is not above 0.
HWY_INLINE int vector_of(int sample)
{
    return -((lanes - 1 - sample) / lanes * lanes);
}

HWY_INLINE void derive([[maybe_unused]] const table_plan& plan, const table_plan::derived& what,
                       const planes& signals, int from, int to)
{
    const row source = signals[what.from], into = signals[what.into];
    const vec last = splat(table_pieces - 1.0f), pieces_per_unit = splat(what.pieces_per_unit);
    for (int t = vector_of(from); t < to; t += lanes) {
        const cvec value = load(source, t);
        const vec size = hn::Sqrt(power(value));
        if (what.turns == 0) {
            // What is no number takes the last piece too, so that no look-up leaves the table.
            const vec far = hn::Mul(size, pieces_per_unit);
            const vec place = hn::IfThenElse(hn::Lt(far, last), far, last);
            const auto piece = hn::ConvertTo(integers(), place);
            store({hn::Sub(place, hn::Floor(place)), hn::BitCast(floats(), piece)}, into, t);
            continue;
        }
        cvec phase = over_amplitude(value, size);
        phase.im = what.turns < 0 ? hn::Neg(phase.im) : phase.im;
        cvec turned = phase;
        for (int n = std::abs(what.turns); n > 1; --n)
            turned = mul(turned, phase);
        store(turned, into, t);
    }
#if HWY_TARGET == HWY_AVX2
    const stretch_rows shares(signals[plan.share_row(what.into)]);
    for (int t = vector_of(from); t < to && what.turns == 0; t += lanes)
        store_shares(load(into, t), shares, t);
#endif
}

//! It moves `p` past the products that it has added.
template <int Count, bool Conjugate, bool HasTable, bool Turned>
HWY_INLINE void add_product(const product*& p, stretch_rows all, int t, cvec (&sums)[Count])
{
#if HWY_TARGET == HWY_AVX2
    cvec gains[Count];
    if (HasTable)
        look_up<false>(*p, all, t - p->envelope_delay, gains);
    while (HasTable && p->same_factor_next) {
        ++p;
        look_up<true>(*p, all, t - p->envelope_delay, gains);
    }
#else
    const loaded_table table(p->table);
    const row places = all[p->place_row * HasTable];
#endif
    const row signal = all[p->row], turns = all[p->turn_row * Turned];
    const std::ptrdiff_t own = t - p->delay, envelope = t - p->envelope_delay;
    const cvec plain = splat(p->gain);
    unrolled<Count>([&](int v) HWY_ATTR {
#if HWY_TARGET == HWY_AVX2
        cvec gain = HasTable ? gains[v] : plain;
#else
        cvec gain = HasTable ? table(load_once(places, envelope + v * lanes)) : plain;
#endif
        if (Turned)
            gain = mul(gain, load_once(turns, envelope + v * lanes));
        const cvec value = load_once(signal, own + v * lanes);
        sums[v] = Conjugate ? mul_conj_add(gain, value, sums[v]) : mul_add(gain, value, sums[v]);
    });
    ++p;
}

template <int Count>
HWY_INLINE void add_products(const table_plan::sum& sum, stretch_rows all, int t, row into, int at)
{
    cvec sums[Count];
    unrolled<Count>([&](int v) HWY_ATTR { sums[v] = zeros(); });
    const product *p = sum.products.data(), *const end = p + sum.products.size();
    while (p != end && p->place_row < 0 && !p->conjugate)
        add_product<Count, false, false, false>(p, all, t, sums);
    while (p != end && p->place_row < 0)
        add_product<Count, true, false, false>(p, all, t, sums);
    while (p != end && !p->turns && !p->conjugate)
        add_product<Count, false, true, false>(p, all, t, sums);
    while (p != end && !p->turns)
        add_product<Count, true, true, false>(p, all, t, sums);
    while (p != end && !p->conjugate)
        add_product<Count, false, true, true>(p, all, t, sums);
    while (p != end)
        add_product<Count, true, true, true>(p, all, t, sums);
    unrolled<Count>([&](int v) HWY_ATTR { store(sums[v], into, at + v * lanes); });
}

//! Samples [from, to) of a sum, which land `skipped` earlier in their row.
HWY_NOINLINE HWY_FLATTEN void add_sum(const table_plan::sum& sum, stretch_rows all, int from,
                                      int to, row into, int skipped)
{
    int t = from;
    for (; to - t > together * lanes / 2; t += together * lanes)
        add_products<together>(sum, all, t, into, t - skipped);
    for (; t < to; t += lanes)
        add_products<1>(sum, all, t, into, t - skipped);
}

void prepare_rows(const table_plan& plan, const planes& signals, int length)
{
    const stretch_rows all(signals);
    const int from = vector_of(-plan.inner_span.back), to = length + plan.inner_span.ahead;
    for (const table_plan::derived& what : plan.of_streams)
        derive(plan, what, signals, -plan.span.back, length + plan.span.ahead);
    for (const table_plan::sum& sum : plan.first_stages)
        add_sum(sum, all, from, to, all[sum.row], 0);
    for (const table_plan::derived& what : plan.of_first_stages)
        derive(plan, what, signals, from, to);
}

void add_converters(const table_plan& plan, const planes& signals, planes& out, int from, int count)
{
    int converter = 0;
    for (const table_plan::sum& sum : plan.converters)
        add_sum(sum, stretch_rows(signals), from, from + count, out[converter++], from);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(split_samples);
HWY_EXPORT(prepare_rows);
HWY_EXPORT(add_converters);

void read_known(known_samples known, std::ptrdiff_t start, row into, int from, int to)
{
    const auto within = [&](std::ptrdiff_t at) {
        return int(std::clamp<std::ptrdiff_t>(at - start, from, to));
    };
    const int first = within(-known.past_count), now = within(0), last = within(known.count);
    for (float* part : {into.re, into.im}) {
        std::fill(part + from, part + first, 0.0f);
        std::fill(part + last, part + to, 0.0f);
    }
    const auto split = HWY_DYNAMIC_DISPATCH(split_samples);
    if (first < now)
        split(known.past + (known.past_count + start + first), {into.re + first, into.im + first},
              now - first);
    if (now < last)
        split(known.present + (start + now), {into.re + now, into.im + now}, last - now);
}

void table_sums::reserve(const table_plan& plan)
{
    if (const int needed = plan.share_row(plan.rows) + 1; needed > d_rows.rows())
        d_rows = planes(needed, stretch + margin, margin);
}

void table_sums::read(const table_plan& plan, int row, known_samples known, std::ptrdiff_t start,
                      int length)
{
    read_known(known, start, d_rows[row], -plan.span.back, length + plan.span.ahead);
}

void table_sums::prepare(const table_plan& plan, int length)
{
    HWY_DYNAMIC_DISPATCH(prepare_rows)(plan, d_rows, length);
}

void table_sums::add_up(const table_plan& plan, planes& out, int from, int count) const
{
    HWY_DYNAMIC_DISPATCH(add_converters)(plan, d_rows, out, from, count);
}

void sum_branches(const table_plan& plan, const sample* signals, sample* sums, std::ptrdiff_t count)
{
    const denormals_off guard;
    table_sums work;
    work.reserve(plan);
    planes out(plan.converters.size());
    for (std::ptrdiff_t start = 0; start < count; start += table_sums::stretch) {
        const int length = std::min<std::ptrdiff_t>(table_sums::stretch, count - start);
        for (const auto [stream, row] : plan.streams)
            work.read(plan, row, {signals + stream * count, count}, start, length);
        work.prepare(plan, length);
        for (int from = 0; from < length; from += tile) {
            const int part = std::min(tile, length - from);
            work.add_up(plan, out, from, part);
            for (int n = 0; n < out.rows(); ++n)
                out.write(sums + n * count + start + from, n, 1, part, 1);
        }
    }
}

} // namespace gr::mmpw::kernel
#endif
