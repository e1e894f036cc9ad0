#include "kernel/plan.h"
#include "kernel/beam_weights.h"
#include "kernel/channels.h"
#include "kernel/checks.h"
#include "kernel/slow.h"

#include <algorithm>
#include <atomic>
#include <numeric>

namespace gr::mmpw::kernel
{
namespace
{

network lay_out(const subarray_coefficients& subarray, int terms, int chain_ports)
{
    const auto multipliers = std::count_if(subarray.connections.begin(), subarray.connections.end(),
                                           [](const connection& c) { return c.weighted; });
    check_values("weights", subarray.weights, multipliers);
    network result{{}, subarray.chain_signals, false, {}};
    auto weight = subarray.weights.begin();
    for (const connection& c : subarray.connections) {
        const int begun = result.nodes.size();
        check_range("a connection's node", c.node, std::max(begun - 1, 0), begun);
        check_range("a connection's source", c.source, 0, terms + c.node - 1);
        if (c.node == begun)
            result.nodes.push_back({terms + c.node, {}});
        std::vector<network::input>& inputs = result.nodes.back().inputs;
        for (const network::input& earlier : inputs)
            if (earlier.source == c.source)
                refuse("node ", c.node, " reads signal ", c.source, " twice");
        inputs.push_back({c.source, c.weighted, c.weighted ? *weight++ : 1});
    }
    for (network::node& node : result.nodes)
        std::sort(node.inputs.begin(), node.inputs.end(),
                  [](const auto& a, const auto& b) { return a.source < b.source; });
    check_range("the number of RF chains", result.chain_signals.size(), 1, chain_ports);
    for (const int signal : result.chain_signals)
        check_range("a chain's signal", signal, 0, terms + result.nodes.size() - 1);
    for (const int chain : subarray.chain_of_element)
        check_range("an element's chain", chain, 0, result.chain_signals.size() - 1);
    result.plain = result.nodes.size() == 1 && multipliers == 0 &&
                   result.chain_signals == std::vector{terms} &&
                   int(subarray.connections.size()) == terms;
    result.make_bundles();
    return result;
}

network plain_sum(int terms, std::size_t chains)
{
    network result{{{terms, {}}}, std::vector<int>(chains, terms), true, {}};
    for (int source = 0; source < terms; ++source)
        result.nodes[0].inputs.push_back({source, false, 1});
    result.make_bundles();
    return result;
}

//! A bypass leaves just the first converter, if all the elements take that as it is.
int converters_in_use(const subarray_tables& tables, bool bypass)
{
    for (std::size_t n = 0; n < tables.weights.size(); n += tables.converters)
        bypass &= tables.weights[n] == sample(1);
    return bypass ? 1 : tables.converters;
}

//! A chain for each element, from the first `used` converters.
network analogue_sums(const sample* weights, int width, int elements, int used)
{
    network result{{}, {}, false, {}};
    for (int n = 0; n < elements; ++n) {
        network::node sum{width + int(result.nodes.size()), {}};
        for (int source = 0; source < used; ++source)
            if (const sample weight = weights[n * width + source]; weight != sample())
                sum.inputs.push_back({source, weight != sample(1), weight});
        if (sum.inputs.empty())
            sum.inputs.push_back({0, true, 0});
        const bool wire = sum.inputs.size() == 1 && !sum.inputs[0].weighted;
        result.chain_signals.push_back(wire ? sum.inputs[0].source : sum.signal);
        if (!wire)
            result.nodes.push_back(sum);
    }
    result.make_bundles();
    return result;
}

//! Where each element has a sum to itself, its phase shifter joins the weights and costs nothing.
std::optional<network> with_shifters(network sums, const sample* shifters)
{
    if (sums.nodes.size() != sums.chain_signals.size())
        return std::nullopt;
    for (network::node& sum : sums.nodes) {
        for (network::input& input : sum.inputs)
            input = {input.source, true, input.weight * *shifters};
        ++shifters;
    }
    sums.make_bundles();
    return sums;
}

void check_scan(const std::vector<double>& scan_deg)
{
    if (!scan_deg.empty())
        check_size("scan_deg", scan_deg.size(), 4);
    for (std::size_t n = 0; n < scan_deg.size(); ++n)
        check_range("an angle of scan_deg", scan_deg[n], n % 2 ? scan_deg[n - 1] : -90, 90);
}

} // namespace

transmit_plan::transmit_plan(coefficient_set checked) : set(std::move(checked))
{
    static std::atomic<std::uint64_t> made{0};
    identity = ++made;
    check_terms(set.terms);
    if (!set.first_terms.empty())
        check_terms(set.first_terms);
    if (reads_first_stage(set.first_terms))
        refuse("the first stage's terms cannot read its own output x");
    check_range("max_input", set.max_input, 0, 1e18);
    span = reach_of(set.terms, reach_of(set.first_terms));
    if (!(set.terms[0] == term{}))
        refuse("the first term must be the linear one, s");
    check_range("the number of subarrays", set.subarrays.size(), 1, limits::subarrays);
    subarrays = set.subarrays.size();
    check_range("the number of elements in a subarray", set.subarrays[0].chain_of_element.size(), 1,
                limits::amplifiers / subarrays);
    elements = set.subarrays[0].chain_of_element.size();
    check_range("chain_ports", set.chain_ports, 1, elements);
    check_changes(set.channels, subarrays * elements);
    terms = set.terms.size();
    crosstalk_inputs =
        std::max(kernel::crosstalk_inputs(set.terms), kernel::crosstalk_inputs(set.first_terms));
    signals = terms + 1;
    const int size = subarrays * elements;
    d_places = line_places(set.spacing, size);
    if (!set.places.empty())
        d_places = set.places;
    check_places(d_places, size);
    check_scan(set.scan_deg);

    for (const subarray_coefficients& subarray : set.subarrays) {
        check_values("crosstalk", subarray.crosstalk, crosstalk_inputs * subarrays);
        check_values("dpd", subarray.dpd, terms);
        check_values("first_dpd", subarray.first_dpd, set.first_terms.size());
        check_size("chain_of_element", subarray.chain_of_element.size(), elements);
        weighted.push_back(lay_out(subarray, terms, set.chain_ports));
        bypassed.push_back(plain_sum(terms, subarray.chain_signals.size()));
        chain_of_element.push_back(subarray.chain_of_element);
        const int own = subarray.tables.converters;
        if ((own != 0) != (set.subarrays[0].tables.converters != 0))
            refuse("either every subarray has tables, or none");
        if (own != 0) {
            check_range("the number of converters", own, 1, elements);
            check_values("the converters' weights", subarray.tables.weights, elements * own);
            const reach of_tables = tables.emplace_back(subarray.tables, subarrays).span;
            span = {std::max(span.back, of_tables.back), std::max(span.ahead, of_tables.ahead)};
            check_following(subarray.tables, elements, size);
            for (const slow_signal& signal : subarray.tables.slow)
                if (std::none_of(slow.begin(), slow.end(), [&](const slow_signal& other) {
                        return follow_alike(signal, other);
                    }))
                    slow.push_back(signal);
            tables.back().converters.resize(converters_in_use(subarray.tables, set.bypass));
            std::iota(chain_of_element.back().begin(), chain_of_element.back().end(), 0);
        }
        converters = std::max<int>(converters, own ? own : subarray.chain_signals.size());
        signals =
            std::max<int>(signals, own ? own + elements : terms + weighted.back().nodes.size());
    }
    phase_shifters.resize(size);
    steer();
    fan_outs.resize(subarrays);
    d_weights.resize(tables.empty() ? 0 : elements * converters);
    if (set.words.bits != 0)
        lay_out_words();
    for (int k = 0; k < subarrays; ++k) {
        if (!tables.empty())
            follow_beams(set.subarrays[k].tables, phase_shifters.data(), k * elements,
                         d_weights.data());
        lay_out_antennas(k);
    }
    for (int k = 0; k < subarrays && tables.empty(); ++k)
        if (const std::optional<fan_out>& last = fan_outs[k])
            wide.emplace_back(last->inner(), terms, last->sources());
        else
            wide.emplace_back(network_of(k, false), terms, network_of(k, false).chain_signals);
}

void transmit_plan::steer()
{
    for (int k = 0; k < subarrays; ++k) {
        const direction beam(set.subarrays[k].beam_deg, set.subarrays[k].elevation_deg);
        for (int n = k * elements; n < (k + 1) * elements; ++n)
            phase_shifters[n] = sample(phase_shifter(&d_places[2 * n], beam, set.phase_bits));
    }
}

void transmit_plan::lay_out_words()
{
    if (tables.empty())
        refuse("only a set of tables runs in fixed point");
    set.words = settled(set.words, set);
    for (int k = 0; k < subarrays; ++k) {
        const subarray_tables& own = set.subarrays[k].tables;
        const bool bypassed = int(tables[k].converters.size()) < own.converters;
        words.emplace_back(own, tables[k], subarrays, set.words, bypassed);
    }
}

void transmit_plan::lay_out_antennas(int k)
{
    if (!words.empty())
        return words[k].weigh(d_weights.data());
    if (!tables.empty())
        weighted[k] = bypassed[k] =
            analogue_sums(d_weights.data(), set.subarrays[k].tables.converters, elements,
                          tables[k].converters.size());
    if (elements % fan_out::panel_width)
        return;
    const sample* shifters = &phase_shifters[k * elements];
    const network& sums = network_of(k, false);
    const auto joined = tables.empty() ? std::nullopt : with_shifters(sums, shifters);
    fan_out made(joined.value_or(sums), chain_of_element[k], joined ? nullptr : shifters);
    fan_outs[k] = made.pays() ? std::optional(std::move(made)) : std::nullopt;
}

void transmit_plan::turn_to(const std::vector<double>& pointing)
{
    for (int k = 0; k < subarrays; ++k) {
        set.subarrays[k].beam_deg = pointing[k];
        set.subarrays[k].elevation_deg = pointing[subarrays + k];
    }
    steer();
    for (int k = 0; k < subarrays; ++k) {
        const subarray_tables& own = set.subarrays[k].tables;
        const sample* shifters = &phase_shifters[k * elements];
        std::optional<fan_out>& last = fan_outs[k];
        if (own.following.empty() && (!last || last->shifts())) {
            if (last)
                last->shift(shifters);
            continue;
        }
        follow_beams(own, phase_shifters.data(), k * elements, d_weights.data());
        const int used = tables[k].converters.size();
        if (!last || !last->reweigh(d_weights.data(), own.converters, used, shifters))
            lay_out_antennas(k);
    }
}

void transmit_plan::check_successor(const transmit_plan& next) const
{
    if (next.subarrays != subarrays || next.elements != elements)
        refuse("the set is for ", next.subarrays, " x ", next.elements, " elements, the block for ",
               subarrays, " x ", elements);
    if (next.set.chain_ports != set.chain_ports)
        refuse("the set is for ", next.set.chain_ports, " chain ports, the block has ",
               set.chain_ports);
}

} // namespace gr::mmpw::kernel
