// The simulated radio's clock and its two finite buffers.
#pragma once

#include "air.h"

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace gr::mmpw::simulated
{

class radio
{
public:
    radio(array_description array, int receivers);
    ~radio();

    //! Runs `use` on the air, between two blocks.
    template <class Use>
    auto with_air(Use use)
    {
        const std::lock_guard lock(d_air_mutex);
        return use(d_air);
    }
    //! The setting takes effect after so many seconds' worth of samples.
    void schedule(double seconds, const std::string& key, const std::string& text);
    void activate(bool transmitter, bool active, std::size_t channels = 1);

    //! These two give the samples that they moved, which may be fewer, or a SoapySDR error code.
    int write(const void* const* channels, const std::vector<std::size_t>& numbers,
              std::size_t count, long timeout_us);
    int read(void* const* channels, const std::vector<std::size_t>& numbers, std::size_t count,
             long long& time_ns, long timeout_us);
    //! Waits for an underflow that has not been told yet.
    bool take_underflow(long timeout_us);

    struct counts {
        std::uint64_t samples = 0, underflows = 0, overflows = 0;
    };
    counts counted();

private:
    void keep_time();
    void take_block(std::unique_lock<std::mutex>& lock, bool paced, int starved);
    void deliver(std::unique_lock<std::mutex>& lock, bool paced, std::size_t lost, bool heard);

    std::mutex d_air_mutex;
    air d_air;
    std::multimap<double, std::pair<std::string, std::string>> d_scheduled;
    const std::size_t d_channels;

    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<sample> d_to_send, d_to_read;
    std::vector<sample> d_sent, d_received;
    bool d_transmitting = false, d_receiving = false, d_closing = false;
    bool d_starving = true, d_underflow_untold = false, d_overflow_untold = false;
    std::size_t d_listening = 1, d_queue = 0;
    double d_rate = 1;
    counts d_counts;
    std::thread d_clock;
};

} // namespace gr::mmpw::simulated
