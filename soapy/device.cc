// The simulated radio as the SoapySDR driver "mmpwsim".
#include "front_end.h"
#include "kernel/checks.h"

#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <atomic>

namespace gr::mmpw::simulated
{
namespace
{

using SoapySDR::Kwargs;
using SoapySDR::Stream;

struct stream {
    bool transmits;
    std::vector<std::size_t> channels; //!< the amplifiers or receivers that they lead to
    bool skips_calibration;
};

stream& as_ours(Stream* handle)
{
    return *reinterpret_cast<stream*>(handle);
}

class device final : public front_end
{
public:
    explicit device(const Kwargs& arguments) : front_end(arguments)
    {
        Kwargs all = arguments;
        all.insert(d_profile.settings.begin(), d_profile.settings.end());
        for (const auto& [key, text] : all)
            if (!is_opening_argument(key))
                writeSetting(key, text);
    }

    std::string getDriverKey() const override { return "mmpwsim"; }
    std::string getHardwareKey() const override { return "simulated array"; }
    bool getFullDuplex(int, size_t) const override { return true; }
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
                        const std::vector<size_t>& channels, const Kwargs& more) override
    {
        if (direction == SOAPY_SDR_TX && more.count("bufferLength"))
            writeSetting("txBufferLength", more.at("bufferLength"));
        if (format != SOAPY_SDR_CF32)
            kernel::refuse("mmpwsim streams only CF32, not ", format);
        std::vector<size_t> wired = channels.empty() ? std::vector<size_t>{0} : channels;
        for (size_t& channel : wired)
            channel = wired_to(direction, channel);
        if (d_radio.with_air([](air& a) { return a.spend("broken_after", 1); }) == 0)
            throw std::runtime_error("the stream cannot be set up");
        const bool transmits = direction == SOAPY_SDR_TX;
        if (d_profile.pairs_channels && channels.size() * d_open[!transmits] == 2)
            throw std::runtime_error("2 channels one way and 1 the other are not possible");
        d_open[transmits] = channels.size();
        // It raises no error, and one channel gets what was meant for the other.
        if (d_profile.has_bias_tee && is_set("old_driver"))
            std::fill(wired.begin(), wired.end(), wired[0]);
        const bool skips = more.count("skipCal") && more.at("skipCal") == "true";
        return reinterpret_cast<Stream*>(new stream{transmits, wired, skips});
    }
    void closeStream(Stream* handle) override
    {
        deactivateStream(handle, 0, 0);
        d_open[as_ours(handle).transmits] = 0;
        delete &as_ours(handle);
    }
    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList list(1 + d_profile.calibrates_itself);
        list.back().key = "skipCal";
        list.back().description = "true: send no tone to calibrate with";
        list.front().key = "bufferLength";
        list.front().description = "samples in the transmit queue";
        return list;
    }

    size_t getStreamMTU(Stream*) const override { return 8 * block; }
    int activateStream(Stream* handle, int flags, long long, size_t count) override
    {
        if (flags != 0 || count != 0)
            return SOAPY_SDR_NOT_SUPPORTED;
        const auto& [transmits, channels, skips_calibration] = as_ours(handle);
        // A receiver too calibrates on the transmitter's tone.
        if (d_profile.calibrates_itself && !skips_calibration)
            d_radio.with_air([](air& a) { a.peak = a.peak_mean_power = 1; });
        d_radio.activate(transmits, true, *std::max_element(channels.begin(), channels.end()) + 1);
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
    int readStream(Stream* handle, void* const* buffers, size_t count, int& flags,
                   long long& time_ns, long timeout_us) override
    {
        const int result =
            d_radio.read(buffers, as_ours(handle).channels, count, time_ns, timeout_us);
        flags = result >= 0 ? SOAPY_SDR_HAS_TIME : 0;
        return result;
    }
    int readStreamStatus(Stream* handle, size_t&, int&, long long&, long timeout_us) override
    {
        if (!as_ours(handle).transmits)
            return SOAPY_SDR_NOT_SUPPORTED;
        return d_radio.take_underflow(timeout_us) ? SOAPY_SDR_UNDERFLOW : SOAPY_SDR_TIMEOUT;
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
        add("skew_samples", "each transmit channel's delay", SoapySDR::ArgInfo::STRING);
        if (d_profile.has_bias_tee && !is_set("old_driver"))
            add("biastee_tx", "has no effect", SoapySDR::ArgInfo::STRING);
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

    std::atomic<std::size_t> d_open[2] = {}; //!< channels that stream: receiving, and transmitting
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
