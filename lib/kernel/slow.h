// Slow states, sample by sample, and the signals that a transmitter's tables make of them.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! Throws std::invalid_argument.
MMPW_API void check_state(const slow_state& state);

/*! Writes the level after each of `count` samples, and gives the last one. What is not finite
 * counts as silence, or it would stay for ever.
 */
MMPW_API double follow_power(const slow_state& state, double level, const sample* signal,
                             float* levels, std::size_t count);

//! The levels of the slow signals that are in use. They go on from one set to the next.
class slow_levels
{
public:
    //! What the tables of one stretch can read before it, and after it.
    static constexpr int reach = 2 * limits::delay;

    //! So that no later call allocates.
    void reserve(std::size_t signals, int stretch);
    //! Forgets all but these. One that is new starts from its initial level.
    void keep(const std::vector<slow_signal>& signals);
    //! Moves on to the next `length` samples of the streams, of which `available` are at hand.
    void advance(const sample* const* streams, std::ptrdiff_t start, int length, int ahead,
                 std::ptrdiff_t available);
    //! Multiplies samples [from, to) of the stretch by one signal's level, less its usual one.
    void weigh(const slow_signal& signal, row samples, int from, int to) const;

private:
    struct tracked {
        slow_signal signal;
        double level;
        int length;                //!< of the last stretch
        std::vector<float> levels; //!< from `reach` before that
    };

    std::vector<tracked> d_tracked;
    std::size_t d_used = 0;
};

//! Whether they have the same levels, but for where they start.
bool follow_alike(const slow_signal& a, const slow_signal& b);

} // namespace gr::mmpw::kernel
