#include "kernel/loop_gain.h"

#include <Eigen/Cholesky>

#include <random>

namespace gr::mmpw::kernel
{
namespace
{

bool norm_is_below(const matrix& loop, float bound)
{
    matrix room = -loop.adjoint() * loop;
    room.diagonal().array() += bound * bound;
    return room.llt().info() == Eigen::Success;
}

} // namespace

// By the growth of a power iteration: a full eigendecomposition takes minutes on a large array.
double spectral_radius(const matrix& loop, int steps)
{
    std::minstd_rand bits;
    std::normal_distribution<float> normal;
    Eigen::VectorXcf wave(loop.cols());
    for (sample& value : wave)
        value = {normal(bits), normal(bits)};
    double growth = 0;
    for (int step = 0; step < steps; ++step) {
        wave = loop * wave;
        const double norm = wave.cast<std::complex<double>>().norm();
        if (!(norm > 1e-15 && norm < 1e15))
            return norm < 1 ? 0 : INFINITY;
        wave /= float(norm);
        if (step >= steps / 2)
            growth += std::log(norm);
    }
    return std::exp(growth / (steps / 2));
}

double peak_radius(const std::function<matrix(float)>& loop_at, int degree)
{
    // Between 4 D frequencies, the norm of a filter of degree D rises by 1 / cos(pi / 8) at most.
    // A norm below 1 everywhere proves the loop stable, and the radius is then only for the record.
    const int points = 4 * degree;
    double radius = 0;
    bool proven = true;
    for (int point = 0; point < points && proven; ++point) {
        const matrix loop = loop_at(2 * M_PI * point / points);
        proven = norm_is_below(loop, std::cos(M_PI / 8));
        radius = std::max(radius, spectral_radius(loop, 40));
    }
    if (proven)
        return radius;
    radius = 0;
    for (int point = 0; point < 4 * points; ++point)
        radius = std::max(radius, spectral_radius(loop_at(M_PI * point / (2 * points))));
    return radius;
}

} // namespace gr::mmpw::kernel
