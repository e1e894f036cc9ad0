#include "kernel/peaks.h"
#include "streams.h"

#include <gnuradio/mmpw/peak_reducer.h>

#include <mutex>

namespace gr::mmpw
{
namespace
{

class peak_reducer_impl final : public peak_reducer
{
public:
    explicit peak_reducer_impl(kernel::peak_canceller canceller)
        : sync_block("peak_reducer", vector_ports(1, 1), vector_ports(1, 1)),
          d_canceller(std::move(canceller))
    {
        declare_sample_delay(d_canceller.latency());
    }

    void set_peak(double peak) override
    {
        const std::lock_guard lock(d_mutex);
        d_canceller.set_peak(peak);
    }

    int latency() const override { return d_canceller.latency(); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_mutex);
        d_canceller.run(static_cast<const sample*>(in[0]), static_cast<sample*>(out[0]), count);
        return count;
    }

private:
    std::mutex d_mutex;
    kernel::peak_canceller d_canceller;
};

} // namespace

peak_reducer::sptr peak_reducer::make(double peak, double bandwidth)
{
    return make_for_carriers(peak, bandwidth, {});
}

peak_reducer::sptr peak_reducer::make_for_carriers(double peak, double bandwidth,
                                                   const std::vector<carrier>& carriers)
{
    return gnuradio::make_block_sptr<peak_reducer_impl>(
        kernel::peak_canceller(peak, bandwidth, carriers));
}

} // namespace gr::mmpw
