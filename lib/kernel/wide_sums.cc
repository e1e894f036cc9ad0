#include "kernel/wide_sums.h"

#include <algorithm>
#include <set>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/wide_sums.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

template <int Sums>
HWY_NOINLINE void sum_wide(const wide_sums& of, const std::vector<term_rows>& terms,
                           const sample* dpd, const planes& all, int count)
{
    for (std::ptrdiff_t t = 0; t < count; t += lanes) {
        cvec sums[Sums], plain = zeros();
        unrolled<Sums>([&](int n) HWY_ATTR { sums[n] = zeros(); });
        const sample *weights = of.weights.data(), *own = dpd;
        for (const term_rows& term : terms) {
            const cvec x = mul(splat(*own++), load_term(term.factor, term.gain, t));
            plain = add(x, plain);
            unrolled<Sums>([&](int n)
                               HWY_ATTR { sums[n] = mul_add(splat(weights[n]), x, sums[n]); });
            weights += Sums;
        }
        const fixed_rows<tile> out(all, t);
        unrolled<Sums>([&](int n) HWY_ATTR { store(sums[n], out[of.signals[n]], 0); });
        if (of.plain_signal >= 0)
            store(plain, out[of.plain_signal], 0);
    }
}

void run_wide_sums(const wide_sums& of, const std::vector<term_rows>& terms, const sample* dpd,
                   planes& all, int count)
{
    constexpr decltype(&sum_wide<1>) by_size[wide_sums::most] = {sum_wide<1>, sum_wide<2>,
                                                                 sum_wide<3>, sum_wide<4>};
    by_size[of.signals.size() - 1](of, terms, dpd, all, count);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(run_wide_sums);

wide_sums::wide_sums(const network& net, int terms, const std::vector<int>& read)
{
    constexpr int fewest_terms = 16; // fewer fit in the cache
    const auto is_weighted = [](const network::input& i) { return i.weighted; };
    std::vector<const network::node*> wide;
    std::set<int> needed(read.begin(), read.end());
    for (const network::node& node : net.nodes) {
        const int size = node.inputs.back().source < terms ? node.inputs.size() : 0;
        if (size == terms && plain_signal < 0 &&
            std::none_of(node.inputs.begin(), node.inputs.end(), is_weighted)) {
            plain_signal = node.signal;
        } else if (terms >= fewest_terms && 4 * size >= 3 * terms && wide.size() < most) {
            wide.push_back(&node);
        } else {
            rest.nodes.push_back(node);
            for (const network::input& input : node.inputs)
                needed.insert(input.source);
        }
    }
    rest.make_bundles();
    stored_terms.assign(needed.lower_bound(0), needed.lower_bound(terms));
    weights.resize(terms * wide.size());
    for (const network::node* node : wide) {
        for (const network::input& input : node->inputs)
            weights[input.source * wide.size() + signals.size()] = input.weight;
        signals.push_back(node->signal);
    }
}

void wide_sums::run(const std::vector<term_rows>& terms, const sample* dpd, planes& out,
                    int count) const
{
    HWY_DYNAMIC_DISPATCH(run_wide_sums)(*this, terms, dpd, out, count);
    weigh_terms(terms, stored_terms, dpd, out, count);
}

} // namespace gr::mmpw::kernel
#endif
