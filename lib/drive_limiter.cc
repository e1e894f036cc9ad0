#include "kernel/channels.h"
#include "kernel/checks.h"
#include "kernel/limiter.h"
#include "streams.h"

#include <gnuradio/mmpw/drive_limiter.h>
#include <gnuradio/mmpw/messages.h>

#include <atomic>
#include <numeric>
#include <set>
#include <utility>

namespace gr::mmpw
{
namespace
{

constexpr int piece = 256; // items limited at a time

io_signature::sptr output_ports(int elements, const std::vector<int>& channels, int opened)
{
    const int used = *std::max_element(channels.begin(), channels.end()) + 1;
    std::vector<int> sizes(std::max(used, opened), sizeof(sample));
    sizes.push_back(elements * sizeof(sample));
    return io_signature::makev(sizes.size() - 1, sizes.size(), sizes);
}

class drive_limiter_impl final : public drive_limiter
{
public:
    drive_limiter_impl(kernel::limiter limiter, std::vector<int> channels,
                       std::vector<sample> scales, int opened)
        : sync_block("drive_limiter", vector_ports(1, channels.size()),
                     output_ports(channels.size(), channels, opened)),
          d_limiter(std::move(limiter)), d_channels(std::move(channels)),
          d_scales(std::move(scales)), d_elements(d_channels.size()),
          d_sent_port(output_signature()->min_streams()), d_piece(piece * d_elements),
          d_corrections(d_elements)
    {
        size_buffers(*this);
        d_tags.reserve(usual_tags);
        set_tag_propagation_policy(TPP_DONT);
        const pmt::pmt_t port = pmt::mp("probes");
        message_port_register_in(port);
        // Handlers run on the block's own thread, between calls of work().
        set_msg_handler(port, [this](const pmt::pmt_t& message) { receive(message); });
    }

    std::uint64_t limited_samples() const override { return d_limited; }

    bool stop() override { return keep_buffer_sizes(*this); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::uint64_t first = nitems_read(0);
        const bool probing = d_probe_left > 0;
        count = probing ? std::min<std::size_t>(count, d_probe_left) : count;
        const auto mark = [&](std::uint64_t offset, const pmt::pmt_t& set) {
            if (out.size() > d_sent_port && set)
                add_item_tag(d_sent_port, offset, set_tag_key(), set);
        };
        get_tags_in_window(d_tags, 0, 0, count, set_tag_key());
        if (std::exchange(d_mark_due, false))
            mark(first, probing ? d_probe_tag : d_set);
        for (const tag_t& tag : d_tags) {
            // Each call is of one set, whose corrections then start on its own first sample.
            if (tag.offset > first) {
                count = tag.offset - first;
                break;
            }
            d_set = tag.value;
            take_corrections();
            d_limiter.turn_down_together(elements_on_few_converters(d_set));
            if (!probing)
                mark(tag.offset, d_set);
        }

        send(probing ? d_probe : static_cast<const sample*>(in[0]), out, count);
        if (probing) {
            d_probe += std::size_t(count) * d_elements;
            d_mark_due = (d_probe_left -= count) == 0;
        }
        // The Soapy sink takes as much from every channel as its first has, so that comes last.
        for (int port = out.size() - 1; port >= 0; --port)
            produce(port, count);
        consume_each(count);
        return WORK_CALLED_PRODUCE;
    }

