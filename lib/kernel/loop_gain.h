// Whether the crosstalk loop is stable.
#pragma once

#include <gnuradio/mmpw/values.h>

#include <Eigen/Core>

#include <functional>

namespace gr::mmpw::kernel
{

using matrix = Eigen::Matrix<sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

double spectral_radius(const matrix& loop, int steps = 400);

/*! The largest spectral radius of a loop that is a filter, with taps delayed by up to `degree`.
 *
 * \param loop_at its matrix at a frequency in radians
 */
double peak_radius(const std::function<matrix(float)>& loop_at, int degree);

} // namespace gr::mmpw::kernel
