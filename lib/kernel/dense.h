// A complex matrix times signals, in three real products in place of four.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! With k = Re W (Re x + Im x), W x is k - (Re W + Im W) Im x + j (k + (Im W - Re W) Re x).
class dense
{
public:
    //! From rows that lie `pitch` values apart.
    dense(const sample* values, int pitch, int rows, int columns);

    struct target {
        planes& signals;
        int first_row, start;
        int kept;  //!< samples at the start that stay as they are
        bool adds; //!< to what is there
    };
    //! One span. The inputs are the rows from `first` on, of planes a granule long without history.
    void multiply(row first, const target& out) const;
    //! Real operations for one sample.
    double operations() const { return (6.0 * d_rows + 1) * d_columns; }

private:
    int d_rows, d_columns;
    std::vector<float> d_packed; //!< by strip of rows, then real product, column and row
};

} // namespace gr::mmpw::kernel
