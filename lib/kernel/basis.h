// The three families of basis functions, on a stream and its crosstalk inputs.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! How many crosstalk inputs the terms read.
MMPW_API int crosstalk_inputs(const std::vector<term>& terms);

//! What terms that differ only in their delay share, as the rows that it reads and the one it
//! fills.
struct shape {
    row x, c;
    const float* envelope;
    int exponent; //!< of the amplitude
    bool conjugate;
    row out;
};

class MMPW_API basis
{
public:
    explicit basis(const std::vector<term>& terms);

    //! To be filled before each tile: row 0 with s, the rows after it with the crosstalk inputs.
    planes& inputs() { return d_inputs; }
    //! Row q of `out` becomes weights[q] times term q.
    void evaluate(const sample* weights, planes& out, int count);
    //! The sum of those rows, to the bit, with none of them leaving the registers.
    void sum(const sample* weights, row out, int count);

private:
    template <class Use>
    void on_tile(int count, Use use);

    std::vector<shape> d_shapes;
    std::vector<row> d_terms; //!< each is an input or a shape, delayed
    bool d_needs_amplitude = false;
    planes d_inputs;
    planes d_envelope; //!< the powers of |s|
    planes d_values;   //!< of the shapes
};

} // namespace gr::mmpw::kernel
