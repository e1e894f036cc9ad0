// The coupled amplifiers on a stream of drives.
#pragma once

#include "kernel/band_solver.h"

namespace gr::mmpw::kernel
{

//! Items that will soon be needed. Fetched a little in each pass, they arrive while it computes.
struct upcoming {
    const sample *next = nullptr, *end = nullptr;

    void fetch_some(std::ptrdiff_t count)
    {
        constexpr std::ptrdiff_t line = 8;
        for (; count > 0 && end - next >= line; count -= line, next += line)
            __builtin_prefetch(next, 0, 2);
    }
};

//! The signals of one tile. `response`, `rest` and `scratch` hold only the span being solved.
struct array_tile {
    planes drive;    //!< u, limited
    planes envelope; //!< as `respond` has it
    planes response; //!< likewise
    planes incident; //!< c, folded if the plan is
    planes rest;     //!< v = y - D c, likewise
    planes output;
    planes scratch;
    std::vector<double> levels; //!< of the slow states, as `add_curves` has them
    upcoming drives = {}, outputs = {};
};

/*! Solves the crosstalk loop for a tile of samples at a time.
 *
 * Tiles lie at fixed places in the stream, and no sample depends on a later one, so the output
 * is the same to the bit however the stream is cut. Output t belongs to drive t - plan.lead.
 */
class MMPW_API array_solver
{
public:
    explicit array_solver(array_plan plan);

    const array_plan& plan() const { return d_plan; }
    //! Goes on with other coefficients or another coupling, on the same terms and slow states.
    void replace(array_plan plan);
    void run(const sample* drives, sample* outputs, std::size_t count);

    array_counts counts() const { return d_counts; }

private:
    array_plan d_plan;
    array_tile d_tile;
    band_state d_band;
    std::vector<sample> d_begun; //!< drives of a tile that the stream was cut in
    int d_filled = 0;
    array_counts d_counts;
};

} // namespace gr::mmpw::kernel
