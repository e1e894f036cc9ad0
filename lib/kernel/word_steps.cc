#include "kernel/word_steps.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/word_steps.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using std::int32_t;
using std::int64_t;
using wholes = hn::RebindToSigned<floats>;
using ivec = hn::Vec<wholes>;
// A double holds any product of two words exactly, and its root and quotient round down rightly.
using doubles = hn::ScalableTag<double>;
using dvec = hn::Vec<doubles>;
using half_wholes = hn::Rebind<int32_t, doubles>;
constexpr int double_lanes = hn::MaxLanes(doubles());

HWY_INLINE dvec load_exact(const int32_t* from)
{
    return hn::PromoteTo(doubles(), hn::LoadU(half_wholes(), from));
}

//! Rounded toward zero.
HWY_INLINE void store_whole(dvec value, int32_t* to)
{
    hn::StoreU(hn::DemoteTo(half_wholes(), value), half_wholes(), to);
}

void round_to_words(row samples, float per_step, int most, word_row into, int count)
{
    const vec factor = splat(per_step), high = splat(float(most));
    for (const auto& [from, to] : {std::pair(samples.re, into.re), std::pair(samples.im, into.im)})
        for (int t = 0; t < count; t += lanes) {
            const vec steps = hn::Mul(load(from + t), factor);
            const vec number = hn::IfThenElseZero(hn::Eq(steps, steps), steps);
            hn::StoreU(hn::NearestInt(hn::Clamp(number, hn::Neg(high), high)), wholes(), to + t);
        }
}

void follow_envelope(const word_plan& plan, int scale, word_row signal, word_row into, int count)
{
    const doubles d;
    const dvec entries_per_step = hn::Set(d, std::ldexp(scale, -plan.index_shift));
    const dvec half = hn::Set(d, 0.5), last = hn::Set(d, plan.lengths.table_entries - 1);
    for (int t = 0; t < count; t += double_lanes) {
        const dvec re = load_exact(signal.re + t), im = load_exact(signal.im + t);
        const dvec magnitude = hn::Floor(hn::Sqrt(hn::MulAdd(re, re, hn::Mul(im, im))));
        store_whole(hn::Min(hn::MulAdd(magnitude, entries_per_step, half), last), into.re + t);
        store_whole(magnitude, into.im + t);
    }
}

void divide_by_magnitude(int fraction, word_row signal, const int32_t* magnitudes, word_row into,
                         int count)
{
    const dvec unity = hn::Set(doubles(), 1 << fraction), least = hn::Set(doubles(), 1);
    for (int t = 0; t < count; t += double_lanes) {
        const dvec magnitude = hn::Max(load_exact(magnitudes + t), least);
        store_whole(hn::Div(hn::Mul(load_exact(signal.re + t), unity), magnitude), into.re + t);
        store_whole(hn::Div(hn::Mul(load_exact(signal.im + t), unity), magnitude), into.im + t);
    }
}

HWY_INLINE word_plan::word turned(word_plan::word a, int64_t re, int64_t im, int fraction, int most)
{
    return {saturated(shifted(a.re * re - a.im * im, fraction), most),
            saturated(shifted(a.re * im + a.im * re, fraction), most)};
}

void raise_phase(int fraction, int most, word_row lower, word_row phase, word_row into, int count)
{
    for (int t = 0; t < count; ++t) {
        const auto made =
            turned({lower.re[t], lower.im[t]}, phase.re[t], phase.im[t], fraction, most);
        into.re[t] = made.re;
        into.im[t] = made.im;
    }
}

