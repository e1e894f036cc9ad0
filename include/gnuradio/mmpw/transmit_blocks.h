// The blocks between the source streams and the amplifiers' drives.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <gnuradio/sync_block.h>

namespace gr::mmpw
{

/*! A block that runs one coefficient set at a time, and takes new ones on port "coefficients".
 *
 * The first such block in a chain leads: it switches at the next sample that it makes, and marks
 * that sample with the tag "mmpw_set", which carries the set. A block that finds this tag on its
 * input follows: it switches at the tagged sample and at no other. A set must be for the array
 * that the block was made for; any other message is logged and refused. The whole transmitter takes
 * any terms or tables, and the separate blocks as many terms and crosstalk inputs as they were made
 * with.
 *
 * Output sample n belongs to input sample n, so tags stay on their samples. Where the terms look
 * ahead, a predistorter therefore waits for later input. Silence follows the end of a stream.
 *
 * The block that leads also turns its beams: at the very sample of a tag "mmpw_beams" on its first
 * input, or on a message to port "beams". Either holds a vector or tuple: each subarray's azimuth
 * and then, if it matters, each one's elevation. From then on every new set takes the latest of
 * those beams in place of its own. With a codebook it switches to the entry for the beams instead,
 * which may also be given by its index.
 */
class MMPW_API transmit_block : virtual public gr::sync_block
{
public:
    //! The set in effect.
    virtual coefficient_set coefficients() const = 0;
    //! As a message would, but a set that does not fit throws.
    virtual void set_coefficients(const coefficient_set& set) = 0;
    //! Keeps the coefficients and turns the beams, given as in a tag. Only a block that leads can.
    virtual void set_beams(const std::vector<double>& beams_deg) = 0;
    //! Each entry must fit as a set must, and have a number of its own.
    virtual void set_codebook(const std::vector<coefficient_set>& entries) = 0;
    //! Messages and tags.
    virtual std::uint64_t refused_messages() const = 0;
    //! How many later samples this block waits for, under the set in effect.
    virtual int latency() const = 0;
};

//! K streams in. Output k carries subarray k's crosstalk inputs c_k.
class MMPW_API crosstalk_estimator : virtual public transmit_block
{
public:
    using sptr = std::shared_ptr<crosstalk_estimator>;
    static sptr make(const coefficient_set& initial);
};

//! s_k and c_k in, the weighted terms out. c_k may be left open if no term reads it.
class MMPW_API dual_input_dpd : virtual public transmit_block
{
public:
    using sptr = std::shared_ptr<dual_input_dpd>;
    static sptr make(const coefficient_set& initial, int subarray);
};

//! One subarray's weighted terms in, its RF chains out. Ports beyond the set's chains are silent.
class MMPW_API post_weighting : virtual public transmit_block
{
public:
    using sptr = std::shared_ptr<post_weighting>;
    static sptr make(const coefficient_set& initial, int subarray);
    //! Closes switch S0 whatever the set says.
    virtual void set_bypass(bool closed) = 0;
};

//! Each subarray's RF chains in, the drives of all elements out.
class MMPW_API beamformer : virtual public transmit_block
{
public:
    using sptr = std::shared_ptr<beamformer>;
    static sptr make(const coefficient_set& initial);
};

//! The four blocks above in one, for all subarrays: K streams in, the drives of all elements out.
class MMPW_API transmitter : virtual public transmit_block
{
public:
    using sptr = std::shared_ptr<transmitter>;
    static sptr make(const coefficient_set& initial);
    /*! With `converters` above 0, it stops before the antennas' weights and phase shifters: an item
     * holds so many converters' signals for each subarray. Those that a set does not use are
     * silent, and a set that needs more is refused. Without tables, each RF chain is a converter.
     */
    static sptr make(const coefficient_set& initial, int converters);
    /*! With `words.bits` above 0, it runs every set of tables in that fixed point, whatever the
     * set's own. Polynomials stay in floating point, with a warning.
     */
    static sptr make(const coefficient_set& initial, int converters, const word_lengths& words);
};

} // namespace gr::mmpw
