// What a host tunes on the simulated radio: antennas, gains, carrier, rate, filters and clock.
#pragma once

#include "profile.h"
#include "radio.h"

#include <SoapySDR/Device.hpp>

namespace gr::mmpw::simulated
{

class front_end : public SoapySDR::Device
{
public:
    using names = std::vector<std::string>;
    using Range = SoapySDR::Range;
    using RangeList = SoapySDR::RangeList;

    explicit front_end(const SoapySDR::Kwargs& arguments);

    size_t getNumChannels(int direction) const override
    {
        return side_of(direction).channels.size();
    }

    names listAntennas(int direction, size_t) const override { return side_of(direction).antennas; }
    void setAntenna(int direction, size_t channel, const std::string& name) override;
    std::string getAntenna(int d, size_t channel) const override { return at(d, channel).antenna; }

    names listGains(int, size_t) const override { return {"gain"}; }
    Range getGainRange(int direction, size_t) const override { return side_of(direction).gains; }
    Range getGainRange(int d, size_t c, const std::string&) const override
    {
        return getGainRange(d, c);
    }
    void setGain(int direction, size_t channel, double gain_db) override;
    void setGain(int d, size_t c, const std::string&, double gain_db) override
    {
        setGain(d, c, gain_db);
    }
    double getGain(int d, size_t channel) const override { return at(d, channel).gain_db; }
    double getGain(int d, size_t c, const std::string&) const override { return getGain(d, c); }

    // The carrier is kept and has no effect: frequency_offset_hz says how far the two ends differ.
    names listFrequencies(int, size_t) const override { return {"RF"}; }
    RangeList getFrequencyRange(int, size_t, const std::string&) const override;
    void setFrequency(int direction, size_t channel, const std::string&, double hz,
                      const SoapySDR::Kwargs&) override;
    double getFrequency(int d, size_t c, const std::string&) const override
    {
        return at(d, c).carrier_hz;
    }

    RangeList getSampleRateRange(int, size_t) const override;
    void setSampleRate(int direction, size_t channel, double hz) override;
    double getSampleRate(int d, size_t channel) const override { return at(d, channel).rate_hz; }

    RangeList getBandwidthRange(int, size_t) const override;
    void setBandwidth(int, size_t, double hz) override;
    double getBandwidth(int, size_t) const override;

    bool hasDCOffsetMode(int direction, size_t) const override;
    void setDCOffsetMode(int, size_t, bool automatic) override;
    bool getDCOffsetMode(int, size_t) const override;

    names listClockSources() const override { return d_profile.clock_sources; }
    void setClockSource(const std::string& name) override;
    std::string getClockSource() const override { return d_clock_source; }
    names listTimeSources() const override { return d_profile.time_sources; }
    void setTimeSource(const std::string& name) override;
    std::string getTimeSource() const override { return d_time_source; }

    names listSensors() const override;
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override;
    std::string readSensor(const std::string& key) const override;

protected:
    //! Whether a device argument is one that was used in opening, and no setting.
    static bool is_opening_argument(const std::string& key);
    void check_channel(int direction, size_t channel) const;
    //! The amplifier or receiver that a channel is cabled to. Those with no cable come after them.
    std::size_t wired_to(int direction, size_t channel) const;
    bool is_set(const std::string& key) const;

    const profile d_profile;
    mutable radio d_radio;

private:
    struct channel_state {
        std::string antenna;
        double gain_db = 0, carrier_hz = 0, rate_hz = 1e6;
    };
    struct side {
        names antennas;
        Range gains;
        double right_gain_db;            //!< the gain that gives the scenario's levels
        std::vector<std::size_t> wiring; //!< the channel of each amplifier or receiver
        std::vector<channel_state> channels = {};
    };

    side& side_of(int direction) const { return d_sides[direction == SOAPY_SDR_TX]; }
    channel_state& at(int direction, size_t channel) const;

    mutable side d_sides[2];
    double d_clock_hz;
    std::string d_clock_source = "internal", d_time_source = "none";
};

} // namespace gr::mmpw::simulated
