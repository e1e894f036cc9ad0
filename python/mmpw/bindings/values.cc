#include "bindings.h"
#include "kernel/channels.h"
#include "kernel/plan.h"

#include <gnuradio/mmpw/messages.h>

namespace gr::mmpw::bindings
{
namespace
{

void require(py::handle value, const char* attribute, const std::string& type)
{
    if (!py::hasattr(value, attribute))
        throw py::type_error("expected " + type + ", not " + Py_TYPE(value.ptr())->tp_name);
}

sample_array array_of(const std::vector<sample>& values)
{
    return sample_array(values.size(), values.data());
}

amplifier_curves to_curves(py::handle from)
{
    if (from.is_none())
        return {};
    amplifier_curves curves{flattened<float>(from.attr("spans")),
                            to_samples(from.attr("output")),
                            flattened<float>(from.attr("reaches")),
                            {},
                            to_samples(from.attr("slow"))};
    for (const py::handle own : from.attr("states"))
        for (const py::handle state : own)
            curves.states.push_back(to_state(state));
    return curves;
}

py::list list_of(const std::vector<term>& terms)
{
    py::list rows;
    for (const term& t : terms)
        rows.append(py::make_tuple(t.family, t.order, t.delay, t.lag, t.input));
    return rows;
}

subarray_coefficients to_subarray(py::handle from)
{
    const py::object wiring = from.attr("wiring");
    subarray_coefficients subarray{from.attr("beam_deg").cast<double>(),
                                   to_samples(from.attr("crosstalk")),
                                   to_samples(from.attr("dpd")),
                                   {},
                                   to_samples(from.attr("weights")),
                                   wiring.attr("chain_signals").cast<std::vector<int>>(),
                                   wiring.attr("chain_of_element").cast<std::vector<int>>(),
                                   to_samples(from.attr("first_dpd")),
                                   from.attr("elevation_deg").cast<double>()};
    if (const py::object tables = from.attr("tables"); !tables.is_none())
        subarray.tables = to_tables(tables);
    int node = 0;
    for (const py::handle inputs : wiring.attr("nodes")) {
        for (const auto& [source, weighted] : inputs.cast<std::vector<std::pair<int, bool>>>())
            subarray.connections.push_back({node, source, weighted});
        ++node;
    }
    return subarray;
}

} // namespace

std::vector<sample> to_samples(py::handle values)
{
    return flattened<sample>(values);
}

std::vector<term> to_terms(py::handle terms)
{
    std::vector<term> result;
    for (const auto& t : terms.cast<std::vector<std::array<int, 5>>>())
        result.push_back({t[0], t[1], t[2], t[3], t[4]});
    return result;
}

std::vector<carrier> to_carriers(const carrier_rows& rows)
{
    std::vector<carrier> carriers;
    for (const std::vector<double>& row : rows) {
        if (row.size() != 2 && row.size() != 3)
            throw py::value_error("a carrier is (centre, width), or (centre, width, power)");
        carriers.push_back({row[0], row[1], row.size() == 3 ? row[2] : 1});
    }
    return carriers;
}

std::vector<channel_change> to_changes(py::handle channels)
{
    std::vector<channel_change> result;
    for (const auto& [delay, image, offset] :
         channels.cast<std::vector<std::tuple<double, sample, sample>>>())
        result.push_back({delay, image, offset});
    return result;
}

coefficient_set to_set(py::handle from)
{
    require(from, "chain_ports", "a CoefficientSet as coefficients");
    coefficient_set set{from.attr("number").cast<std::uint64_t>(),
                        from.attr("scheme").cast<std::string>(),
                        from.attr("bypass").cast<bool>(),
                        from.attr("spacing").cast<double>(),
                        from.attr("chain_ports").cast<int>(),
                        to_terms(from.attr("terms")),
                        {},
                        to_terms(from.attr("first_terms")),
                        from.attr("max_input").cast<float>(),
                        flattened<double>(from.attr("places")),
                        from.attr("phase_bits").cast<int>(),
                        to_changes(from.attr("channels")),
                        flattened<double>(from.attr("scan_deg")),
                        to_words(from.attr("words"))};
    for (const py::handle subarray : from.attr("subarrays"))
        set.subarrays.push_back(to_subarray(subarray));
    return set;
}

antenna_panel to_panel(py::handle array)
{
    require(array, "positions", "an AntennaArray as array");
    antenna_panel panel{flattened<double>(array.attr("positions"))};
    if (const py::object patterns = array.attr("patterns"); !patterns.is_none()) {
        panel.theta_deg = flattened<double>(patterns.attr("theta_deg"));
        panel.phi_deg = flattened<double>(patterns.attr("phi_deg"));
        panel.patterns = to_samples(patterns.attr("fields"));
    }
    return panel;
}

amplifier_bank to_bank(py::handle given)
{
    require(given, "input_scale", "an AmplifierBank as amplifiers");
    const py::object bank = given.attr("as_driven")();
    return {to_terms(bank.attr("terms")), to_samples(bank.attr("coefficients")),
            bank.attr("max_input").cast<std::vector<float>>(), to_curves(bank.attr("curves"))};
}

py::dict fields_of(const coefficient_set& set)
{
    py::list subarrays;
    for (const subarray_coefficients& subarray : set.subarrays) {
        std::vector<std::vector<std::pair<int, bool>>> nodes;
        for (const connection& c : subarray.connections) {
            nodes.resize(c.node + 1);
            nodes.back().emplace_back(c.source, c.weighted);
        }
        subarrays.append(py::dict(
            "beam_deg"_a = subarray.beam_deg, "crosstalk"_a = array_of(subarray.crosstalk),
            "dpd"_a = array_of(subarray.dpd), "weights"_a = array_of(subarray.weights),
            "first_dpd"_a = array_of(subarray.first_dpd), "nodes"_a = nodes,
            "elevation_deg"_a = subarray.elevation_deg, "chain_signals"_a = subarray.chain_signals,
            "chain_of_element"_a = subarray.chain_of_element));
        if (subarray.tables.converters != 0)
            subarrays[subarrays.size() - 1]["tables"] = fields_of(subarray.tables);
    }
    py::list channels;
    for (const channel_change& c : set.channels)
        channels.append(py::make_tuple(c.delay, c.image, c.offset));
    return py::dict(
        "channels"_a = channels, "number"_a = set.number, "scheme"_a = set.scheme,
        "bypass"_a = set.bypass, "spacing"_a = set.spacing, "chain_ports"_a = set.chain_ports,
        "terms"_a = list_of(set.terms), "first_terms"_a = list_of(set.first_terms),
        "max_input"_a = set.max_input, "places"_a = set.places, "phase_bits"_a = set.phase_bits,
        "scan_deg"_a = set.scan_deg, "words"_a = fields_of(set.words), "subarrays"_a = subarrays);
}

void bind_values(py::module_& module)
{
    module.attr("MAX_AMPLIFIERS") = limits::amplifiers;
    module.attr("MAX_SUBARRAYS") = limits::subarrays;
    module.attr("MAX_ORDER") = limits::order;
    module.attr("MAX_DELAY") = limits::delay;
    module.attr("MAX_TERMS") = limits::terms;
    module.attr("MAX_BRANCHES") = limits::branches;
    module.attr("MAX_SLOW_STATES") = limits::slow_states;
    module.attr("MAX_PHASE_BITS") = limits::phase_bits;
    module.attr("MAX_CHANNEL_DELAY") = limits::channel_delay;
    module.attr("INTERPOLATION_DELAY") = kernel::interpolation_delay;
    module.attr("POWER_WINDOW") = limits::power_window;
    module.attr("SET_TAG") = pmt::symbol_to_string(set_tag_key());
    module.attr("BEAMS_TAG") = pmt::symbol_to_string(beams_tag_key());
    module.def("check_set", [](py::handle set) { kernel::transmit_plan{to_set(set)}; });
    module.def("reach", [](py::handle set) {
        const bool tables = !set.attr("subarrays")[py::int_(0)].attr("tables").is_none();
        const kernel::reach span =
            tables ? kernel::transmit_plan(to_set(set)).span
                   : kernel::reach_of(to_terms(set.attr("terms")),
                                      kernel::reach_of(to_terms(set.attr("first_terms"))));
        return std::pair(span.back, span.ahead);
    });
    module.def("to_message", [](py::handle set) { return to_message(to_set(set)); });
    // The pmt module would take the samples one by one.
    module.def("probe_message", [](std::uint64_t number, const sample_array& items) {
        return pmt::cons(pmt::from_uint64(number), pmt::init_c32vector(items.size(), items.data()));
    });
    module.def("from_message",
               [](const pmt::pmt_t& message) { return fields_of(from_message(message)); });
}

} // namespace gr::mmpw::bindings
