#include "kernel/combiner.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/mix.h"

namespace gr::mmpw::kernel
{

combiner::combiner(int subarrays, antenna_panel panel, const std::vector<double>& angles_deg,
                   const std::vector<double>& elevations_deg, combining mode, double noise_power,
                   std::uint64_t seed)
    : d_mode(mode), d_antennas(std::move(panel)), d_elevations_deg(angles_deg.size()),
      d_heard(d_antennas.size())
{
    const int size = d_antennas.size();
    check_range("subarrays", subarrays, 1, limits::subarrays);
    if (size % subarrays)
        refuse(size, " elements do not make ", subarrays, " subarrays");
    check_range("the number of angles", angles_deg.size(), 1, limits::angles);
    d_outputs = mode == combining::array ? 1 : subarrays;
    d_width = mode == combining::beams ? 1 : angles_deg.size();
    d_columns = size / d_outputs;
    d_elements = planes(size);
    d_fields = planes(d_width);
    d_steering = d_next = std::vector<sample>(std::size_t(size) * d_width);
    for (std::uint64_t output = 0; output < std::uint64_t(d_outputs); ++output) {
        std::seed_seq seeds{seed, seed >> 32, output};
        d_noise.push_back({std::mt19937_64(seeds), std::normal_distribution<float>()});
    }
    set_angles(angles_deg, elevations_deg);
    set_noise_power(noise_power);
}

void combiner::set_angles(const std::vector<double>& angles_deg,
                          const std::vector<double>& elevations_deg)
{
    const bool own_beams = d_mode == combining::beams;
    const int count = own_beams ? d_outputs : d_width;
    const std::vector<double>& elevations =
        elevations_deg.empty() ? d_elevations_deg : elevations_deg;
    check_size("angles_deg", angles_deg.size(), count);
    check_size("elevations_deg", elevations.size(), count);
    for (int index = 0; index < count; ++index) {
        if (!d_antennas.heard({angles_deg[index], elevations[index]}, d_heard.data()))
            refuse("azimuth ", angles_deg[index], " at elevation ", elevations[index],
                   " lies outside the patterns' grid");
        for (int output = 0; output < d_outputs; ++output) {
            const std::size_t row = own_beams ? output : output * d_width + index;
            for (int n = 0; n < d_columns && (!own_beams || output == index); ++n)
                d_next[row * d_columns + n] = sample(d_heard[output * d_columns + n]);
        }
    }
    d_steering.swap(d_next);
    d_elevations_deg = elevations;
}

void combiner::set_noise_power(double noise_power)
{
    check_range("noise_power", noise_power, 0, 1e30);
    d_noise_deviation = std::sqrt(noise_power / 2);
}

void combiner::combine(const sample* elements, sample* const* fields, std::size_t count)
{
    in_tiles(count, [&](std::size_t start, int length) {
        d_elements.read(elements + start * d_elements.rows(), 0, d_elements.rows(), length);
        for (int output = 0; output < d_outputs; ++output) {
            const sample* rows = &d_steering[std::size_t(output) * d_width * d_columns];
            mix({rows, d_width, d_columns}, d_elements, output * d_columns, d_fields, 0, length);
            sample* items = fields[output] + start * d_width;
            d_fields.write(items, 0, d_width, length, d_width);
            auto& [bits, normal] = d_noise[output];
            for (int index = 0; d_noise_deviation > 0 && index < length * d_width; ++index)
                items[index] += d_noise_deviation * sample{normal(bits), normal(bits)};
        }
    });
}

} // namespace gr::mmpw::kernel
