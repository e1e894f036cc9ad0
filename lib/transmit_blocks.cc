#include "kernel/checks.h"
#include "streams.h"
#include "switching_block.h"

namespace gr::mmpw
{
namespace
{

using kernel::transmit_plan;
using kernel::transmit_stages;

int crosstalk_width(const transmit_plan& plan)
{
    return std::max(plan.crosstalk_inputs, 1);
}

int checked_subarray(const transmit_plan& plan, int subarray)
{
    kernel::check_range("subarray", subarray, 0, plan.subarrays - 1);
    return subarray;
}

class crosstalk_estimator_impl final : public crosstalk_estimator, public switching_block
{
public:
    explicit crosstalk_estimator_impl(const transmit_plan& plan)
        : sync_block("crosstalk_estimator", vector_ports(plan.subarrays, 1),
                     vector_ports(plan.subarrays, crosstalk_width(plan))),
          switching_block(plan, transmit_stages::no_subarray)
    {
    }

    void process(const transmit_plan& plan, const sample* const* in, sample* const* out,
                 int count) override
    {
        d_stages.estimate_crosstalk(plan, in, out, count);
    }
};

class dual_input_dpd_impl final : public dual_input_dpd, public switching_block
{
public:
    dual_input_dpd_impl(const transmit_plan& plan, int subarray)
        : sync_block("dual_input_dpd",
                     io_signature::make2(plan.crosstalk_inputs ? 2 : 1, 2, sizeof(sample),
                                         crosstalk_width(plan) * sizeof(sample)),
                     vector_ports(1, plan.terms)),
          switching_block(plan, checked_subarray(plan, subarray))
    {
    }

    void process(const transmit_plan& plan, const sample* const* in, sample* const* out,
                 int count) override
    {
        d_stages.predistort(plan, in, out[0], count, d_available);
    }
};

class post_weighting_impl final : public post_weighting, public switching_block
{
public:
    post_weighting_impl(const transmit_plan& plan, int subarray)
        : sync_block("post_weighting", vector_ports(1, plan.terms),
                     vector_ports(1, plan.set.chain_ports)),
          switching_block(plan, transmit_stages::no_subarray),
          d_subarray(checked_subarray(plan, subarray))
    {
    }

    void set_bypass(bool closed) override { d_bypass = closed; }

    void process(const transmit_plan& plan, const sample* const* in, sample* const* out,
                 int count) override
    {
        d_stages.post_weight(plan, d_subarray, d_bypass, in[0], out[0], count);
    }

private:
    const int d_subarray;
    std::atomic<bool> d_bypass{false};
};

class beamformer_impl final : public beamformer, public switching_block
{
public:
    explicit beamformer_impl(const transmit_plan& plan)
        : sync_block("beamformer", vector_ports(plan.subarrays, plan.set.chain_ports),
                     vector_ports(1, plan.subarrays * plan.elements)),
          switching_block(plan, transmit_stages::no_subarray)
    {
    }

    void process(const transmit_plan& plan, const sample* const* in, sample* const* out,
                 int count) override
    {
        d_stages.beamform(plan, in, out[0], count);
    }
};

class transmitter_impl final : public transmitter, public switching_block
{
public:
    transmitter_impl(const transmit_plan& plan, int converters, const word_lengths& words)
        : sync_block("transmitter", vector_ports(plan.subarrays, 1),
                     vector_ports(1, plan.subarrays * (converters ? converters : plan.elements))),
          switching_block(plan, transmit_stages::all_subarrays, words)
    {
        d_stages.stop_at_converters(converters);
        d_stages.check_ports(plan);
    }

    void process(const transmit_plan& plan, const sample* const* in, sample* const* out,
                 int count) override
    {
        d_stages.transmit(plan, in, out[0], count, d_available);
    }
};

} // namespace

crosstalk_estimator::sptr crosstalk_estimator::make(const coefficient_set& initial)
{
    return gnuradio::make_block_sptr<crosstalk_estimator_impl>(transmit_plan(initial));
}

dual_input_dpd::sptr dual_input_dpd::make(const coefficient_set& initial, int subarray)
{
    return gnuradio::make_block_sptr<dual_input_dpd_impl>(transmit_plan(initial), subarray);
}

post_weighting::sptr post_weighting::make(const coefficient_set& initial, int subarray)
{
    return gnuradio::make_block_sptr<post_weighting_impl>(transmit_plan(initial), subarray);
}

beamformer::sptr beamformer::make(const coefficient_set& initial)
{
    return gnuradio::make_block_sptr<beamformer_impl>(transmit_plan(initial));
}

transmitter::sptr transmitter::make(const coefficient_set& initial)
{
    return make(initial, 0);
}

transmitter::sptr transmitter::make(const coefficient_set& initial, int converters)
{
    return make(initial, converters, {});
}

transmitter::sptr transmitter::make(const coefficient_set& initial, int converters,
                                    const word_lengths& words)
{
    if (words.bits != 0)
        kernel::check_lengths(words);
    const transmit_plan plan(in_words(initial, words));
    kernel::check_range("converters", converters, 0, plan.elements);
    return gnuradio::make_block_sptr<transmitter_impl>(plan, converters, words);
}

} // namespace gr::mmpw
