// Peak reduction: a pulse that stays within the carriers is taken off each peak.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

class MMPW_API peak_canceller
{
public:
    //! \param bandwidth of the channel, as a fraction of the sample rate
    //! \param carriers if none are given, one fills the channel
    peak_canceller(double peak, double bandwidth, std::vector<carrier> carriers = {});

    void set_peak(double peak);
    //! By how many samples the output is late.
    int latency() const { return d_latency; }

    void run(const sample* in, sample* out, std::size_t count);

private:
    void cancel(sample* at) const;

    float d_peak = 0;
    int d_half = 0, d_latency;
    std::vector<sample> d_pulse, d_line;
    std::size_t d_now;
};

} // namespace gr::mmpw::kernel
