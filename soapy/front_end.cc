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

//! One that pairs its channels has both, whatever is wired to them.
std::size_t channels_of(const profile& kind, std::size_t wired)
{
    return kind.pairs_channels ? kind.channels : std::min(wired, kind.channels);
}

int receivers_of(const profile& kind, const Kwargs& arguments)
{
    const bool couplers = number_in(arguments, "couplers", 0);
    return channels_of(kind, couplers ? array_in(arguments).bank.max_input.size() : 1);
}

} // namespace

front_end::front_end(const Kwargs& arguments)
    : d_profile(profile_named(arguments.count("profile") ? arguments.at("profile") : "plain")),
      d_radio(array_in(arguments), receivers_of(d_profile, arguments)),
      d_sides{{d_profile.rx_antennas,
               {d_profile.rx_gain_db.low, d_profile.rx_gain_db.high},
               number_in(arguments, "right_rx_gain_db", 0)},
              {d_profile.tx_antennas,
               {d_profile.tx_gain_db.low, d_profile.tx_gain_db.high},
               number_in(arguments, "right_tx_gain_db", 0)}},
      d_clock_hz(d_profile.clock_hz)
{
    // Only the B210's clock is free. The X310's has a few fixed rates.
    if (d_profile.pairs_channels) {
        d_clock_hz = number_in(arguments, "master_clock_rate", d_clock_hz);
        kernel::check_range("master_clock_rate", d_clock_hz, 220e3, 61.44e6);
    }
    d_radio.with_air([&](air& a) {
        d_sides[0].channels.assign(a.receivers.size(), {d_sides[0].antennas[0]});
        d_sides[1].channels.assign(channels_of(d_profile, a.channels()), {d_sides[1].antennas[0]});
    });
}

bool front_end::is_opening_argument(const std::string& key)
{
    static const std::set<std::string> keys = {
        "driver",           "label",           "array", "curves", "profile", "master_clock_rate",
        "right_rx_gain_db", "right_tx_gain_db"};
    return keys.count(key);
}

void front_end::check_channel(int direction, size_t channel) const
{
    kernel::check_range("a channel", channel, 0, getNumChannels(direction) - 1);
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
    d_radio.with_air([&](air& a) {
        if (direction == SOAPY_SDR_RX)
            a.receivers[channel].gain_db = gain_db - own.right_gain_db;
        else if (int(channel) < a.channels())
            a.transmitter_gains_db[channel] = gain_db - own.right_gain_db;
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
    return {{d_profile.filter_hz.low, d_profile.filter_hz.high}};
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
    if (std::count(d_profile.clock_sources.begin(), d_profile.clock_sources.end(), name))
        d_clock_source = name;
}

} // namespace gr::mmpw::simulated
