#pragma once

#include <gnuradio/block.h>
#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw
{

/*! Coupled dual-input amplifiers: the drives in, the outputs out.
 *
 * Output sample n belongs to input sample n. With leading taps it therefore waits for later input.
 */
class MMPW_API pa_array : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<pa_array>;
    /*! \param coupling amplifiers x amplifiers, row by row. Several such matrices are the taps of a
     * filter, the first with no delay. An unstable loop throws.
     */
    static sptr make(const amplifier_bank& bank, const std::vector<sample>& coupling);

    //! A filter stays a filter, and a single matrix a single matrix.
    virtual void set_coupling(const std::vector<sample>& coupling) = 0;
    //! The new bank must have the terms and size of the old.
    virtual void set_amplifiers(const amplifier_bank& bank) = 0;
    //! How many samples the crosstalk loop failed to converge on.
    virtual std::uint64_t unconverged_samples() const = 0;
};

} // namespace gr::mmpw
