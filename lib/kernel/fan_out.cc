#include "kernel/fan_out.h"

#include <algorithm>
#include <map>
#include <set>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/fan_out.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

constexpr int ahead = 12;                                // items
constexpr int across = 2 * fan_out::panel_width / lanes; // vectors in a panel

//! So many panels side by side, which must be alike but for their factors.
template <int Samples, int Panels>
HWY_INLINE void write_panel(const fan_out::panel* panels, fixed_rows<tile> signals, sample* items,
                            std::ptrdiff_t pitch)
{
    constexpr int wide = Panels * across;
    vec sums[Samples][wide];
    unrolled<Samples, Panels>([&](int i, int n) HWY_ATTR {
        fetch_early(items + (i + Panels * ahead) * pitch + n * fan_out::panel_width);
    });
    if (panels->common >= 0) {
        const row common = signals[panels->common];
        unrolled<Samples, wide>([&](int i, int v) HWY_ATTR {
            const vec re = splat(common.re[i]), im = splat(common.im[i]);
            sums[i][v] = lanes == 1 && v % 2 ? im : hn::OddEven(im, re);
        });
    } else {
        unrolled<Samples, wide>([&](int i, int v) HWY_ATTR { sums[i][v] = splat(0.0f); });
    }
    const fan_out::factors* weights[Panels];
    unrolled<Panels>([&](int n) HWY_ATTR { weights[n] = panels[n].weights.data(); });
    const auto add_part = [&](const float* part, auto half) HWY_ATTR {
        vec factors[wide];
        unrolled<wide>([&](int v) HWY_ATTR {
            factors[v] = load(&(weights[v / across]->*half)[v % across * lanes]);
        });
        unrolled<Samples, wide>([&](int i, int v) HWY_ATTR {
            sums[i][v] = hn::MulAdd(factors[v], splat(part[i]), sums[i][v]);
        });
    };
    for (const int source : panels->sources) {
        add_part(signals[source].re, &fan_out::factors::first);
        add_part(signals[source].im, &fan_out::factors::second);
        unrolled<Panels>([&](int n) HWY_ATTR { ++weights[n]; });
    }
    if (!panels->shifted)
        return unrolled<Samples, wide>([&](int i, int v) HWY_ATTR {
            store(sums[i][v], reinterpret_cast<float*>(items + i * pitch) + v * lanes);
        });
    unrolled<Samples, wide>([&](int i, int v) HWY_ATTR {
        const auto& [first, second] = panels[v / across].shifters;
        const vec swapped = lanes == 1 ? sums[i][v ^ 1] : hn::Reverse2(floats(), sums[i][v]);
        const vec straight = hn::Mul(load(&first[v % across * lanes]), sums[i][v]);
        store(hn::MulAdd(load(&second[v % across * lanes]), swapped, straight),
              reinterpret_cast<float*>(items + i * pitch) + v * lanes);
    });
}

//! From sample `t` on, while `Samples` are left. Gives where it stopped.
template <int Samples, int Panels = 1>
HWY_INLINE int write_samples(const std::vector<fan_out::panel>& panels, const planes& all,
                             sample* items, int t, int count, std::ptrdiff_t pitch)
{
    const fan_out::panel *const first = panels.data(), *const end = first + panels.size();
    for (; t + Samples <= count; t += Samples) {
        sample* target = items + t * pitch;
        for (const fan_out::panel* panel = first; panel != end; panel += Panels) {
            write_panel<Samples, Panels>(panel, fixed_rows<tile>(all, t), target, pitch);
            target += Panels * fan_out::panel_width;
        }
    }
    return t;
}

