// Everything between the transmitter's converters and the receiver's.
#pragma once

#include "kernel/array_solver.h"
#include "kernel/channels.h"
#include "kernel/combiner.h"
#include "receiver.h"

#include <deque>
#include <optional>

namespace gr::mmpw::simulated
{

class air
{
public:
    //! Receivers past those that hear something hear only their noise.
    air(array_description array, int receiver_count);

    int channels() const { return d_array.bank.max_input.size(); }

    //! Throws std::invalid_argument for an unknown key or a bad value, and changes nothing.
    void set(const std::string& key, const std::string& text);
    //! Throws if set() would.
    void rehearse(const std::string& key, const std::string& text) const;
    double get(const std::string& key) const { return d_settings.at(key); }
    //! Takes up to `most` from a fault's count of samples.
    int spend(const std::string& key, int most);

    /*! One block of items of all channels in, and items of the first `listening` receivers out.
     * The receivers' clock decides how many.
     */
    void run(std::vector<sample>& sent, std::vector<sample>& received, std::size_t listening);

    double sample_rate_hz = 1e6;
    bool removes_dc = true;
    std::vector<double> transmitter_gains_db;
    std::vector<receiver> receivers;
    //! What the host asked of any converter: its largest sample, and its largest mean power.
    double peak = 0, peak_mean_power = 0;

private:
    kernel::array_plan with_gains(const std::string& text) const;
    std::vector<channel_change> faults(const std::vector<double>& skews) const;
    void convert(std::vector<sample>& sent);
    void start_late(std::vector<sample>& sent);
    void tune();

    const array_description d_array;
    settings d_settings;
    std::vector<double> d_skews{0};
    //! Of each channel, the samples that wait for a late start.
    std::vector<std::deque<sample>> d_waiting;
    kernel::channel_changer d_faults;
    kernel::array_solver d_solver;
    std::optional<kernel::combiner> d_antenna;
    std::vector<sample> d_outputs;
    std::vector<double> d_energies;
    reception d_reception{};
    std::int64_t d_written = 0;
    double d_position = 0, d_phase = 0, d_jitter = 0;
    std::mt19937_64 d_bits;
    std::normal_distribution<float> d_normal;
};

} // namespace gr::mmpw::simulated
