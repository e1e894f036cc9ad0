// Peak reduction: a pulse that stays within the channel is taken off each peak.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

class MMPW_API peak_canceller
{
public:
    //! \param bandwidth of the channel, as a fraction of the sample rate
    peak_canceller(double peak, double bandwidth);

    void set_peak(double peak);
    //! By how many samples the output is late.
    int latency() const { return d_latency; }

    void run(const sample* in, sample* out, std::size_t count);

private:
    void cancel(sample* at) const;

    float d_peak = 0;
    int d_half, d_latency;
    std::vector<float> d_pulse;
    std::vector<sample> d_line;
    std::size_t d_now;
};

} // namespace gr::mmpw::kernel
