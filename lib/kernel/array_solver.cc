#include "kernel/array_solver.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/curve_response.h"
#include "kernel/response.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/array_solver.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using span_rows = fixed_rows<granule>;

struct progress {
    int settled; //!< the first sample in which v still moves
    int moving;  //!< how many do
};

//! v where there is no crosstalk yet.
void start_rest(const array_plan& plan, array_tile& tile)
{
    const span_rows response(tile.response), rest(tile.rest);
    const std::ptrdiff_t count = plan.amplifiers, half = count / 2, each = plan.response_rows();
    const bool folded = plan.folded;
    for (std::ptrdiff_t n = 0; n < (folded ? half : count); ++n)
        unrolled<2>([&](int v) HWY_ATTR {
            const cvec near = load(response[n * each], v * lanes);
            const cvec far = folded ? load(response[(count - 1 - n) * each], v * lanes) : zeros();
            store(add(near, far), rest[n], v * lanes);
            if (folded)
                store(sub(near, far), rest[half + n], v * lanes);
        });
}

//! Moves v by `step` of the way to what c gives. The span's samples before `from` have settled.
template <bool Folded, bool Memory, bool Loaded>
HWY_FLATTEN progress update_rest(const array_plan& plan, array_tile& tile, int start, int from,
                                 float step)
{
    const std::ptrdiff_t count = plan.amplifiers, half = count / 2;
    const int taps = Memory ? plan.crosstalk_taps : 1, each = 1 + 2 * taps + 3 * Loaded;
    const float* const reaches = plan.curves.reaches.data();
    // With load curves a span fills the first-level cache, so each line is read whole and once.
    constexpr int together = Loaded ? span / lanes : 1;
    progress found{span, 0};
    for (int t = from - from % (together * lanes); t < span; t += together * lanes) {
        const span_rows response(tile.response, t), rest(tile.rest, t);
        const rows incident(tile.incident, 0, start + t);
        const auto settled = [&](int v) HWY_ATTR {
            return hn::FirstN(floats(), std::clamp(from - t - v * lanes, 0, lanes));
        };
        vec steps[together];
        cvec change[together], size[together];
        unrolled<together>([&](int v) HWY_ATTR {
            steps[v] = hn::IfThenZeroElse(settled(v), splat(step));
            change[v] = size[v] = zeros();
        });
        const auto add_squares = [](cvec a, cvec sum) HWY_ATTR {
            if (Loaded)
                return cvec{hn::MulAdd(a.im, a.im, hn::MulAdd(a.re, a.re, sum.re)), sum.im};
            return cvec{hn::MulAdd(a.re, a.re, sum.re), hn::MulAdd(a.im, a.im, sum.im)};
        };
        for (std::ptrdiff_t n = 0; n < (Folded ? half : count); ++n)
            unrolled<together>([&](int v) HWY_ATTR {
                const int at = v * lanes;
                const auto add_tap = [&](std::ptrdiff_t m, int tap, cvec c, cvec sum) HWY_ATTR {
                    const std::ptrdiff_t first = m * each + 1 + 2 * tap;
                    sum = scale_add(load(response[first + 1], at), c.im,
                                    scale_add(load(response[first], at), c.re, sum));
                    if (Loaded && tap == 0)
                        sum = add_second_order(response, (m + 1) * each - 3, at, c,
                                               splat(reaches[m]), sum);
                    return sum;
                };
                const auto keep = [&](std::ptrdiff_t m, cvec value) HWY_ATTR {
                    const cvec old = load(rest[m], at), moved = sub(value, old);
                    change[v] = add_squares(moved, change[v]);
                    size[v] = add_squares(value, size[v]);
                    store(scale_add(moved, steps[v], old), rest[m], at);
                };
                const std::ptrdiff_t mirror = count - 1 - n;
                cvec near = load(response[n * each], at);
                cvec far = Folded ? load(response[mirror * each], at) : zeros();
                for (int tap = 0; tap < taps; ++tap) {
                    const cvec c = load(incident[n], at - tap);
                    if (Folded) {
                        const cvec odd = load(incident[half + n], at - tap);
                        near = add_tap(n, tap, add(c, odd), near);
                        far = add_tap(mirror, tap, sub(c, odd), far);
                    } else {
                        near = add_tap(n, tap, c, near);
                    }
                }
                keep(n, Folded ? add(near, far) : near);
                if (Folded)
                    keep(half + n, sub(near, far));
            });
        unrolled<together>([&](int v) HWY_ATTR {
            const vec allowed = hn::Mul(hn::Add(hn::Add(size[v].re, size[v].im), splat(1e-24f)),
                                        splat(plan.tolerance));
            const auto moves =
                hn::Not(hn::Or(hn::Lt(hn::Add(change[v].re, change[v].im), allowed), settled(v)));
            const int lane = hn::FindFirstTrue(floats(), moves);
            found.moving += hn::CountTrue(floats(), moves);
            if (lane >= 0)
                found.settled = HWY_MIN(found.settled, t + v * lanes + lane);
        });
    }
    return found;
}

template <bool Loaded>
auto updater(bool folded, bool memory)
{
    return folded ? (memory ? update_rest<true, true, Loaded> : update_rest<true, false, Loaded>)
                  : (memory ? update_rest<false, true, Loaded> : update_rest<false, false, Loaded>);
}

void respond_to_span(const array_plan& plan, array_tile& tile, int start)
{
    respond(plan, tile.drive, tile.envelope, tile.response, start);
    add_curves(plan, tile.drive, tile.response, start, tile.levels.data());
}

