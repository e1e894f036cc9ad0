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

inline void check_terms(const std::vector<term>& terms, bool may_lead)
{
    check_range("the number of terms", terms.size(), 1, limits::terms);
    for (const term& t : terms) {
        check_range("a term's family", t.family, own, conjugate);
        check_range("a term's order", t.order, t.family == conjugate ? 2 : 1, limits::order);
        const int earliest = may_lead && t.family == own ? -limits::delay : 0;
        check_range("a term's delay", t.delay, earliest, limits::delay);
        check_range("a term's delay plus lag", double(t.delay) + t.lag, earliest, limits::delay);
        check_range("a term's crosstalk input", t.input, 0, limits::subarrays - 1);
    }
}

} // namespace gr::mmpw::kernel
