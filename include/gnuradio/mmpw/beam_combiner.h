#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <gnuradio/sync_block.h>

namespace gr::mmpw
{

/*! The elements' outputs in, the far field out, with seeded receiver noise.
 *
 * With combining::beams, the angles follow the beams of each coefficient set from its tag onward.
 */
class MMPW_API beam_combiner : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<beam_combiner>;
    //! For a line of isotropic elements.
    static sptr make(int subarrays, int elements, double spacing,
                     const std::vector<double>& angles_deg, combining mode, double noise_power,
                     std::uint64_t seed);

    //! With patterns, each receiver has the polarisation of a beam that points at it.
    static sptr make(int subarrays, const antenna_panel& panel,
                     const std::vector<double>& angles_deg,
                     const std::vector<double>& elevations_deg, combining mode, double noise_power,
                     std::uint64_t seed);

    //! As many azimuths as before. The elevations stay.
    virtual void set_angles(const std::vector<double>& angles_deg) = 0;
    virtual void set_directions(const std::vector<double>& angles_deg,
                                const std::vector<double>& elevations_deg) = 0;
    virtual void set_noise_power(double noise_power) = 0;
};

} // namespace gr::mmpw
