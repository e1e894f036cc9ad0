#include "kernel/transmit.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/mix.h"
#include "kernel/network.h"

#include <algorithm>

namespace gr::mmpw::kernel
{
namespace
{

constexpr std::size_t longest_past = 2 * limits::delay; // what two stages can reach back
constexpr std::size_t kept_structures = 10;             // more than there are sets on their way

//! Of `count` items from `start`, only those before `end` exist.
void read_or_silence(planes& into, int first, const sample* items, int width, std::size_t start,
                     std::size_t end, int count)
{
    const int present = std::min<std::size_t>(end - std::min(start, end), count);
    if (present > 0)
        into.read(items + start * width, first, width, present);
    into.silence(first, width, present, count);
}

} // namespace

transmit_stages::transmit_stages(const transmit_plan& plan, int predistorted)
    : d_predistorted(predistorted), d_term_ports(plan.terms),
      d_crosstalk_ports(plan.crosstalk_inputs), d_streams(plan.subarrays), d_columns(plan.elements)
{
    for (int k = 0; k < plan.subarrays && predistorted == all_subarrays; ++k)
        d_inputs.push_back({std::vector<sample>(longest_past), 1});
    for (const int width : {1, d_crosstalk_ports})
        if (predistorted >= 0 && width > 0)
            d_inputs.push_back({std::vector<sample>(longest_past * width), width});
    reserve(plan);
}

void transmit_stages::reserve(const transmit_plan& plan)
{
    const int rows =
        std::max({plan.signals, plan.set.chain_ports, d_term_ports, d_crosstalk_ports});
    if (rows > d_signals.rows())
        d_signals = planes(rows);
    for (const table_plan& tables : plan.tables)
        d_tables.reserve(tables);
    d_bit_true.reserve(plan.words);
    d_slow.reserve(plan.slow.size(), table_sums::stretch);
    if (d_predistorted != no_subarray && plan.tables.empty())
        structure_for(plan);
}

void transmit_stages::check_ports(const transmit_plan& plan) const
{
    if (d_predistorted == all_subarrays) {
        if (d_converter_ports > 0 && plan.converters > d_converter_ports)
            refuse("the set needs ", plan.converters, " converters, but the block has ports for ",
                   d_converter_ports);
        return;
    }
    if (!plan.tables.empty())
        refuse("a set of tables runs in the whole transmitter, and not in the separate blocks");
    if (plan.terms > d_term_ports || plan.crosstalk_inputs > d_crosstalk_ports)
        refuse("the set has ", plan.terms, " terms and ", plan.crosstalk_inputs,
               " crosstalk inputs, but the separate blocks have ports for ", d_term_ports, " and ",
               d_crosstalk_ports);
}

transmit_stages::structure& transmit_stages::structure_for(const transmit_plan& plan)
{
    const coefficient_set& set = plan.set;
    const auto found = std::find_if(d_structures.begin(), d_structures.end(), [&](const auto& s) {
        return s.terms == set.terms && s.first_terms == set.first_terms;
    });
    if (found != d_structures.end()) {
        d_structures.splice(d_structures.begin(), d_structures, found);
        return *found;
    }
    if (d_structures.size() >= kept_structures)
        d_structures.erase(std::prev(d_structures.end(), 1 + (&d_structures.back() == d_running)));
    structure made{set.terms, set.first_terms, {}};
    for (int k = 0; k < (d_predistorted == all_subarrays ? plan.subarrays : 1); ++k)
        made.subarrays.emplace_back(set, std::max(plan.crosstalk_inputs, d_crosstalk_ports));
    return d_structures.emplace_front(std::move(made));
}

/*! feed(start, end, length) fills the predistorters' inputs from each input's `items`, and
 * use(start, length) runs them for those outputs.
 */
template <class Feed, class Use>
void transmit_stages::run_predistorters(const transmit_plan& plan, const sample* const* items,
                                        std::size_t count, std::size_t available, Feed feed,
                                        Use use)
{
    const std::size_t end = std::max(count, available), ahead = plan.span.ahead;
    const auto feed_unused = [&](std::size_t first, std::size_t last, std::size_t present) {
        in_tiles(last - first, [&](std::size_t start, int length) {
            feed(first + start, present, length);
            for (std::size_t k = 0; k < d_running->subarrays.size(); ++k)
                d_running->subarrays[k].sum(plan.set, k + std::max(d_predistorted, 0), d_signals[0],
                                            length);
        });
    };
    bool afresh = false;
    if (plan.identity != d_running_plan) {
        structure* wanted = &structure_for(plan);
        // Only plain terms have a history that does not depend on the set.
        afresh = wanted != d_running || ahead > 0 || !plan.set.first_terms.empty();
        d_running = wanted;
        d_running_plan = plan.identity;
    }
    for (input& from : d_inputs)
        from.items = from.past.data();
    if (afresh)
        feed_unused(longest_past - plan.span.back, longest_past, longest_past);
    for (input& from : d_inputs)
        from.items = *items++;
    if (afresh)
        feed_unused(0, ahead, end);
    in_tiles(count, [&](std::size_t start, int length) {
        feed(ahead + start, end, length);
        use(start, length);
    });
    remember(count);
}

//! Makes `count` of the items at hand the past.
void transmit_stages::remember(std::size_t count)
{
    for (auto& [past, width, used] : d_inputs) {
        const std::size_t fresh = std::min(count, longest_past) * width;
        std::copy(past.begin() + fresh, past.end(), past.begin());
        std::copy_n(used + count * width - fresh, fresh, past.end() - fresh);
    }
}

void transmit_stages::mix_crosstalk(const transmit_plan& plan, int subarray, planes& into,
                                    int first, int count)
{
    const sample* mu = plan.set.subarrays[subarray].crosstalk.data();
    mix({mu, plan.crosstalk_inputs, plan.subarrays}, d_streams, 0, into, first, count);
}

void transmit_stages::write_drives(const transmit_plan& plan, int subarray,
                                   const int* chain_signals, sample* drives, int count)
{
    const int first = subarray * plan.elements;
    for (int l = 0; l < plan.elements; ++l) {
        const int chain = plan.chain_of_element[subarray][l];
        const row signal = d_signals[chain_signals ? chain_signals[chain] : chain];
        d_columns[l] = {signal, plan.phase_shifters[first + l]};
    }
    write_weighted(drives + first, d_columns.data(), plan.elements, count,
                   plan.subarrays * plan.elements);
}

void transmit_stages::estimate_crosstalk(const transmit_plan& plan, const sample* const* streams,
                                         sample* const* crosstalk, std::size_t count)
{
    const int width = std::max(d_crosstalk_ports, 1), used = plan.crosstalk_inputs;
    in_tiles(count, [&](std::size_t start, int length) {
        for (int k = 0; k < plan.subarrays; ++k)
            d_streams.read(streams[k] + start, k, 1, length);
        d_signals.silence(used, width - used, 0, length);
        for (int k = 0; k < plan.subarrays; ++k) {
            mix_crosstalk(plan, k, d_signals, 0, length);
            d_signals.write(crosstalk[k] + start * width, 0, width, length, width);
        }
    });
}

void transmit_stages::predistort(const transmit_plan& plan, const sample* const* inputs,
                                 sample* terms, std::size_t count, std::size_t available)
{
    const auto feed = [&](std::size_t start, std::size_t end, int length) {
        planes& into = d_running->subarrays[0].inputs();
        read_or_silence(into, stream_signal, d_inputs[0].items, 1, start, end, length);
        if (d_crosstalk_ports > 0)
            read_or_silence(into, first_crosstalk, d_inputs[1].items, d_crosstalk_ports, start, end,
                            length);
    };
    run_predistorters(plan, inputs, count, available, feed, [&](std::size_t start, int length) {
        d_running->subarrays[0].evaluate(plan.set, d_predistorted, d_signals, length);
        d_signals.silence(plan.terms, d_term_ports - plan.terms, 0, length);
        d_signals.write(terms + start * d_term_ports, 0, d_term_ports, length, d_term_ports);
    });
}

void transmit_stages::post_weight(const transmit_plan& plan, int subarray, bool bypass,
                                  const sample* terms, sample* chains, std::size_t count)
{
    const network& net = plan.network_of(subarray, bypass);
    const int ports = plan.set.chain_ports, used = net.chain_signals.size();
    in_tiles(count, [&](std::size_t start, int length) {
        sample* items = chains + start * ports;
        if (used < ports)
            std::fill_n(items, length * ports, sample());
        d_signals.read(terms + start * d_term_ports, 0, d_term_ports, length);
        run_network(net, d_signals, length);
        for (int chain = 0; chain < used; ++chain)
            d_columns[chain] = {d_signals[net.chain_signals[chain]], 1};
        write_weighted(items, d_columns.data(), used, length, ports);
    });
}

void transmit_stages::beamform(const transmit_plan& plan, const sample* const* chains,
                               sample* drives, std::size_t count)
{
    const int ports = plan.set.chain_ports;
    in_tiles(count, [&](std::size_t start, int length) {
        for (int k = 0; k < plan.subarrays; ++k) {
            d_signals.read(chains[k] + start * ports, 0, ports, length);
            write_drives(plan, k, nullptr, drives + start * plan.phase_shifters.size(), length);
        }
    });
}

void transmit_stages::write_subarray(const transmit_plan& plan, int subarray, sample* drives,
                                     int count)
{
    predistorter& dpd = d_running->subarrays[subarray];
    const std::optional<fan_out>& last = plan.fan_outs[subarray];
    const bool fanned = last && d_converter_ports == 0;
    const network& net = fanned ? last->inner() : plan.network_of(subarray, false);
    if (net.plain) {
        dpd.sum(plan.set, subarray, d_signals[plan.terms], count);
    } else if (const wide_sums& wide = plan.wide[subarray]; wide.pays() && d_converter_ports == 0) {
        dpd.evaluate(plan.set, subarray, wide, d_signals, count);
        run_network(wide.rest, d_signals, count);
    } else {
        dpd.evaluate(plan.set, subarray, d_signals, count);
        run_network(net, d_signals, count);
    }
    write_items(plan, subarray, drives, count);
}

int transmit_stages::item_width(const transmit_plan& plan) const
{
    return plan.subarrays * (d_converter_ports > 0 ? d_converter_ports : plan.elements);
}

void transmit_stages::write_items(const transmit_plan& plan, int subarray, sample* items, int count)
{
    if (d_converter_ports > 0)
        write_converters(plan, subarray, items, count);
    else if (const std::optional<fan_out>& last = plan.fan_outs[subarray])
        last->write(d_signals, items + subarray * plan.elements, count, item_width(plan));
    else
        write_drives(plan, subarray, plan.network_of(subarray, false).chain_signals.data(), items,
                     count);
}

void transmit_stages::write_converters(const transmit_plan& plan, int subarray, sample* items,
                                       int count)
{
    const std::vector<int>& chains = plan.network_of(subarray, false).chain_signals;
    const bool tables = !plan.tables.empty();
    const int used = tables ? plan.tables[subarray].converters.size() : chains.size();
    for (int port = 0; port < d_converter_ports; ++port) {
        const int carried = std::min(port, used - 1);
        d_columns[port] = {d_signals[tables ? carried : chains[carried]],
                           port < used ? 1.0f : 0.0f};
    }
    write_weighted(items + subarray * d_converter_ports, d_columns.data(), d_converter_ports, count,
                   item_width(plan));
}

//! But for their slow states, tables make each stretch afresh from the streams around it.
void transmit_stages::run_tables(const transmit_plan& plan, const sample* const* streams,
                                 sample* items, std::size_t count, std::size_t available)
{
    const denormals_off guard;
    const std::ptrdiff_t end = std::max(count, available);
    for (std::size_t start = 0; start < count; start += table_sums::stretch) {
        const int length = std::min<std::size_t>(table_sums::stretch, count - start);
        d_slow.advance(streams, start, length, plan.span.ahead, end);
        for (int k = 0; k < plan.subarrays; ++k) {
            const table_plan& tables = plan.tables[k];
            const std::vector<slow_signal>& slow = plan.set.subarrays[k].tables.slow;
            for (const auto [signal, into] : tables.streams) {
                const int number = signal - plan.subarrays;
                const int stream = number < 0 ? signal : slow[number].stream;
                const known_samples known{streams[stream], end, d_inputs[stream].past.data(),
                                          longest_past};
                d_tables.read(tables, into, known, start, length);
                if (number >= 0)
                    d_slow.weigh(slow[number], d_tables.signals()[into], -tables.span.back,
                                 std::min<std::ptrdiff_t>(length + tables.span.ahead, end - start));
            }
            d_tables.prepare(tables, length);
            const std::optional<fan_out>& last = plan.fan_outs[k];
            for (int from = 0; from < length; from += tile) {
                const int part = std::min(tile, length - from);
                d_tables.add_up(tables, d_signals, from, part);
                if (d_converter_ports == 0)
                    run_network(last ? last->inner() : plan.network_of(k, false), d_signals, part);
                write_items(plan, k, items + (start + from) * item_width(plan), part);
            }
        }
    }
    pass_over(streams, count);
}

void transmit_stages::run_words(const transmit_plan& plan, const sample* const* streams,
                                sample* items, std::size_t count, std::size_t available)
{
    known_samples known[limits::subarrays];
    for (int k = 0; k < plan.subarrays; ++k)
        known[k] = {streams[k], std::ptrdiff_t(std::max(count, available)), d_inputs[k].past.data(),
                    longest_past};
    const bool converters = d_converter_ports > 0;
    const int pitch = item_width(plan), width = pitch / plan.subarrays;
    for (std::size_t start = 0; start < count; start += bit_true::stretch) {
        const int length = std::min<std::size_t>(bit_true::stretch, count - start);
        for (int k = 0; k < plan.subarrays; ++k) {
            const word_plan& own = plan.words[k];
            const planes& words = d_bit_true.run(own, k, known, start, length, converters);
            const int used = converters ? own.second.sums.size() : width;
            for (int n = 0; n < width; ++n) {
                const sample turn =
                    converters ? float(n < used) : plan.phase_shifters[k * width + n];
                d_columns[n] = {words[std::min(n, used - 1)], turn * float(own.step)};
            }
            write_weighted(items + start * pitch + k * width, d_columns.data(), width, length,
                           pitch);
        }
    }
    pass_over(streams, count);
}

//! Keeps the streams' past for the predistorters of terms, which did not run on these samples.
void transmit_stages::pass_over(const sample* const* streams, std::size_t count)
{
    for (input& from : d_inputs)
        from.items = *streams++;
    remember(count);
    d_running = nullptr;
    d_running_plan = 0;
}

void transmit_stages::transmit(const transmit_plan& plan, const sample* const* streams,
                               sample* drives, std::size_t count, std::size_t available)
{
    if (!plan.words.empty()) {
        d_slow.keep({});
        return run_words(plan, streams, drives, count, available);
    }
    d_bit_true.forget();
    d_slow.keep(plan.slow);
    if (!plan.tables.empty())
        return run_tables(plan, streams, drives, count, available);
    const auto feed = [&](std::size_t start, std::size_t end, int length) {
        for (int k = 0; k < plan.subarrays && plan.crosstalk_inputs > 0; ++k)
            read_or_silence(d_streams, k, d_inputs[k].items, 1, start, end, length);
        for (int k = 0; k < plan.subarrays; ++k) {
            planes& into = d_running->subarrays[k].inputs();
            read_or_silence(into, stream_signal, d_inputs[k].items, 1, start, end, length);
            if (plan.crosstalk_inputs > 0)
                mix_crosstalk(plan, k, into, first_crosstalk, length);
        }
    };
    run_predistorters(plan, streams, count, available, feed, [&](std::size_t start, int length) {
        for (int k = 0; k < plan.subarrays; ++k)
            write_subarray(plan, k, drives + start * item_width(plan), length);
    });
}

void evaluate_terms(const std::vector<term>& terms, const std::vector<const sample*>& signals,
                    sample* rows, std::size_t count)
{
    basis functions(terms, signals.size() - first_crosstalk);
    planes values(terms.size());
    const std::vector<sample> ones(terms.size(), 1);
    const auto evaluate = [&](std::size_t start, int length) {
        for (std::size_t signal = 0; signal < signals.size(); ++signal)
            if (signals[signal])
                read_or_silence(functions.inputs(), signal, signals[signal], 1, start, count,
                                length);
        functions.evaluate(ones.data(), values, length);
    };
    const std::size_t ahead = reach_of(terms).ahead;
    in_tiles(ahead, evaluate);
    in_tiles(count, [&](std::size_t start, int length) {
        evaluate(ahead + start, length);
        for (int q = 0; q < values.rows(); ++q)
            values.write(rows + q * count + start, q, 1, length, 1);
    });
}

} // namespace gr::mmpw::kernel
