#include "kernel/checks.h"
#include "kernel/plan.h"

#include <gnuradio/mmpw/messages.h>

namespace gr::mmpw
{
namespace
{

using kernel::refuse;
constexpr int fields_of_term = 5, fields_of_connection = 3, fields_of_channel = 5;
constexpr int fields_of_branch = 7, fields_of_slow = 5;

pmt::pmt_t dictionary(std::initializer_list<std::pair<const char*, pmt::pmt_t>> entries)
{
    pmt::pmt_t result = pmt::make_dict();
    for (const auto& [key, value] : entries)
        result = pmt::dict_add(result, pmt::mp(key), value);
    return result;
}

pmt::pmt_t pack(const std::vector<int>& values)
{
    return pmt::init_s32vector(values.size(), values);
}

pmt::pmt_t pack(const std::vector<sample>& values)
{
    return pmt::init_c32vector(values.size(), values);
}

pmt::pmt_t pack(const std::vector<term>& terms)
{
    std::vector<int> flat;
    for (const term& t : terms)
        flat.insert(flat.end(), {t.family, t.order, t.delay, t.lag, t.input});
    return pack(flat);
}

pmt::pmt_t pack(const std::vector<channel_change>& channels)
{
    std::vector<double> flat;
    for (const channel_change& c : channels)
        flat.insert(flat.end(),
                    {c.delay, c.image.real(), c.image.imag(), c.offset.real(), c.offset.imag()});
    return pmt::init_f64vector(flat.size(), flat);
}

pmt::pmt_t pack(const subarray_tables& tables)
{
    std::vector<int> shapes;
    std::vector<sample> values;
    for (const table_branch& b : tables.branches) {
        shapes.insert(shapes.end(), {b.sum, b.signal, b.delay, b.envelope, b.envelope_delay,
                                     b.conjugate, b.turns});
        values.insert(values.end(), b.values.begin(), b.values.end());
    }
    std::vector<double> slow;
    for (const auto& [stream, state] : tables.slow)
        slow.insert(slow.end(), {double(stream), double(state.peak), state.samples, state.usual,
                                 state.initial});
    return dictionary({{"first_stages", pmt::from_long(tables.first_stages)},
                       {"neighbours", pack(tables.neighbours)},
                       {"following", pack(tables.following)},
                       {"slow", pmt::init_f64vector(slow.size(), slow)},
                       {"converters", pmt::from_long(tables.converters)},
                       {"branches", pack(shapes)},
                       {"values", pack(values)},
                       {"spans", pmt::init_f32vector(tables.spans.size(), tables.spans)},
                       {"weights", pack(tables.weights)}});
}

pmt::pmt_t pack(const word_lengths& words)
{
    return dictionary({{"bits", pmt::from_long(words.bits)},
                       {"table_entries", pmt::from_long(words.table_entries)},
                       {"weight_bits", pmt::from_long(words.weight_bits)},
                       {"converter_bits", pmt::from_long(words.converter_bits)},
                       {"full_scale", pmt::from_double(words.full_scale)}});
}

bool has(const pmt::pmt_t& from, const char* key)
{
    return pmt::dict_has_key(from, pmt::mp(key));
}

pmt::pmt_t field(const pmt::pmt_t& from, const char* key, bool (*is_right)(pmt::pmt_t),
                 const char* type)
{
    const pmt::pmt_t value = pmt::dict_ref(from, pmt::mp(key), pmt::PMT_NIL);
    if (!value || !is_right(value))
        refuse("the message needs '", key, "' as ", type);
    return value;
}

bool is_dictionary(pmt::pmt_t value)
{
    return pmt::is_dict(value);
}

std::vector<int> integers(const pmt::pmt_t& from, const char* key, std::size_t group = 1)
{
    auto values = pmt::s32vector_elements(field(from, key, pmt::is_s32vector, "an s32vector"));
    if (values.size() % group)
        refuse("'", key, "' must hold groups of ", group, " integers");
    return values;
}

std::vector<sample> samples(const pmt::pmt_t& from, const char* key)
{
    return pmt::c32vector_elements(field(from, key, pmt::is_c32vector, "a c32vector"));
}

std::vector<double> reals(const pmt::pmt_t& from, const char* key, std::size_t group = 1)
{
    if (!has(from, key))
        return {};
    auto values = pmt::f64vector_elements(field(from, key, pmt::is_f64vector, "an f64vector"));
    if (values.size() % group)
        refuse("'", key, "' must hold groups of ", group, " numbers");
    return values;
}

std::vector<term> terms(const pmt::pmt_t& from, const char* key)
{
    std::vector<term> found;
    const auto flat = integers(from, key, fields_of_term);
    for (auto t = flat.begin(); t != flat.end(); t += fields_of_term)
        found.push_back({t[0], t[1], t[2], t[3], t[4]});
    return found;
}

double real(const pmt::pmt_t& from, const char* key)
{
    const auto is_real = [](pmt::pmt_t p) { return pmt::is_real(p) || pmt::is_integer(p); };
    return pmt::to_double(field(from, key, is_real, "a real number"));
}

std::uint64_t whole(const pmt::pmt_t& from, const char* key)
{
    const auto is_whole = [](pmt::pmt_t p) {
        return pmt::is_uint64(p) || (pmt::is_integer(p) && pmt::to_long(p) >= 0);
    };
    return pmt::to_uint64(field(from, key, is_whole, "a whole number"));
}

int count_in(const pmt::pmt_t& from, const char* key)
{
    return std::min<std::uint64_t>(whole(from, key), INT32_MAX);
}

word_lengths unpack_words(const pmt::pmt_t& from)
{
    return {count_in(from, "bits"), count_in(from, "table_entries"), count_in(from, "weight_bits"),
            count_in(from, "converter_bits"), real(from, "full_scale")};
}

subarray_tables unpack_tables(const pmt::pmt_t& from)
{
    subarray_tables tables{
        count_in(from, "first_stages"), count_in(from, "converters"),
        kernel::branches_of(integers(from, "branches", fields_of_branch), samples(from, "values")),
        pmt::f32vector_elements(field(from, "spans", pmt::is_f32vector, "an f32vector")),
        samples(from, "weights")};
    if (has(from, "following")) {
        tables.neighbours = integers(from, "neighbours");
        tables.following = samples(from, "following");
    }
    const auto flat = reals(from, "slow", fields_of_slow);
    for (auto s = flat.begin(); s != flat.end(); s += fields_of_slow) {
        kernel::check_range("a slow signal's stream", s[0], 0, limits::subarrays);
        tables.slow.push_back({int(s[0]), {s[1] != 0, s[2], float(s[3]), float(s[4])}});
    }
    return tables;
}

subarray_coefficients unpack_subarray(const pmt::pmt_t& from)
{
    subarray_coefficients subarray{real(from, "beam_deg"),
                                   samples(from, "crosstalk"),
                                   samples(from, "dpd"),
                                   {},
                                   samples(from, "weights"),
                                   integers(from, "chain_signals"),
                                   integers(from, "chain_of_element")};
    const auto flat = integers(from, "connections", fields_of_connection);
    for (auto c = flat.begin(); c != flat.end(); c += fields_of_connection)
        subarray.connections.push_back({c[0], c[1], c[2] != 0});
    if (has(from, "first_dpd"))
        subarray.first_dpd = samples(from, "first_dpd");
    if (has(from, "elevation_deg"))
        subarray.elevation_deg = real(from, "elevation_deg");
    if (has(from, "tables"))
        subarray.tables = unpack_tables(field(from, "tables", is_dictionary, "a dictionary"));
    return subarray;
}

coefficient_set unpack(const pmt::pmt_t& message)
{
    const auto is_text = [](pmt::pmt_t p) { return pmt::is_symbol(p); };
    const auto is_list = [](pmt::pmt_t p) { return pmt::is_vector(p) || pmt::is_tuple(p); };
    coefficient_set set;
    set.number = whole(message, "number");
    set.scheme = pmt::symbol_to_string(field(message, "scheme", is_text, "a symbol"));
    set.bypass = pmt::to_bool(field(message, "bypass", pmt::is_bool, "a boolean"));
    set.spacing = real(message, "spacing");
    set.chain_ports = count_in(message, "chain_ports");
    set.terms = terms(message, "terms");
    if (has(message, "first_terms"))
        set.first_terms = terms(message, "first_terms");
    if (has(message, "max_input"))
        set.max_input = real(message, "max_input");
    set.places = reals(message, "places");
    set.scan_deg = reals(message, "scan_deg");
    if (has(message, "phase_bits"))
        set.phase_bits = count_in(message, "phase_bits");
    if (has(message, "words"))
        set.words = unpack_words(field(message, "words", is_dictionary, "a dictionary"));
    set.channels = channels_in(message);
    const pmt::pmt_t subarrays = pmt::to_tuple(field(message, "subarrays", is_list, "a tuple"));
    for (std::size_t k = 0; k < pmt::length(subarrays); ++k)
        set.subarrays.push_back(unpack_subarray(pmt::tuple_ref(subarrays, k)));
    return set;
}

bool read_each(const pmt::pmt_t& message, const pmt::pmt_t& key, const pmt::pmt_t& otherwise,
               std::vector<double>& values)
{
    static const pmt::pmt_t list = pmt::mp("subarrays");
    try {
        const pmt::pmt_t all = pmt::dict_ref(message, list, pmt::PMT_NIL);
        if (pmt::length(all) != values.size())
            return false;
        for (std::size_t k = 0; k < values.size(); ++k) {
            const auto part = pmt::is_tuple(all) ? pmt::tuple_ref(all, k) : pmt::vector_ref(all, k);
            values[k] = pmt::to_double(pmt::dict_ref(part, key, otherwise));
        }
        return true;
    } catch (const std::logic_error&) {
        return false;
    }
}

} // namespace

const pmt::pmt_t& set_tag_key()
{
    static const pmt::pmt_t key = pmt::mp("mmpw_set");
    return key;
}

const pmt::pmt_t& beams_tag_key()
{
    static const pmt::pmt_t key = pmt::mp("mmpw_beams");
    return key;
}

std::optional<std::uint64_t> number_in(const pmt::pmt_t& message)
{
    static const pmt::pmt_t key = pmt::mp("number");
    try {
        return pmt::to_uint64(pmt::dict_ref(message, key, pmt::PMT_NIL));
    } catch (const std::logic_error&) {
        return std::nullopt;
    }
}

bool read_beams(const pmt::pmt_t& message, std::vector<double>& beams_deg)
{
    static const pmt::pmt_t key = pmt::mp("beam_deg");
    return read_each(message, key, pmt::PMT_NIL, beams_deg);
}

bool read_elevations(const pmt::pmt_t& message, std::vector<double>& elevations_deg)
{
    static const pmt::pmt_t key = pmt::mp("elevation_deg"), level = pmt::from_double(0);
    return read_each(message, key, level, elevations_deg);
}

std::vector<channel_change> channels_in(const pmt::pmt_t& message)
{
    std::vector<channel_change> found;
    if (!message || !pmt::is_dict(message))
        return found;
    const auto flat = reals(message, "channels", fields_of_channel);
    for (auto c = flat.begin(); c != flat.end(); c += fields_of_channel)
        found.push_back({c[0], sample(c[1], c[2]), sample(c[3], c[4])});
    return found;
}

int elements_on_few_converters(const pmt::pmt_t& message)
{
    static const pmt::pmt_t list = pmt::mp("subarrays"), tables = pmt::mp("tables"),
                            converters = pmt::mp("converters"), weights = pmt::mp("weights");
    try {
        const pmt::pmt_t all = pmt::dict_ref(message, list, pmt::PMT_NIL);
        for (std::size_t k = 0; k < pmt::length(all); ++k) {
            const auto part = pmt::is_tuple(all) ? pmt::tuple_ref(all, k) : pmt::vector_ref(all, k);
            const pmt::pmt_t own = pmt::dict_ref(part, tables, pmt::PMT_NIL);
            if (pmt::is_null(own))
                return 0;
            const long count = pmt::to_long(pmt::dict_ref(own, converters, pmt::PMT_NIL));
            const long elements =
                pmt::length(pmt::dict_ref(own, weights, pmt::PMT_NIL)) / std::max(count, 1L);
            if (count < elements)
                return elements;
        }
    } catch (const std::logic_error&) {
    }
    return 0;
}

pmt::pmt_t to_message(const coefficient_set& set)
{
    const pmt::pmt_t subarrays = pmt::make_vector(set.subarrays.size(), pmt::PMT_NIL);
    for (std::size_t k = 0; k < set.subarrays.size(); ++k) {
        const subarray_coefficients& subarray = set.subarrays[k];
        std::vector<int> connections;
        for (const connection& c : subarray.connections)
            connections.insert(connections.end(), {c.node, c.source, c.weighted});
        pmt::vector_set(subarrays, k,
                        dictionary({{"beam_deg", pmt::from_double(subarray.beam_deg)},
                                    {"elevation_deg", pmt::from_double(subarray.elevation_deg)},
                                    {"crosstalk", pack(subarray.crosstalk)},
                                    {"dpd", pack(subarray.dpd)},
                                    {"first_dpd", pack(subarray.first_dpd)},
                                    {"connections", pack(connections)},
                                    {"weights", pack(subarray.weights)},
                                    {"chain_signals", pack(subarray.chain_signals)},
                                    {"chain_of_element", pack(subarray.chain_of_element)}}));
        if (subarray.tables.converters != 0)
            pmt::vector_set(subarrays, k,
                            pmt::dict_add(pmt::vector_ref(subarrays, k), pmt::mp("tables"),
                                          pack(subarray.tables)));
    }
    const pmt::pmt_t message =
        dictionary({{"number", pmt::from_uint64(set.number)},
                    {"scheme", pmt::mp(set.scheme)},
                    {"bypass", pmt::from_bool(set.bypass)},
                    {"spacing", pmt::from_double(set.spacing)},
                    {"chain_ports", pmt::from_long(set.chain_ports)},
                    {"terms", pack(set.terms)},
                    {"first_terms", pack(set.first_terms)},
                    {"max_input", pmt::from_double(set.max_input)},
                    {"places", pmt::init_f64vector(set.places.size(), set.places)},
                    {"phase_bits", pmt::from_long(set.phase_bits)},
                    {"channels", pack(set.channels)},
                    {"scan_deg", pmt::init_f64vector(set.scan_deg.size(), set.scan_deg)},
                    {"subarrays", pmt::to_tuple(subarrays)}});
    return set.words.bits ? pmt::dict_add(message, pmt::mp("words"), pack(set.words)) : message;
}

coefficient_set from_message(const pmt::pmt_t& message)
{
    if (!message || !pmt::is_dict(message))
        refuse("a coefficient message must be a dictionary");
    try {
        return kernel::transmit_plan(unpack(message)).set;
    } catch (const pmt::wrong_type&) {
        refuse("a coefficient message and its subarrays must be dictionaries");
    }
}

} // namespace gr::mmpw
