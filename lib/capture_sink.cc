#include "kernel/checks.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/mmpw/capture_sink.h>
#include <gnuradio/mmpw/messages.h>

#include <condition_variable>
#include <mutex>
#include <numeric>
#include <utility>

namespace gr::mmpw
{
namespace
{

constexpr double most_samples = 1 << 28; // in one capture, over all inputs

io_signature::sptr ports_of(const std::vector<int>& widths)
{
    kernel::check_range("the number of inputs", widths.size(), 1, 2 * limits::amplifiers);
    std::vector<int> sizes;
    for (const int width : widths) {
        kernel::check_range("an input's width", width, 1, limits::angles);
        sizes.push_back(width * sizeof(sample));
    }
    return io_signature::makev(sizes.size(), sizes.size(), sizes);
}

std::optional<coefficient_set> set_in(const pmt::pmt_t& message)
{
    return message ? std::optional(from_message(message)) : std::nullopt;
}

class capture_sink_impl final : public capture_sink
{
public:
    capture_sink_impl(const std::vector<int>& widths, listener on_start)
        : sync_block("capture_sink", ports_of(widths), io_signature::make(0, 0, 0)),
          d_widths(widths), d_on_start(std::move(on_start))
    {
        for (const char* port : {"coefficients", "probes", "status", "switch"})
            message_port_register_out(pmt::mp(port));
        message_port_register_in(pmt::mp("told"));
        set_msg_handler(pmt::mp("told"), [this](const pmt::pmt_t& message) {
            const std::lock_guard lock(d_mutex);
            d_told = message;
        });
    }

    void request(std::size_t length, std::optional<std::uint64_t> set_number,
                 std::uint64_t settle) override
    {
        const int total_width = std::accumulate(d_widths.begin(), d_widths.end(), 0);
        kernel::check_range("a capture's length", length, 1, most_samples / total_width);
        order next{length, set_number, settle};
        for (const int width : d_widths)
            next.taken.streams.emplace_back(length * width);
        const std::lock_guard lock(d_mutex);
        std::swap(d_order, next);
        d_changed.notify_all();
    }

    void set_holding(bool holding) override
    {
        const std::lock_guard lock(d_mutex);
        d_holding = holding;
    }

    void set_across_hops(bool across) override
    {
        const std::lock_guard lock(d_mutex);
        d_across_hops = across;
    }

    std::optional<capture> take(double seconds) override
    {
        std::unique_lock lock(d_mutex);
        d_changed.wait_for(lock, std::chrono::duration<double>(seconds),
                           [&] { return d_order.whole() || d_stopped; });
        if (!d_order.whole())
            return std::nullopt;
        order done = std::exchange(d_order, {});
        lock.unlock();
        done.taken.set = set_in(done.made_under);
        for (const auto& [sample, message] : done.hops) {
            const std::vector<double> each(done.taken.set->subarrays.size());
            capture::hop& hop = done.taken.hops.emplace_back(capture::hop{sample, each, each});
            read_beams(message, hop.azimuths_deg);
            read_elevations(message, hop.elevations_deg);
        }
        return std::move(done.taken);
    }

    std::optional<coefficient_set> current_set() const override
    {
        std::unique_lock lock(d_mutex);
        const pmt::pmt_t message = d_set;
        lock.unlock();
        return set_in(message);
    }

    std::uint64_t samples_seen() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_seen;
    }

    pmt::pmt_t told() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_told;
    }

    void publish(const std::string& port, const pmt::pmt_t& message) override
    {
        message_port_pub(pmt::mp(port), message);
    }

    bool stops_within(double seconds) override
    {
        std::unique_lock lock(d_mutex);
        return d_changed.wait_for(lock, std::chrono::duration<double>(seconds),
                                  [&] { return d_stopped; });
    }

    void leave() override
    {
        const std::lock_guard lock(d_mutex);
        --d_readers;
        d_changed.notify_all();
    }

