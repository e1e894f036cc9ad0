#include "hopping.h"

namespace gr::mmpw
{
namespace
{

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

std::size_t read_pointing(const pmt::pmt_t& beams, std::vector<double>& pointing)
{
    try {
        const std::size_t count = beams ? pmt::length(beams) : 0;
        if (count != pointing.size() && 2 * count != pointing.size())
            return 0;
        for (std::size_t k = 0; k < count; ++k)
            if (pointing[k] = angle_at(beams, k); !(std::abs(pointing[k]) <= 90))
                return 0;
        return count;
    } catch (const std::logic_error&) {
        return 0;
    }
}

prepared hopper::turned(const prepared& set, const std::vector<double>& pointing)
{
    static const pmt::pmt_t list = pmt::mp("subarrays"), azimuth = pmt::mp("beam_deg"),
                            elevation = pmt::mp("elevation_deg");
    const std::size_t count = set.plan->subarrays;
    if (set.plan != d_plan) {
        d_plan = std::make_shared<kernel::transmit_plan>(*set.plan);
        d_whole = pmt::dict_delete(set.message, list);
        const pmt::pmt_t all = pmt::to_tuple(pmt::dict_ref(set.message, list, pmt::PMT_NIL));
        d_subarrays.resize(count);
        for (std::size_t k = 0; k < count; ++k)
            d_subarrays[k] =
                pmt::dict_delete(pmt::dict_delete(pmt::tuple_ref(all, k), azimuth), elevation);
    }
    d_plan->turn_to(pointing);
    const pmt::pmt_t subarrays = pmt::make_vector(count, pmt::PMT_NIL);
    for (std::size_t k = 0; k < count; ++k) {
        const pmt::pmt_t level = pmt::acons(azimuth, pmt::from_double(pointing[k]), d_subarrays[k]);
        pmt::vector_set(subarrays, k,
                        pmt::acons(elevation, pmt::from_double(pointing[count + k]), level));
    }
    return {pmt::acons(list, pmt::to_tuple(subarrays), d_whole), d_plan};
}

} // namespace gr::mmpw
