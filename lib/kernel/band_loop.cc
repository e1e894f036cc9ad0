#include "kernel/band_loop.h"
#include "kernel/loop_gain.h"

#include <Eigen/LU>

namespace gr::mmpw::kernel
{
namespace
{

//! The Frobenius norm of what a tap may lose, for each amplifier: -110 dB of its output.
constexpr float negligible = 3e-6;

void put_columns(const matrix& values, planes& columns, int first)
{
    for (int c = 0; c < values.cols(); ++c)
        for (int r = 0; r < values.rows(); ++r) {
            columns[first + c].re[r] = values(r, c).real();
            columns[first + c].im[r] = values(r, c).imag();
        }
}

} // namespace

band_loop::band_loop(const std::vector<sample>& coupling, const std::vector<sample>& diagonal)
{
    const int size = diagonal.size(), each = size * size;
    taps = coupling.size() / each - 1;
    pitch = (size + granule - 1) / granule * granule;

    // Gram-Schmidt, each time on the tap that has the most left.
    matrix rest = Eigen::Map<const matrix>(coupling.data() + each, taps, each), shapes(taps, each);
    for (int tap; rank < taps; ++rank) {
        const float most = std::sqrt(rest.rowwise().squaredNorm().maxCoeff(&tap));
        if (most <= negligible * std::sqrt(size))
            break;
        shapes.row(rank) = rest.row(tap) / most;
        for (int other = 0; other < taps; ++other) {
            filters.push_back(shapes.row(rank).dot(rest.row(other)));
            rest.row(other) -= filters.back() * shapes.row(rank);
        }
    }

    const matrix first = Eigen::Map<const matrix>(coupling.data(), size, size);
    const Eigen::Map<const Eigen::VectorXcf> gains(diagonal.data(), size);
    const auto open =
        matrix(matrix::Identity(size, size) - first * gains.asDiagonal()).partialPivLu();
    const auto closed = [&](const sample* values) {
        return matrix(open.solve(matrix(Eigen::Map<const matrix>(values, size, size))));
    };
    instant = planes(size, pitch);
    late = planes(rank * size, pitch);
    shared = planes(1, pitch);
    put_columns(closed(coupling.data()), instant, 0);
    for (int r = 0; r < rank; ++r)
        put_columns(closed(shapes.row(r).data()), late, r * size);
    put_columns(gains, shared, 0);
}

} // namespace gr::mmpw::kernel
