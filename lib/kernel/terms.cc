#include "kernel/terms.h"
#include "kernel/checks.h"

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{

struct family_rule {
    form kind;
    int degree; //!< of the form alone
    int lowest_order;
};

constexpr family_rule rules[on_first_stage] = {
    {form::plain, 1, 1}, {form::plain, 1, 1},   {form::mixed, 3, 2}, {form::mirrored, 1, 1},
    {form::one, 0, 1},   {form::squared, 2, 1}, {form::mixed, 3, 2}, {form::mixed, 3, 2}};

} // namespace

monomial::monomial(const term& t)
{
    const int base = t.family % on_first_stage, c = first_crosstalk + t.input;
    const int v = t.family >= on_first_stage ? first_stage_signal : stream_signal;
    const bool lags_b = base == lagged_own || base == lagged_conjugate;
    kind = rules[base].kind;
    exponent = t.order - rules[base].degree;
    a = {base == crosstalk ? c : v, t.delay};
    b = kind == form::mixed ? tap{base == lagged_own ? v : c, t.delay + (lags_b ? t.lag : 0)} : a;
    envelope = exponent ? tap{v, t.delay + (lags_b ? 0 : t.lag)} : a;
}

reach reach_of(const std::vector<term>& terms, reach first_stage)
{
    reach found;
    for (const term& t : terms) {
        const monomial m(t);
        for (const tap& factor : {m.a, m.b, m.envelope}) {
            const reach more = factor.signal == first_stage_signal ? first_stage : reach{};
            found.back = std::max(found.back, more.back + factor.delay);
            found.ahead = std::max(found.ahead, more.ahead - factor.delay);
        }
    }
    return found;
}

int crosstalk_inputs(const std::vector<term>& terms)
{
    int inputs = 0;
    for (const term& t : terms) {
        const monomial m(t);
        inputs = std::max(inputs, std::max(m.a.signal, m.b.signal) + 1 - first_crosstalk);
    }
    return inputs;
}

bool reads_first_stage(const std::vector<term>& terms)
{
    return std::any_of(terms.begin(), terms.end(),
                       [](const term& t) { return t.family >= on_first_stage; });
}

void check_terms(const std::vector<term>& terms)
{
    check_range("the number of terms", terms.size(), 1, limits::terms);
    for (const term& t : terms) {
        check_range("a term's family", t.family, own, 2 * on_first_stage - 1);
        check_range("a term's order", t.order, rules[t.family % on_first_stage].lowest_order,
                    limits::order);
        check_range("a term's delay", t.delay, -limits::delay, limits::delay);
        check_range("a term's delay plus lag", double(t.delay) + t.lag, -limits::delay,
                    limits::delay);
        check_range("a term's crosstalk input", t.input, 0, limits::subarrays - 1);
    }
}

void check_amplifier_terms(const std::vector<term>& terms)
{
    check_terms(terms);
    for (const term& t : terms) {
        if (t.family > conjugate)
            refuse("an amplifier's terms must be of the families s, c and s^2c*");
        if (t.family != own && (t.delay < 0 || t.lag != 0 || t.input != 0))
            refuse("an amplifier's crosstalk terms must have lag 0 and input 0, and cannot lead");
    }
}

} // namespace gr::mmpw::kernel
