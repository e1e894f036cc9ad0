// One subarray's predistorter: the limit on its input, and its one or two stages.
#pragma once

#include "kernel/basis.h"

#include <optional>

namespace gr::mmpw::kernel
{

//! It runs any set with the terms that it was made for, as late as that set looks ahead.
class predistorter
{
public:
    predistorter(const coefficient_set& set, int crosstalk_rows);

    //! To be filled before each tile: the stream's row, and the crosstalk inputs'.
    planes& inputs() { return d_last.inputs(); }
    //! As basis has them, of the last stage.
    void evaluate(const coefficient_set& set, int subarray, planes& out, int count);
    void evaluate(const coefficient_set& set, int subarray, const wide_sums& sums, planes& out,
                  int count);
    void sum(const coefficient_set& set, int subarray, row out, int count);

private:
    void run_first_stage(const coefficient_set& set, int subarray, int count);

    std::optional<basis> d_first;
    std::vector<sample> d_first_weights; //!< 1 for the stream itself, then the set's
    basis d_last;
};

} // namespace gr::mmpw::kernel
