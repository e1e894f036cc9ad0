#include "kernel/array_plan.h"
#include "kernel/checks.h"
#include "kernel/loop_gain.h"
#include "kernel/terms.h"

#include <Eigen/LU>

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{

constexpr double accuracy = 1e-4; // -80 dB

int counted(const amplifier_bank& bank)
{
    check_range("the number of amplifiers", bank.max_input.size(), 1, limits::amplifiers);
    return bank.max_input.size();
}

int power_index(const term& t, bool in_amplitude)
{
    if (in_amplitude)
        return t.order - (t.family == conjugate ? 2 : 1);
    return (t.order - (t.family == conjugate ? 3 : 1)) / 2;
}

void gather_branches(const amplifier_bank& bank, array_plan& plan)
{
    auto& branches = plan.branches;
    const auto branch_of = [&](const term& t) {
        return std::find_if(branches.begin(), branches.end(), [&](const branch& b) {
            return b.family == t.family && b.delay == t.delay && b.lag == t.lag;
        });
    };
    for (const term& t : bank.terms) {
        if (branch_of(t) == branches.end())
            branches.push_back({t.family, t.delay, t.lag, false, 0, 0});
        branch_of(t)->in_amplitude |= t.order % 2 == 0;
        plan.needs_amplitude |= t.order % 2 == 0;
        plan.lead = std::max({plan.lead, -t.delay, -t.delay - t.lag});
        plan.history = std::max({plan.history, t.delay, t.delay + t.lag});
        if (t.family != own)
            plan.crosstalk_taps = std::max(plan.crosstalk_taps, t.delay + 1);
    }
    plan.history += plan.lead;
    const auto place = [](const branch& b) {
        return std::tuple(b.family != own, b.delay, b.family, b.lag);
    };
    std::sort(branches.begin(), branches.end(),
              [&](const branch& a, const branch& b) { return place(a) < place(b); });

    const std::size_t terms = bank.terms.size();
    for (std::size_t q = 0; q < terms; ++q) {
        branch& b = *branch_of(bank.terms[q]);
        b.length = std::max(b.length, power_index(bank.terms[q], b.in_amplitude) + 1);
    }
    for (branch& b : branches) {
        b.offset = plan.coefficients_each;
        plan.coefficients_each += b.length;
    }
    plan.coefficients.resize(std::size_t(plan.amplifiers) * plan.coefficients_each);
    for (std::size_t q = 0; q < terms; ++q) {
        const branch& b = *branch_of(bank.terms[q]);
        const int index = b.offset + power_index(bank.terms[q], b.in_amplitude);
        for (std::size_t n = 0; n < std::size_t(plan.amplifiers); ++n)
            plan.coefficients[n * plan.coefficients_each + index] +=
                bank.coefficients[n * terms + q];
    }
}

//! Each amplifier's small-signal df/dc over its first `taps` taps, at a frequency in radians.
Eigen::VectorXcf reverse_gains(const array_plan& plan, int taps, float frequency)
{
    Eigen::VectorXcf gains(plan.amplifiers);
    for (int n = 0; n < plan.amplifiers; ++n)
        gains[n] = plan.curves.small_slope(n);
    for (const branch& b : plan.branches)
        for (int n = 0; n < plan.amplifiers && b.family == crosstalk && b.delay < taps; ++n)
            gains[n] += plan.coefficients[std::size_t(n) * plan.coefficients_each + b.offset] *
                        std::polar(1.0f, -frequency * b.delay);
    return gains;
}

} // namespace

