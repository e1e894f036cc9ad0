// The basis functions, on a stream, its first stage's output and its crosstalk inputs.
#pragma once

#include "kernel/terms.h"
#include "kernel/wide_sums.h"

namespace gr::mmpw::kernel
{

//! A factor that is no input, as the rows that it reads and the one it fills. Terms delay it.
struct shape {
    form kind;
    row a, b;
    const float* divisor; //!< an amplitude, or null
    row out;
};

//! Its values come as many samples late as the terms look ahead.
class MMPW_API basis
{
public:
    /*! \param crosstalk_rows at least as many as the terms read
     *  \param first_stage_late samples by which that signal comes later than the others
     */
    basis(const std::vector<term>& terms, int crosstalk_rows, int first_stage_late = 0);

    //! To be filled before each tile, with a row for each `source`.
    planes& inputs() { return d_inputs; }
    //! Row q of `out` becomes weights[q] times term q.
    void evaluate(const sample* weights, planes& out, int count);
    //! The same, as far as it is needed besides `sums`.
    void evaluate(const sample* weights, const wide_sums& sums, planes& out, int count);
    //! The sum of those rows, to the bit, with none of them leaving the registers.
    void sum(const sample* weights, row out, int count);
    //! That sum to within rounding, and faster.
    void sum_as_polynomials(const sample* weights, row out, int count);

private:
    struct envelope_powers {
        planes rows;
        bool with_odd = false;
    };

    template <class Use>
    void on_tile(int count, Use use);

    std::vector<shape> d_shapes;
    std::vector<term_rows> d_terms; //!< each factor is an input or a shape, delayed
    std::vector<int> d_all_terms;
    std::vector<polynomial> d_polynomials;
    planes d_inputs;
    envelope_powers d_envelopes[first_crosstalk];
    planes d_values; //!< of the shapes
};

//! Holds each sample's amplitude to `limit`, and keeps its phase.
void limit_amplitude(row signal, float limit, int count);

} // namespace gr::mmpw::kernel
