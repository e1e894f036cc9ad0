// The three families of basis functions, on a stream and its crosstalk inputs.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! How many crosstalk inputs the terms read.
MMPW_API int crosstalk_inputs(const std::vector<term>& terms);

class MMPW_API basis
{
public:
    explicit basis(std::vector<term> terms);

    //! To be filled before each tile: row 0 with s, the rows after it with the crosstalk inputs.
    planes& inputs() { return d_inputs; }
    //! Row q of `out` becomes weights[q] times term q.
    void evaluate(const sample* weights, planes& out, int count);

private:
    std::vector<term> d_terms;
    bool d_needs_amplitude = false;
    planes d_inputs;
    planes d_envelope; //!< |s|^2 as the real part, |s| as the imaginary
};

} // namespace gr::mmpw::kernel
