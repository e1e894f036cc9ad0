// A coefficient set as a message, and as the value of the tag that marks where it takes effect.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>
#include <pmt/pmt.h>

namespace gr::mmpw
{

MMPW_API const pmt::pmt_t& set_tag_key();
MMPW_API pmt::pmt_t to_message(const coefficient_set& set);
//! Throws std::invalid_argument, naming the field, for anything but a whole and valid set.
MMPW_API coefficient_set from_message(const pmt::pmt_t& message);

} // namespace gr::mmpw
