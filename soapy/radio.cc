#include "radio.h"
#include "kernel/checks.h"

#include <SoapySDR/Errors.h>

#include <algorithm>
#include <utility>

namespace gr::mmpw::simulated
{
namespace
{

using clock = std::chrono::steady_clock;
using std::chrono::microseconds;
constexpr std::size_t buffer_samples = 1 << 16;
// The host shares its cores with this simulation, which real hardware would not ask of it. So the
// clock waits this long for a late host, and never hurries to make up more than this.
constexpr std::chrono::milliseconds grace(50);

} // namespace

radio::radio(array_description array, int receivers)
    : d_air(std::move(array), receivers), d_channels(d_air.channels()), d_sent(block * d_channels),
      d_clock([this] { keep_time(); })
{
}

radio::~radio()
{
    {
        const std::lock_guard lock(d_mutex);
        d_closing = true;
    }
    d_changed.notify_all();
    d_clock.join();
}

void radio::schedule(double seconds, const std::string& key, const std::string& text)
{
    kernel::check_range("the time of a setting", seconds, 0, 1e9);
    const std::lock_guard lock(d_air_mutex);
    d_air.rehearse(key, text);
    d_scheduled.insert({seconds, {key, text}});
}

void radio::activate(bool transmitter, bool active, std::size_t channels)
{
    const std::lock_guard lock(d_mutex);
    d_queue = with_air([](air& a) { return a.get("txBufferLength"); });
    if (active && !transmitter)
        d_listening = channels;
    (transmitter ? d_transmitting : d_receiving) = active;
    (transmitter ? d_to_send : d_to_read).clear();
    d_starving |= transmitter;
    d_changed.notify_all();
}

int radio::write(const void* const* channels, const std::vector<std::size_t>& numbers,
                 std::size_t count, long timeout_us)
{
    std::unique_lock lock(d_mutex);
    const auto room = [&] { return d_queue - std::min(d_queue, d_to_send.size() / d_channels); };
    // Waiting for a fair share of room keeps the host from waking for every block.
    const auto ready = [&] {
        return d_transmitting && room() >= std::min(count, buffer_samples / 8);
    };
    if (!d_changed.wait_for(lock, microseconds(timeout_us), ready))
        return SOAPY_SDR_TIMEOUT;
    count = std::min(count, room());
    std::vector<sample> items(count * d_channels);
    for (std::size_t index = 0; index < numbers.size(); ++index)
        for (std::size_t t = 0; t < count && numbers[index] < d_channels; ++t)
            items[t * d_channels + numbers[index]] = static_cast<const sample*>(channels[index])[t];
    d_to_send.insert(d_to_send.end(), items.begin(), items.end());
    d_changed.notify_all();
    return count;
}

int radio::read(void* const* channels, const std::vector<std::size_t>& numbers, std::size_t count,
                long long& time_ns, long timeout_us)
{
    std::unique_lock lock(d_mutex);
    const auto ready = [&] { return d_overflow_untold || !d_to_read.empty(); };
    if (!d_changed.wait_for(lock, microseconds(timeout_us), ready))
        return SOAPY_SDR_TIMEOUT;
    if (std::exchange(d_overflow_untold, false))
        return SOAPY_SDR_OVERFLOW;
    time_ns = 1e9 * (double(d_counts.samples) - d_to_read.size() / d_listening) / d_rate;
    count = std::min(count, d_to_read.size() / d_listening);
    for (std::size_t index = 0; index < numbers.size(); ++index)
        for (std::size_t t = 0; t < count; ++t)
            static_cast<sample*>(channels[index])[t] = d_to_read[t * d_listening + numbers[index]];
    d_to_read.erase(d_to_read.begin(), d_to_read.begin() + count * d_listening);
    d_changed.notify_all();
    return count;
}

bool radio::take_underflow(long timeout_us)
{
    std::unique_lock lock(d_mutex);
    d_changed.wait_for(lock, microseconds(timeout_us), [&] { return d_underflow_untold; });
    return std::exchange(d_underflow_untold, false);
}

radio::counts radio::counted()
{
    const std::lock_guard lock(d_mutex);
    return d_counts;
}

void radio::keep_time()
{
    clock::time_point due;
    std::unique_lock lock(d_mutex);
    while (true) {
        d_changed.wait(lock, [&] { return d_transmitting || d_receiving || d_closing; });
        if (d_closing)
            return;
        const auto [paced, starved] = with_air([&](air& a) {
            d_rate = a.sample_rate_hz;
            while (!d_scheduled.empty() &&
                   d_scheduled.begin()->first * d_rate <= d_counts.samples) {
                const auto [key, text] = d_scheduled.extract(d_scheduled.begin()).mapped();
                a.set(key, text);
            }
            d_queue = a.get("txBufferLength");
            return std::pair(a.get("paced") != 0, a.spend("starve_samples", block));
        });
        due = std::max(due, clock::now() - grace) +
              std::chrono::nanoseconds(std::int64_t(1e9 * block / d_rate));
        if (paced)
            d_changed.wait_until(lock, due, [&] { return d_closing; });
        take_block(lock, paced, starved);
        const std::size_t listening = d_listening;
        lock.unlock();
        const auto [lost, deaf] = with_air([&](air& a) {
            a.run(d_sent, d_received, listening);
            return std::pair(a.spend("lose_samples", d_received.size() / listening), a.get("deaf"));
        });
        lock.lock();
        deliver(lock, paced, lost * listening, !deaf && listening == d_listening);
    }
}

void radio::take_block(std::unique_lock<std::mutex>& lock, bool paced, int starved)
{
    const std::size_t wanted = (block - starved) * d_channels;
    const auto fed = [&] { return d_to_send.size() >= wanted || d_closing; };
    if (!paced)
        d_changed.wait(lock, fed);
    else if (!d_starving)
        d_changed.wait_for(lock, grace, fed);
    const std::size_t taken = std::min(wanted, d_to_send.size());
    std::fill(std::copy_n(d_to_send.begin(), taken, d_sent.begin()), d_sent.end(), sample());
    d_to_send.erase(d_to_send.begin(), d_to_send.begin() + taken);
    const bool short_of_samples = taken < d_sent.size();
    if (!std::exchange(d_starving, short_of_samples) && short_of_samples) {
        ++d_counts.underflows;
        d_underflow_untold = true;
    }
}

void radio::deliver(std::unique_lock<std::mutex>& lock, bool paced, std::size_t lost, bool heard)
{
    const auto has_room = [&] {
        return d_to_read.size() + d_received.size() <= buffer_samples * d_listening || d_closing;
    };
    if (!paced)
        d_changed.wait(lock, has_room);
    const bool full = !d_changed.wait_for(lock, d_overflow_untold ? 0 * grace : grace, has_room);
    if (full)
        d_to_read.clear();
    if (d_receiving && heard) {
        if ((full || lost > 0) && !std::exchange(d_overflow_untold, true))
            ++d_counts.overflows;
        d_to_read.insert(d_to_read.end(), d_received.begin() + lost, d_received.end());
    }
    d_counts.samples += block;
    d_changed.notify_all();
}

} // namespace gr::mmpw::simulated
