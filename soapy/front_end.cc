#include "front_end.h"
#include "kernel/checks.h"

#include <algorithm>
#include <set>

namespace gr::mmpw::simulated
{
namespace
{

using SoapySDR::Kwargs;

constexpr int most_divisor = 1024;

double number_in(const Kwargs& arguments, const std::string& key, double otherwise)
{
    if (!arguments.count(key))
        return otherwise;
    const std::vector<double> numbers = parse_numbers(key, arguments.at(key));
    kernel::check_size(key.c_str(), numbers.size(), 1);
    return numbers[0];
}

array_description array_in(const Kwargs& arguments)
{
    if (!arguments.count("array"))
        kernel::refuse("mmpwsim needs an array; mmpw.simulated_radio() makes its arguments");
    array_description array = parse_array(arguments.at("array"));
    if (arguments.count("curves"))
        array.bank.curves = parse_curves(arguments.at("curves"), array.bank.max_input.size());
    return array;
}

//! The channels that the argument `key` names, and then the others in their order.
std::vector<std::size_t> wiring_of(const profile& kind, const Kwargs& arguments, const char* key,
                                   std::size_t wired)
{
    std::vector<std::size_t> wiring;
    const std::size_t most = kind.channels ? kind.channels : wired;
    const auto add = [&](std::size_t channel) {
        if (channel < most && !std::count(wiring.begin(), wiring.end(), channel))
            wiring.push_back(channel);
    };
    for (const double channel : parse_numbers(key, arguments.count(key) ? arguments.at(key) : "")) {
        kernel::check_range(key, channel, 0, limits::amplifiers - 1);
        add(channel);
        wired = std::max<std::size_t>(wired, channel + 1);
    }
    // One that pairs its channels has both, whatever is wired to them.
    for (std::size_t channel = 0; channel < (kind.pairs_channels ? kind.channels : wired);
         ++channel)
        add(channel);
    return wiring;
}

std::vector<std::size_t> transmit_wiring(const profile& kind, const Kwargs& arguments)
{
    return wiring_of(kind, arguments, "tx_wiring", array_in(arguments).bank.max_input.size());
}

std::vector<std::size_t> receive_wiring(const profile& kind, const Kwargs& arguments)
{
    const bool couplers = number_in(arguments, "couplers", 0);
    return wiring_of(kind, arguments, "rx_wiring",
                     couplers ? array_in(arguments).bank.max_input.size() : 1);
}

} // namespace

front_end::front_end(const Kwargs& arguments)
    : d_profile(profile_named(arguments.count("profile") ? arguments.at("profile") : "plain")),
      d_radio(array_in(arguments), receive_wiring(d_profile, arguments).size()),
      d_sides{{d_profile.rx_antennas,
               {d_profile.rx_gain_db.low, d_profile.rx_gain_db.high},
               number_in(arguments, "right_rx_gain_db", 0),
               receive_wiring(d_profile, arguments)},
              {d_profile.tx_antennas,
               {d_profile.tx_gain_db.low, d_profile.tx_gain_db.high},
               number_in(arguments, "right_tx_gain_db", 0),
               transmit_wiring(d_profile, arguments)}},
      d_clock_hz(d_profile.clock_hz)
{
    // Only the B210's clock is free. The X310's has a few fixed rates.
    if (d_profile.pairs_channels) {
        d_clock_hz = number_in(arguments, "master_clock_rate", d_clock_hz);
        kernel::check_range("master_clock_rate", d_clock_hz, 220e3, 61.44e6);
    }
    for (side& own : d_sides)
        own.channels.assign(own.wiring.size(), {own.antennas[0]});
}

bool front_end::is_opening_argument(const std::string& key)
{
    static const std::set<std::string> keys = {"driver",
                                               "label",
                                               "array",
                                               "curves",
                                               "profile",
                                               "master_clock_rate",
                                               "right_rx_gain_db",
                                               "right_tx_gain_db",
                                               "tx_wiring",
                                               "rx_wiring"};
    return keys.count(key);
}

void front_end::check_channel(int direction, size_t channel) const
{
    kernel::check_range("a channel", channel, 0, getNumChannels(direction) - 1);
}

std::size_t front_end::wired_to(int direction, size_t channel) const
{
    check_channel(direction, channel);
    const std::vector<std::size_t>& wiring = side_of(direction).wiring;
    return std::find(wiring.begin(), wiring.end(), channel) - wiring.begin();
}

bool front_end::is_set(const std::string& key) const
{
    return d_radio.with_air([&](air& a) { return a.get(key) != 0; });
}

front_end::channel_state& front_end::at(int direction, size_t channel) const
{
    check_channel(direction, channel);
    return side_of(direction).channels[channel];
}

void front_end::setAntenna(int direction, size_t channel, const std::string& name)
{
    const names& known = side_of(direction).antennas;
    if (std::count(known.begin(), known.end(), name))
        at(direction, channel).antenna = name;
}

void front_end::setGain(int direction, size_t channel, double gain_db)
{
    const side& own = side_of(direction);
    gain_db = at(direction, channel).gain_db =
        std::clamp(gain_db, own.gains.minimum(), own.gains.maximum());
    const int number = wired_to(direction, channel);
    d_radio.with_air([&](air& a) {
        if (direction == SOAPY_SDR_RX)
            a.receivers[number].gain_db = gain_db - own.right_gain_db;
        else if (number < a.channels())
            a.transmitter_gains_db[number] = gain_db - own.right_gain_db;
    });
}

front_end::RangeList front_end::getFrequencyRange(int, size_t, const std::string&) const
{
    return {{d_profile.carrier_hz.low, d_profile.carrier_hz.high}};
}

void front_end::setFrequency(int direction, size_t channel, const std::string&, double hz,
                             const Kwargs&)
{
    at(direction, channel).carrier_hz =
        std::clamp(hz, d_profile.carrier_hz.low, d_profile.carrier_hz.high);
}

front_end::RangeList front_end::getSampleRateRange(int, size_t) const
{
    if (d_clock_hz == 0)
        return {{d_profile.rate_hz.low, d_profile.rate_hz.high}};
    RangeList listed;
    for (int divisor = most_divisor; divisor > 0; --divisor)
        if (const double rate = d_clock_hz / divisor; rate >= d_profile.rate_hz.low)
            listed.emplace_back(rate, rate);
    return listed;
}

void front_end::setSampleRate(int direction, size_t channel, double hz)
{
    kernel::check_range("the sample rate", hz, d_profile.rate_hz.low, d_profile.rate_hz.high);
    at(direction, channel).rate_hz = hz;
    d_radio.with_air([&](air& a) { a.sample_rate_hz = hz; });
}

front_end::RangeList front_end::getBandwidthRange(int, size_t) const
{
    RangeList listed;
    for (const double hz : d_profile.listed_filters_hz)
        listed.emplace_back(hz, hz);
    return listed.empty() ? RangeList{{d_profile.filter_hz.low, d_profile.filter_hz.high}} : listed;
}

void front_end::setBandwidth(int, size_t, double hz)
{
    // GRC's stock blocks send 0 for a bandwidth that was left unset.
    if (hz < 1)
        return;
    const double taken = std::clamp(hz, d_profile.filter_hz.low, d_profile.filter_hz.high);
    d_radio.with_air([&](air& a) { a.set("filter_hz", std::to_string(std::llround(taken))); });
}

double front_end::getBandwidth(int, size_t) const
{
    return d_radio.with_air([](air& a) { return a.get("filter_hz"); });
}

bool front_end::hasDCOffsetMode(int direction, size_t) const
{
    return direction == SOAPY_SDR_RX && d_profile.settings.count("dc_notch_hz");
}

void front_end::setDCOffsetMode(int, size_t, bool automatic)
{
    d_radio.with_air([&](air& a) { a.removes_dc = automatic; });
}

bool front_end::getDCOffsetMode(int, size_t) const
{
    return d_radio.with_air([](air& a) { return a.removes_dc; });
}

void front_end::setClockSource(const std::string& name)
{
    const names& known = d_profile.clock_sources;
    if (std::count(known.begin(), known.end(), name) && !is_set("stuck_sources"))
        d_clock_source = name;
}

void front_end::setTimeSource(const std::string& name)
{
    const names& known = d_profile.time_sources;
    if (std::count(known.begin(), known.end(), name) && !is_set("stuck_sources"))
        d_time_source = name;
}

front_end::names front_end::listSensors() const
{
    return d_profile.time_sources.empty() ? names{} : names{"ref_locked"};
}

SoapySDR::ArgInfo front_end::getSensorInfo(const std::string& key) const
{
    SoapySDR::ArgInfo info;
    info.key = key;
    info.type = SoapySDR::ArgInfo::BOOL;
    info.value = readSensor(key);
    return info;
}

std::string front_end::readSensor(const std::string&) const
{
    return d_clock_source != "internal" && is_set("no_reference") ? "false" : "true";
}

} // namespace gr::mmpw::simulated
