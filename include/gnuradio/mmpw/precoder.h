#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <gnuradio/sync_block.h>

namespace gr::mmpw
{

/*! A stream for each user in, and one for each antenna out.
 *
 * The users move at the very sample of a tag "mmpw_beams" on the first input, or on a message to
 * port "beams": each one's azimuth and then, if it matters, each one's elevation. A message to port
 * "matrix" holds a c32vector of antennas x users, row by row, which runs until the users next move.
 * The first input's other tags go on to the first output.
 */
class MMPW_API precoder : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<precoder>;

    /*! \param places each antenna's x and y, in wavelengths
     *  \param pointing each user's azimuth, and then each one's elevation
     *  \param zero_forcing so that no user hears another, or else each has a matched beam
     */
    static sptr make(const std::vector<double>& places, const std::vector<double>& pointing,
                     bool zero_forcing);

    virtual void set_beams(const std::vector<double>& beams_deg) = 0;
    virtual void set_matrix(const std::vector<sample>& matrix) = 0;
    //! Messages and tags.
    virtual std::uint64_t refused_messages() const = 0;
};

} // namespace gr::mmpw
