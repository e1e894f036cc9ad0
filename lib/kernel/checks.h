// Argument checks. Each throws std::invalid_argument with the name and the valid range.
#pragma once

#include <gnuradio/mmpw/values.h>

#include <cmath>
#include <sstream>
#include <stdexcept>

namespace gr::mmpw::kernel
{

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    std::ostringstream message;
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

inline void check_range(const char* name, double value, double low, double high)
{
    if (!(value >= low && value <= high))
        refuse(name, " must be from ", low, " to ", high, ", not ", value);
}

inline void check_size(const char* name, std::size_t size, std::size_t wanted)
{
    if (size != wanted)
        refuse(name, " must have ", wanted, " values, not ", size);
}

inline void check_values(const char* name, const std::vector<sample>& values, std::size_t wanted)
{
    check_size(name, values.size(), wanted);
    for (const sample value : values)
        if (!std::isfinite(value.real()) || !std::isfinite(value.imag()))
            refuse(name, " must be finite, but holds ", value);
}

} // namespace gr::mmpw::kernel
