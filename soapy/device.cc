// The simulated radio as the SoapySDR driver "mmpwsim".
#include "kernel/checks.h"
#include "radio.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

namespace gr::mmpw::simulated
{
namespace
{

using SoapySDR::Kwargs;
using SoapySDR::Stream;

struct stream {
    bool transmits;
    std::vector<std::size_t> channels;
};

stream& as_ours(Stream* handle)
{
    return *reinterpret_cast<stream*>(handle);
}

array_description array_in(const Kwargs& arguments)
{
    if (!arguments.count("array"))
        kernel::refuse("mmpwsim needs an array; mmpw.simulated_radio() makes its arguments");
    return parse_array(arguments.at("array"));
}

class device final : public SoapySDR::Device
{
public:
    explicit device(const Kwargs& arguments) : d_radio(array_in(arguments))
    {
        for (const auto& [key, text] : arguments)
            if (key != "driver" && key != "label" && key != "array")
                writeSetting(key, text);
    }

    std::string getDriverKey() const override { return "mmpwsim"; }
    std::string getHardwareKey() const override { return "simulated array"; }
    bool getFullDuplex(int, size_t) const override { return true; }
    size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_RX ? 1
                                         : d_radio.with_air([](air& a) { return a.channels(); });
    }

    std::vector<std::string> getStreamFormats(int, size_t) const override
    {
        return {SOAPY_SDR_CF32};
    }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    Stream* setupStream(int direction, const std::string& format,
                        const std::vector<size_t>& channels, const Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            kernel::refuse("mmpwsim streams only CF32, not ", format);
        for (const size_t channel : channels)
            check_channel(direction, channel);
        return reinterpret_cast<Stream*>(new stream{
            direction == SOAPY_SDR_TX, channels.empty() ? std::vector<size_t>{0} : channels});
    }
    void closeStream(Stream* handle) override
    {
        deactivateStream(handle, 0, 0);
        delete &as_ours(handle);
    }
    size_t getStreamMTU(Stream*) const override { return 8 * block; }
    int activateStream(Stream* handle, int flags, long long, size_t count) override
    {
        if (flags != 0 || count != 0)
            return SOAPY_SDR_NOT_SUPPORTED;
        d_radio.activate(as_ours(handle).transmits, true);
        return 0;
    }
    int deactivateStream(Stream* handle, int, long long) override
    {
        d_radio.activate(as_ours(handle).transmits, false);
        return 0;
    }
    int writeStream(Stream* handle, const void* const* buffers, size_t count, int& flags, long long,
                    long timeout_us) override
    {
        if (flags & SOAPY_SDR_HAS_TIME)
            return SOAPY_SDR_NOT_SUPPORTED;
        return d_radio.write(buffers, as_ours(handle).channels, count, timeout_us);
    }
    int readStream(Stream*, void* const* buffers, size_t count, int& flags, long long& time_ns,
                   long timeout_us) override
    {
        const int result =
            d_radio.read(static_cast<sample*>(buffers[0]), count, time_ns, timeout_us);
        flags = result >= 0 ? SOAPY_SDR_HAS_TIME : 0;
        return result;
    }
    int readStreamStatus(Stream* handle, size_t&, int&, long long&, long timeout_us) override
    {
        if (!as_ours(handle).transmits)
            return SOAPY_SDR_NOT_SUPPORTED;
        return d_radio.take_underflow(timeout_us) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
    }

    std::vector<std::string> listAntennas(int direction, size_t) const override
    {
        return {getAntenna(direction, 0)};
    }
    std::string getAntenna(int direction, size_t) const override
    {
        return direction == SOAPY_SDR_RX ? "RX" : "TX";
    }