array_plan::array_plan(const amplifier_bank& bank, const std::vector<sample>& coupling)
    : amplifiers(counted(bank)), max_input(bank.max_input), curves(bank.curves, amplifiers)
{
    for (const float limit : max_input)
        check_range("max_input", limit, 1e-9, 1e9);
    check_amplifier_terms(bank.terms);
    check_values("the amplifiers' coefficients", bank.coefficients, amplifiers * bank.terms.size());
    const std::size_t each = std::size_t(amplifiers) * amplifiers;
    const int taps = coupling.size() % each ? 1 : std::max<std::size_t>(coupling.size() / each, 1);
    check_values("coupling", coupling, taps * each);
    check_range("the number of the coupling's taps", taps, 1, limits::coupling_taps);
    gather_branches(bank, *this);

    const auto tap = [&](int delay) {
        return Eigen::Map<const matrix>(coupling.data() + delay * each, amplifiers, amplifiers);
    };
    const auto loop_at = [&](float frequency) {
        matrix sum = tap(0);
        for (int delay = 1; delay < taps; ++delay)
            sum += std::polar(1.0f, -frequency * delay) * tap(delay);
        return matrix(sum * reverse_gains(*this, crosstalk_taps, frequency).asDiagonal());
    };
    const matrix paths = tap(0);
    const Eigen::VectorXcf gains = reverse_gains(*this, 1, 0);
    const double instant_gain = spectral_radius(paths * gains.asDiagonal());
    loop_gain = instant_gain;
    // A loop that is a filter must be stable at every frequency.
    if (taps > 1)
        loop_gain = std::max(loop_gain, peak_radius(loop_at, taps + crosstalk_taps - 2));
    const bool filters = taps == 1 && !reverse_gains(*this, crosstalk_taps, 1).isApprox(gains);
    const int points = filters ? 4 * crosstalk_taps : 0;
    for (int point = 0; point < points; ++point)
        loop_gain = std::max(loop_gain, spectral_radius(loop_at(2 * M_PI * point / points)));
    if (!(loop_gain < 1))
        refuse("the crosstalk loop is unstable: its spectral radius is ", loop_gain,
               " and must be below 1; weaken the coupling or the reverse gain");

    // df/dc falls from its small-signal value toward zero in saturation. D is the share of it that
    // suits a signal's peaks, held down so that half steps still contract in saturation.
    const double share = std::min(0.55 / std::max(instant_gain, 1e-9), 0.85);
    // What v still changes by leaves an error in y of up to gain / (1 - gain) times as much.
    const double allowed = 0.6 * (1 - instant_gain) / std::max(instant_gain, 1e-9);
    tolerance = std::pow(std::clamp(accuracy * allowed, 2e-6, accuracy / 2), 2);
    const double rate = (1 - share) * instant_gain / (1 - share * instant_gain);
    const double damped_rate = (1 + std::max(rate, 0.5)) / 2;
    max_passes = std::min(4 * std::log(accuracy) / std::log(damped_rate), 5000.0);

    Eigen::VectorXcf usual(amplifiers);
    for (int n = 0; n < amplifiers; ++n)
        usual[n] = float(share) * (gains[n] - curves.small_slope(n)) + curves.usual_slope(n);
    // Folding needs one D for all, which serves while the amplifiers are alike.
    const bool alike = (usual.array() - usual.mean()).matrix().norm() <= 0.2 * usual.norm();
    folded = taps == 1 && amplifiers % 2 == 0 && alike && paths.isApprox(paths.reverse(), 1e-6);
    diagonal.resize(amplifiers);
    for (int n = 0; n < amplifiers; ++n)
        diagonal[n] = folded ? usual.mean() : usual[n];
    if (taps > 1) {
        band = std::make_shared<band_loop>(coupling, diagonal);
        return;
    }
    const auto close = [&](const matrix& part, int first, float scale) {
        const Eigen::Map<const Eigen::VectorXcf> shared(diagonal.data(), part.rows());
        const matrix open = matrix::Identity(part.rows(), part.rows()) - part * shared.asDiagonal();
        const matrix closed = scale * matrix(open.partialPivLu().solve(part));
        loop.append(closed.data(), part.rows(), first);
    };
    if (!folded) {
        close(paths, 0, 1);
        return;
    }
    const int half = amplifiers / 2;
    const matrix across = paths.topRightCorner(half, half).rowwise().reverse();
    close(paths.topLeftCorner(half, half) + across, 0, 0.5);
    close(paths.topLeftCorner(half, half) - across, half, 0.5);
}

std::pair<double, double> array_plan::operations() const
{
    double once = 3 + 4 * crosstalk_taps + 8; // the envelope, the slopes, and y = v + D c
    for (const branch& b : branches)
        once += 4 * (b.length - 1) + (b.family == own ? 8 : b.family == conjugate ? 9 : 0);
    once += curves.each * 12 + curves.states_each * 7 + curves.loaded * 56;
    const double second_order = curves.loaded * 20;
    if (band)
        return {amplifiers * (once + 8.0 * band->rank * (band->taps + amplifiers)),
                amplifiers * (8.0 * (amplifiers + 1) + second_order)};
    const double folding = folded ? 4 : 0;
    return {amplifiers * once,
            loop.operations() + amplifiers * (8 * crosstalk_taps + folding + second_order)};
}

} // namespace gr::mmpw::kernel
