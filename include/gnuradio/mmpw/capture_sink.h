#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <gnuradio/sync_block.h>

#include <functional>
#include <optional>

namespace gr::mmpw
{

//! The same stretch of every input of a capture_sink, all made under one coefficient set.
struct capture {
    std::uint64_t start = 0;
    std::vector<std::vector<sample>> streams;
    std::optional<coefficient_set> set; //!< absent if the stream carries no tags of ours
    struct hop {
        std::size_t sample; //!< of the capture
        std::vector<double> azimuths_deg, elevations_deg;
    };
    std::vector<hop> hops = {}; //!< away from the beams of `set`
};

/*! Drops its inputs, but for the stretches that another thread asks for.
 *
 * It keeps Python, and its interpreter lock, out of the stream. Tags are read on the last input.
 * Its owner sends messages through the ports "coefficients", "probes", "status" and "switch".
 * Of the messages that come in on port "told", it keeps the latest.
 */
class MMPW_API capture_sink : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<capture_sink>;
    //! Called at each start of the flowgraph. It starts a reader, which must end with `leave`.
    using listener = std::function<void(sptr)>;

    //! \param widths the vector length of each input
    static sptr make(const std::vector<int>& widths, listener on_start);

    /*! Asks for `length` samples, in place of any earlier request.
     *
     * They start at least `settle` samples after the last switch of sets.
     * With `set_number`, only that set will do.
     */
    virtual void request(std::size_t length, std::optional<std::uint64_t> set_number,
                         std::uint64_t settle) = 0;
    //! The capture asked for, or nothing if it is not whole after `seconds` or the stream stopped.
    virtual std::optional<capture> take(double seconds) = 0;
    //! While nothing is asked for, it holds the stream up, which saves a simulation its CPU time.
    virtual void set_holding(bool holding) = 0;
    //! The set under which the latest sample was made.
    virtual std::optional<coefficient_set> current_set() const = 0;
    virtual std::uint64_t samples_seen() const = 0;
    //! The latest message on port "told", or nil.
    virtual pmt::pmt_t told() const = 0;
    //! Whether the stream has stopped, or does so within `seconds`.
    virtual bool stops_within(double seconds) = 0;
    //! Says that a reader has ended. The flowgraph's stop waits a few seconds for that.
    virtual void leave() = 0;
    virtual void publish(const std::string& port, const pmt::pmt_t& message) = 0;
    //! A capture then goes on when a set of the same number turns its beams, and notes each hop.
    virtual void set_across_hops(bool across) = 0;
};

} // namespace gr::mmpw
