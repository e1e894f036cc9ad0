#include "profile.h"
#include "kernel/checks.h"

namespace gr::mmpw::simulated
{
namespace
{

//! The ranges are those of the drivers. The sizes of image, leak and ripple are merely plausible.
std::map<std::string, profile> make_profiles()
{
    std::map<std::string, profile> all;
    profile usual;
    usual.channels = 2;
    usual.settings = {{"tx_image_db", "-40"},
                      {"leak_db", "-45"},
                      {"ripple_db", "0.5"},
                      {"phase_noise_deg", "0.1"}};
    all["plain"] = {};

    profile& b210 = all["b210"] = usual;
    b210.carrier_hz = {42e6, 6008e6};
    b210.rate_hz = {31250, 61.44e6};
    b210.clock_hz = 16e6;
    b210.tx_gain_db = {0, 89.75};
    b210.rx_gain_db = {0, 76};
    b210.tx_antennas = {"TX/RX"};
    b210.rx_antennas = {"RX2", "TX/RX"};
    b210.filter_hz = {200e3, 56e6};
    b210.time_sources = {"none", "internal", "external"};
    b210.pairs_channels = true;
    b210.settings.insert({{"skew_samples", "0 1"}, {"dc_notch_hz", "50"}, {"filter_hz", "56e6"}});

    profile& x310 = all["x310"] = b210;
    x310.channels = 16;
    x310.carrier_hz = {10e6, 6e9};
    x310.rate_hz = {195312, 200e6};
    x310.clock_hz = 200e6;
    x310.tx_gain_db = {0, 31.5};
    x310.rx_gain_db = {0, 37.5};
    x310.filter_hz = {160e6, 160e6};
    x310.pairs_channels = false;
    x310.settings["skew_samples"] = "0 1 12 13";
    x310.settings["dc_notch_hz"] = "30";
    x310.settings["filter_hz"] = "160e6";

    profile& lime = all["lime"] = usual;
    lime.carrier_hz = {100e3, 3.8e9};
    lime.rate_hz = {100e3, 61.44e6};
    lime.tx_gain_db = {-12, 64};
    lime.rx_gain_db = {-12, 61};
    lime.tx_antennas = {"BAND1", "BAND2"};
    lime.rx_antennas = {"LNAW", "LNAH", "LNAL"};
    lime.clock_sources = {};
    lime.calibrates_itself = true;
    lime.filter_hz = {5e6, 130e6};
    lime.settings.insert(
        {{"txBufferLength", "4194304"}, {"dc_notch_hz", "100"}, {"filter_hz", "130e6"}});

    profile& bladerf = all["bladerf"] = usual;
    bladerf.carrier_hz = {70e6, 6e9};
    bladerf.rate_hz = {520834, 61.44e6};
    bladerf.tx_gain_db = {-23.75, 66};
    bladerf.rx_gain_db = {-15, 60};
    bladerf.filter_hz = {200e3, 56e6};
    bladerf.has_bias_tee = true;
    bladerf.settings.insert({"filter_hz", "18e6"});

    profile& pluto = all["pluto"] = bladerf;
    pluto.channels = 1;
    pluto.tx_gain_db = {0, 89};
    pluto.rx_gain_db = {0, 73};
    pluto.tx_antennas = {"A"};
    pluto.rx_antennas = {"A_BALANCED"};
    pluto.clock_sources = {};
    pluto.has_bias_tee = false;
    pluto.listed_filters_hz = {0.2e6, 1e6, 2e6, 3e6, 4e6, 5e6, 6e6, 7e6, 8e6, 9e6, 10e6};
    return all;
}

} // namespace

profile profile_named(const std::string& name)
{
    static const std::map<std::string, profile> all = make_profiles();
    if (!all.count(name))
        kernel::refuse("mmpwsim has no profile ", name,
                       "; it has b210, x310, lime, bladerf, pluto and plain");
    return all.at(name);
}

} // namespace gr::mmpw::simulated