    // The base class would consume a second time.
    int general_work(int count, gr_vector_int&, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        return work(count, in, out);
    }

private:
    void send(const sample* drives, gr_vector_void_star& out, int count)
    {
        for (std::size_t port = 0; port < d_sent_port && d_sent_port > d_elements; ++port)
            std::fill_n(static_cast<sample*>(out[port]), count, sample());
        for (int start = 0; start < count; start += piece) {
            const std::size_t length = std::min(piece, count - start), skipped = start * d_elements;
            sample* sent = out.size() > d_sent_port ? static_cast<sample*>(out.back()) + skipped
                                                    : d_piece.data();
            if (!d_corrections.idle())
                d_corrections.run(drives + skipped, sent, length);
            d_limiter.run(d_corrections.idle() ? drives + skipped : sent, sent, length);
            for (std::size_t n = 0; n < d_elements; ++n) {
                sample* const channel = static_cast<sample*>(out[d_channels[n]]) + start;
                const float re = d_scales[n].real(), im = d_scales[n].imag();
                // Spelt out, since a complex product checks each result for infinity.
                for (std::size_t t = 0; t < length; ++t) {
                    const sample u = sent[t * d_elements + n];
                    channel[t] = {u.real() * re - u.imag() * im, u.real() * im + u.imag() * re};
                }
            }
        }
        d_limited = d_limiter.limited_samples();
    }

    void take_corrections()
    {
        try {
            d_corrections.set(channels_in(d_set));
        } catch (const std::logic_error& fault) {
            d_logger->error("kept the channels' corrections as they were: {}", fault.what());
        }
    }

    void receive(const pmt::pmt_t& message)
    {
        const bool right = message && pmt::is_pair(message) && pmt::is_uint64(pmt::car(message)) &&
                           pmt::is_c32vector(pmt::cdr(message)) &&
                           pmt::length(pmt::cdr(message)) % d_elements == 0;
        if (!right || !d_set || !pmt::is_dict(d_set)) {
            d_logger->error("refused a probe: it must be (uint64, c32vector of items {} wide), and "
                            "the drives must come from a transmitter block",
                            d_elements);
            return;
        }
        d_probe_samples = pmt::cdr(message);
        d_probe = pmt::c32vector_elements(d_probe_samples, d_probe_left);
        d_probe_left /= d_elements;
        d_probe_tag = pmt::dict_add(d_set, pmt::mp("number"), pmt::car(message));
        d_mark_due = true;
    }

    kernel::limiter d_limiter;
    const std::vector<int> d_channels;
    const std::vector<sample> d_scales;
    const std::size_t d_elements, d_sent_port;
    std::vector<sample> d_piece;
    kernel::channel_changer d_corrections;
    std::vector<tag_t> d_tags;
    pmt::pmt_t d_set, d_probe_samples, d_probe_tag;
    const sample* d_probe = nullptr;
    std::size_t d_probe_left = 0;
    bool d_mark_due = false;
    std::atomic<std::uint64_t> d_limited{0};
};

} // namespace

drive_limiter::sptr drive_limiter::make(int elements, double full_scale, double max_power_db,
                                        std::vector<int> channels, std::vector<double> phases_deg)
{
    return make_padded(elements, full_scale, max_power_db, channels, phases_deg, 0);
}

drive_limiter::sptr drive_limiter::make_padded(int elements, double full_scale, double max_power_db,
                                               std::vector<int> channels,
                                               std::vector<double> phases_deg, int opened)
{
    kernel::check_range("the channels opened", opened, 0, limits::amplifiers);
    kernel::limiter limiter(elements, full_scale, max_power_db);
    if (channels.empty()) {
        channels.resize(elements);
        std::iota(channels.begin(), channels.end(), 0);
    }
    if (phases_deg.empty())
        phases_deg.resize(elements);
    kernel::check_size("channels, all different,",
                       std::set(channels.begin(), channels.end()).size(), elements);
    kernel::check_size("channels", channels.size(), elements);
    kernel::check_size("phases_deg", phases_deg.size(), elements);
    std::vector<sample> scales;
    for (int n = 0; n < elements; ++n) {
        kernel::check_range("a channel", channels[n], 0, limits::amplifiers - 1);
        kernel::check_range("a phase in degrees", phases_deg[n], -360, 360);
        scales.push_back(sample(std::polar(1 / full_scale, phases_deg[n] * M_PI / 180)));
    }
    return gnuradio::make_block_sptr<drive_limiter_impl>(limiter, channels, scales, opened);
}

} // namespace gr::mmpw
