#include "kernel/learning.h"
#include "kernel/cpu.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/learning.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

using doubles = hn::ScalableTag<double>;
using wide = hn::Vec<doubles>;
constexpr int wide_lanes = hn::MaxLanes(doubles());
//! Doubles from one plane of a tile to the next. The odd line keeps them out of each other's sets.
constexpr int pitch = tile + 8;

HWY_INLINE wide widened(const float* from)
{
    return hn::PromoteTo(doubles(), hn::LoadU(hn::Rebind<float, doubles>(), from));
}

void widen_rows(const std::vector<strided>& signals, std::size_t start, int count, double* to)
{
    for (const auto& [first, stride] : signals) {
        const sample* from = first + std::ptrdiff_t(start) * stride;
        int t = 0;
        for (; stride == 1 && t + wide_lanes <= count; t += wide_lanes) {
            const hn::Rebind<float, doubles> narrow;
            auto re = hn::Zero(narrow), im = re;
            hn::LoadInterleaved2(narrow, reinterpret_cast<const float*>(from + t), re, im);
            hn::Store(hn::PromoteTo(doubles(), re), doubles(), to + t);
            hn::Store(hn::PromoteTo(doubles(), im), doubles(), to + pitch + t);
        }
        for (; t < count; ++t) {
            to[t] = from[t * stride].real();
            to[pitch + t] = from[t * stride].imag();
        }
        for (; t < tile; ++t)
            to[t] = to[pitch + t] = 0;
        to += 2 * pitch;
    }
}

//! One row against `Others` that follow each other. `totals` holds two vectors for each.
template <int Others>
HWY_INLINE void add_products(const double* a, const double* b, double* totals)
{
    const doubles d;
    wide sums[Others][2];
    unrolled<Others, 2>([&](int j, int part) HWY_ATTR {
        sums[j][part] = hn::Load(d, totals + (2 * j + part) * wide_lanes);
    });
    for (int t = 0; t < tile; t += wide_lanes) {
        const wide re = hn::Load(d, a + t), im = hn::Load(d, a + pitch + t);
        unrolled<Others>([&](int j) HWY_ATTR {
            const wide other_re = hn::Load(d, b + 2 * j * pitch + t);
            const wide other_im = hn::Load(d, b + (2 * j + 1) * pitch + t);
            sums[j][0] = hn::MulAdd(im, other_im, hn::MulAdd(re, other_re, sums[j][0]));
            sums[j][1] = hn::NegMulAdd(re, other_im, hn::MulAdd(im, other_re, sums[j][1]));
        });
    }
    unrolled<Others, 2>([&](int j, int part) HWY_ATTR {
        hn::Store(sums[j][part], d, totals + (2 * j + part) * wide_lanes);
    });
}

void correlate_rows(const std::vector<strided>& a, const std::vector<strided>& b, std::size_t count,
                    std::complex<double>* out)
{
    const int height = a.size(), width = b.empty() ? height : b.size(), each = 2 * wide_lanes;
    const std::size_t tile_size = (a.size() + b.size()) * 2 * pitch, size = height * width * each;
    const auto storage = hwy::AllocateAligned<double>(tile_size + size);
    if (!storage)
        throw std::bad_alloc();
    double *const left = storage.get(), *const totals = left + tile_size;
    double* const right = b.empty() ? left : left + height * 2 * pitch;
    std::fill_n(totals, size, 0.0);
    for (std::size_t start = 0; start < count; start += tile) {
        const int length = std::min<std::size_t>(tile, count - start);
        widen_rows(a, start, length, left);
        widen_rows(b, start, length, right);
        for (int i = 0; i < height; ++i)
            for (int j = b.empty() ? i : 0, taken; j < width; j += taken) {
                taken = HWY_MIN(width - j, 4);
                const double *own = left + i * 2 * pitch, *others = right + j * 2 * pitch;
                double* const sums = totals + (i * width + j) * each;
                taken == 4   ? add_products<4>(own, others, sums)
                : taken == 3 ? add_products<3>(own, others, sums)
                : taken == 2 ? add_products<2>(own, others, sums)
                             : add_products<1>(own, others, sums);
            }
    }
    for (int i = 0; i < height; ++i)
        for (int j = 0; j < width; ++j) {
            const double* const sums = totals + (i * width + j) * each;
            std::complex<double> total;
            for (int lane = 0; lane < wide_lanes; ++lane)
                total += std::complex(sums[lane], sums[wide_lanes + lane]);
            out[i * width + j] = !b.empty() || j > i ? total
                                 : j == i            ? total.real()
                                                     : std::conj(out[j * width + i]);
        }
}

