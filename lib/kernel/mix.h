// A small complex matrix times a vector of signals, for each sample of a tile.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

struct matrix_view {
    const sample* values; //!< row by row
    int rows;
    int columns;
};

//! out[first_out + i] = sum over j of matrix(i, j) in[first_in + j].
void mix(matrix_view matrix, const planes& in, int first_in, planes& out, int first_out, int count);

} // namespace gr::mmpw::kernel