    std::vector<std::string> listGains(int, size_t) const override { return {"gain"}; }
    SoapySDR::Range getGainRange(int, size_t, const std::string&) const override
    {
        return {-60, 60};
    }
    SoapySDR::Range getGainRange(int, size_t) const override { return {-60, 60}; }
    void setGain(int direction, size_t channel, double gain_db) override
    {
        check_channel(direction, channel);
        d_radio.with_air([&](air& a) { gain_of(a, direction, channel) = gain_db; });
    }
    void setGain(int direction, size_t channel, const std::string&, double gain_db) override
    {
        setGain(direction, channel, gain_db);
    }
    double getGain(int direction, size_t channel) const override
    {
        check_channel(direction, channel);
        return d_radio.with_air([&](air& a) { return gain_of(a, direction, channel); });
    }
    double getGain(int direction, size_t channel, const std::string&) const override
    {
        return getGain(direction, channel);
    }

    // The carrier is kept and has no effect: frequency_offset_hz says how far the two ends differ.
    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return {{0, 1e12}};
    }
    void setFrequency(int, size_t, const std::string&, double hz, const Kwargs&) override
    {
        d_carrier_hz = hz;
    }
    double getFrequency(int, size_t, const std::string&) const override { return d_carrier_hz; }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e3, 1e12}}; }
    void setSampleRate(int, size_t, double hz) override
    {
        kernel::check_range("the sample rate", hz, 1e3, 1e12);
        d_radio.with_air([&](air& a) { a.sample_rate_hz = hz; });
    }
    double getSampleRate(int, size_t) const override
    {
        return d_radio.with_air([](air& a) { return a.sample_rate_hz; });
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfoList list;
        const auto add = [&](const std::string& key, const char* meaning, auto type) {
            SoapySDR::ArgInfo& info = list.emplace_back();
            info.key = info.name = key;
            info.description = meaning;
            // GNU Radio's Python read_setting() gives this, and not what readSetting() says.
            info.value = readSetting(key);
            info.type = type;
        };
        for (const auto& [key, rule] : setting_rules())
            add(key, rule.meaning, SoapySDR::ArgInfo::FLOAT);
        add("amplifier_gain_db", "fault: each amplifier's change of gain",
            SoapySDR::ArgInfo::STRING);
        for (const auto& reading : readings())
            add(reading.first, "can only be read", SoapySDR::ArgInfo::FLOAT);
        return list;
    }
    //! KEY@SECONDS puts a setting off until then.
    void writeSetting(const std::string& key, const std::string& text) override
    {
        const std::size_t at = key.find('@');
        if (at == std::string::npos)
            return d_radio.with_air([&](air& a) { a.set(key, text); });
        const auto seconds = parse_numbers(key, key.substr(at + 1));
        kernel::check_size("the time after @", seconds.size(), 1);
        d_radio.schedule(seconds[0], key.substr(0, at), text);
    }
    std::string readSetting(const std::string& key) const override
    {
        std::ostringstream text;
        text.imbue(std::locale::classic());
        text.precision(17);
        if (setting_rules().count(key))
            text << d_radio.with_air([&](air& a) { return a.get(key); });
        else if (const auto all = readings(); all.count(key))
            text << all.at(key);
        return text.str();
    }

private:
    static double& gain_of(air& a, int direction, size_t channel)
    {
        return direction == SOAPY_SDR_RX ? a.receiver_gain_db : a.transmitter_gains_db[channel];
    }

    void check_channel(int direction, size_t channel) const
    {
        kernel::check_range("a channel", channel, 0, getNumChannels(direction) - 1);
    }

    std::map<std::string, double> readings() const
    {
        const radio::counts counts = d_radio.counted();
        return d_radio.with_air([&](air& a) -> std::map<std::string, double> {
            return {{"peak", a.peak},
                    {"peak_mean_power", a.peak_mean_power},
                    {"samples", counts.samples},
                    {"underflows", counts.underflows},
                    {"overflows", counts.overflows}};
        });
    }

    mutable radio d_radio;
    double d_carrier_hz = 0;
};

// It is found only when asked for by name, so that it never stands in for a real radio.
const SoapySDR::Registry registration(
    "mmpwsim",
    [](const Kwargs& arguments) {
        return arguments.count("driver") ? SoapySDR::KwargsList{arguments} : SoapySDR::KwargsList{};
    },
    [](const Kwargs& arguments) -> SoapySDR::Device* { return new device(arguments); },
    SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace gr::mmpw::simulated
