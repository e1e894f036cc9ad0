// A large matrix as a list of small products, where its blocks far from the diagonal have low rank.
#pragma once

#include "kernel/dense.h"

namespace gr::mmpw::kernel
{

class product
{
public:
    //! Adds a square block, row by row, on the diagonal from row `first`.
    void append(const sample* values, int size, int first);
    /*! The span of `out` at `start` becomes the matrix times `in`, but for its first `kept`
     * samples.
     *
     * `in` and `scratch` are as dense::multiply reads them, and `scratch` has scratch_rows() rows.
     */
    void multiply(const planes& in, planes& out, planes& scratch, int start, int kept) const;

    int scratch_rows() const { return d_scratch_rows; }
    //! Real operations for one sample.
    double operations() const;

private:
    struct part {
        const sample* values;
        int pitch, rows, columns, first_row, first_column;
    };
    struct step {
        dense matrix;
        int first_out, first_in; //!< in_scratch, for a low-rank block's inner signals
        bool adds;
    };
    static constexpr int in_scratch = -1;

    void append_dense(const part& block, bool adds);
    void append_far(const part& block);
    void append_near(const part& block);

    std::vector<step> d_steps;
    int d_scratch_rows = 0;
};

} // namespace gr::mmpw::kernel
