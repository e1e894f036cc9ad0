#include "kernel/array_solver.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/array_solver.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

HWY_INLINE void limit_drive(row drive, row envelope, float max_input, bool with_amplitude)
{
    const vec limit = splat(max_input), ceiling = hn::Mul(limit, limit);
    for (int t = 0; t < granule; t += lanes) {
        cvec u = load(drive, t);
        vec squared = power(u);
        const auto within = hn::Le(squared, ceiling);
        if (!hn::AllTrue(floats(), within)) {
            // A sample that is not finite counts as silence, or the loop would carry it on for
            // ever.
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

//! Several vectors of one polynomial at a time, so that each coefficient is loaded once.
constexpr int group = HWY_MIN(granule / lanes, 4);

HWY_INLINE void horner(const sample* coefficients, int length, const float* x, cvec (&sums)[group])
{
    for (cvec& sum : sums)
        sum = splat(coefficients[length - 1]);
    for (int power = length - 2; power >= 0; --power) {
        const cvec next = splat(coefficients[power]);
#pragma GCC unroll 4
        for (int g = 0; g < group; ++g) {
            const vec at = load(x + g * lanes);
            sums[g] = {hn::MulAdd(sums[g].re, at, next.re), hn::MulAdd(sums[g].im, at, next.im)};
        }
    }
}

//! Everything that depends on the drive alone.
void open_loop(const array_plan& plan, array_tile& tile)
{
    const rows slopes(tile.slopes);
    for (int n = 0; n < plan.amplifiers; ++n) {
        const row drive = tile.drive[n], envelope = tile.envelope[n], open = tile.open[n];
        limit_drive(drive, envelope, plan.max_input[n], plan.needs_amplitude);
        const sample* coefficients = &plan.coefficients[std::size_t(n) * plan.coefficients_each];
        const int first_slope = n * 2 * plan.crosstalk_taps, lead = plan.lead;
        const cvec diagonal = splat(plan.diagonal[n]);
        for (int t = 0; t < granule; t += lanes) {
            store(zeros(), open, t);
            store(sub(zeros(), diagonal), slopes[first_slope], t);
        }
        for (const branch b : plan.branches)
            for (int start = 0; start < granule; start += group * lanes) {
                const float* x =
                    (b.in_amplitude ? envelope.im : envelope.re) - lead - b.delay - b.lag;
                cvec gains[group];
                horner(coefficients + b.offset, b.length, x + start, gains);
#pragma GCC unroll 4
                for (int g = 0; g < group; ++g) {
                    const int t = start + g * lanes;
                    const cvec u = load(drive, t - lead - b.delay);
                    if (b.family == own) {
                        store(mul_add(gains[g], u, load(open, t)), open, t);
                    } else if (b.family == crosstalk) {
                        store(b.delay == 0 ? sub(gains[g], diagonal) : gains[g],
                              slopes[first_slope + 2 * b.delay], t);
                    } else {
                        const cvec square =
                            b.in_amplitude ? over_amplitude(mul(u, u), load(x + t)) : mul(u, u);
                        store(mul(gains[g], square), slopes[first_slope + 2 * b.delay + 1], t);
                    }
                }
            }
    }
}

//! Samples that go through the loop together: few enough to stay in the first-level cache.
constexpr int span = 2 * lanes;

struct progress {
    int settled; //!< the first sample in which v still moves
    int moving;  //!< how many do
};

//! v from c, for the samples from `from` to the end of their span.
template <bool Folded, bool Memory>
progress update_rest(const array_plan& plan, array_tile& tile, int from, int end)
{
    const rows open(tile.open), slopes(tile.slopes), incident(tile.incident), rest(tile.rest);
    const int count = plan.amplifiers, half = count / 2, taps = Memory ? plan.crosstalk_taps : 1;
    progress found{end, 0};
    for (int t = from - from % lanes; t < end; t += lanes) {
        vec change = splat(0.0f), size = splat(1e-24f);
        const auto add_tap = [&](int n, int tap, cvec c, cvec sum) HWY_ATTR {
            const int slope = 2 * (n * taps + tap);
            return mul_conj_add(load(slopes[slope + 1], t), c,
                                mul_add(load(slopes[slope], t), c, sum));
        };
        const auto keep = [&](int n, cvec value) HWY_ATTR {
            change = hn::Add(change, power(sub(value, load(rest[n], t))));
            size = hn::Add(size, power(value));
            store(value, rest[n], t);
        };
        for (int n = 0; n < (Folded ? half : count); ++n) {
            const int mirror = count - 1 - n;
            cvec near = load(open[n], t), far = Folded ? load(open[mirror], t) : zeros();
            for (int tap = 0; tap < taps; ++tap) {
                const cvec c = load(incident[n], t - tap);
                if (Folded) {
                    const cvec odd = load(incident[half + n], t - tap);
                    near = add_tap(n, tap, add(c, odd), near);
                    far = add_tap(mirror, tap, sub(c, odd), far);
                } else {
                    near = add_tap(n, tap, c, near);
                }
            }
            keep(n, Folded ? add(near, far) : near);
            if (Folded)
                keep(half + n, sub(near, far));
        }
        const auto moves = hn::Not(hn::Or(hn::Lt(change, hn::Mul(size, splat(plan.tolerance))),
                                          hn::FirstN(floats(), HWY_MAX(from - t, 0))));
        const int lane = hn::FindFirstTrue(floats(), moves);
        found.moving += hn::CountTrue(floats(), moves);
        if (lane >= 0)
            found.settled = HWY_MIN(found.settled, t + lane);
    }
    return found;
}

void silence(const planes& signals, int from, int end)
{
    const rows all(signals);
    for (int t = from - from % lanes; t < end; t += lanes) {
        const auto kept = hn::FirstN(floats(), HWY_MAX(from - t, 0));
        for (int n = 0, count = signals.rows(); n < count; ++n) {
            const cvec old = load(all[n], t);
            store({hn::IfThenElseZero(kept, old.re), hn::IfThenElseZero(kept, old.im)}, all[n], t);
        }
    }
}

void close_loop(const array_plan& plan, array_tile& tile)
{
    const rows incident(tile.incident), rest(tile.rest), output(tile.output);
    const int count = plan.amplifiers, half = count / 2;
    const bool folded = plan.folded;
    for (int n = 0; n < (folded ? half : count); ++n) {
        const cvec diagonal = splat(plan.diagonal[n]);
        const vec share = splat(folded ? 0.5f : 1.0f);
        const auto y = [&](int index, int t) HWY_ATTR {
            return mul_add(diagonal, load(incident[index], t), scale(load(rest[index], t), share));
        };
        for (int t = 0; t < granule; t += lanes) {
            const cvec even = y(n, t), odd = folded ? y(half + n, t) : zeros();
            store(add(even, odd), output[n], t);
            if (folded)
                store(sub(even, odd), output[count - 1 - n], t);
        }
    }
}

//! The first `count` samples of the tile, of which those before `fresh` were solved before.
void solve_tile(const array_plan& plan, array_tile& tile, int fresh, int count,
                array_counts& counts)
{
    const bool memory = plan.crosstalk_taps > 1;
    const auto update = plan.folded
                            ? (memory ? update_rest<true, true> : update_rest<true, false>)
                            : (memory ? update_rest<false, true> : update_rest<false, false>);
    open_loop(plan, tile);
    // Samples before `settled` keep their c. They settle in order, so none waits on a later one.
    for (int settled = 0; settled < count;) {
        const int end = settled - settled % span + span, wanted = HWY_MIN(end, count);
        silence(tile.incident, settled, end);
        update(plan, tile, settled, end);
        progress now{settled, end - settled};
        for (int pass = 0; pass < plan.max_passes && now.settled < wanted; ++pass) {
            counts.passes += now.moving;
            plan.loop.multiply(tile.rest, tile.incident, tile.scratch, now.settled, end);
            now = update(plan, tile, now.settled, end);
        }
        settled = now.settled;
        if (settled < wanted) {
            // This sample leaves without crosstalk, and the rest of the span starts afresh.
            silence(tile.incident, settled, end);
            update(plan, tile, settled, end);
            counts.unconverged += settled++ >= fresh;
        }
    }
    close_loop(plan, tile);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(solve_tile);

array_solver::array_solver(array_plan plan) : d_plan(std::move(plan))
{
    const int n = d_plan.amplifiers, taps = d_plan.crosstalk_taps;
    d_tile = {planes(n, granule, d_plan.history),
              planes(n, granule, d_plan.history),
              planes(n, granule),
              planes(2 * n * taps, granule),
              planes(n, granule, taps - 1),
              planes(n, granule),
              planes(n, granule),
              planes(d_plan.loop.scratch_rows(), granule)};
    d_begun.resize(std::size_t(granule) * n);
}

void array_solver::replace(array_plan plan)
{
    const auto same = [](const branch& a, const branch& b) {
        return a.family == b.family && a.delay == b.delay && a.lag == b.lag &&
               a.in_amplitude == b.in_amplitude;
    };
    if (plan.amplifiers != d_plan.amplifiers ||
        !std::equal(plan.branches.begin(), plan.branches.end(), d_plan.branches.begin(),
                    d_plan.branches.end(), same))
        refuse("a running array keeps its ", d_plan.amplifiers, " amplifiers and their terms");
    d_tile.scratch = planes(plan.loop.scratch_rows(), granule);
    if (plan.folded != d_plan.folded)
        d_tile.incident = planes(plan.amplifiers, granule, plan.crosstalk_taps - 1);
    d_plan = std::move(plan);
}

void array_solver::run(const sample* drives, sample* outputs, std::size_t count)
{
    const denormals_off guard;
    const int width = d_plan.amplifiers;
    while (count > 0) {
        const int fresh = d_filled, taken = std::min<std::size_t>(granule - fresh, count);
        d_filled += taken;
        if (taken < granule)
            std::copy_n(drives, taken * width, d_begun.begin() + fresh * width);
        d_tile.drive.read(taken < granule ? d_begun.data() : drives, 0, width, d_filled);
        HWY_DYNAMIC_DISPATCH(solve_tile)(d_plan, d_tile, fresh, d_filled, d_counts);
        d_tile.output.write(outputs, 0, width, taken, width, fresh);
        if (d_filled == granule) {
            for (planes* kept : {&d_tile.drive, &d_tile.envelope, &d_tile.incident})
                kept->advance(granule);
            d_filled = 0;
        }
        drives += taken * width;
        outputs += taken * width;
        count -= taken;
    }
}

} // namespace gr::mmpw::kernel
#endif