void silence(const planes& signals, int start, int from)
{
    const rows all(signals, 0, start);
    for (int t = from - from % lanes; t < span; t += lanes) {
        const auto kept = hn::FirstN(floats(), HWY_MAX(from - t, 0));
        for (int n = 0, count = signals.rows(); n < count; ++n) {
            const cvec old = load(all[n], t);
            store({hn::IfThenElseZero(kept, old.re), hn::IfThenElseZero(kept, old.im)}, all[n], t);
        }
    }
}

void close_loop(const array_plan& plan, array_tile& tile, int start)
{
    const rows incident(tile.incident, 0, start);
    const span_rows rest(tile.rest), output(tile.output, start);
    const int count = plan.amplifiers, half = count / 2;
    const bool folded = plan.folded;
    for (int n = 0; n < (folded ? half : count); ++n) {
        const cvec diagonal = splat(plan.diagonal[n]);
        const vec share = splat(folded ? 0.5f : 1.0f);
        const auto y = [&](int index, int t) HWY_ATTR {
            return mul_add(diagonal, load(incident[index], t), scale(load(rest[index], t), share));
        };
        for (int t = 0; t < span; t += lanes) {
            const cvec even = y(n, t), odd = folded ? y(half + n, t) : zeros();
            store(add(even, odd), output[n], t);
            if (folded)
                store(sub(even, odd), output[count - 1 - n], t);
        }
    }
}

//! The first `count` samples of the span from `start`, of which those before `fresh` are not new.
void solve_span(const array_plan& plan, array_tile& tile, int start, int fresh, int count,
                array_counts& counts)
{
    const bool memory = plan.crosstalk_taps > 1;
    const auto update = (plan.curves.loaded ? updater<true> : updater<false>)(plan.folded, memory);
    const auto clear_from = [&](int from) {
        silence(tile.incident, start, from);
        silence(tile.rest, 0, from);
        update(plan, tile, start, from, 1);
    };
    respond_to_span(plan, tile, start);
    if (memory)
        clear_from(0);
    else
        start_rest(plan, tile);
    // Samples before `settled` keep their c. They settle in order, so none waits on a later one.
    for (int settled = 0; settled < count;) {
        progress now{settled, span - settled};
        for (int pass = 0; pass < plan.max_passes && now.settled < count; ++pass) {
            counts.passes += now.moving;
            tile.outputs.fetch_some(span * plan.amplifiers / 4);
            plan.loop.multiply(tile.rest, tile.incident, tile.scratch, start, now.settled);
            tile.drives.fetch_some(span * plan.amplifiers / 4);
            now = update(plan, tile, start, now.settled, pass < bold_passes ? 1 : 0.5f);
        }
        settled = now.settled;
        if (settled < count) {
            // This sample leaves without crosstalk, and the rest of the span starts afresh.
            clear_from(settled);
            counts.unconverged += settled++ >= fresh;
        }
    }
    close_loop(plan, tile, start);
}

void solve_tile(const array_plan& plan, array_tile& tile, int fresh, int count,
                array_counts& counts)
{
    for (int start = 0; start < count; start += span)
        solve_span(plan, tile, start, fresh - start, HWY_MIN(span, count - start), counts);
}

void solve_band_tile(const array_plan& plan, array_tile& tile, int fresh, int count,
                     band_state& state, sample* outputs, array_counts& counts)
{
    for (int start = fresh - fresh % span; start < count; start += span) {
        respond_to_span(plan, tile, start);
        outputs = solve_in_turn(plan, tile.response, HWY_MAX(fresh - start, 0),
                                HWY_MIN(span, count - start), state, outputs, counts);
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(solve_tile);
HWY_EXPORT(solve_band_tile);

array_solver::array_solver(array_plan plan) : d_plan(std::move(plan))
{
    const int n = d_plan.amplifiers, taps = d_plan.crosstalk_taps;
    d_tile = {planes(n, granule, d_plan.history),
              planes(n, granule, d_plan.history),
              planes(n * d_plan.response_rows(), granule),
              planes(n, granule, taps - 1),
              planes(n, granule),
              planes(n, granule),
              planes(d_plan.loop.scratch_rows(), granule),
              {}};
    for (const curve_plan::state& state : d_plan.curves.states)
        d_tile.levels.push_back(state.given.initial);
    d_tile.levels.resize((granule + 1) * d_tile.levels.size());
    if (d_plan.band)
        d_band = band_state(d_plan);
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
    if (plan.curves.loaded != d_plan.curves.loaded || plan.curves.each != d_plan.curves.each)
        refuse("a running array keeps its amplifiers' kind of curves, and their number of slow "
               "states");
    if (bool(plan.band) != bool(d_plan.band))
        refuse("a running array keeps a coupling that is ", d_plan.band ? "a filter" : "flat");
    if (plan.band && plan.band->taps != d_plan.band->taps)
        d_band = band_state(plan);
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
        const std::size_t ahead = std::min<std::size_t>(taken + granule, count);
        d_tile.drives = {drives + taken * width, drives + ahead * width};
        d_tile.outputs = {outputs, outputs + taken * width};
        if (d_plan.band) {
            const auto solve = HWY_DYNAMIC_DISPATCH(solve_band_tile);
            solve(d_plan, d_tile, fresh, d_filled, d_band, outputs, d_counts);
        } else {
            HWY_DYNAMIC_DISPATCH(solve_tile)(d_plan, d_tile, fresh, d_filled, d_counts);
            d_tile.output.write(outputs, 0, width, taken, width, fresh);
        }
        if (d_filled == granule) {
            for (planes* kept : {&d_tile.drive, &d_tile.envelope, &d_tile.incident})
                kept->advance(granule);
            const std::size_t states = d_plan.curves.states.size();
            std::copy_n(d_tile.levels.end() - states, states, d_tile.levels.begin());
            d_filled = 0;
        }
        drives += taken * width;
        outputs += taken * width;
        count -= taken;
    }
}

} // namespace gr::mmpw::kernel
#endif
