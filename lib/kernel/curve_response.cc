#include "kernel/curve_response.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/curve_response.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using integers = hn::RebindToSigned<floats>;
constexpr int doublings = lanes >= 16 ? 4 : lanes >= 8 ? 3 : lanes >= 4 ? 2 : 0;
static_assert(1 << doublings == lanes);

//! Each lane's place on an amplifier's curves.
class curve_place
{
public:
    //! `size` is the drive's amplitude over the span.
    HWY_INLINE explicit curve_place(vec size)
    {
        const vec last = splat(curve_pieces - 1.0f), place = hn::Min(hn::Mul(size, last), last);
        d_piece = hn::ConvertTo(integers(), place);
        d_within = hn::Sub(place, hn::ConvertTo(floats(), d_piece));
    }

    HWY_INLINE cvec operator()(const curve& of) const
    {
        const auto factors = [&](int power) HWY_ATTR {
            return cvec{chosen(of.factors[power][0]), chosen(of.factors[power][1])};
        };
        const cvec line = scale_add(factors(3), d_within, factors(2));
        return scale_add(scale_add(line, d_within, factors(1)), d_within, factors(0));
    }

private:
    HWY_INLINE vec chosen(const float* pieces) const
    {
#if HWY_TARGET <= HWY_AVX3
        return hn::TableLookupLanes(load(pieces), hn::IndicesFromVec(floats(), d_piece));
#elif HWY_TARGET == HWY_AVX2
        const auto last = hn::Set(integers(), lanes - 1);
        const auto within = hn::IndicesFromVec(floats(), hn::And(d_piece, last));
        return hn::IfThenElse(hn::RebindMask(floats(), hn::Gt(d_piece, last)),
                              hn::TableLookupLanes(load(pieces + lanes), within),
                              hn::TableLookupLanes(load(pieces), within));
#else
        return hn::GatherIndex(floats(), pieces, d_piece);
#endif
    }

    hn::Vec<integers> d_piece;
    vec d_within;
};

/*! A vector of a state's levels, by doubling the samples that each lane has taken in. The level
 * that is carried on needs double precision, as a sample moves it by a millionth or less.
 */
HWY_INLINE vec next_levels(const curve_plan::state& state, vec power, double& level)
{
    const bool peak = state.given.peak;
    const auto joined = [&](vec earlier, vec kept, vec own) HWY_ATTR {
        return peak ? hn::Max(hn::Mul(earlier, kept), own) : hn::MulAdd(earlier, kept, own);
    };
    const auto lane = [](int from) HWY_ATTR {
        return hn::IndicesFromVec(floats(),
                                  hn::Max(hn::Iota(integers(), from), hn::Zero(integers())));
    };
    vec own = peak ? power : hn::Mul(power, splat(float(1 - state.kept[0])));
    for (int n = 0; n < doublings; ++n) {
        const vec kept =
            hn::IfThenZeroElse(hn::FirstN(floats(), 1 << n), splat(state.kept_after[(1 << n) - 1]));
        own = joined(hn::TableLookupLanes(own, lane(-(1 << n))), kept, own);
    }
    const vec levels = joined(splat(float(level)), load(state.kept_after), own);
    const double last = hn::GetLane(hn::Reverse(floats(), own)),
                 left = state.kept[doublings] * level;
    level = peak ? std::max(left, last) : left + last;
    return levels;
}

HWY_INLINE void add_to(cvec more, row into, int t)
{
    store(add(load(into, t), more), into, t);
}

//! y gains S c + T P^2 c*, and its second order, where P is the drive's phase factor.
HWY_INLINE void add_loads(const curve* curves, const curve_place& at, cvec phase,
                          fixed_rows<granule> out, int second_order, int t)
{
    const cvec twice = mul(phase, phase), direct = at(curves[1]),
               mirrored = mul(at(curves[2]), twice);
    add_to(add(direct, mirrored), out[1], t);
    add_to({hn::Sub(mirrored.im, direct.im), hn::Sub(direct.re, mirrored.re)}, out[2], t);
    const cvec squared = mul(at(curves[3]), {phase.re, hn::Neg(phase.im)});
    const cvec even = mul(at(curves[4]), phase), image = mul(at(curves[5]), mul(twice, phase));
    const cvec both = add(squared, image), apart = scale(sub(squared, image), splat(2.0f));
    store(add(even, both), out[second_order], t);
    store({hn::Neg(apart.im), apart.re}, out[second_order + 1], t);
    store(sub(even, both), out[second_order + 2], t);
}

HWY_FLATTEN void add_curves_of_span(const array_plan& plan, const planes& drive, planes& response,
                                    int start, double* levels)
{
    const curve_plan& own = plan.curves;
    const rows drives(drive, 0, start - plan.lead);
    const int each = plan.response_rows(), states = own.states_each;
    const std::size_t every = own.states.size();
    double* level =
        std::copy_n(levels + start * every, every, levels + (start + span) * every) - every;
    for (int n = 0; n < plan.amplifiers; ++n, level += states) {
        const curve *curves = &own.curves[n * own.each], *slow = curves + own.each - states;
        const fixed_rows<granule> out(response[n * each]);
        const vec inverse_span = splat(own.inverse_spans[n]);
        for (int t = 0; t < span; t += lanes) {
            const cvec u = load(drives[n], t);
            const vec amplitude = hn::Sqrt(power(u)), size = hn::Mul(amplitude, inverse_span);
            const curve_place at(size);
            cvec gain = own.loaded ? at(curves[0]) : zeros();
            for (int k = 0; k < states; ++k) {
                const curve_plan::state& state = own.states[n * states + k];
                const vec now = next_levels(state, hn::Mul(size, size), level[k]);
                gain = scale_add(at(slow[k]), hn::Sub(now, splat(state.given.usual)), gain);
            }
            store(mul_add(gain, u, load(out[0], t)), out[0], t);
            if (own.loaded)
                add_loads(curves, at, over_amplitude(u, amplitude), out, each - 3, t);
        }
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(add_curves_of_span);

void add_curves(const array_plan& plan, const planes& drive, planes& response, int start,
                double* levels)
{
    if (!plan.curves.empty())
        HWY_DYNAMIC_DISPATCH(add_curves_of_span)(plan, drive, response, start, levels);
}

} // namespace gr::mmpw::kernel
#endif
