// Tables as values, and one stage of them on whole arrays, for training.
#include "bindings.h"
#include "kernel/checks.h"
#include "kernel/slow.h"
#include "kernel/table_slopes.h"
#include "kernel/table_sums.h"

namespace gr::mmpw::bindings
{
namespace
{

kernel::table_plan one_stage(py::handle branches, py::handle values, py::handle spans,
                             const sample_array& signals, int sums)
{
    kernel::check_size("the signals' axes", signals.ndim(), 2);
    return {{0, sums, kernel::branches_of(flattened<int>(branches), to_samples(values)),
             flattened<float>(spans)},
            int(signals.shape(0))};
}

sample_array branch_sums(py::handle branches, py::handle values, py::handle spans,
                         const sample_array& signals, int count)
{
    const kernel::table_plan plan = one_stage(branches, values, spans, signals, count);
    sample_array sums({py::ssize_t(count), signals.shape(1)});
    sample* out = sums.mutable_data();
    const py::gil_scoped_release unlocked;
    kernel::sum_branches(plan, signals.data(), out, signals.shape(1));
    return sums;
}

py::tuple branch_slopes(py::handle branches, py::handle values, py::handle spans,
                        const sample_array& signals, const sample_array& pulls, bool by_values,
                        bool by_signals)
{
    kernel::check_size("the pulls' axes", pulls.ndim(), 2);
    const kernel::table_plan plan = one_stage(branches, values, spans, signals, pulls.shape(0));
    kernel::check_size("a row of pulls", pulls.shape(1), signals.shape(1));
    py::array_t<std::complex<double>> on_values(
        {py::ssize_t(by_values * py::len(values)), py::ssize_t(table_values)});
    sample_array on_signals({by_signals * signals.shape(0), signals.shape(1)});
    kernel::check_size("the values' rows", py::len(values), py::len(branches));
    std::complex<double>* const first = on_values.mutable_data();
    sample* const second = on_signals.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(first, on_values.size(), 0);
        std::fill_n(second, on_signals.size(), 0);
        kernel::pull_back(plan, signals.data(), pulls.data(), signals.shape(1),
                          by_values ? first : nullptr, by_signals ? second : nullptr);
    }
    return py::make_tuple(on_values, on_signals);
}

py::tuple slow_levels(py::handle given, const sample_array& signal)
{
    const slow_state state = to_state(given);
    kernel::check_state(state);
    py::array_t<float> levels(signal.size());
    const double last = kernel::follow_power(state, state.initial, signal.data(),
                                             levels.mutable_data(), signal.size());
    return py::make_tuple(levels, last);
}

} // namespace

slow_state to_state(py::handle state)
{
    const auto [peak, samples, usual, initial] =
        state.cast<std::tuple<bool, double, float, float>>();
    return {peak, samples, usual, initial};
}

subarray_tables to_tables(py::handle from)
{
    const int converters = from.attr("converters").cast<int>();
    kernel::check_range("the number of converters", converters, 1, limits::amplifiers);
    std::vector<slow_signal> slow;
    for (const py::handle signal : from.attr("slow"))
        slow.push_back({signal.attr("stream").cast<int>(), to_state(signal.attr("state"))});
    return {
        from.attr("first_stages").cast<int>(),
        converters,
        kernel::branches_of(flattened<int>(from.attr("branches")), to_samples(from.attr("values"))),
        flattened<float>(from.attr("spans")),
        to_samples(from.attr("weights")),
        flattened<int>(from.attr("neighbours")),
        to_samples(from.attr("following")),
        slow};
}

py::dict fields_of(const subarray_tables& tables)
{
    py::list branches;
    sample_array values({py::ssize_t(tables.branches.size()), py::ssize_t(table_values)});
    sample* value = values.mutable_data();
    for (const table_branch& b : tables.branches) {
        branches.append(py::make_tuple(b.sum, b.signal, b.delay, b.envelope, b.envelope_delay,
                                       b.conjugate, b.turns));
        value = std::copy(b.values.begin(), b.values.end(), value);
    }
    py::list slow;
    for (const auto& [stream, state] : tables.slow)
        slow.append(py::make_tuple(
            stream, py::make_tuple(state.peak, state.samples, state.usual, state.initial)));
    const py::ssize_t converters = tables.converters, elements = tables.weights.size() / converters;
    return py::dict("first_stages"_a = tables.first_stages, "branches"_a = branches,
                    "values"_a = values, "spans"_a = tables.spans,
                    "neighbours"_a = tables.neighbours, "slow"_a = slow,
                    "following"_a = sample_array(tables.following.size(), tables.following.data()),
                    "weights"_a = sample_array({elements, converters}, tables.weights.data()));
}

void bind_tables(py::module_& module)
{
    module.def("slow_levels", &slow_levels);
    module.def("branch_sums", &branch_sums);
    module.def("branch_slopes", &branch_slopes);
}

} // namespace gr::mmpw::bindings
