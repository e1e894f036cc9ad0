#include "kernel/cpu.h"
#include "kernel/checks.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/cpu.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

namespace gr::mmpw::kernel::HWY_NAMESPACE
{
std::int64_t compiled_target()
{
    return HWY_TARGET;
}
} // namespace gr::mmpw::kernel::HWY_NAMESPACE

#if HWY_ONCE
#if HWY_ARCH_X86
#include <xmmintrin.h>
#endif

namespace gr::mmpw::kernel
{

HWY_EXPORT(compiled_target);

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
