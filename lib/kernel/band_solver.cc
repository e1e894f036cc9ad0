#include "kernel/band_solver.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/band_solver.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

//! The rows of band_state::work.
enum { silent_row, late_row, fixed_row, rest_row };

struct product_of {
    rows columns, inputs;
    int input_rows, size;
};

template <int Vectors>
HWY_NOINLINE void add_product_strip(const product_of p, int at, row start, row out)
{
    cvec sums[Vectors];
    unrolled<Vectors>([&](int v) HWY_ATTR { sums[v] = load(start, at + v * lanes); });
    for (int r = 0; r < p.input_rows; ++r) {
        const row x = p.inputs[r];
        for (int n = 0; n < p.size; ++n) {
            const cvec factor{splat(x.re[n]), splat(x.im[n])};
            const row column = p.columns[r * p.size + n];
            unrolled<Vectors>([&](int v) HWY_ATTR {
                sums[v] = mul_add(load_once(column, at + v * lanes), factor, sums[v]);
            });
        }
    }
    unrolled<Vectors>([&](int v) HWY_ATTR { store(sums[v], out, at + v * lanes); });
}

//! out = start + the matrices times the inputs
void add_product(const product_of& p, row start, row out)
{
    for (int at = 0; at < p.size;) {
        const int left = (p.size - at + lanes - 1) / lanes, taken = left >= 4   ? 4
                                                                    : left >= 2 ? 2
                                                                                : 1;
        const auto strip = taken == 4   ? add_product_strip<4>
                           : taken == 2 ? add_product_strip<2>
                                        : add_product_strip<1>;
        strip(p, at, start, out);
        at += taken * lanes;
    }
}

void filter_outputs(const band_loop& band, int size, const band_state& state)
{
    const rows past(state.outputs), filtered(state.filtered);
    // Two filters on two vectors hide the latency of the sums.
    for (int r = 0; r < band.rank; r += 2) {
        const int pair[] = {r, HWY_MIN(r + 1, band.rank - 1)};
        const sample* const taps[] = {&band.filters[pair[0] * band.taps],
                                      &band.filters[pair[1] * band.taps]};
        for (int at = 0; at < size; at += span) {
            cvec sums[2][2] = {{zeros(), zeros()}, {zeros(), zeros()}};
            for (int tap = 0, slot = state.newest_output; tap < band.taps; ++tap) {
                const cvec y[] = {load_once(past[slot], at), load_once(past[slot], at + lanes)};
                unrolled<2, 2>([&](int i, int v) HWY_ATTR {
                    sums[i][v] = mul_add(y[v], splat(taps[i][tap]), sums[i][v]);
                });
                slot = (slot ? slot : band.taps) - 1;
            }
            unrolled<2, 2>([&](int i, int v)
                               HWY_ATTR { store(sums[i][v], filtered[pair[i]], at + v * lanes); });
        }
    }
}

HWY_INLINE cvec add_tap(rows response, int tap, row incident, int at, cvec sum)
{
    const cvec c = load(incident, at);
    return scale_add(load(response[2 + 2 * tap], at), c.im,
                     scale_add(load(response[1 + 2 * tap], at), c.re, sum));
}

//! Moves v by `step` of the way to what c gives, and tells whether it has settled.
bool move_rest(const array_plan& plan, const band_state& state, row incident, float step)
{
    const rows response(state.response), work(state.work);
    vec change = splat(0.0f), size = change;
    for (int at = 0; at < plan.amplifiers; at += lanes) {
        cvec value = add_tap(response, 0, incident, at, load(work[fixed_row], at));
        if (plan.curves.loaded)
            value = add_second_order(response, plan.response_rows() - 3, at, load(incident, at),
                                     load(&plan.curves.reaches[at]), value);
        const cvec old = load(work[rest_row], at), moved = sub(value, old);
        change = hn::Add(change, power(moved));
        size = hn::Add(size, power(value));
        store(step == 1 ? value : scale_add(moved, splat(step), old), work[rest_row], at);
    }
    const auto total = [](vec parts)
                           HWY_ATTR { return hn::GetLane(hn::SumOfLanes(floats(), parts)); };
    return total(change) < (total(size) + 1e-24f) * plan.tolerance;
}

//! Leaves y as the newest output.
void solve_sample(const array_plan& plan, band_state& state, array_counts& counts)
{
    const band_loop& band = *plan.band;
    const int size = plan.amplifiers, taps = plan.crosstalk_taps;
    const rows response(state.response), work(state.work), past(state.incident);
    filter_outputs(band, size, state);
    add_product({rows(band.late), rows(state.filtered), band.rank, size}, work[silent_row],
                work[late_row]);

    const int now = state.newest_incident = (state.newest_incident + 1) % taps;
    for (int at = 0; at < size; at += lanes) {
        cvec fixed = load(response[0], at);
        for (int tap = 1; tap < taps; ++tap)
            fixed = add_tap(response, tap, past[now - tap + (tap > now ? taps : 0)], at, fixed);
        store(fixed, work[fixed_row], at);
    }
    const row incident = past[now];
    move_rest(plan, state, work[late_row], 1);
    bool settled = false;
    for (int pass = 0; pass < plan.max_passes && !settled; ++pass, ++counts.passes) {
        add_product({rows(band.instant), rows(state.work, rest_row), 1, size}, work[late_row],
                    incident);
        settled = move_rest(plan, state, incident, pass < bold_passes ? 1 : 0.5f);
    }
    counts.unconverged += !settled;

    state.newest_output = (state.newest_output + 1) % band.taps;
    const row output = state.outputs[state.newest_output];
    for (int at = 0; at < size; at += lanes) {
        // A sample that does not settle leaves without crosstalk.
        if (!settled)
            store(zeros(), incident, at);
        const cvec rest = load(settled ? work[rest_row] : response[0], at);
        store(mul_add(load(band.shared[0], at), load(incident, at), rest), output, at);
    }
}

sample* solve_samples(const array_plan& plan, const planes& response, int from, int to,
                      band_state& state, sample* outputs, array_counts& counts)
{
    const int size = plan.amplifiers, each = plan.response_rows();
    const rows across(state.response);
    for (int t = from; t < to; ++t) {
        const fixed_rows<granule> along(response, t);
        const std::ptrdiff_t apart = 2 * each * along.stride;
        for (int part = 0; part < each; ++part) {
            const float* from = along[part].re;
            const row to = across[part];
#pragma GCC unroll 4
            for (int n = 0; n < size; ++n, from += apart) {
                to.re[n] = from[0];
                to.im[n] = from[along.stride];
            }
        }
        solve_sample(plan, state, counts);
        state.outputs.write(outputs, state.newest_output, 1, size, 1);
        outputs += size;
    }
    return outputs;
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(solve_samples);

band_state::band_state(const array_plan& plan)
    : outputs(plan.band->taps, plan.band->pitch), incident(plan.crosstalk_taps, plan.band->pitch),
      response(plan.response_rows(), plan.band->pitch), filtered(plan.band->taps, plan.band->pitch),
      work(4, plan.band->pitch)
{
}

sample* solve_in_turn(const array_plan& plan, const planes& response, int from, int to,
                      band_state& state, sample* outputs, array_counts& counts)
{
    return HWY_DYNAMIC_DISPATCH(solve_samples)(plan, response, from, to, state, outputs, counts);
}

} // namespace gr::mmpw::kernel
#endif
