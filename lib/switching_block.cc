#include "switching_block.h"
#include "kernel/checks.h"
#include "streams.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/mmpw/messages.h>

#include <algorithm>
#include <utility>

namespace gr::mmpw
{
namespace
{
// Sets that may be on their way through the buffers at once. Older ones are read from their tags.
constexpr std::size_t staged_sets = 8;
} // namespace

coefficient_set in_words(coefficient_set set, word_lengths words)
{
    if (words.full_scale == 0)
        words.full_scale = set.words.full_scale;
    if (words.bits != 0 && !set.subarrays.empty() && set.subarrays[0].tables.converters != 0)
        set.words = words;
    return set;
}

switching_block::switching_block(const kernel::transmit_plan& initial, int predistorted,
                                 const word_lengths& words)
    : d_stages(initial, predistorted), d_predistorted(predistorted), d_words(words),
      d_current{to_message(initial.set), std::make_shared<kernel::transmit_plan>(initial)},
      d_pointing(2 * initial.subarrays), d_asked(d_pointing), d_in(initial.subarrays + 1),
      d_out(initial.subarrays)
{
    d_stages.check_ports(initial);
    warn_of_floats(initial);
    size_buffers(*this);
    d_tags.reserve(usual_tags);
    set_tag_propagation_policy(TPP_DONT);
    const pmt::pmt_t port = pmt::mp("coefficients");
    message_port_register_in(port);
    set_msg_handler(port, [this](const pmt::pmt_t& message) { receive(message); });
    message_port_register_in(pmt::mp("beams"));
    set_msg_handler(pmt::mp("beams"), [this](const pmt::pmt_t& beams) {
        const std::lock_guard lock(d_mutex);
        if (d_codebook.empty())
            d_marked &= !hop_to(beams);
        else if (const prepared* entry = entry_for(beams))
            stage(*entry);
    });
}

coefficient_set switching_block::coefficients() const
{
    const std::lock_guard lock(d_mutex);
    return d_current.plan->set;
}

void switching_block::set_coefficients(const coefficient_set& set)
{
    const std::lock_guard lock(d_mutex);
    stage(prepare(to_message(set)));
}

void switching_block::set_beams(const std::vector<double>& beams_deg)
{
    const std::lock_guard lock(d_mutex);
    coefficient_set set = (d_switch_due ? d_staged.back() : d_current).plan->set;
    const std::size_t count = set.subarrays.size();
    if (beams_deg.size() != 2 * count)
        kernel::check_size("beams_deg", beams_deg.size(), count);
    if (d_hops) {
        for (const double angle : beams_deg)
            kernel::check_range("an angle in degrees", angle, -90, 90);
        std::copy(beams_deg.begin(), beams_deg.end(), d_pointing.begin());
        d_marked = false;
        return;
    }
    bool turned = false;
    for (std::size_t index = 0; index < beams_deg.size(); ++index) {
        subarray_coefficients& subarray = set.subarrays[index % count];
        double& angle = index < count ? subarray.beam_deg : subarray.elevation_deg;
        turned |= std::exchange(angle, beams_deg[index]) != beams_deg[index];
    }
    if (turned)
        stage(prepare(to_message(set)));
}

void switching_block::set_codebook(const std::vector<coefficient_set>& entries)
{
    const std::lock_guard lock(d_mutex);
    std::vector<prepared> ready;
    for (const coefficient_set& entry : entries)
        ready.push_back(prepare(to_message(entry)));
    d_codebook = codebook(std::move(ready));
    d_hops &= d_codebook.empty();
}

int switching_block::latency() const
{
    const std::lock_guard lock(d_mutex);
    return looks_ahead(d_current);
}

bool switching_block::start()
{
    // After a restart or a rewiring, the blocks downstream may be new ones.
    const std::lock_guard lock(d_mutex);
    d_marked = false;
    return true;
}

bool switching_block::stop()
{
    return keep_buffer_sizes(*this);
}

void switching_block::receive(const pmt::pmt_t& message)
{
    const std::lock_guard lock(d_mutex);
    try {
        stage(prepare(message));
    } catch (const std::invalid_argument& fault) {
        ++d_refused;
        d_logger->error("refused a coefficient message, and kept set {}: {}",
                        d_current.plan->set.number, fault.what());
    }
}

prepared switching_block::prepare(const pmt::pmt_t& message)
{
    const auto plan =
        std::make_shared<kernel::transmit_plan>(in_words(from_message(message), d_words));
    d_current.plan->check_successor(*plan);
    d_stages.check_ports(*plan);
    d_stages.reserve(*plan);
    warn_of_floats(*plan);
    return {message, plan};
}

void switching_block::warn_of_floats(const kernel::transmit_plan& plan)
{
    const bool predistorts = plan.set.scheme != "none";
    if (d_words.bits != 0 && plan.words.empty() && predistorts &&
        !std::exchange(d_warned_of_floats, true))
        d_logger->warn("only tables run in fixed point, so a set of '{}' runs in floating point",
                       plan.set.scheme);
}

void switching_block::stage(prepared set)
{
    if (d_staged.size() == staged_sets)
        d_staged.pop_front();
    d_staged.push_back(std::move(set));
    d_switch_due = true;
}

const prepared* switching_block::entry_for(const pmt::pmt_t& beams)
{
    const prepared* entry = d_codebook.for_beams(beams);
    if (!entry) {
        ++d_refused;
        d_logger->error("the codebook has no entry for the beams {}, so set {} stays",
                        beams ? pmt::write_string(beams).substr(0, 200) : "",
                        d_current.plan->set.number);
    }
    return entry;
}

bool switching_block::hop_to(const pmt::pmt_t& beams)
{
    const auto& subarrays = (d_switch_due ? d_staged.back() : d_current).plan->set.subarrays;
    const std::size_t count = subarrays.size();
    for (std::size_t k = 0; k < count; ++k)
        d_asked[count + k] = d_hops ? d_pointing[count + k] : subarrays[k].elevation_deg;
    if (!read_pointing(beams, d_asked)) {
        ++d_refused;
        d_logger->error("the beams stay, since {} is not {} azimuths from -90 to 90, with or "
                        "without as many elevations",
                        beams ? pmt::write_string(beams).substr(0, 200) : "", count);
        return false;
    }
    d_pointing.swap(d_asked);
    return d_hops = true;
}

void switching_block::turn()
{
    d_current = d_hopper.turned(d_current, d_pointing);
    const std::vector<double>& scan = d_current.plan->set.scan_deg;
    for (std::size_t n = 0; n < d_pointing.size() && !scan.empty() && !d_warned_of_range; ++n) {
        const double* span = &scan[2 * n < d_pointing.size() ? 0 : 2];
        d_warned_of_range = d_pointing[n] < span[0] - 1e-3 || d_pointing[n] > span[1] + 1e-3;
        if (d_warned_of_range)
            d_logger->warn("a beam at {} degrees lies outside the range that the set was trained "
                           "for, {} to {}, and may distort more",
                           d_pointing[n], span[0], span[1]);
    }
}

std::optional<prepared> switching_block::followed(const pmt::pmt_t& message)
{
    const auto staged = std::find_if(d_staged.begin(), d_staged.end(),
                                     [&](const prepared& p) { return p.message == message; });
    const prepared* known = staged != d_staged.end() ? &*staged : d_codebook.same_as(message);
    try {
        return known ? *known : prepare(message);
    } catch (const std::invalid_argument& fault) {
        ++d_refused;
        d_logger->error("cannot follow the set that the stream carries: {}", fault.what());
        return std::nullopt;
    }
}

int switching_block::looks_ahead(const prepared& set) const
{
    return d_predistorted == kernel::transmit_stages::no_subarray ? 0 : set.plan->span.ahead;
}

//! Up to which output the inputs at hand suffice. The next call waits for what that set needs.
int switching_block::reach_under(const prepared& set)
{
    d_awaited = looks_ahead(set);
    return d_inputs_at_hand - (d_inputs_ended ? 0 : d_awaited);
}

void switching_block::mark(std::uint64_t offset)
{
    for (int port = 0; port < output_signature()->min_streams(); ++port)
        add_item_tag(port, offset, set_tag_key(), d_current.message);
    d_marked = true;
}

void switching_block::forward_other_tags(int count)
{
    // With several outputs, the block is the crosstalk estimator: the streams' tags go past it.
    if (output_signature()->min_streams() > 1)
        return;
    get_tags_in_window(d_tags, 0, 0, count);
    for (const tag_t& tag : d_tags)
        if (tag.key != set_tag_key())
            add_item_tag(0, tag);
}

//! Gives the output that it came to.
int switching_block::run(gr_vector_const_void_star& in, gr_vector_void_star& out, int from, int to)
{
    to = std::min(to, reach_under(d_current));
    if (to <= from)
        return from;
    const auto skipped = [from](const io_signature::sptr& ports, int port) {
        return std::size_t(from) * ports->sizeof_stream_item(port) / sizeof(sample);
    };
    for (std::size_t port = 0; port < in.size(); ++port)
        d_in[port] = static_cast<const sample*>(in[port]) + skipped(input_signature(), port);
    for (std::size_t port = 0; port < out.size(); ++port)
        d_out[port] = static_cast<sample*>(out[port]) + skipped(output_signature(), port);
    d_available = d_inputs_at_hand - from;
    process(*d_current.plan, d_in.data(), d_out.data(), to - from);
    return to;
}

void switching_block::forecast(int count, gr_vector_int& needed)
{
    for (std::size_t port = 0; port < needed.size(); ++port)
        needed[port] = d_awaited == 0 ? count : 1 + (detail()->input(port)->done() ? 0 : d_awaited);
}

int switching_block::general_work(int count, gr_vector_int& available,
                                  gr_vector_const_void_star& in, gr_vector_void_star& out)
{
    d_inputs_at_hand = *std::min_element(available.begin(), available.end());
    d_inputs_ended = false;
    for (std::size_t port = 0; port < available.size() && d_awaited > 0; ++port) {
        const buffer_reader_sptr reader = detail()->input(port);
        const gr::thread::scoped_lock lock(*reader->mutex());
        d_inputs_ended |= reader->done() && reader->items_available() == d_inputs_at_hand;
    }
    return sync_block::general_work(std::min(count, d_inputs_at_hand), available, in, out);
}

int switching_block::work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out)
{
    const std::lock_guard lock(d_mutex);
    const std::uint64_t first = nitems_read(0);
    get_tags_in_window(d_tags, in.size() - 1, 0, count, set_tag_key());
    d_follows |= !d_tags.empty();
    if (!d_follows && (d_switch_due || !d_marked)) {
        if (reach_under(d_switch_due ? d_staged.back() : d_current) <= 0)
            return 0;
        if (std::exchange(d_switch_due, false))
            d_current = d_staged.back();
        if (d_hops)
            turn();
        mark(first);
    }
    if (!d_follows)
        get_tags_in_window(d_tags, 0, 0, count, beams_tag_key());
    int done = 0;
    for (const tag_t& tag : d_tags) {
        const int at = tag.offset - first;
        done = run(in, out, done, at);
        if (done < at)
            break;
        std::optional<prepared> next;
        const bool turns = !d_follows && d_codebook.empty();
        if (d_follows)
            next = followed(tag.value);
        else if (const prepared* entry = turns ? nullptr : entry_for(tag.value))
            next = *entry;
        // A tag is left for the next call unless its sample can be made in this one.
        if (reach_under(next ? *next : d_current) <= at) {
            forward_other_tags(done);
            return done;
        }
        if (next)
            d_current = *next;
        if (turns && hop_to(tag.value))
            turn();
        mark(tag.offset);
    }
    done = run(in, out, done, count);
    forward_other_tags(done);
    return done;
}

} // namespace gr::mmpw