//! For any word length. It is the plain statement of what `add_narrow` does faster.
void add_wide(const word_plan& plan, const word_plan::sum& sum, word_rows rows, int count)
{
    int64_t re[word_rows::stretch], im[word_rows::stretch];
    std::fill_n(re, count, 0);
    std::fill_n(im, count, 0);
    const word_row gains = rows[word_rows::looked_up], into = rows[sum.row];
    const int fraction = plan.lengths.bits - 2, most = plan.most, dropped = plan.dropped;
    for (const word_plan::product& p : sum.products) {
        const word_row signal = rows[p.signal], index = rows[p.index], phase = rows[p.phase];
        const int sign = p.signal.conjugate ? -1 : 1, turn = p.phase.conjugate ? -1 : 1;
        for (int t = 0; t < count; ++t) {
            word_plan::word gain = p.gains[p.index.row < 0 ? 0 : index.re[t]];
            if (p.phase.row >= 0)
                gain = turned(gain, phase.re[t], turn * phase.im[t], fraction, most);
            gains.re[t] = gain.re;
            gains.im[t] = gain.im;
        }
        for (int t = 0; t < count; ++t) {
            const int64_t along = signal.re[t], across = sign * signal.im[t];
            re[t] += (gains.re[t] * along - gains.im[t] * across) >> dropped;
            im[t] += (gains.re[t] * across + gains.im[t] * along) >> dropped;
        }
    }
    for (int t = 0, shift = sum.shift; t < count; ++t) {
        re[t] >>= shift;
        im[t] >>= shift;
    }
    for (const auto& [tap, halves] : sum.wires) {
        const word_row signal = rows[tap];
        for (int t = 0, across = tap.conjugate ? -halves : halves; t < count; ++t) {
            re[t] += halves * signal.re[t];
            im[t] += across * signal.im[t];
        }
    }
    const int coarse = sum.coarse, highest = (1 << (sum.bits - coarse - 1)) - 1;
    for (int t = 0; t < count; ++t) {
        into.re[t] = saturated(shifted(re[t], coarse + 1), highest) * (1 << coarse);
        into.im[t] = saturated(shifted(im[t], coarse + 1), highest) * (1 << coarse);
    }
}

#if HWY_TARGET == HWY_SCALAR
void add_narrow(const word_plan& plan, const word_plan::sum& sum, word_rows rows, int count)
{
    add_wide(plan, sum, rows, count);
}
#else
struct wvec {
    ivec re, im;
};

HWY_INLINE ivec whole(int value)
{
    return hn::Set(wholes(), value);
}
HWY_INLINE wvec load_words(word_row from, std::ptrdiff_t t)
{
    return {hn::LoadU(wholes(), from.re + t), hn::LoadU(wholes(), from.im + t)};
}
HWY_INLINE void store_words(wvec value, word_row to, std::ptrdiff_t t)
{
    hn::StoreU(value.re, wholes(), to.re + t);
    hn::StoreU(value.im, wholes(), to.im + t);
}

//! Two 16-bit words in each lane.
HWY_INLINE ivec paired(ivec low, ivec high)
{
    return hn::OrAnd(hn::ShiftLeft<16>(high), low, whole(0xffff));
}

//! The product of the low words, plus that of the high ones.
HWY_INLINE ivec dot(ivec a, ivec b)
{
    const hn::Repartition<std::int16_t, wholes> d;
    ivec rest = whole(0);
    const ivec some = hn::ReorderWidenMulAccumulate(wholes(), hn::BitCast(d, a), hn::BitCast(d, b),
                                                    whole(0), rest);
    return hn::RearrangeToOddPlusEven(some, rest);
}

HWY_INLINE wvec times(ivec gain, wvec by, bool conjugate)
{
    const ivec negated = hn::Neg(by.im);
    return {dot(gain, paired(by.re, conjugate ? by.im : negated)),
            dot(gain, paired(conjugate ? negated : by.im, by.re))};
}

HWY_INLINE wvec add_dropped(wvec sum, wvec product, int dropped)
{
    return {hn::Add(sum.re, hn::ShiftRightSame(product.re, dropped)),
            hn::Add(sum.im, hn::ShiftRightSame(product.im, dropped))};
}

HWY_INLINE ivec round_off(ivec value, int shift, int most)
{
    const ivec nearest = hn::ShiftRightSame(hn::Add(value, whole(1 << (shift - 1))), shift);
    return hn::Clamp(nearest, whole(-most), whole(most));
}

