// A coefficient set as a message, and as the value of the tag that marks where it takes effect.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <pmt/pmt.h>

#include <optional>

namespace gr::mmpw
{

MMPW_API const pmt::pmt_t& set_tag_key();
MMPW_API const pmt::pmt_t& beams_tag_key();
MMPW_API pmt::pmt_t to_message(const coefficient_set& set);
//! Throws std::invalid_argument, naming the field, for anything but a whole and valid set.
MMPW_API coefficient_set from_message(const pmt::pmt_t& message);

// These two read one field of a set's message, and allocate nothing.
MMPW_API std::optional<std::uint64_t> number_in(const pmt::pmt_t& message);
//! False unless it has an angle for each place in `beams_deg`.
MMPW_API bool read_beams(const pmt::pmt_t& message, std::vector<double>& beams_deg);
//! Likewise. A beam that has none is at an elevation of 0.
MMPW_API bool read_elevations(const pmt::pmt_t& message, std::vector<double>& elevations_deg);
//! The channels' corrections alone. Throws std::invalid_argument if they are malformed.
MMPW_API std::vector<channel_change> channels_in(const pmt::pmt_t& message);
//! A subarray's elements, if the set has tables and fewer converters than those. Otherwise 0.
MMPW_API int elements_on_few_converters(const pmt::pmt_t& message);

} // namespace gr::mmpw
