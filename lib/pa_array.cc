#include "kernel/array_threads.h"
#include "streams.h"

#include <gnuradio/mmpw/pa_array.h>

#include <atomic>
#include <mutex>

namespace gr::mmpw
{
namespace
{

class pa_array_impl final : public pa_array
{
public:
    pa_array_impl(const kernel::array_plan& plan, amplifier_bank bank, std::vector<sample> coupling)
        : block("pa_array", vector_ports(1, plan.amplifiers), vector_ports(1, plan.amplifiers)),
          d_bank(std::move(bank)), d_coupling(std::move(coupling)), d_to_drop(plan.lead),
          d_solver(plan)
    {
        size_buffers(*this);
    }

    void set_coupling(const std::vector<sample>& coupling) override
    {
        const std::lock_guard lock(d_settings_mutex);
        replace(d_bank, coupling);
        d_coupling = coupling;
    }

    void set_amplifiers(const amplifier_bank& bank) override
    {
        const std::lock_guard lock(d_settings_mutex);
        replace(bank, d_coupling);
        d_bank = bank;
    }

    std::uint64_t unconverged_samples() const override { return d_unconverged; }

    bool stop() override { return keep_buffer_sizes(*this); }

    int general_work(int room, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const std::lock_guard lock(d_solver_mutex);
        // The solver's first outputs precede the first drive; dropping them keeps tags in place.
        const bool dropping = d_to_drop > 0;
        const int count = std::min({room, available[0], dropping ? d_to_drop : room});
        d_solver.run(static_cast<const sample*>(in[0]), static_cast<sample*>(out[0]), count);
        d_to_drop -= dropping ? count : 0;
        consume_each(count);

        d_unconverged = d_solver.counts().unconverged;
        if (d_unconverged >= d_next_warning) {
            d_logger->warn("the crosstalk loop failed to converge on {} samples so far, which left "
                           "without crosstalk; lower the drive or the coupling",
                           d_unconverged.load());
            d_next_warning = 10 * d_unconverged;
        }
        return dropping ? 0 : count;
    }

private:
    void replace(const amplifier_bank& bank, const std::vector<sample>& coupling)
    {
        kernel::array_plan plan(bank, coupling);
        const std::lock_guard lock(d_solver_mutex);
        d_solver.replace(plan);
    }

    std::mutex d_settings_mutex, d_solver_mutex;
    amplifier_bank d_bank;
    std::vector<sample> d_coupling;
    int d_to_drop;
    kernel::threaded_array d_solver;
    std::atomic<std::uint64_t> d_unconverged{0};
    std::uint64_t d_next_warning = 1;
};

} // namespace

pa_array::sptr pa_array::make(const amplifier_bank& bank, const std::vector<sample>& coupling)
{
    return gnuradio::make_block_sptr<pa_array_impl>(kernel::array_plan(bank, coupling), bank,
                                                    coupling);
}

} // namespace gr::mmpw
