#include "kernel/beam_weights.h"
#include "kernel/checks.h"

#include <Eigen/Cholesky>

namespace gr::mmpw::kernel
{
namespace
{

//! Against a user's own gain. It keeps zero forcing finite for users in one direction.
constexpr double loading = 1e-9;

} // namespace

void check_following(const subarray_tables& tables, int elements, int size)
{
    if (tables.neighbours.size() % elements)
        refuse("every element must have as many neighbours");
    for (const int neighbour : tables.neighbours)
        check_range("a neighbour", neighbour, 0, size - 1);
    check_values("following", tables.following,
                 tables.neighbours.size() * 2 * (tables.converters - 1));
}

void follow_beams(const subarray_tables& tables, const sample* shifters, int first, sample* out)
{
    const int width = tables.converters, shared = width - 1;
    const int elements = tables.weights.size() / width, count = tables.neighbours.size() / elements;
    std::copy(tables.weights.begin(), tables.weights.end(), out);
    const sample* gains = tables.following.data();
    // Neighbours go outermost, so that no sum waits for its last addition.
    for (int m = 0; m < count; ++m)
        for (int n = 0; n < elements; ++n) {
            const sample own = shifters[first + n],
                         other = shifters[tables.neighbours[n * count + m]];
            const float cosine = other.real() * own.real() + other.imag() * own.imag();
            const float sine = other.imag() * own.real() - other.real() * own.imag();
            const sample* pair = gains + 2 * (n * count + m) * shared;
            for (int r = 0; r < shared; ++r)
                out[n * width + 1 + r] += cosine * pair[r] + sine * pair[shared + r];
        }
}

std::vector<sample> precoding(const std::vector<double>& places,
                              const std::vector<double>& pointing, bool zero_forcing)
{
    const int size = places.size() / 2, users = pointing.size() / 2;
    check_range("the number of elements", size, 1, limits::subarrays);
    check_places(places, size);
    check_range("the number of users", users, 1, size);
    check_size("the users' azimuths and elevations", pointing.size(), 2 * users);
    Eigen::MatrixXcd beams(size, users);
    for (int k = 0; k < users; ++k)
        for (int n = 0; n < size; ++n)
            beams(n, k) = phase_shifter(&places[2 * n], {pointing[k], pointing[users + k]}, 0);
    if (zero_forcing) {
        Eigen::MatrixXcd heard = beams.adjoint().lazyProduct(beams);
        heard.diagonal().array() += loading * size;
        const auto factors = heard.ldlt();
        for (int n = 0; n < size; ++n)
            beams.row(n) = factors.solve(Eigen::VectorXcd(beams.row(n).adjoint())).adjoint();
    }
    std::vector<sample> matrix(size * users);
    for (int k = 0; k < users; ++k) {
        const double scale = std::sqrt(double(size) / users) / beams.col(k).norm();
        for (int n = 0; n < size; ++n)
            matrix[n * users + k] = sample(beams(n, k) * scale);
    }
    return matrix;
}

} // namespace gr::mmpw::kernel
