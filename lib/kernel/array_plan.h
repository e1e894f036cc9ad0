// An amplifier bank and its coupling, checked and laid out for the solver of the crosstalk loop.
#pragma once

#include "kernel/band_loop.h"
#include "kernel/curve_plan.h"
#include "kernel/product.h"

#include <memory>

namespace gr::mmpw::kernel
{

//! Ordinary samples settle within these. In saturation whole steps overshoot, so half steps follow.
constexpr int bold_passes = 8;

struct array_counts {
    std::uint64_t unconverged = 0; //!< samples
    //! Passes through the loop, each counted for the samples that had not yet converged.
    std::uint64_t passes = 0;
};

//! The terms that share a family, a delay and a lag: one polynomial in the envelope.
struct branch {
    int family;
    int delay;
    int lag;
    bool in_amplitude; //!< it has even orders, so it rises in steps of |u| and not of |u|^2
    int length;        //!< coefficients, lowest power first
    int offset;        //!< of the first, among one amplifier's
};

/*! The loop is y = f(u, c), c = coupling y. With y = v + D c for a constant diagonal D near df/dc,
 * the linear part is solved once and for all: c = loop v. Only v is left to iterate on.
 */
struct MMPW_API array_plan {
    //! Throws std::invalid_argument for a malformed bank or an unstable loop.
    array_plan(const amplifier_bank& bank, const std::vector<sample>& coupling);

    //! Real operations for one sample: outside the loop, and in each pass through it.
    std::pair<double, double> operations() const;

    int response_rows() const { return 1 + 2 * crosstalk_taps + 3 * curves.loaded; }

    int amplifiers;
    int lead = 0;    //!< samples by which the solver's output lags, to make leading taps causal
    int history = 0; //!< samples of drive that the branches reach back
    int crosstalk_taps = 1;
    bool needs_amplitude = false;
    std::vector<branch> branches; //!< the own ones, then the rest by delay and family
    int coefficients_each = 0;
    std::vector<sample> coefficients;
    std::vector<float> max_input;
    curve_plan curves;

    double loop_gain; //!< spectral radius of the small-signal loop
    std::vector<sample> diagonal;
    /*! The coupling reads the same from both ends, as a uniform line's does. The loop then acts
     * apart on the sums and on the differences of mirrored elements, at half the cost.
     */
    bool folded = false;
    product loop;                          //!< coupling (I - D coupling)^-1
    std::shared_ptr<const band_loop> band; //!< in place of `loop`, if the coupling is a filter
    float tolerance;                       //!< on the squared relative change of v in one pass
    int max_passes;
};

} // namespace gr::mmpw::kernel
