#include "kernel/product.h"

#include <Eigen/Core>

namespace gr::mmpw::kernel
{
namespace
{
using matrix = Eigen::Matrix<sample, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
constexpr int largest_dense = 48;
// The Frobenius norm of what a block may lose: -106 dB of the amplifiers' outputs.
constexpr float negligible = 5e-6;
} // namespace

void product::append(const sample* values, int size, int first)
{
    append_near({values, size, size, size, first, first});
}

void product::append_dense(const part& block, bool adds)
{
    d_steps.push_back({dense(block.values, block.pitch, block.rows, block.columns), block.first_row,
                       block.first_column, adds});
}

void product::append_near(const part& block)
{
    if (block.rows <= largest_dense)
        return append_dense(block, false);
    const int upper = block.rows / 2, lower = block.rows - upper, first = block.first_row;
    const sample* below = block.values + std::ptrdiff_t(upper) * block.pitch;
    append_near({block.values, block.pitch, upper, upper, first, first});
    append_near({below + upper, block.pitch, lower, lower, first + upper, first + upper});
    append_far({block.values + upper, block.pitch, upper, lower, first, first + upper});
    append_far({below, block.pitch, lower, upper, first + upper, first});
}

// Cross approximation: the row and column through the largest entry left are taken out in turn.
void product::append_far(const part& block)
{
    matrix rest = Eigen::Map<const matrix, 0, Eigen::OuterStride<>>(
        block.values, block.rows, block.columns, Eigen::OuterStride<>(block.pitch));
    const int most = std::min(block.rows / 2 - 1, 48);
    matrix left(block.rows, most), right(most, block.columns);
    int rank = 0;
    for (; rest.norm() > negligible; ++rank) {
        if (rank == most)
            return append_dense(block, true);
        int r, c;
        rest.cwiseAbs2().maxCoeff(&r, &c);
        left.col(rank) = rest.col(c) / rest(r, c);
        right.row(rank) = rest.row(r);
        rest -= left.col(rank).lazyProduct(right.row(rank));
    }
    if (rank == 0)
        return;
    d_scratch_rows = std::max(d_scratch_rows, rank);
    append_dense({right.data(), block.columns, rank, block.columns, in_scratch, block.first_column},
                 false);
    append_dense({left.data(), most, block.rows, rank, block.first_row, in_scratch}, true);
}

void product::multiply(const planes& in, planes& out, planes& scratch, int start, int kept) const
{
    for (const step& s : d_steps) {
        const row from = s.first_in == in_scratch ? scratch[0] : in[s.first_in];
        if (s.first_out == in_scratch)
            s.matrix.multiply(from, {scratch, 0, 0, 0, s.adds});
        else
            s.matrix.multiply(from, {out, s.first_out, start, kept, s.adds});
    }
}

double product::operations() const
{
    double total = 0;
    for (const step& s : d_steps)
        total += s.matrix.operations();
    return total;
}

} // namespace gr::mmpw::kernel
