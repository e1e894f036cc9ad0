#include "kernel/cpu.h"
#include "kernel/checks.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/cpu.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{
std::int64_t compiled_target()
{
    return HWY_TARGET;
}

double spin(std::int64_t rounds)
{
    constexpr int chains = 12; // more than latency times ports, and fewer than the registers
    const volatile float seed = 0.5f;
    const vec factor = splat(seed), offset = splat(seed);
    vec sums[chains];
    for (vec& sum : sums)
        sum = splat(seed);
    for (std::int64_t round = 0; round < rounds; ++round)
#pragma GCC unroll 12
        for (vec& sum : sums)
            sum = hn::MulAdd(sum, factor, offset);
    for (const vec& sum : sums) [[maybe_unused]]
        const volatile float kept = hn::GetLane(sum);
    return 2.0 * chains * lanes * rounds;
}
} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
#if HWY_ARCH_X86
#include <xmmintrin.h>
#endif

namespace gr::mmpw::kernel
{

HWY_EXPORT(compiled_target);
HWY_EXPORT(spin);

namespace
{

const std::vector<std::int64_t>& runnable_targets()
{
    // Asked once, before any choice narrows the answer.
    static const auto targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

#if HWY_ARCH_X86
constexpr std::uint64_t flush_bits = 0x8040;
std::uint64_t read_mode()
{
    return _mm_getcsr();
}
void write_mode(std::uint64_t mode)
{
    _mm_setcsr(mode);
}
#elif HWY_ARCH_ARM_A64
constexpr std::uint64_t flush_bits = 1 << 24;
std::uint64_t read_mode()
{
    std::uint64_t mode;
    asm volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
void write_mode(std::uint64_t mode)
{
    asm volatile("msr fpcr, %0" : : "r"(mode));
}
#else
constexpr std::uint64_t flush_bits = 0;
std::uint64_t read_mode()
{
    return 0;
}
void write_mode(std::uint64_t) {}
#endif

} // namespace

std::vector<std::string> vector_targets()
{
    std::vector<std::string> names;
    for (const auto target : runnable_targets())
        names.push_back(hwy::TargetName(target));
    return names;
}

std::string vector_target()
{
    return hwy::TargetName(HWY_DYNAMIC_DISPATCH(compiled_target)());
}

void use_vector_target(const std::string& name)
{
    std::string known;
    for (const auto target : runnable_targets()) {
        if (name == hwy::TargetName(target))
            return hwy::SetSupportedTargetsForTest(target);
        known += std::string(" ") + hwy::TargetName(target);
    }
    refuse("this machine has no vector target ", name, "; it has", known);
}

double spin_multiply_adds(std::int64_t rounds)
{
    return HWY_DYNAMIC_DISPATCH(spin)(rounds);
}

denormals_off::denormals_off() : d_saved(read_mode())
{
    write_mode(d_saved | flush_bits);
}
denormals_off::~denormals_off()
{
    write_mode(d_saved);
}

} // namespace gr::mmpw::kernel
#endif
