#include "kernel/network.h"

#include <algorithm>
#include <array>
#include <map>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/network.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

//! `Group` vectors of each node make enough independent sums to hide a multiply-add's latency.
template <int Nodes, int Group, bool Plain = false>
HWY_NOINLINE void sum_bundle(const network::bundle& of, const planes& all, int count)
{
    static_assert(tile % (Group * lanes) == 0);
    for (int t = 0; t < count; t += Group * lanes) {
        const fixed_rows<tile> signals(all, t);
        cvec sums[Nodes][Group];
        unrolled<Nodes, Group>([&](int n, int g) HWY_ATTR { sums[n][g] = zeros(); });
        const sample* weights = of.weights.data();
        for (const int source : of.sources) {
            const row in = signals[source];
            if constexpr (Plain) {
                unrolled<Group>(
                    [&](int g) HWY_ATTR { sums[0][g] = add(load(in, g * lanes), sums[0][g]); });
            } else if constexpr (Nodes == 1) {
                const cvec weight = splat(*weights++);
                unrolled<Group>([&](int g) HWY_ATTR {
                    sums[0][g] = mul_add(weight, load_once(in, g * lanes), sums[0][g]);
                });
            } else {
                cvec x[Group];
                unrolled<Group>([&](int g) HWY_ATTR { x[g] = load_once(in, g * lanes); });
                unrolled<Nodes, Group>([&](int n, int g) HWY_ATTR {
                    sums[n][g] = mul_add(splat(weights[n]), x[g], sums[n][g]);
                });
                weights += Nodes;
            }
        }
        unrolled<Nodes, Group>(
            [&](int n, int g) HWY_ATTR { store(sums[n][g], signals[of.signals[n]], g * lanes); });
    }
}

void sum_nodes(const network& net, planes& all, int count)
{
    constexpr decltype(&sum_bundle<1, 4>) by_size[network::bundle::most] = {
        sum_bundle<1, 4>, sum_bundle<2, 2>, sum_bundle<3, 1>, sum_bundle<4, 1>, sum_bundle<5, 1>};
    for (const network::bundle& of : net.bundles)
        (of.plain ? sum_bundle<1, 4, true> : by_size[of.signals.size() - 1])(of, all, count);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(sum_nodes);

void network::make_bundles()
{
    bundles.clear();
    for (auto first = nodes.begin(), last = first; first != nodes.end(); first = last) {
        std::map<int, std::array<sample, bundle::most>> weights;
        std::size_t connections = 0;
        bundle made;
        for (; last != nodes.end() && last - first < bundle::most; ++last) {
            const std::size_t place = last - first, more = last->inputs.size();
            const auto is_new = [&](const input& i) { return !weights.count(i.source); };
            const std::size_t sources =
                weights.size() + std::count_if(last->inputs.begin(), last->inputs.end(), is_new);
            const bool waits = place > 0 && last->inputs.back().source >= first->signal;
            if (waits || 4 * sources * (place + 1) > 5 * (connections + more))
                break;
            for (const input& i : last->inputs)
                weights[i.source][place] = i.weight;
            connections += more;
            made.signals.push_back(last->signal);
        }
        const auto is_weighted = [](const input& i) { return i.weighted; };
        made.plain = last - first == 1 &&
                     std::none_of(first->inputs.begin(), first->inputs.end(), is_weighted);
        for (const auto& [source, each] : weights) {
            made.sources.push_back(source);
            made.weights.insert(made.weights.end(), each.begin(), each.begin() + (last - first));
        }
        bundles.push_back(std::move(made));
    }
}

void run_network(const network& net, planes& signals, int count)
{
    HWY_DYNAMIC_DISPATCH(sum_nodes)(net, signals, count);
}

} // namespace gr::mmpw::kernel
#endif