double sum_squares(const float* x, std::size_t count)
{
    constexpr int wide_group = 8;
    wide sums[wide_group];
    unrolled<wide_group>([&](int g) HWY_ATTR { sums[g] = hn::Zero(doubles()); });
    std::size_t at = 0;
    for (; at + wide_group * wide_lanes <= count; at += wide_group * wide_lanes)
        unrolled<wide_group>([&](int g) HWY_ATTR {
            const wide value = widened(x + at + g * wide_lanes);
            sums[g] = hn::MulAdd(value, value, sums[g]);
        });
    double total = 0;
    for (int g = 0; g < wide_group; ++g)
        total += hn::GetLane(hn::SumOfLanes(doubles(), sums[g]));
    for (; at < count; ++at)
        total += double(x[at]) * x[at];
    return total;
}

//! The output changes by direct d + mirrored d*, which is solved for d. Row 0 has the drives, and
//! row 1 the misses, which the steps replace.
void step_tile(const std::vector<sample>& curve, float damping, const planes& signals, int count)
{
    for (int t = 0; t < count; t += lanes) {
        const cvec u = load(signals[0], t), miss = load(signals[1], t);
        const vec size = hn::Sqrt(power(u));
        cvec direct = zeros(), mirrored = zeros();
        for (int n = curve.size() - 1; n >= 0; --n) {
            direct = scale_add(direct, size, splat(curve[n] * (0.5f * n + 1)));
            mirrored = scale_add(mirrored, size, splat(curve[n] * (0.5f * n)));
        }
        const cvec unit = over_amplitude(u, size);
        mirrored = mul(mirrored, mul(unit, unit));
        const cvec pull = mul_conj_add(miss, direct, mul_conj_add(mirrored, miss, zeros()));
        const cvec across = scale(mul_conj_add(mirrored, direct, zeros()), splat(-2.0f));
        const vec own = hn::Add(hn::Add(power(direct), power(mirrored)), splat(damping));
        const vec share = hn::Div(splat(1.0f), hn::Sub(hn::Mul(own, own), power(across)));
        store(scale(mul_conj_add(across, pull, scale(pull, own)), share), signals[1], t);
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(correlate_rows);
HWY_EXPORT(sum_squares);
HWY_EXPORT(step_tile);

std::vector<std::complex<double>> correlate(const std::vector<strided>& a,
                                            const std::vector<strided>& b, std::size_t count)
{
    std::vector<std::complex<double>> sums(a.size() * (b.empty() ? a : b).size());
    if (!sums.empty())
        HWY_DYNAMIC_DISPATCH(correlate_rows)(a, b, count, sums.data());
    return sums;
}

double energy(const sample* x, std::size_t count)
{
    return HWY_DYNAMIC_DISPATCH(sum_squares)(reinterpret_cast<const float*>(x), 2 * count);
}

void drive_steps(const std::vector<sample>& curve, float damping, const sample* drives,
                 const sample* misses, sample* steps, std::size_t count)
{
    planes signals(2);
    in_tiles(count, [&](std::size_t start, int length) {
        signals.read(drives + start, 0, 1, length);
        signals.read(misses + start, 1, 1, length);
        HWY_DYNAMIC_DISPATCH(step_tile)(curve, damping, signals, length);
        signals.write(steps + start, 1, 1, length, 1);
    });
}

} // namespace gr::mmpw::kernel
#endif
