// Ports and buffers, as all blocks set them up.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/mmpw/values.h>

#include <algorithm>

namespace gr::mmpw
{

//! Room for the tags of one call of work(), so that it need not allocate.
constexpr std::size_t usual_tags = 64;

inline io_signature::sptr vector_ports(int count, int width)
{
    return io_signature::make(count, count, width * sizeof(sample));
}

//! The default buffer holds so few wide items that the threads mostly wait for each other.
inline void size_buffers(block& owner)
{
    constexpr long bytes = 1 << 20;
    constexpr long step = 512; // items that fill whole pages, whatever their width
    const auto ports = owner.output_signature();
    for (int port = 0; port < ports->min_streams(); ++port) {
        const long steps = bytes / ports->sizeof_stream_item(port) / step;
        owner.set_min_output_buffer(port, step * std::clamp(steps, 1L, 32L));
    }
}

/*! For stop(). GNU Radio notes each buffer's size as its maximum, and a maximum makes it ignore the
 * minimum at the next start.
 */
inline bool keep_buffer_sizes(block& owner)
{
    for (int port = 0; port < owner.output_signature()->min_streams(); ++port)
        if (owner.max_output_buffer(port) >= owner.min_output_buffer(port))
            owner.set_max_output_buffer(port, -1);
    return true;
}

} // namespace gr::mmpw
