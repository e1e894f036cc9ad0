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

struct two_values {
    cvec first, second;
};

//! Each lane's place on an amplifier's curves, which are read two at a time.
class curve_place
{
public:
    //! `size` is the drive's amplitude over the span.
    HWY_INLINE void find(vec size)
    {
        const vec last = splat(curve_pieces - 1.0f), place = hn::Min(hn::Mul(size, last), last);
        d_piece = hn::ConvertTo(integers(), place);
        d_within = hn::Sub(place, hn::ConvertTo(floats(), d_piece));
        hn::StoreU(hn::ShiftLeft<4>(d_piece), integers(), d_offsets);
        store(hn::Mul(d_within, d_within), d_squares);
    }

#if HWY_TARGET <= HWY_AVX3 || HWY_TARGET == HWY_SCALAR
    HWY_INLINE two_values operator()(const curve_pair& of) const
    {
        return {value(of.curves[0]), value(of.curves[1])};
    }

private:
    HWY_INLINE cvec value(const curve& of) const
    {
        const auto factors = [&](int power) HWY_ATTR {
            return cvec{chosen(of.factors[power][0]), chosen(of.factors[power][1])};
        };
        const cvec line = scale_add(factors(3), d_within, factors(2));
        return scale_add(scale_add(line, d_within, factors(1)), d_within, factors(0));
    }

    HWY_INLINE vec chosen(const float* pieces) const
    {
        if constexpr (lanes == curve_pieces)
            return hn::TableLookupLanes(load(pieces), hn::IndicesFromVec(floats(), d_piece));
        return hn::GatherIndex(floats(), pieces, d_piece);
    }
#else
    //! Where no one shuffle reaches every piece, loading each sample's own is faster.
    HWY_INLINE two_values operator()(const curve_pair& of) const
    {
        const vec a = of_lane<0>(of), b = of_lane<1>(of), c = of_lane<2>(of), d = of_lane<3>(of);
        const floats tag;
        const vec first_ac = hn::InterleaveLower(tag, a, c),
                  first_bd = hn::InterleaveLower(tag, b, d);
        const vec second_ac = hn::InterleaveUpper(tag, a, c),
                  second_bd = hn::InterleaveUpper(tag, b, d);
        return {{hn::InterleaveLower(tag, first_ac, first_bd),
                 hn::InterleaveUpper(tag, first_ac, first_bd)},
                {hn::InterleaveLower(tag, second_ac, second_bd),
                 hn::InterleaveUpper(tag, second_ac, second_bd)}};
    }

private:
    //! Each block of four lanes gets both curves' values at its own sample of that number.
    template <int Lane>
    HWY_INLINE vec of_lane(const curve_pair& of) const
    {
        // A piece is (f0 + f2 w^2) + (f1 + f3 w^2) w, and a vector of eight holds both brackets.
        const auto bracket = [&](int lane, int power) HWY_ATTR {
            const float* factors = &of.by_piece[0][power][0] + d_offsets[lane];
            return hn::MulAdd(load(factors + 8), splat(d_squares[lane]), load(factors));
        };
#if HWY_TARGET == HWY_AVX2
        const vec low = bracket(Lane, 0), high = bracket(Lane + 4, 0);
        const vec even = hn::ConcatLowerLower(floats(), high, low),
                  odd = hn::ConcatUpperUpper(floats(), high, low);
#else
        static_assert(lanes == 4);
        const vec even = bracket(Lane, 0), odd = bracket(Lane, 1);
#endif
        return hn::MulAdd(odd, hn::Broadcast<Lane>(d_within), even);
    }
#endif

    hn::Vec<integers> d_piece;
    vec d_within;
    std::int32_t d_offsets[lanes]; //!< of each lane's piece, in floats
    float d_squares[lanes];
};

struct drive_point {
    HWY_INLINE void find(cvec drive, float inverse_span)
    {
        const vec amplitude = hn::Sqrt(power(drive)),
                  size = hn::Mul(amplitude, splat(inverse_span));
        place.find(size);
        phase = over_amplitude(drive, amplitude);
        relative_power = hn::Mul(size, size);
    }

    curve_place place;
    cvec phase;
    vec relative_power;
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

/*! y gains S c + T P^2 c*, and its second order, where P is the drive's phase factor. Gives the
 * gain of the drive itself.
 */
HWY_INLINE cvec add_loads(const curve_pair* pairs, const curve_place& at, cvec phase,
                          fixed_rows<granule> out, int second_order, int t)
{
    const auto [gain, direct] = at(pairs[0]);
    const auto [of_conjugate, of_square] = at(pairs[1]);
    const cvec twice = mul(phase, phase), mirrored = mul(of_conjugate, twice);
    add_to(add(direct, mirrored), out[1], t);
    add_to({hn::Sub(mirrored.im, direct.im), hn::Sub(direct.re, mirrored.re)}, out[2], t);
    const cvec squared = mul(of_square, {phase.re, hn::Neg(phase.im)});
    const auto [of_power, of_image] = at(pairs[2]);
    const cvec even = mul(of_power, phase), image = mul(of_image, mul(twice, phase));
    const cvec both = add(squared, image), apart = scale(sub(squared, image), splat(2.0f));
    store(add(even, both), out[second_order], t);
    store({hn::Neg(apart.im), apart.re}, out[second_order + 1], t);
    store(sub(even, both), out[second_order + 2], t);
    return gain;
}

HWY_FLATTEN void add_curves_of_span(const array_plan& plan, const planes& drive, planes& response,
                                    int start, double* levels)
{
    const curve_plan& own = plan.curves;
    const rows drives(drive, 0, start - plan.lead);
    const int each = plan.response_rows(), states = own.states_each, pairs_each = own.pairs_each();
    const bool loaded = own.loaded;
    const std::size_t every = own.states.size();
    double* level =
        std::copy_n(levels + start * every, every, levels + (start + span) * every) - every;
    // A place takes long to find, so each amplifier's are found while the last one's curves are
    // read.
    drive_point points[2][span / lanes];
    const auto find = [&](int n) HWY_ATTR {
        for (int t = 0; t < span; t += lanes)
            points[n % 2][t / lanes].find(load(drives[n], t), own.inverse_spans[n]);
    };
    find(0);
    for (int n = 0; n < plan.amplifiers; ++n, level += states) {
        if (n + 1 < plan.amplifiers)
            find(n + 1);
        const curve_pair *pairs = &own.pairs[n * pairs_each],
                         *slow = pairs + loaded * load_curves / 2;
        const fixed_rows<granule> out(response[n * each]);
        for (int t = 0; t < span; t += lanes) {
            const drive_point& point = points[n % 2][t / lanes];
            const curve_place& at = point.place;
            cvec gain = loaded ? add_loads(pairs, at, point.phase, out, each - 3, t) : zeros();
            const auto add_state = [&](cvec value, int k) HWY_ATTR {
                const curve_plan::state& state = own.states[n * states + k];
                const vec now = next_levels(state, point.relative_power, level[k]);
                gain = scale_add(value, hn::Sub(now, splat(state.given.usual)), gain);
            };
            for (int k = 0; k < states; k += 2) {
                const two_values values = at(slow[k / 2]);
                add_state(values.first, k);
                if (k + 1 < states)
                    add_state(values.second, k + 1);
            }
            store(mul_add(gain, load(drives[n], t), load(out[0], t)), out[0], t);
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
