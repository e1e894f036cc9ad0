// The habits of the radios that labs own, as their drivers have them.
#pragma once

#include <map>
#include <string>
#include <vector>

namespace gr::mmpw::simulated
{

struct span {
    double low, high;
};

struct profile {
    std::size_t channels = 0; //!< at most, each way. With 0, one for each amplifier or receiver.
    //! A carrier outside it is clipped, and no error is raised.
    span carrier_hz{0, 1e12};
    span rate_hz{1e3, 1e12};
    //! Unless it is 0, a rate must be this or master_clock_rate, over a whole number.
    double clock_hz = 0;
    span tx_gain_db{-60, 60}, rx_gain_db{-60, 60};
    std::vector<std::string> tx_antennas{"TX"}, rx_antennas{"RX"};
    std::vector<std::string> clock_sources{"internal", "external"};
    std::vector<std::string> time_sources = {};
    span filter_hz{0, 1e12};
    //! If there are any, only these are listed, though all of `filter_hz` is taken.
    std::vector<double> listed_filters_hz = {};
    //! Starting a stream sends a tone at full scale, unless the stream has skipCal=true.
    bool calibrates_itself = false;
    //! Its driver lists biastee_tx, and streams two channels, unless the setting old_driver is 1.
    bool has_bias_tee = false;
    //! Two channels one way and one the other are refused.
    bool pairs_channels = false;
    //! Where it differs from the plain radio's defaults.
    std::map<std::string, std::string> settings = {};
};

//! Throws std::invalid_argument for an unknown name. "plain" has no habits.
profile profile_named(const std::string& name);

} // namespace gr::mmpw::simulated
