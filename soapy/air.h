// Everything between the transmitter's converters and the receiver's.
#pragma once

#include "kernel/array_solver.h"
#include "kernel/combiner.h"
#include "settings.h"

#include <optional>
#include <random>

namespace gr::mmpw::simulated
{

//! Samples that the radio handles at a time.
constexpr int block = 1024;

class air
{
public:
    explicit air(array_description array);

    int channels() const { return d_array.bank.max_input.size(); }
    //! Throws std::invalid_argument for an unknown key or a bad value, and changes nothing.
    void set(const std::string& key, const std::string& text);
    //! Throws if set() would.
    void rehearse(const std::string& key, const std::string& text) const;
    double get(const std::string& key) const { return d_settings.at(key); }
    //! Takes up to `most` from a fault's count of samples.
    int spend(const std::string& key, int most);

    //! One block of items of all channels in. The receiver's clock decides how many come out.
    void run(std::vector<sample>& sent, std::vector<sample>& received);

    double sample_rate_hz = 1e6;
    double receiver_gain_db = 0;
    std::vector<double> transmitter_gains_db;
    //! What the host asked of any converter: its largest sample, and its largest mean power.
    double peak = 0, peak_mean_power = 0;

private:
    kernel::array_plan with_gains(const std::string& text) const;
    void convert(std::vector<sample>& sent);
    void receive(std::vector<sample>& received);
    sample field_at(double position) const;

    const array_description d_array;
    std::map<std::string, double> d_settings;
    kernel::array_solver d_solver;
    std::optional<kernel::combiner> d_antenna;
    std::vector<sample> d_outputs;
    std::vector<sample> d_line; //!< the field's past, as a ring whose size is a power of two
    std::vector<float> d_taps;  //!< an interpolating filter for each of many fractions
    std::vector<double> d_energies;
    std::int64_t d_written = 0;
    double d_position = 0, d_phase = 0;
    std::mt19937_64 d_bits;
    std::normal_distribution<float> d_normal;
};

} // namespace gr::mmpw::simulated