    bool start() override
    {
        std::unique_lock lock(d_mutex);
        d_stopped = false;
        // Samples may be lost between a stop and a start, and their count may start again.
        if (!d_order.whole())
            d_order.filled = 0;
        d_set_since = nitems_read(0);
        if (d_on_start) {
            ++d_readers;
            lock.unlock();
            d_on_start(std::dynamic_pointer_cast<capture_sink>(shared_from_this()));
        }
        return true;
    }

    bool stop() override
    {
        std::unique_lock lock(d_mutex);
        d_stopped = true;
        d_changed.notify_all();
        // Python destroys a running flowgraph with its interpreter locked, and a reader in Python
        // cannot end then. So nothing here calls into the reader, or waits for ever.
        d_changed.wait_for(lock, std::chrono::seconds(3), [&] { return d_readers == 0; });
        return true;
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star&) override
    {
        std::unique_lock lock(d_mutex);
        const auto wanted = [&] { return !d_holding || d_order.filled < d_order.length; };
        // Not for long, or the flowgraph could not stop.
        if (!wanted() && !d_changed.wait_for(lock, std::chrono::milliseconds(20), wanted))
            return 0;
        const std::uint64_t first = nitems_read(0);
        get_tags_in_window(d_tags, in.size() - 1, 0, count, set_tag_key());
        std::uint64_t done = first;
        for (const tag_t& tag : d_tags) {
            keep(in, first, std::exchange(done, tag.offset), tag.offset);
            d_set = tag.value;
            const auto before = std::exchange(d_set_number, number_in(d_set));
            const bool hops = d_across_hops && before && before == d_set_number;
            if (!hops)
                d_set_since = tag.offset;
            if (!hops && !d_order.whole())
                d_order.filled = 0;
            if (d_order.filled > 0 && !d_order.whole())
                d_order.hops.emplace_back(d_order.filled, d_set);
        }
        keep(in, first, done, first + count);
        d_seen += count;
        return count;
    }

private:
    struct order {
        std::size_t length = 0;
        std::optional<std::uint64_t> set_number = {};
        std::uint64_t settle = 0;
        std::size_t filled = 0;
        capture taken = {};
        pmt::pmt_t made_under = {};
        std::vector<std::pair<std::size_t, pmt::pmt_t>> hops = {};

        bool whole() const { return length > 0 && filled == length; }
    };

    //! Copies what the order needs of samples [from, to), which are all of one set.
    void keep(gr_vector_const_void_star& in, std::uint64_t first, std::uint64_t from,
              std::uint64_t to)
    {
        order& o = d_order;
        if (o.filled == o.length || (o.set_number && o.set_number != d_set_number))
            return;
        if (o.filled == 0) {
            from = std::max(from, d_set_since + o.settle);
            o.taken.start = from;
            o.made_under = d_set;
            o.hops.clear();
        }
        if (from >= to)
            return;
        const std::size_t count = std::min<std::uint64_t>(to - from, o.length - o.filled);
        for (std::size_t port = 0; port < in.size(); ++port) {
            const std::size_t width = d_widths[port];
            std::copy_n(static_cast<const sample*>(in[port]) + (from - first) * width,
                        count * width, o.taken.streams[port].begin() + o.filled * width);
        }
        o.filled += count;
        if (o.whole())
            d_changed.notify_all();
    }

    const std::vector<int> d_widths;
    const listener d_on_start;
    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    order d_order;
    pmt::pmt_t d_set, d_told = pmt::PMT_NIL;
    std::optional<std::uint64_t> d_set_number;
    std::uint64_t d_set_since = 0;
    std::uint64_t d_seen = 0;
    int d_readers = 0;
    bool d_stopped = false;
    bool d_holding = false;
    bool d_across_hops = false;
    std::vector<tag_t> d_tags;
};

} // namespace

capture_sink::sptr capture_sink::make(const std::vector<int>& widths, listener on_start)
{
    return gnuradio::make_block_sptr<capture_sink_impl>(widths, std::move(on_start));
}

} // namespace gr::mmpw
