// The three families of basis functions, on a stream and its crosstalk inputs.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! How many crosstalk inputs the terms read.
MMPW_API int crosstalk_inputs(const std::vector<term>& terms);

//! A term as the rows that it reads, already shifted by its delays.
struct placed_term {
    row x, c;
    const float* envelope;
    int exponent; //!< of the amplitude
    bool conjugate;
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

    std::vector<placed_term> d_terms;
    bool d_needs_amplitude = false;
    planes d_inputs;
    planes d_envelope; //!< the powers of |s|
};

} // namespace gr::mmpw::kernel
