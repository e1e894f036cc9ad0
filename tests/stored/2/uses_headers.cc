// A program written against all that release 2 added to the headers. It is only compiled.
#include <gnuradio/mmpw/peak_reducer.h>

#include <gnuradio/mmpw/beam_combiner.h>
#include <gnuradio/mmpw/capture_sink.h>
#include <gnuradio/mmpw/messages.h>
#include <gnuradio/mmpw/transmit_blocks.h>
#include <gnuradio/mmpw/values.h>

namespace release_2
{

using namespace gr::mmpw;

static_assert(limits::phase_bits >= 16 && limits::coupling_taps >= 64);
static_assert(limits::channel_delay >= 4096);
static_assert(own_image == 3 && envelope_alone == 4 && own_square == 5 && lagged_own == 6 &&
              lagged_conjugate == 7 && on_first_stage == 8);

constexpr channel_change no_change, change{1.0, sample(2), sample(3)};
static_assert(no_change.delay == 0 && no_change.image == sample() && no_change.offset == sample());
static_assert(change.delay == 1 && change.image == sample(2) && change.offset == sample(3));

bool use_everything()
{
    const std::vector<sample> samples;
    const std::vector<int> numbers;
    const std::vector<term> terms;
    std::vector<double> reals;

    subarray_coefficients part{0.0, samples, samples, {}, samples, numbers, numbers, samples, 5.0};
    part.first_dpd = samples;
    part.elevation_deg = 5.0;
    coefficient_set set{1, "bo", false, 0.5, 1, terms, {part}, terms, 1.5f, reals, 3, {change}};
    set.first_terms = terms;
    set.max_input = 1.5f;
    set.places = reals;
    set.phase_bits = 3;
    set.channels = channels_in(to_message(set));

    const antenna_panel isotropic{reals};
    antenna_panel panel{reals, reals, reals, samples};
    panel = {isotropic.places, panel.theta_deg, panel.phi_deg, panel.patterns};
    const beam_combiner::sptr field =
        beam_combiner::make(2, panel, {0, 20}, {5, -5}, combining::beams, 0.1, 1);
    field->set_directions({0, 20}, {5, -5});

    const peak_reducer::sptr reducer = peak_reducer::make(2.5, 0.2);
    const std::shared_ptr<gr::sync_block> block = reducer;
    reducer->set_peak(2.0);

    const std::shared_ptr<const transmit_block> sender = transmitter::make(set);
    const int latency = reducer->latency() + sender->latency();
    const pmt::pmt_t told = capture_sink::make(numbers, {})->told();
    return read_elevations(told, reals) && latency > 0 && change == no_change;
}

} // namespace release_2
