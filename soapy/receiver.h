// One receive channel: from the field at its connector to its converter's samples.
#pragma once

#include "settings.h"

#include <random>

namespace gr::mmpw::simulated
{

//! Samples that the radio handles at a time.
constexpr int block = 1024;

sample quantised(sample value, float steps);
double amplitude(double level_db);

//! What all of a radio's receive channels share during one block.
struct reception {
    double position, step;       //!< in the field's samples
    std::vector<sample> carrier; //!< one for each sample that is to be made
    double notch;                //!< its corner, in radians a sample
    double filter;               //!< the analogue bandwidth, over the sample rate
};

class receiver
{
public:
    explicit receiver(int number) : d_line(4 * block), d_bits(number) {}

    //! Where the next block of the field belongs.
    sample* next_block(std::int64_t written, double delay);
    //! Writes a sample to every `stride`th place of `out`.
    void receive(const settings& now, const reception& shared, sample* out, std::size_t stride);

    double gain_db = 0;

private:
    sample field_at(double position) const;

    std::vector<sample> d_line; //!< the field's past, as a ring whose size is a power of two
    sample d_filtered[2] = {};
    std::complex<double> d_mean = 0;
    std::mt19937_64 d_bits;
    std::normal_distribution<float> d_normal;
};

//! Samples on each side that an interpolated one depends on.
constexpr int half_filter = 16;

} // namespace gr::mmpw::simulated
