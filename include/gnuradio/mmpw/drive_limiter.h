#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <gnuradio/sync_block.h>

namespace gr::mmpw
{

/*! The last block before a radio: all elements' drives in, a stream for each channel out.
 *
 * Whatever comes in, no sample leaves with a magnitude of 1 or more, and no channel's mean power
 * over any limits::power_window samples or more passes the limit. One more output, which may be
 * left open, carries the drives as they were sent, in the units of the input.
 *
 * If the set that made the drives has corrections for the channels, it makes them first. If it has
 * tables and few converters, a subarray's drives are turned down together, which those can do.
 *
 * A pair (number, c32vector of whole items) on port "probes" is sent in place of the drives,
 * under the same limits. The last output tags it as a coefficient set of that number.
 */
class MMPW_API drive_limiter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<drive_limiter>;
    /*! \param full_scale the drive amplitude at the converters' full scale
     *  \param max_power_db against a drive of amplitude 1
     *  \param channels each element's channel, by default its own number. Others stay silent.
     *  \param phases_deg added to each element's phase, by default nothing
     */
    static sptr make(int elements, double full_scale, double max_power_db,
                     std::vector<int> channels, std::vector<double> phases_deg);
    /*! With outputs for `opened` channels at least. The stock Soapy sink hangs or garbles if
     * another block feeds the silent ones.
     */
    static sptr make_padded(int elements, double full_scale, double max_power_db,
                            std::vector<int> channels, std::vector<double> phases_deg, int opened);

    //! How many samples of any element had to be turned down.
    virtual std::uint64_t limited_samples() const = 0;
};

} // namespace gr::mmpw
