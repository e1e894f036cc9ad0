#include "kernel/array_solver.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/mix.h"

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

HWY_INLINE cvec horner(const sample* coefficients, int length, vec x)
{
    cvec sum = splat(coefficients[length - 1]);
    for (int power = length - 2; power >= 0; --power) {
        const cvec next = splat(coefficients[power]);
        sum = {hn::MulAdd(sum.re, x, next.re), hn::MulAdd(sum.im, x, next.im)};
    }
    return sum;
}

//! Everything that depends on the drive alone.
void open_loop(const array_plan& plan, array_tile& tile)
{
    for (int n = 0; n < plan.amplifiers; ++n) {
        const row drive = tile.drive[n], envelope = tile.envelope[n];
        limit_drive(drive, envelope, plan.max_input[n], plan.needs_amplitude);
        const sample* coefficients = &plan.coefficients[std::size_t(n) * plan.coefficients_each];
        const int first_slope = n * 2 * plan.crosstalk_taps;
        for (int t = 0; t < granule; t += lanes) {
            cvec open = zeros();
            store(splat(-plan.diagonal[n]), tile.slopes[first_slope], t);
            for (const branch& b : plan.branches) {
                const int now = t - plan.lead - b.delay;
                const vec x = load((b.in_amplitude ? envelope.im : envelope.re) + now - b.lag);
                const cvec gain = horner(coefficients + b.offset, b.length, x);
                const cvec u = load(drive, now);
                if (b.family == own) {
                    open = mul_add(gain, u, open);
                } else if (b.family == crosstalk) {
                    store(b.delay == 0 ? sub(gain, splat(plan.diagonal[n])) : gain,
                          tile.slopes[first_slope + 2 * b.delay], t);
                } else {
                    const cvec square = b.in_amplitude ? over_amplitude(mul(u, u), x) : mul(u, u);
                    store(mul(gain, square), tile.slopes[first_slope + 2 * b.delay + 1], t);
                }
            }
            store(open, tile.open[n], t);
        }
    }
}

//! v from c, for samples from `from`. Returns the first of those in which v still moves.
int update_rest(const array_plan& plan, array_tile& tile, int from)
{
    int moving = granule;
    for (int t = from - from % lanes; t < granule; t += lanes) {
        vec change = splat(0.0f), size = splat(1e-24f);
        for (int n = 0; n < plan.amplifiers; ++n) {
            cvec rest = load(tile.open[n], t);
            for (int tap = 0; tap < plan.crosstalk_taps; ++tap) {
                const cvec c = load(tile.incident[n], t - tap);
                const int slope = 2 * (n * plan.crosstalk_taps + tap);
                rest = mul_add(load(tile.slopes[slope], t), c, rest);
                rest = mul_conj_add(load(tile.slopes[slope + 1], t), c, rest);
            }
            change = hn::Add(change, power(sub(rest, load(tile.rest[n], t))));
            size = hn::Add(size, power(rest));
            store(rest, tile.rest[n], t);
        }
        const auto settled = hn::Or(hn::Lt(change, hn::Mul(size, splat(plan.tolerance))),
                                    hn::FirstN(floats(), HWY_MAX(from - t, 0)));
        const int lane = hn::FindFirstTrue(floats(), hn::Not(settled));
        if (lane >= 0)
            moving = HWY_MIN(moving, t + lane);
    }
    return moving;
}

void close_loop(const array_plan& plan, array_tile& tile)
{
    for (int n = 0; n < plan.amplifiers; ++n)
        for (int t = 0; t < granule; t += lanes)
            store(
                mul_add(splat(plan.diagonal[n]), load(tile.incident[n], t), load(tile.rest[n], t)),
                tile.output[n], t);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(open_loop);
HWY_EXPORT(update_rest);
HWY_EXPORT(close_loop);

namespace
{

void silence_from(planes& signals, int from)
{
    for (int n = 0; n < signals.rows(); ++n) {
        std::fill(signals[n].re + from, signals[n].re + granule, 0.0f);
        std::fill(signals[n].im + from, signals[n].im + granule, 0.0f);
    }
}

} // namespace

array_solver::array_solver(array_plan plan) : d_plan(std::move(plan))
{
    const int n = d_plan.amplifiers, taps = d_plan.crosstalk_taps;
    d_tile = {planes(n, granule, d_plan.history),
              planes(n, granule, d_plan.history),
              planes(n, granule),
              planes(2 * n * taps, granule),
              planes(n, granule, taps - 1),
              planes(n, granule),
              planes(n, granule)};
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
    d_plan = std::move(plan);
}

void array_solver::solve_tile(int fresh, int count)
{
    const auto update = HWY_DYNAMIC_DISPATCH(update_rest);
    const matrix_view loop{d_plan.loop.data(), d_plan.amplifiers, d_plan.amplifiers};
    HWY_DYNAMIC_DISPATCH(open_loop)(d_plan, d_tile);
    // Samples before `settled` keep their c. They settle in order, so none waits on a later one.
    int settled = 0;
    while (settled < count) {
        silence_from(d_tile.incident, settled);
        update(d_plan, d_tile, settled);
        for (int pass = 0; pass < d_plan.max_passes && settled < count; ++pass, ++d_passes) {
            mix(loop, d_tile.rest, 0, d_tile.incident, 0, granule, settled);
            settled = update(d_plan, d_tile, settled);
        }
        if (settled < count) {
            // This sample leaves without crosstalk, and the rest of the tile starts afresh.
            silence_from(d_tile.incident, settled);
            update(d_plan, d_tile, settled);
            d_unconverged += settled++ >= fresh;
        }
    }
    HWY_DYNAMIC_DISPATCH(close_loop)(d_plan, d_tile);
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
        solve_tile(fresh, d_filled);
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
