#include "kernel/curve_plan.h"
#include "kernel/checks.h"
#include "kernel/slow.h"

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{

constexpr int direct_curve = 1, first_of_second_order = 3;

curve_plan::state laid_out(const slow_state& given)
{
    check_state(given);
    curve_plan::state made{given, {}, {}};
    const double kept = 1 - 1 / given.samples;
    for (std::size_t n = 0; n < std::size(made.kept); ++n)
        made.kept[n] = std::pow(kept, 1 << n);
    for (std::size_t n = 0; n < std::size(made.kept_after); ++n)
        made.kept_after[n] = std::pow(kept, n + 1);
    return made;
}

} // namespace

curve_pair::curve_pair(const curve& first, const curve& second) : curves{first, second}
{
    for (int piece = 0; piece < curve_pieces; ++piece)
        for (int power = 0; power < 4; ++power)
            for (int part = 0; part < 4; ++part)
                by_piece[piece][power][part] = curves[part / 2].factors[power][part % 2][piece];
}

curve_plan::curve_plan(const amplifier_curves& given, int amplifiers) : loaded(!given.loads.empty())
{
    if (!loaded && given.states.empty())
        return;
    const std::size_t count = amplifiers;
    check_range("the number of an amplifier's slow states", given.states.size() / count, 0,
                limits::slow_states);
    states_each = given.states.size() / count;
    each = loaded * load_curves + states_each;
    check_size("the curves' spans", given.spans.size(), count);
    check_size("the amplifiers' slow states", given.states.size(), count * states_each);
    check_values("the slow states' gains", given.slow, count * states_each * curve_values);
    check_values("the load curves", given.loads, loaded * count * load_curves * curve_values);
    check_size("the load curves' reaches", loaded * given.reaches.size(), loaded * count);
    reaches.resize((count + granule - 1) / granule * granule, 1);
    for (std::size_t n = 0; n < count; ++n) {
        const double span = given.spans[n];
        check_range("a curve's span", span, 1e-9, 1e9);
        inverse_spans.push_back(1 / span);
        std::vector<curve> curves;
        for (int k = 0; k < load_curves && loaded; ++k)
            curves.push_back(curve::of(&given.loads[(n * load_curves + k) * curve_values],
                                       k < first_of_second_order ? 1 : 1 / span));
        for (std::size_t k = n * states_each; k < (n + 1) * states_each; ++k) {
            curves.push_back(curve::of(&given.slow[k * curve_values]));
            states.push_back(laid_out(given.states[k]));
        }
        for (int k = 0; k < each; k += 2)
            pairs.emplace_back(curves[k], curves[std::min(k + 1, each - 1)]);
        if (loaded) {
            check_range("a load curve's reach", given.reaches[n], 0, 1e30);
            reaches[n] = std::clamp(std::pow(given.reaches[n] * span, 2), 1e-30, 1e30);
        }
    }
}

sample curve_plan::small_slope(int amplifier) const
{
    return loaded ? pairs[amplifier * pairs_each()].curves[direct_curve].at_knot(0) : 0;
}

sample curve_plan::usual_slope(int amplifier) const
{
    constexpr int knots = 3 * curve_pieces / 4;
    sample sum = 0;
    for (int knot = 0; knot < knots && loaded; ++knot)
        sum += pairs[amplifier * pairs_each()].curves[direct_curve].at_knot(knot);
    return sum / float(knots);
}

} // namespace gr::mmpw::kernel
