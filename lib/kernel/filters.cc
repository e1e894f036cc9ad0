#include "kernel/filters.h"
#include "kernel/cpu.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/filters.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

template <int Group, class Tag>
HWY_INLINE std::size_t filter_groups(Tag d, const float* from, const float* taps, int tap_count,
                                     float* to, std::size_t at, std::size_t count)
{
    constexpr int width = hn::MaxLanes(Tag());
    for (; at + Group * width <= count; at += Group * width) {
        hn::Vec<Tag> sums[Group];
        unrolled<Group>([&](int g) HWY_ATTR { sums[g] = hn::Zero(d); });
        for (int tap = 0; tap < tap_count; ++tap) {
            const auto weight = hn::Set(d, taps[tap]);
            const float* const next = from + at + 2 * tap;
            unrolled<Group>([&](int g) HWY_ATTR {
                sums[g] = hn::MulAdd(weight, hn::LoadU(d, next + g * width), sums[g]);
            });
        }
        unrolled<Group>([&](int g) HWY_ATTR { hn::StoreU(sums[g], d, to + at + g * width); });
    }
    return at;
}

void filter_floats(const float* from, const float* taps, int tap_count, float* to,
                   std::size_t count)
{
    std::size_t done = filter_groups<8>(floats(), from, taps, tap_count, to, 0, count);
    done = filter_groups<1>(floats(), from, taps, tap_count, to, done, count);
    filter_groups<1>(hn::CappedTag<float, 1>(), from, taps, tap_count, to, done, count);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(filter_floats);

void filter(const sample* in, const float* taps, int tap_count, sample* out, std::size_t count)
{
    HWY_DYNAMIC_DISPATCH(filter_floats)
    (reinterpret_cast<const float*>(in), taps, tap_count, reinterpret_cast<float*>(out), 2 * count);
}

void resample(const sample* in, farrow_taps taps, double first, double step, sample* out,
              std::size_t count)
{
    const denormals_off guard;
    constexpr int longest = 512;
    float fractions[longest];
    sample part[longest];
    // In runs whose whole parts follow each other.
    for (std::size_t start = 0; start < count;) {
        const double whole = std::floor(first + step * start + 0.5);
        int length = 0;
        for (; length < longest && start + length < count; ++length) {
            const double fraction = first + step * (start + length) - (whole + length);
            if (length > 0 && (fraction < -0.5 || fraction >= 0.499999))
                break;
            fractions[length] = fraction;
        }
        sample* const total = out + start;
        std::fill_n(total, length, sample());
        for (int power = taps.powers - 1; power >= 0; --power) {
            filter(in + std::ptrdiff_t(whole), taps.values + power * taps.count, taps.count, part,
                   length);
            for (int t = 0; t < length; ++t)
                total[t] = total[t] * fractions[t] + part[t];
        }
        start += length;
    }
}

} // namespace gr::mmpw::kernel
#endif