//! One load gives four tables' gains for a sample, and a transpose then four samples of each.
void look_up(const word_plan::bundle& bundle, const int32_t* index, int32_t* gains, int count)
{
    const hn::FixedTag<int32_t, word_plan::bundled> d;
    const hn::Repartition<std::uint64_t, decltype(d)> wide;
    const int32_t* entries = bundle.entries.data();
    for (std::ptrdiff_t t = -((bundle.latest + 3) & ~3), end = count - bundle.earliest; t < end;
         t += 4) {
        const auto of = [&](int n) HWY_ATTR {
            return hn::LoadU(d, entries + 4 * std::size_t(index[t + n]));
        };
        const auto a = of(0), b = of(1), c = of(2), e = of(3);
        const auto early = hn::BitCast(wide, hn::InterleaveLower(d, a, b));
        const auto late = hn::BitCast(wide, hn::InterleaveLower(d, c, e));
        const auto early_rest = hn::BitCast(wide, hn::InterleaveUpper(d, a, b));
        const auto late_rest = hn::BitCast(wide, hn::InterleaveUpper(d, c, e));
        const auto put = [&](auto value, int n) HWY_ATTR {
            hn::StoreU(hn::BitCast(d, value), d, gains + n * word_rows::stride + t);
        };
        put(hn::InterleaveLower(wide, early, late), 0);
        put(hn::InterleaveUpper(wide, early, late), 1);
        put(hn::InterleaveLower(wide, early_rest, late_rest), 2);
        put(hn::InterleaveUpper(wide, early_rest, late_rest), 3);
    }
}

template <bool Conjugate, bool Turned>
void add_table(const word_plan& plan, const word_plan::product& p, const int32_t* gains,
               word_rows rows, int count)
{
    const word_row signal = rows[p.signal], phase = rows[p.phase];
    const word_row sums = rows[word_rows::accumulator];
    const int dropped = plan.dropped, fraction = plan.lengths.bits - 2, most = plan.most;
    const bool backward = p.phase.conjugate;
    for (std::ptrdiff_t t = 0; t < count; t += lanes) {
        ivec gain = hn::LoadU(wholes(), gains + t);
        if (Turned) {
            const wvec exact = times(gain, load_words(phase, t), backward);
            gain = paired(round_off(exact.re, fraction, most), round_off(exact.im, fraction, most));
        }
        const wvec product = times(gain, load_words(signal, t), Conjugate);
        store_words(add_dropped(load_words(sums, t), product, dropped), sums, t);
    }
}

void add_tables(const word_plan& plan, const word_plan::sum& sum, word_rows rows, int count)
{
    std::fill_n(rows[word_rows::accumulator].re, count, 0);
    std::fill_n(rows[word_rows::accumulator].im, count, 0);
    for (const word_plan::bundle& bundle : sum.bundles) {
        int32_t* gains = rows[word_rows::looked_up].re;
        look_up(bundle, rows[sum.products[bundle.products[0]].index.row].re, gains, count);
        for (const int n : bundle.products) {
            const word_plan::product& p = sum.products[n];
            const bool conjugate = p.signal.conjugate;
            const auto add = p.phase.row < 0
                                 ? (conjugate ? add_table<true, false> : add_table<false, false>)
                                 : (conjugate ? add_table<true, true> : add_table<false, true>);
            add(plan, p, gains - p.index.delay, rows, count);
            gains += word_rows::stride;
        }
    }
}

