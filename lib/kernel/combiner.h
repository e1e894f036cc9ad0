// The far field of the elements' outputs, and the receiver's noise.
#pragma once

#include "kernel/antennas.h"
#include "kernel/planes.h"

#include <random>

namespace gr::mmpw::kernel
{

class MMPW_API combiner
{
public:
    //! Without elevations, all are zero.
    combiner(int subarrays, antenna_panel panel, const std::vector<double>& angles_deg,
             const std::vector<double>& elevations_deg, combining mode, double noise_power,
             std::uint64_t seed);

    int outputs() const { return d_outputs; }
    //! Samples in an item of each output.
    int width() const { return d_width; }
    //! Without elevations, they stay. If it throws, nothing has changed.
    void set_angles(const std::vector<double>& angles_deg,
                    const std::vector<double>& elevations_deg = {});
    void set_noise_power(double noise_power);
    void combine(const sample* elements, sample* const* fields, std::size_t count);

private:
    combining d_mode;
    antennas d_antennas;
    std::vector<double> d_elevations_deg;
    std::vector<precise> d_heard;
    int d_outputs;
    int d_width;
    int d_columns; //!< elements summed into one output
    float d_noise_deviation = 0;
    std::vector<sample> d_steering, d_next; //!< outputs x width x columns
    planes d_elements, d_fields;
    struct noise_source {
        std::mt19937_64 bits;
        std::normal_distribution<float> normal;
    };
    std::vector<noise_source> d_noise; //!< one for each output, so that cuts cannot reorder draws
};

} // namespace gr::mmpw::kernel
