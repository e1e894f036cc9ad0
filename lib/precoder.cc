#include "hopping.h"
#include "kernel/beam_weights.h"
#include "kernel/checks.h"
#include "kernel/mix.h"
#include "streams.h"

#include <gnuradio/mmpw/messages.h>
#include <gnuradio/mmpw/precoder.h>

#include <atomic>
#include <mutex>

namespace gr::mmpw
{
namespace
{

class precoder_impl final : public precoder
{
public:
    precoder_impl(std::vector<double> places, std::vector<double> pointing, bool zero_forcing,
                  std::vector<sample> matrix)
        : sync_block("precoder", vector_ports(pointing.size() / 2, 1),
                     vector_ports(places.size() / 2, 1)),
          d_places(std::move(places)), d_pointing(std::move(pointing)),
          d_zero_forcing(zero_forcing), d_matrix(std::move(matrix)), d_users(d_pointing.size() / 2),
          d_antennas(d_places.size() / 2)
    {
        set_tag_propagation_policy(TPP_DONT);
        for (const auto& [port, take] : {std::pair("beams", &precoder_impl::take_beams),
                                         {"matrix", &precoder_impl::take_matrix}}) {
            message_port_register_in(pmt::mp(port));
            set_msg_handler(pmt::mp(port), [this, take = take](const pmt::pmt_t& message) {
                const std::lock_guard lock(d_mutex);
                receive(take, message);
            });
        }
    }

    void set_beams(const std::vector<double>& beams_deg) override
    {
        const std::lock_guard lock(d_mutex);
        take_beams(pmt::init_f64vector(beams_deg.size(), beams_deg));
    }

    void set_matrix(const std::vector<sample>& matrix) override
    {
        const std::lock_guard lock(d_mutex);
        take_matrix(pmt::init_c32vector(matrix.size(), matrix));
    }

    std::uint64_t refused_messages() const override { return d_refused; }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_mutex);
        get_tags_in_window(d_tags, 0, 0, count);
        int done = 0;
        for (const tag_t& tag : d_tags) {
            if (tag.key != beams_tag_key()) {
                add_item_tag(0, tag);
                continue;
            }
            done = run(in, out, done, tag.offset - nitems_read(0));
            receive(&precoder_impl::take_beams, tag.value);
        }
        return run(in, out, done, count);
    }

private:
    void receive(void (precoder_impl::*take)(const pmt::pmt_t&), const pmt::pmt_t& message)
    {
        try {
            (this->*take)(message);
        } catch (const std::invalid_argument& fault) {
            ++d_refused;
            d_logger->error("the precoder stays as it is: {}", fault.what());
        }
    }

    void take_beams(const pmt::pmt_t& beams)
    {
        std::vector<double> pointing = d_pointing;
        if (!read_pointing(beams, pointing))
            kernel::refuse("the beams must be ", d_users.rows(),
                           " azimuths from -90 to 90, with or without as many elevations");
        d_matrix = kernel::precoding(d_places, d_pointing = pointing, d_zero_forcing);
    }

    void take_matrix(const pmt::pmt_t& matrix)
    {
        if (!matrix || !pmt::is_c32vector(matrix))
            kernel::refuse("the matrix must be a c32vector");
        const std::vector<sample> values = pmt::c32vector_elements(matrix);
        kernel::check_values("the matrix of antennas x users", values, d_matrix.size());
        d_matrix = values;
    }

    int run(gr_vector_const_void_star& in, gr_vector_void_star& out, int from, int to)
    {
        const int users = in.size(), antennas = out.size();
        for (; from < to; from += kernel::tile) {
            const int length = std::min(kernel::tile, to - from);
            for (int k = 0; k < users; ++k)
                d_users.read(static_cast<const sample*>(in[k]) + from, k, 1, length);
            kernel::mix({d_matrix.data(), antennas, users}, d_users, 0, d_antennas, 0, length);
            for (int n = 0; n < antennas; ++n)
                d_antennas.write(static_cast<sample*>(out[n]) + from, n, 1, length, 1);
        }
        return to;
    }

    std::mutex d_mutex;
    const std::vector<double> d_places;
    std::vector<double> d_pointing;
    const bool d_zero_forcing;
    std::vector<sample> d_matrix;
    kernel::planes d_users, d_antennas;
    std::atomic<std::uint64_t> d_refused{0};
    std::vector<tag_t> d_tags;
};

} // namespace

precoder::sptr precoder::make(const std::vector<double>& places,
                              const std::vector<double>& pointing, bool zero_forcing)
{
    return gnuradio::make_block_sptr<precoder_impl>(
        places, pointing, zero_forcing, kernel::precoding(places, pointing, zero_forcing));
}

} // namespace gr::mmpw
