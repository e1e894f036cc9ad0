#include "kernel/network.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/network.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

void sum_nodes(const network& net, planes& all, int count)
{
    constexpr int group = 4; // independent sums, to hide the latency of each multiply-add
    static_assert(tile % (group * lanes) == 0);
    const fixed_rows<tile> signals(all);
    for (const auto& [signal, inputs] : net.nodes) {
        const row out = signals[signal];
        const network::input *first = inputs.data(), *last = first + inputs.size();
        for (int t = 0; t < count; t += group * lanes) {
            cvec sums[group] = {zeros(), zeros(), zeros(), zeros()};
            for (const network::input* input = first; input != last; ++input) {
                const row in = signals[input->source];
                if (input->weighted) {
                    const cvec weight = splat(input->weight);
#pragma GCC unroll 4
                    for (int g = 0; g < group; ++g)
                        sums[g] = mul_add(weight, load_once(in, t + g * lanes), sums[g]);
                } else {
#pragma GCC unroll 4
                    for (int g = 0; g < group; ++g)
                        sums[g] = add(load(in, t + g * lanes), sums[g]);
                }
            }
#pragma GCC unroll 4
            for (int g = 0; g < group; ++g)
                store(sums[g], out, t + g * lanes);
        }
    }
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(sum_nodes);

void run_network(const network& net, planes& signals, int count)
{
    HWY_DYNAMIC_DISPATCH(sum_nodes)(net, signals, count);
}

} // namespace gr::mmpw::kernel
#endif
