#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <gnuradio/sync_block.h>

namespace gr::mmpw
{

/*! Brings a stream's peaks down to an amplitude, and puts the error that this makes in its channel.
 *
 * As through a filter, the samples come `latency()` late, and their tags with them.
 */
class MMPW_API peak_reducer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<peak_reducer>;

    //! \param bandwidth of the channel, as a fraction of the sample rate
    static sptr make(double peak, double bandwidth);
    //! The error stays within the carriers, and out of the gaps between them.
    static sptr make_for_carriers(double peak, double bandwidth,
                                  const std::vector<carrier>& carriers);

    virtual void set_peak(double peak) = 0;
    virtual int latency() const = 0;
};

} // namespace gr::mmpw
