// The delay, IQ image and carrier leak of a radio's channels: to correct them, or to simulate them.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

//! Samples by which all channels are later still, if any delay has a fraction.
constexpr int interpolation_delay = 8;

//! There must be none, or one for each channel.
MMPW_API void check_changes(const std::vector<channel_change>& changes, int channels);

class MMPW_API channel_changer
{
public:
    explicit channel_changer(int channels) : d_channels(channels) {}

    //! Throws std::invalid_argument, and then changes nothing.
    void set(const std::vector<channel_change>& changes);
    bool idle() const { return d_changes.empty(); }

    //! Items of one sample for each channel. `in` and `out` may be the same.
    void run(const sample* in, sample* out, std::size_t count);

private:
    struct line {
        std::vector<sample> samples; //!< the past and the present, with room to go on
        std::vector<float> taps;     //!< oldest first
        int back = 0;                //!< how far back the first tap reads
    };

    const int d_channels;
    std::vector<channel_change> d_changes;
    std::vector<line> d_lines;
    std::size_t d_past = 0, d_now = 0;
};

} // namespace gr::mmpw::kernel