HWY_FLATTEN void write_panels(const std::vector<fan_out::panel>& panels, bool in_pairs,
                              const planes& all, sample* items, int count, int pitch)
{
    int done = 0;
    if constexpr (HWY_TARGET == HWY_AVX2)
        done = in_pairs ? write_samples<3, 2>(panels, all, items, 0, count, pitch) : 0;
    // Eight sums only just keep the multipliers busy.
    done = write_samples<HWY_MAX(12 / across, 1)>(panels, all, items, done, count, pitch);
    done = write_samples<HWY_MAX(4 / across, 1)>(panels, all, items, done, count, pitch);
    write_samples<1>(panels, all, items, done, count, pitch);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(write_panels);

namespace
{

using inputs = std::vector<network::input>;

const network::node* node_of(const network& net, int signal)
{
    const int index = signal - net.nodes.front().signal;
    return index < 0 ? nullptr : &net.nodes[index];
}

//! Whether summing these chains in a panel costs less than reading them ready.
bool worth_summing(const network& net, const std::set<int>& chains)
{
    std::set<int> sources;
    std::size_t connections = 0;
    for (const int signal : chains) {
        const network::node* node = net.nodes.empty() ? nullptr : node_of(net, signal);
        if (!node)
            return false;
        connections += node->inputs.size();
        for (const network::input& input : node->inputs)
            sources.insert(input.source);
    }
    return sources.size() <= chains.size() + connections / fan_out::panel_width;
}

void place(fan_out::factors& into, int element, sample first, sample second)
{
    into.first[2 * element] = first.real();
    into.first[2 * element + 1] = first.imag();
    into.second[2 * element] = second.real();
    into.second[2 * element + 1] = second.imag();
}

void place_shifter(fan_out::panel& panel, int element, sample h)
{
    place(panel.shifters, element, {h.real(), h.real()}, {-h.imag(), h.imag()});
}

fan_out::panel lay_out(const network& net, const int* chain_of_element, const sample* shifters)
{
    std::array<int, fan_out::panel_width> signals;
    for (int& signal : signals)
        signal = net.chain_signals[*chain_of_element++];
    const bool sums = worth_summing(net, {signals.begin(), signals.end()});
    fan_out::panel panel{};
    panel.shifted = shifters != nullptr;
    std::map<int, fan_out::factors> weights;
    for (int l = 0; l < fan_out::panel_width; ++l) {
        const inputs ready{{signals[l], false, 1}};
        for (const auto& [source, weighted, w] : sums ? node_of(net, signals[l])->inputs : ready)
            place(weights[source], l, w, {-w.imag(), w.real()});
        place_shifter(panel, l, shifters ? shifters[l] : 1);
    }
    fan_out::factors ones;
    for (int l = 0; l < fan_out::panel_width; ++l)
        place(ones, l, 1, {0, 1});
    if (weights.begin()->second.first == ones.first) {
        panel.common = weights.begin()->first;
        weights.erase(weights.begin());
    }
    for (const auto& [source, factors] : weights) {
        panel.sources.push_back(source);
        panel.weights.push_back(factors);
    }
    return panel;
}

} // namespace

fan_out::fan_out(const network& net, const std::vector<int>& chain_of_element,
                 const sample* shifters)
{
    std::set<int> needed;
    for (std::size_t first = 0; first < chain_of_element.size(); first += panel_width) {
        d_panels.push_back(
            lay_out(net, &chain_of_element[first], shifters ? shifters + first : nullptr));
        needed.insert(d_panels.back().sources.begin(), d_panels.back().sources.end());
        needed.insert(d_panels.back().common);
    }
    d_in_pairs = d_panels.size() % 2 == 0;
    for (std::size_t n = 1; n < d_panels.size(); n += 2)
        d_in_pairs &= d_panels[n].common == d_panels[n - 1].common &&
                      d_panels[n].sources == d_panels[n - 1].sources;
    d_sources.assign(needed.lower_bound(0), needed.end());
    for (auto node = net.nodes.rbegin(); node != net.nodes.rend(); ++node)
        if (needed.count(node->signal)) {
            d_inner.nodes.push_back(*node);
            for (const network::input& input : node->inputs)
                needed.insert(input.source);
        }
    std::reverse(d_inner.nodes.begin(), d_inner.nodes.end());
    d_inner.plain = net.plain && !d_inner.nodes.empty();
    d_inner.make_bundles();

    // In multiply-adds for one sample, of which a transposition costs about three for each element.
    std::size_t across = 0, along = 3 * chain_of_element.size();
    for (const panel& each : d_panels)
        across += panel_width * each.sources.size();
    for (const network::node& node : net.nodes)
        along += needed.count(node.signal) ? 0 : node.inputs.size();
    d_pays = across <= along;
}

void fan_out::shift(const sample* shifters)
{
    for (panel& each : d_panels)
        for (int l = 0; l < panel_width; ++l)
            place_shifter(each, l, *shifters++);
}

bool fan_out::reweigh(const sample* weights, int width, int used, const sample* shifters)
{
    for (const panel& each : d_panels)
        if (each.shifted || int(each.sources.size()) != used || each.sources.back() != used - 1)
            return false;
    for (panel& each : d_panels)
        for (int l = 0; l < panel_width; ++l, weights += width, ++shifters)
            for (int source = 0; source < used; ++source) {
                const sample w = weights[source] * *shifters;
                place(each.weights[source], l, w, {-w.imag(), w.real()});
            }
    return true;
}

void fan_out::write(const planes& signals, sample* items, int count, int pitch) const
{
    HWY_DYNAMIC_DISPATCH(write_panels)(d_panels, d_in_pairs, signals, items, count, pitch);
}

} // namespace gr::mmpw::kernel
#endif
