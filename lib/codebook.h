// Sets that were trained ahead of time, ready to be switched to by their beams.
#pragma once

#include "kernel/plan.h"

#include <pmt/pmt.h>

#include <memory>
#include <unordered_map>

namespace gr::mmpw
{

//! A set, checked and laid out, with the message that tags carry for it.
struct prepared {
    pmt::pmt_t message;
    std::shared_ptr<const kernel::transmit_plan> plan;
};

//! Looking an entry up allocates nothing. Each lookup gives null if there is none.
class codebook
{
public:
    codebook() = default;
    explicit codebook(std::vector<prepared> entries);

    bool empty() const { return d_entries.empty(); }

    //! \param beams each subarray's azimuth and then, if it matters, each one's elevation; or an
    //! index
    const prepared* for_beams(const pmt::pmt_t& beams);
    //! This block's copy of an entry that another block has tagged.
    const prepared* same_as(const pmt::pmt_t& message);

private:
    std::vector<prepared> d_entries;
    std::unordered_map<std::uint64_t, std::size_t> d_by_number;
    std::vector<double> d_asked, d_asked_elevations, d_pointing;
};

} // namespace gr::mmpw
