// A cubic B-spline on even knots, as one cubic for each piece.
#pragma once

#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

//! The last piece is the constant that holds past the last knot.
template <int Pieces>
struct alignas(Pieces * sizeof(float)) spline_pieces {
    //! For each power of the place within a piece, its factor in each piece: real, then imaginary.
    float factors[4][2][Pieces];

    //! From Pieces + 2 values.
    static spline_pieces of(const sample* values, double scale = 1)
    {
        spline_pieces made{};
        for (int piece = 0; piece < Pieces; ++piece) {
            const bool held = piece + 1 == Pieces;
            const std::complex<double> a = values[piece], b = values[piece + 1],
                                       c = values[piece + 2], d = values[held ? piece : piece + 3];
            const std::complex<double> each[] = {(a + 4.0 * b + c) / 6.0, (c - a) / 2.0,
                                                 (a + c) / 2.0 - b, (d - a) / 6.0 + (b - c) / 2.0};
            for (int power = 0; power < (held ? 1 : 4); ++power) {
                made.factors[power][0][piece] = scale * each[power].real();
                made.factors[power][1][piece] = scale * each[power].imag();
            }
        }
        return made;
    }

    sample at_knot(int knot) const { return {factors[0][0][knot], factors[0][1][knot]}; }
};

} // namespace gr::mmpw::kernel
