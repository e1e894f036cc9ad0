// A program written against every declaration in the headers of release 1. It is only compiled.
#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/beam_combiner.h>
#include <gnuradio/mmpw/capture_sink.h>
#include <gnuradio/mmpw/drive_limiter.h>
#include <gnuradio/mmpw/messages.h>
#include <gnuradio/mmpw/pa_array.h>
#include <gnuradio/mmpw/transmit_blocks.h>
#include <gnuradio/mmpw/values.h>

#include <type_traits>

using namespace gr::mmpw;

static_assert(std::is_same_v<sample, std::complex<float>>);
static_assert(limits::amplifiers >= 2048 && limits::subarrays >= 64 && limits::order >= 21);
static_assert(limits::delay >= 128 && limits::terms >= 1024 && limits::angles >= 4096);
static_assert(limits::power_window == 16384);
static_assert(own == 0 && crosstalk == 1 && conjugate == 2 && std::is_enum_v<family>);

constexpr term usual_term, full_term{1, 2, 3, 4, 5};
static_assert(usual_term.family == own && usual_term.order == 1 && usual_term.delay == 0 &&
              usual_term.lag == 0 && usual_term.input == 0);
static_assert(full_term.family == 1 && full_term.order == 2 && full_term.delay == 3 &&
              full_term.lag == 4 && full_term.input == 5);
constexpr connection joined{1, 2, true};
static_assert(joined.node == 1 && joined.source == 2 && joined.weighted);

template <class Block, class Base>
std::shared_ptr<Base> as(typename Block::sptr block)
{
    return block;
}

MMPW_API void use_everything()
{
    const std::vector<sample> samples;
    const std::vector<int> numbers;
    const std::vector<double> angles;
    const std::vector<term> terms;
    subarray_coefficients part{0.0, samples, samples, {joined}, samples, numbers, numbers};
    part = {part.beam_deg,      part.crosstalk,       part.dpd, part.connections, part.weights,
            part.chain_signals, part.chain_of_element};
    coefficient_set set{1, "bo", false, 0.5, 1, terms, {part}};
    set = {set.number,      set.scheme, set.bypass,   set.spacing,
           set.chain_ports, set.terms,  set.subarrays};
    amplifier_bank bank{terms, samples, std::vector<float>()};
    bank = {bank.terms, bank.coefficients, bank.max_input};

    const pmt::pmt_t message = full_term == usual_term ? set_tag_key() : beams_tag_key();
    set = from_message(to_message(set));
    std::optional<std::uint64_t> number = number_in(message);
    std::vector<double> beams;
    bool flag = read_beams(message, beams);

    const std::shared_ptr<transmit_block> stages[] = {
        as<crosstalk_estimator, transmit_block>(crosstalk_estimator::make(set)),
        as<dual_input_dpd, transmit_block>(dual_input_dpd::make(set, 0)),
        as<post_weighting, transmit_block>(post_weighting::make(set, 0)),
        as<beamformer, transmit_block>(beamformer::make(set)),
        as<transmitter, transmit_block>(transmitter::make(set))};
    static_assert(std::is_base_of_v<gr::sync_block, transmit_block>);
    stages[0]->set_coefficients(set = stages[0]->coefficients());
    stages[0]->set_beams(angles);
    stages[0]->set_codebook({set});
    number = stages[0]->refused_messages();
    post_weighting::make(set, 0)->set_bypass(flag);

    const pa_array::sptr array = pa_array::make(bank, samples);
    as<pa_array, gr::block>(array);
    array->set_coupling(samples);
    array->set_coupling({});
    array->set_amplifiers(bank);
    number = array->unconverged_samples();

    for (const combining mode : {combining::beams, combining::subarrays, combining::array}) {
        const beam_combiner::sptr field = beam_combiner::make(2, 4, 0.5, {0, 20}, mode, 0, 0);
        as<beam_combiner, gr::sync_block>(field);
        field->set_angles({0, 20});
        field->set_noise_power(0.1);
    }

    const drive_limiter::sptr limiter = drive_limiter::make(4, 2.75, 0, numbers, angles);
    as<drive_limiter, gr::sync_block>(limiter);
    number = limiter->limited_samples();

    const capture_sink::listener on_start = [](capture_sink::sptr started) { started->leave(); };
    const capture_sink::sptr sink = capture_sink::make(numbers, on_start);
    as<capture_sink, gr::sync_block>(sink);
    sink->request(100, number, 10);
    sink->set_holding(sink->stops_within(0.1));
    sink->publish("status", message);
    const std::optional<capture> taken = sink->take(0.1);
    const capture copied{taken->start + sink->samples_seen(), taken->streams,
                         taken->set ? taken->set : sink->current_set()};
}
