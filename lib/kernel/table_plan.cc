#include "kernel/table_plan.h"
#include "kernel/checks.h"
#include "kernel/slow.h"

#include <algorithm>
#include <map>
#include <tuple>

namespace gr::mmpw::kernel
{
namespace
{

table_plan::by_remainder sorted_of(const std::array<sample, table_values>& values)
{
    table_plan::by_remainder made{};
    made.offset = values[table_offset_value];
    for (int n = 0; n < table_values; ++n) {
        made.values[n % table_overlap][0][n / table_overlap] = (values[n] - made.offset).real();
        made.values[n % table_overlap][1][n / table_overlap] = (values[n] - made.offset).imag();
    }
    return made;
}

//! Alike products in a row are run with no choice between them.
void put_in_order(std::vector<table_plan::product>& products)
{
    const auto kind = [](const table_plan::product& p) {
        return std::tuple(p.turns != 0, p.place_row >= 0, p.conjugate, p.row, p.delay);
    };
    std::stable_sort(products.begin(), products.end(),
                     [&](const auto& a, const auto& b) { return kind(a) < kind(b); });
    for (std::size_t n = products.size(); n-- > 1;) {
        table_plan::product &own = products[n - 1], &next = products[n];
        own.same_factor_next = own.place_row >= 0 && !own.turns && kind(own) == kind(next);
        own.sorted.offset += own.same_factor_next ? next.sorted.offset : 0;
    }
}

void check_branch(const table_branch& b, const subarray_tables& tables, int streams)
{
    check_range("a branch's sum", b.sum, 0, tables.first_stages + tables.converters - 1);
    const int readable = streams + (b.sum < tables.first_stages ? 0 : tables.first_stages);
    check_range("a branch's signal", b.signal, 0, readable - 1);
    check_range("a branch's envelope", b.envelope, -1, readable - 1);
    check_range("a branch's delay", b.delay, -limits::delay, limits::delay);
    const bool has_table = b.envelope >= 0;
    const int latest = has_table * limits::delay, most = has_table * limits::turns;
    check_range("the delay of a branch's envelope", b.envelope_delay, -latest, latest);
    check_range("a branch's turns", b.turns, -most, most);
    check_values("a table", {b.values.begin(), b.values.end()}, table_values);
}

void widen(reach& span, int delay, reach further = {})
{
    span = {std::max(span.back, further.back + delay), std::max(span.ahead, further.ahead - delay)};
}

} // namespace

std::vector<table_branch> branches_of(const std::vector<int>& shapes,
                                      const std::vector<sample>& values)
{
    constexpr int fields = 7;
    std::vector<table_branch> branches(shapes.size() / fields);
    check_size("the branches' fields", shapes.size(), branches.size() * fields);
    check_size("the tables", values.size(), branches.size() * table_values);
    for (std::size_t n = 0; n < branches.size(); ++n) {
        const int* b = &shapes[n * fields];
        branches[n] = {b[0], b[1], b[2], b[3], b[4], b[5] != 0, b[6]};
        std::copy_n(&values[n * table_values], table_values, branches[n].values.begin());
    }
    return branches;
}

table_plan::table_plan(const subarray_tables& tables, int plain_streams)
{
    check_range("the number of slow signals", tables.slow.size(), 0, limits::slow_states);
    for (const slow_signal& signal : tables.slow) {
        check_range("a slow signal's stream", signal.stream, 0, plain_streams - 1);
        check_state(signal.state);
    }
    const int stream_count = plain_streams + tables.slow.size();
    check_range("the number of first stages", tables.first_stages, 0, limits::amplifiers);
    check_range("the number of converters", tables.converters, 1, limits::amplifiers);
    check_range("the number of branches", tables.branches.size(), 0, limits::branches);
    check_size("spans", tables.spans.size(), stream_count + tables.first_stages);
    for (const float each : tables.spans)
        check_range("a span", each, 1e-18, 1e18);
    for (int n = 0; n < tables.first_stages; ++n)
        first_stages.push_back({rows++, {}});
    converters.resize(tables.converters, {-1, {}});

    std::map<int, int> stream_rows;
    std::map<std::pair<int, int>, int> derived_rows;
    const auto row_of = [&](int signal) {
        if (signal >= stream_count)
            return signal - stream_count;
        if (stream_rows.emplace(signal, rows).second)
            streams.push_back({signal, rows++});
        return stream_rows[signal];
    };
    const auto derived_from = [&](int signal, int turns) {
        const int from = row_of(signal);
        if (derived_rows.emplace(std::pair(signal, turns), rows).second)
            (signal < stream_count ? of_streams : of_first_stages)
                .push_back({from, rows++, turns, (table_pieces - 1) / tables.spans[signal]});
        return derived_rows[{signal, turns}];
    };
    reach of_first;
    for (const table_branch& b : tables.branches) {
        check_branch(b, tables, stream_count);
        if (b.envelope >= plain_streams && b.envelope < stream_count)
            refuse("a table follows a stream or a first stage, and no slow signal");
        product made{int(&b - tables.branches.data()), row_of(b.signal), b.delay, b.conjugate};
        made.gain = b.values[0];
        if (b.envelope >= 0) {
            made.place_row = derived_from(b.envelope, 0);
            made.turn_row = b.turns ? derived_from(b.envelope, b.turns) : -1;
            made.envelope_delay = b.envelope_delay;
            made.turns = b.turns;
            made.table = cubics::of(b.values.data());
            made.sorted = sorted_of(b.values);
        }
        const bool first = b.sum < tables.first_stages;
        (first ? first_stages[b.sum] : converters[b.sum - tables.first_stages])
            .products.push_back(made);
        if (first) {
            widen(of_first, b.delay);
            widen(of_first, b.envelope_delay);
        }
    }
    span = of_first;
    for (const table_branch& b : tables.branches)
        for (const auto& [signal, delay] :
             {std::pair(b.signal, b.delay), std::pair(b.envelope, b.envelope_delay)}) {
            widen(span, delay, signal >= stream_count ? of_first : reach{});
            if (signal >= stream_count)
                widen(inner_span, delay);
        }
    for (std::vector<sum>* sums : {&first_stages, &converters})
        for (sum& each : *sums) {
            put_in_order(each.products);
            for (product& p : each.products)
                p.share_row = share_row(p.place_row);
        }
}

} // namespace gr::mmpw::kernel
