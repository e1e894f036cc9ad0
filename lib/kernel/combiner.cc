#include "kernel/combiner.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/mix.h"
#include "kernel/plan.h"

namespace gr::mmpw::kernel
{

combiner::combiner(int subarrays, int elements, double spacing,
                   const std::vector<double>& angles_deg, combining mode, double noise_power,
                   std::uint64_t seed)
    : d_mode(mode), d_spacing(spacing)
{
    check_range("subarrays", subarrays, 1, limits::subarrays);
    check_range("elements", elements, 1, limits::amplifiers / subarrays);
    check_range("the number of angles", angles_deg.size(), 1, limits::angles);
    d_outputs = mode == combining::array ? 1 : subarrays;
    d_width = mode == combining::beams ? 1 : angles_deg.size();
    d_columns = subarrays * elements / d_outputs;
    d_elements = planes(subarrays * elements);
    d_fields = planes(d_width);
    for (std::uint64_t output = 0; output < std::uint64_t(d_outputs); ++output) {
        std::seed_seq seeds{seed, seed >> 32, output};
        d_noise.push_back({std::mt19937_64(seeds), std::normal_distribution<float>()});
    }
    set_angles(angles_deg);
    set_noise_power(noise_power);
}

void combiner::set_angles(const std::vector<double>& angles_deg)
{
    const bool own_beams = d_mode == combining::beams;
    check_size("angles_deg", angles_deg.size(), own_beams ? d_outputs : d_width);
    for (const double angle : angles_deg)
        phase_step(d_spacing, angle);
    d_steering.resize(std::size_t(d_outputs) * d_width * d_columns);
    auto h = d_steering.begin();
    for (int output = 0; output < d_outputs; ++output)
        for (int index = 0; index < d_width; ++index) {
            const double step = phase_step(d_spacing, angles_deg[own_beams ? output : index]);
            for (int n = output * d_columns; n < (output + 1) * d_columns; ++n)
                *h++ = sample(std::polar(1.0, step * n));
        }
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