void add_narrow(const word_plan& plan, const word_plan::sum& sum, word_rows rows, int count)
{
    const bool has_tables = !sum.bundles.empty();
    if (has_tables)
        add_tables(plan, sum, rows, count);
    const word_row into = rows[sum.row];
    const int dropped = plan.dropped, shift = sum.shift, coarse = sum.coarse;
    const int highest = (1 << (sum.bits - coarse - 1)) - 1;
    constexpr int together = 2;
    for (int t = 0; t < count; t += together * lanes) {
        wvec sums[together];
        unrolled<together>([&](int v) HWY_ATTR {
            sums[v] = has_tables ? load_words(rows[word_rows::accumulator], t + v * lanes)
                                 : wvec{whole(0), whole(0)};
        });
        for (const word_plan::product& p : sum.products) {
            if (p.index.row >= 0)
                continue;
            const auto [re, im] = p.gains[0];
            const int sign = p.signal.conjugate ? -1 : 1;
            const ivec for_real = whole((re & 0xffff) - sign * im * 0x10000);
            const ivec for_imaginary = whole((im & 0xffff) + sign * re * 0x10000);
            unrolled<together>([&](int v) HWY_ATTR {
                const wvec value = load_words(rows[p.signal], t + v * lanes);
                const ivec both = paired(value.re, value.im);
                sums[v] =
                    add_dropped(sums[v], {dot(both, for_real), dot(both, for_imaginary)}, dropped);
            });
        }
        unrolled<together>([&](int v) HWY_ATTR {
            sums[v] = {hn::ShiftRightSame(sums[v].re, shift),
                       hn::ShiftRightSame(sums[v].im, shift)};
        });
        for (const word_plan::wire& wire : sum.wires)
            unrolled<together>([&](int v) HWY_ATTR {
                const wvec value = load_words(rows[wire.signal], t + v * lanes);
                const int across = wire.signal.conjugate ? -wire.halves : wire.halves;
                sums[v] = {hn::Add(sums[v].re, hn::Mul(value.re, whole(wire.halves))),
                           hn::Add(sums[v].im, hn::Mul(value.im, whole(across)))};
            });
        unrolled<together>([&](int v) HWY_ATTR {
            store_words({hn::ShiftLeftSame(round_off(sums[v].re, coarse + 1, highest), coarse),
                         hn::ShiftLeftSame(round_off(sums[v].im, coarse + 1, highest), coarse)},
                        into, t + v * lanes);
        });
    }
}
#endif

void run_sums(const word_plan& plan, const std::vector<word_plan::sum>& sums, word_rows rows,
              int count)
{
    for (const word_plan::sum& sum : sums)
        (sum.narrow ? add_narrow : add_wide)(plan, sum, rows, count);
}

void run_stage(const word_plan& plan, const word_plan::stage& stage, word_rows rows, int count)
{
    const int fraction = plan.lengths.bits - 2;
    for (const auto& [signal, row, scale] : stage.envelopes)
        follow_envelope(plan, scale, rows[signal], rows[row], count);
    for (const auto& [signal, other, row, power] : stage.phases)
        if (power)
            raise_phase(fraction, plan.most, rows[signal], rows[other], rows[row], count);
        else
            divide_by_magnitude(fraction, rows[signal], rows[other].im, rows[row], count);
    HWY_NAMESPACE::run_sums(plan, stage.sums, rows, count);
}

void to_floats(word_row words, row out, float* peaks, int count)
{
    for (int t = 0; t < count; t += lanes) {
        const cvec value{hn::ConvertTo(floats(), hn::LoadU(wholes(), words.re + t)),
                         hn::ConvertTo(floats(), hn::LoadU(wholes(), words.im + t))};
        store(value, out, t);
        store(hn::Max(load(peaks + t), power(value)), peaks + t);
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(round_to_words);
HWY_EXPORT(run_stage);
HWY_EXPORT(run_sums);
HWY_EXPORT(to_floats);

void round_to_words(row samples, float per_step, int most, word_row into, int count)
{
    HWY_DYNAMIC_DISPATCH(round_to_words)(samples, per_step, most, into, count);
}

void run_stage(const word_plan& plan, const word_plan::stage& stage, word_rows rows, int count)
{
    HWY_DYNAMIC_DISPATCH(run_stage)(plan, stage, rows, count);
}

void run_sums(const word_plan& plan, const std::vector<word_plan::sum>& sums, word_rows rows,
              int count)
{
    HWY_DYNAMIC_DISPATCH(run_sums)(plan, sums, rows, count);
}

void to_floats(word_row words, row out, float* peaks, int count)
{
    HWY_DYNAMIC_DISPATCH(to_floats)(words, out, peaks, count);
}

} // namespace gr::mmpw::kernel
#endif
