#include "kernel/term_sums.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/term_sums.cc"
#include <hwy/foreach_target.h>

#include "kernel/simd.h"

HWY_BEFORE_NAMESPACE();
namespace gr::mmpw::kernel::HWY_NAMESPACE
{

void weigh_each(const std::vector<term_rows>& terms, const std::vector<int>& wanted,
                const sample* weights, planes& all, int count)
{
    const fixed_rows<tile> out(all);
    for (const int q : wanted) {
        const cvec weight = splat(weights[q]);
        const term_rows term = terms[q];
        for (std::ptrdiff_t start = 0; start < count; start += group * lanes)
            unrolled<group>([&](int g) HWY_ATTR {
                const std::ptrdiff_t t = start + g * lanes;
                store(mul(weight, load_term(term.factor, term.gain, t)), out[q], t);
            });
    }
}

void sum_each(const std::vector<term_rows>& terms, const sample* weights, row out, int count)
{
    for (std::ptrdiff_t start = 0; start < count; start += group * lanes) {
        cvec sums[group] = {zeros(), zeros(), zeros(), zeros()};
        const sample* next = weights;
        for (const term_rows& term : terms) {
            const cvec weight = splat(*next++);
            unrolled<group>([&](int g) HWY_ATTR {
                const cvec value = load_term(term.factor, term.gain, start + g * lanes);
                sums[g] = add(mul(weight, value), sums[g]);
            });
        }
        unrolled<group>([&](int g) HWY_ATTR { store(sums[g], out, start + g * lanes); });
    }
}

template <bool First>
HWY_INLINE void add_polynomial(const polynomial& of, const sample* weights, row out, int count)
{
    const cvec constant = of.constant < 0 ? zeros() : splat(weights[of.constant]);
    const row factor = of.factor;
    const polynomial::power *const first = of.powers.data(), *const last = first + of.powers.size();
    for (std::ptrdiff_t start = 0; start < count; start += group * lanes) {
        cvec gains[group] = {constant, constant, constant, constant};
        for (const polynomial::power* next = first; next != last; ++next) {
            const cvec weight = splat(weights[next->term]);
            unrolled<group>([&](int g) HWY_ATTR {
                gains[g] = scale_add(weight, load_once(next->values + start + g * lanes), gains[g]);
            });
        }
        unrolled<group>([&](int g) HWY_ATTR {
            const std::ptrdiff_t t = start + g * lanes;
            const cvec x = load_once(factor, t);
            store(First ? mul(gains[g], x) : mul_add(gains[g], x, load(out, t)), out, t);
        });
    }
}

void sum_gains(const std::vector<polynomial>& polynomials, const sample* weights, row out,
               int count)
{
    add_polynomial<true>(polynomials[0], weights, out, count);
    for (auto next = polynomials.begin() + 1; next != polynomials.end(); ++next)
        add_polynomial<false>(*next, weights, out, count);
}

} // namespace gr::mmpw::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::mmpw::kernel
{

HWY_EXPORT(weigh_each);
HWY_EXPORT(sum_each);
HWY_EXPORT(sum_gains);

std::vector<polynomial> polynomials_of(const std::vector<term_rows>& terms)
{
    std::vector<polynomial> made;
    for (int q = 0; q < int(terms.size()); ++q) {
        const term_rows& term = terms[q];
        auto own = std::find_if(made.begin(), made.end(), [&](const polynomial& p) {
            return p.factor.re == term.factor.re && (term.gain || p.constant < 0);
        });
        if (own == made.end())
            own = made.insert(own, {term.factor});
        if (term.gain)
            own->powers.push_back({term.gain, q});
        else
            own->constant = q;
    }
    return made;
}

void weigh_terms(const std::vector<term_rows>& terms, const std::vector<int>& wanted,
                 const sample* weights, planes& out, int count)
{
    HWY_DYNAMIC_DISPATCH(weigh_each)(terms, wanted, weights, out, count);
}

void sum_terms(const std::vector<term_rows>& terms, const sample* weights, row out, int count)
{
    HWY_DYNAMIC_DISPATCH(sum_each)(terms, weights, out, count);
}

void sum_polynomials(const std::vector<polynomial>& polynomials, const sample* weights, row out,
                     int count)
{
    HWY_DYNAMIC_DISPATCH(sum_gains)(polynomials, weights, out, count);
}

} // namespace gr::mmpw::kernel
#endif
