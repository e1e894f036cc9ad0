#include "kernel/checks.h"
#include "kernel/combiner.h"
#include "streams.h"

#include <gnuradio/mmpw/beam_combiner.h>
#include <gnuradio/mmpw/messages.h>

#include <mutex>

namespace gr::mmpw
{
namespace
{

class beam_combiner_impl final : public beam_combiner
{
public:
    beam_combiner_impl(kernel::combiner combiner, int amplifiers, bool follows_beams)
        : sync_block("beam_combiner", vector_ports(1, amplifiers),
                     vector_ports(combiner.outputs(), combiner.width())),
          d_combiner(std::move(combiner)), d_amplifiers(amplifiers), d_follows_beams(follows_beams),
          d_out(d_combiner.outputs()), d_beams_deg(d_combiner.outputs()),
          d_elevations_deg(d_beams_deg)
    {
        size_buffers(*this);
        d_tags.reserve(usual_tags);
    }

    void set_angles(const std::vector<double>& angles_deg) override
    {
        set_directions(angles_deg, {});
    }

    void set_directions(const std::vector<double>& angles_deg,
                        const std::vector<double>& elevations_deg) override
    {
        const std::lock_guard lock(d_mutex);
        d_combiner.set_angles(angles_deg, elevations_deg);
    }

    void set_noise_power(double noise_power) override
    {
        const std::lock_guard lock(d_mutex);
        d_combiner.set_noise_power(noise_power);
    }

    bool stop() override { return keep_buffer_sizes(*this); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_mutex);
        std::size_t done = 0;
        const auto run_to = [&](std::size_t end) {
            for (std::size_t port = 0; port < out.size(); ++port)
                d_out[port] = static_cast<sample*>(out[port]) + done * d_combiner.width();
            d_combiner.combine(static_cast<const sample*>(in[0]) + done * d_amplifiers,
                               d_out.data(), end - done);
            done = end;
        };
        if (d_follows_beams)
            get_tags_in_window(d_tags, 0, 0, count, set_tag_key());
        for (const tag_t& tag : d_tags) {
            run_to(tag.offset - nitems_read(0));
            turn_to(tag.value);
        }
        run_to(count);
        return count;
    }

private:
    void turn_to(const pmt::pmt_t& message)
    {
        try {
            if (!read_beams(message, d_beams_deg) || !read_elevations(message, d_elevations_deg))
                kernel::refuse("the set has no beam for each of ", d_beams_deg.size(),
                               " subarrays");
            d_combiner.set_angles(d_beams_deg, d_elevations_deg);
        } catch (const std::invalid_argument& fault) {
            d_logger->error("cannot follow the beams that the stream carries: {}", fault.what());
        }
    }

    std::mutex d_mutex;
    kernel::combiner d_combiner;
    const int d_amplifiers;
    const bool d_follows_beams;
    std::vector<sample*> d_out;
    std::vector<double> d_beams_deg, d_elevations_deg;
    std::vector<tag_t> d_tags;
};

} // namespace

beam_combiner::sptr beam_combiner::make(int subarrays, int elements, double spacing,
                                        const std::vector<double>& angles_deg, combining mode,
                                        double noise_power, std::uint64_t seed)
{
    kernel::check_range("subarrays", subarrays, 1, limits::subarrays);
    kernel::check_range("elements", elements, 1, limits::amplifiers / subarrays);
    const antenna_panel line{kernel::line_places(spacing, subarrays * elements)};
    return make(subarrays, line, angles_deg, {}, mode, noise_power, seed);
}

beam_combiner::sptr beam_combiner::make(int subarrays, const antenna_panel& panel,
                                        const std::vector<double>& angles_deg,
                                        const std::vector<double>& elevations_deg, combining mode,
                                        double noise_power, std::uint64_t seed)
{
    kernel::combiner combiner(subarrays, panel, angles_deg, elevations_deg, mode, noise_power,
                              seed);
    return gnuradio::make_block_sptr<beam_combiner_impl>(
        std::move(combiner), panel.places.size() / 2, mode == combining::beams);
}

} // namespace gr::mmpw
