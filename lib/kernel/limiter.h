// The limits on peak and mean power that protect the amplifiers.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

//! Each element earns energy at just under the limit, may save a little, and spends only what it
//! has.
class MMPW_API limiter
{
public:
    limiter(int elements, double full_scale, double max_power_db);

    //! Items of one sample for each element. What is not finite becomes silence.
    void run(const sample* drives, sample* limited, std::size_t count);

    /*! From now on, so many elements in a row share one factor, so that their drives stay weighted
     * sums of the same few signals. A count that does not divide the elements stands for 1.
     */
    void turn_down_together(int count);

    std::uint64_t limited_samples() const { return d_limited; }

private:
    bool can_afford(std::size_t count);
    void turn_down(sample* drives, std::size_t count);

    std::size_t d_together = 1;
    float d_peak_power;
    double d_income;
    std::vector<double> d_saved, d_after;
    std::vector<float> d_powers;
    std::uint64_t d_limited = 0;
};

} // namespace gr::mmpw::kernel
