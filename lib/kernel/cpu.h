// The choice of vector instructions, and the floating-point mode that kernels run in.
#pragma once

#include "kernel/planes.h"

#include <algorithm>

namespace gr::mmpw::kernel
{

//! The targets that this build has and this machine runs, best first.
MMPW_API std::vector<std::string> vector_targets();
MMPW_API std::string vector_target();
//! Holds all kernels to one target. Not while any of them runs.
MMPW_API void use_vector_target(const std::string& name);

//! Runs nothing but independent multiply-adds, and gives how many real operations that was.
MMPW_API double spin_multiply_adds(std::int64_t rounds);

//! While it lives, denormal numbers are zero: high powers of a fading signal would crawl otherwise.
class MMPW_API denormals_off
{
public:
    denormals_off();
    ~denormals_off();
    denormals_off(const denormals_off&) = delete;

private:
    std::uint64_t d_saved = 0;
};

//! Calls work(start, length) on each tile of `count` samples.
template <class Work>
void in_tiles(std::size_t count, Work work)
{
    const denormals_off guard;
    for (std::size_t start = 0; start < count; start += tile)
        work(start, int(std::min<std::size_t>(tile, count - start)));
}

} // namespace gr::mmpw::kernel
