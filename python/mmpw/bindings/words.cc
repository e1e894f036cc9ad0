// The bit-true model as plain values, from which the RTL is generated, and on whole numbers.
#include "bindings.h"
#include "kernel/bit_true.h"
#include "kernel/checks.h"
#include "kernel/plan.h"

namespace gr::mmpw::bindings
{
namespace
{

using kernel::word_plan;

py::object tap_of(word_plan::tap tap)
{
    return tap.row < 0 ? py::object(py::none()) : py::make_tuple(tap.row, tap.delay, tap.conjugate);
}

py::list sums_of(const std::vector<word_plan::sum>& sums)
{
    py::list all;
    for (const word_plan::sum& sum : sums) {
        py::list wires, products;
        for (const word_plan::wire& wire : sum.wires)
            wires.append(py::make_tuple(tap_of(wire.signal), wire.halves));
        for (const word_plan::product& p : sum.products)
            products.append(
                py::make_tuple(p.branch, tap_of(p.signal), tap_of(p.index), tap_of(p.phase),
                               py::array_t<std::int32_t>(
                                   {py::ssize_t(p.gains.size()), py::ssize_t(2)}, &p.gains[0].re)));
        all.append(py::make_tuple(sum.row, wires, products, sum.shift, sum.coarse, sum.bits));
    }
    return all;
}

py::tuple stage_of(const word_plan::stage& stage)
{
    py::list envelopes, phases;
    for (const auto& [signal, row, scale] : stage.envelopes)
        envelopes.append(py::make_tuple(signal, row, scale));
    for (const auto& [signal, other, row, power] : stage.phases)
        phases.append(py::make_tuple(signal, other, row, power));
    return py::make_tuple(envelopes, phases, sums_of(stage.sums));
}

py::list word_plans(py::handle set)
{
    py::list all;
    for (const word_plan& plan : kernel::transmit_plan(to_set(set)).words) {
        py::list streams, slow;
        for (const auto [number, row] : plan.streams)
            streams.append(py::make_tuple(number, row));
        for (const word_plan::slow& s : plan.slow_signals)
            slow.append(py::make_tuple(s.signal, s.row, s.peak, s.shift, s.usual, s.initial));
        all.append(py::dict("words"_a = fields_of(plan.lengths), "dropped"_a = plan.dropped,
                            "index_shift"_a = plan.index_shift, "limit"_a = plan.limit,
                            "lead"_a = plan.lead, "streams"_a = streams, "slow"_a = slow,
                            "first"_a = stage_of(plan.first), "second"_a = stage_of(plan.second),
                            "drives"_a = sums_of(plan.drives)));
    }
    return all;
}

//! Each set runs up to the sample at which the next one starts. Samples are whole steps.
sample_array run_words(const std::vector<std::pair<py::object, py::ssize_t>>& sets, int subarray,
                       const sample_array& streams, bool converters)
{
    kernel::check_size("the streams' axes", streams.ndim(), 2);
    const py::ssize_t count = streams.shape(1);
    std::vector<kernel::known_samples> known;
    for (py::ssize_t k = 0; k < streams.shape(0); ++k)
        known.push_back({streams.data() + k * count, count});
    kernel::bit_true model;
    sample_array out;
    py::ssize_t start = 0;
    for (std::size_t n = 0; n < sets.size(); ++n) {
        kernel::transmit_plan whole(to_set(sets[n].first));
        kernel::check_range("subarray", subarray, 0, whole.words.size() - 1.0);
        kernel::check_size("the streams", known.size(), whole.subarrays);
        word_plan& plan = whole.words[subarray];
        plan.step = 1;
        model.reserve(whole.words);
        const py::ssize_t width = converters ? plan.second.sums.size() : whole.elements;
        if (n == 0)
            out = sample_array({count, width});
        kernel::check_size("a later set's outputs", width, out.shape(1));
        const py::ssize_t end = n + 1 < sets.size() ? std::min(sets[n + 1].second, count) : count;
        for (int length; start < end; start += length) {
            length = std::min<py::ssize_t>(model.stretch, end - start);
            model.run(plan, subarray, known.data(), start, length, converters)
                .write(out.mutable_data(start), 0, width, length, width);
        }
    }
    return out;
}

} // namespace

word_lengths to_words(py::handle words)
{
    if (words.is_none())
        return {};
    const auto [bits, entries, weight_bits, converter_bits, full_scale] =
        words.cast<std::tuple<int, int, int, int, double>>();
    return {bits, entries, weight_bits, converter_bits, full_scale};
}

py::object fields_of(const word_lengths& words)
{
    if (words.bits == 0)
        return py::none();
    return py::make_tuple(words.bits, words.table_entries, words.weight_bits, words.converter_bits,
                          words.full_scale);
}

void bind_words(py::module_& module)
{
    module.attr("FEWEST_BITS") = limits::fewest_bits;
    module.attr("FEWEST_PART_BITS") = limits::fewest_part_bits;
    module.attr("MAX_BITS") = limits::bits;
    module.attr("MAX_TABLE_ENTRIES") = limits::table_entries;
    module.attr("LONGEST_SHIFT") = word_plan::longest_shift;
    module.attr("SCALE_BITS") = word_plan::scale_bits;
    module.def("word_plans", &word_plans);
    module.def("run_words", &run_words);
}

} // namespace gr::mmpw::bindings
