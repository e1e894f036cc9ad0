// The amplifiers' curves and slow states, checked and laid out for the kernels.
#pragma once

#include "kernel/planes.h"
#include "kernel/spline.h"

namespace gr::mmpw::kernel
{

//! They fill the widest vector.
constexpr int curve_pieces = curve_values - 2;
using curve = spline_pieces<curve_pieces>;

//! Two curves, in the layouts that wide and narrow vectors read best.
struct curve_pair {
    curve_pair(const curve& first, const curve& second);

    curve curves[2];
    //! For each piece and power: the first's real and imaginary factor, and then the second's.
    float by_piece[curve_pieces][4][4];
};

struct curve_plan {
    //! Throws std::invalid_argument unless they are whole and finite.
    curve_plan(const amplifier_curves& given, int amplifiers);

    //! A state's steps, for a whole vector of samples at once.
    struct state {
        slow_state given;
        double kept[5]; //!< of its level, after 1, 2, 4, 8 and 16 samples
        //! Likewise, after each number of samples from 1 on.
        float kept_after[granule / 2];
    };

    bool empty() const { return each == 0; }
    int pairs_each() const { return (each + 1) / 2; }
    //! df/dc under a small drive, and under a usual one. Both are 0 without load curves.
    sample small_slope(int amplifier) const;
    sample usual_slope(int amplifier) const;

    bool loaded = false; //!< whether there are load curves, which come first
    int states_each = 0;
    int each = 0; //!< curves of one amplifier
    std::vector<curve_pair> pairs;
    std::vector<state> states;
    std::vector<float> inverse_spans;
    //! |c|^2 past which the second order grows no more. Padded to whole vectors.
    std::vector<float> reaches;
};

} // namespace gr::mmpw::kernel
