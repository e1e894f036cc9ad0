#include "kernel/predistorter.h"

#include <algorithm>

namespace gr::mmpw::kernel
{

predistorter::predistorter(const coefficient_set& set, int crosstalk_rows)
    : d_first_weights(1 + set.first_terms.size(), 1),
      d_last(set.terms, crosstalk_rows, reach_of(set.first_terms).ahead)
{
    if (!reads_first_stage(set.terms))
        return;
    std::vector<term> terms(1);
    terms.insert(terms.end(), set.first_terms.begin(), set.first_terms.end());
    d_first.emplace(terms, crosstalk_inputs(terms));
}

void predistorter::run_first_stage(const coefficient_set& set, int subarray, int count)
{
    planes& given = d_last.inputs();
    if (set.max_input > 0)
        limit_amplitude(given[stream_signal], set.max_input, count);
    if (!d_first)
        return;
    planes& copied = d_first->inputs();
    for (int signal = 0; signal < copied.rows(); ++signal)
        if (signal != first_stage_signal) {
            std::copy_n(given[signal].re, count, copied[signal].re);
            std::copy_n(given[signal].im, count, copied[signal].im);
        }
    const std::vector<sample>& weights = set.subarrays[subarray].first_dpd;
    std::copy(weights.begin(), weights.end(), d_first_weights.begin() + 1);
    d_first->sum_as_polynomials(d_first_weights.data(), given[first_stage_signal], count);
}

void predistorter::evaluate(const coefficient_set& set, int subarray, planes& out, int count)
{
    run_first_stage(set, subarray, count);
    d_last.evaluate(set.subarrays[subarray].dpd.data(), out, count);
}

void predistorter::evaluate(const coefficient_set& set, int subarray, const wide_sums& sums,
                            planes& out, int count)
{
    run_first_stage(set, subarray, count);
    d_last.evaluate(set.subarrays[subarray].dpd.data(), sums, out, count);
}

void predistorter::sum(const coefficient_set& set, int subarray, row out, int count)
{
    run_first_stage(set, subarray, count);
    const subarray_coefficients& own = set.subarrays[subarray];
    // In an array, writing the drives takes the time, so the separate blocks' bits cost little.
    if (own.chain_of_element.size() > 1)
        d_last.sum(own.dpd.data(), out, count);
    else
        d_last.sum_as_polynomials(own.dpd.data(), out, count);
}

} // namespace gr::mmpw::kernel
