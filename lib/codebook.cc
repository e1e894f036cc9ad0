#include "codebook.h"
#include "hopping.h"
#include "kernel/checks.h"

#include <gnuradio/mmpw/messages.h>

#include <algorithm>

namespace gr::mmpw
{
namespace
{

constexpr double same_angle_deg = 1e-3;

bool has_beams(const prepared& entry, const double* azimuths, const double* elevations)
{
    const auto& subarrays = entry.plan->set.subarrays;
    const auto same = [](double a, double b) { return std::abs(a - b) < same_angle_deg; };
    for (std::size_t k = 0; k < subarrays.size(); ++k)
        if (!same(azimuths[k], subarrays[k].beam_deg) ||
            (elevations && !same(elevations[k], subarrays[k].elevation_deg)))
            return false;
    return true;
}

} // namespace

codebook::codebook(std::vector<prepared> entries) : d_entries(std::move(entries))
{
    for (std::size_t index = 0; index < d_entries.size(); ++index) {
        if (!d_by_number.emplace(d_entries[index].plan->set.number, index).second)
            kernel::refuse("two entries of the codebook have one number");
        d_asked.resize(d_entries[index].plan->subarrays);
        d_asked_elevations.resize(d_asked.size());
        d_pointing.resize(2 * d_asked.size());
    }
}

const prepared* codebook::for_beams(const pmt::pmt_t& beams)
{
    if (beams && (pmt::is_uint64(beams) || (pmt::is_integer(beams) && pmt::to_long(beams) >= 0))) {
        const std::uint64_t index = pmt::to_uint64(beams);
        return index < d_entries.size() ? &d_entries[index] : nullptr;
    }
    const std::size_t angles = read_pointing(beams, d_pointing), count = d_asked.size();
    const double* elevations = angles > count ? &d_pointing[count] : nullptr;
    const auto found = std::find_if(d_entries.begin(), d_entries.end(), [&](const prepared& entry) {
        return has_beams(entry, d_pointing.data(), elevations);
    });
    return angles == 0 || found == d_entries.end() ? nullptr : &*found;
}

const prepared* codebook::same_as(const pmt::pmt_t& message)
{
    const auto found = d_by_number.find(number_in(message).value_or(0));
    // A set whose beams were turned since keeps its number.
    if (found == d_by_number.end() || !read_beams(message, d_asked) ||
        !read_elevations(message, d_asked_elevations))
        return nullptr;
    const prepared& entry = d_entries[found->second];
    return has_beams(entry, d_asked.data(), d_asked_elevations.data()) ? &entry : nullptr;
}

} // namespace gr::mmpw
