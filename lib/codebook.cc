#include "codebook.h"
#include "kernel/checks.h"

#include <gnuradio/mmpw/messages.h>

#include <algorithm>

namespace gr::mmpw
{
namespace
{

constexpr double same_angle_deg = 1e-3;

double angle_at(const pmt::pmt_t& beams, std::size_t k)
{
    if (pmt::is_f32vector(beams))
        return pmt::f32vector_ref(beams, k);
    if (pmt::is_f64vector(beams))
        return pmt::f64vector_ref(beams, k);
    return pmt::to_double(pmt::is_tuple(beams) ? pmt::tuple_ref(beams, k)
                                               : pmt::vector_ref(beams, k));
}

} // namespace

codebook::codebook(std::vector<prepared> entries) : d_entries(std::move(entries))
{
    for (std::size_t index = 0; index < d_entries.size(); ++index) {
        if (!d_by_number.emplace(d_entries[index].plan->set.number, index).second)
            kernel::refuse("two entries of the codebook have one number");
        d_asked.resize(d_entries[index].plan->subarrays);
        d_asked_elevations.resize(d_asked.size());
    }
}

bool codebook::has_asked_beams(const prepared& entry, bool with_elevations) const
{
    const auto& subarrays = entry.plan->set.subarrays;
    const auto same = [](double a, double b) { return std::abs(a - b) < same_angle_deg; };
    for (std::size_t k = 0; k < subarrays.size(); ++k)
        if (!same(d_asked[k], subarrays[k].beam_deg) ||
            (with_elevations && !same(d_asked_elevations[k], subarrays[k].elevation_deg)))
            return false;
    return true;
}

const prepared* codebook::for_beams(const pmt::pmt_t& beams)
{
    if (!beams)
        return nullptr;
    const std::size_t count = d_asked.size();
    bool with_elevations = false;
    try {
        if (pmt::is_integer(beams) || pmt::is_uint64(beams)) {
            const std::uint64_t index = pmt::to_uint64(beams);
            return index < d_entries.size() ? &d_entries[index] : nullptr;
        }
        with_elevations = pmt::length(beams) == 2 * count;
        if (pmt::length(beams) != count && !with_elevations)
            return nullptr;
        for (std::size_t k = 0; k < count; ++k) {
            d_asked[k] = angle_at(beams, k);
            d_asked_elevations[k] = with_elevations ? angle_at(beams, count + k) : 0;
        }
    } catch (const std::logic_error&) {
        return nullptr;
    }
    const auto found = std::find_if(d_entries.begin(), d_entries.end(), [&](const prepared& entry) {
        return has_asked_beams(entry, with_elevations);
    });
    return found == d_entries.end() ? nullptr : &*found;
}

const prepared* codebook::same_as(const pmt::pmt_t& message)
{
    const auto found = d_by_number.find(number_in(message).value_or(0));
    // A set whose beams were turned since keeps its number.
    if (found == d_by_number.end() || !read_beams(message, d_asked) ||
        !read_elevations(message, d_asked_elevations))
        return nullptr;
    return has_asked_beams(d_entries[found->second], true) ? &d_entries[found->second] : nullptr;
}

} // namespace gr::mmpw
