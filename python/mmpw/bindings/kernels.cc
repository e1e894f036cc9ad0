// The kernels on whole arrays, from rest, without the interpreter lock.
#include "bindings.h"
#include "kernel/array_threads.h"
#include "kernel/beam_weights.h"
#include "kernel/channels.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/limiter.h"
#include "kernel/peaks.h"
#include "kernel/transmit.h"

namespace gr::mmpw::bindings
{
namespace
{

void check_axis(const char* name, const sample_array& array, int axis, py::ssize_t size)
{
    if (array.ndim() != 2 || array.shape(axis) != size)
        kernel::refuse(name, " must be a matrix with ", size, axis ? " columns" : " rows");
}

sample_array evaluate_terms(py::handle shapes, const sample_array& stream,
                            const sample_array& crosstalk, const std::optional<sample_array>& x)
{
    const std::vector<term> terms = to_terms(shapes);
    kernel::check_terms(terms);
    check_axis("crosstalk", crosstalk, 1, stream.size());
    const int inputs = kernel::crosstalk_inputs(terms);
    if (crosstalk.shape(0) < inputs)
        kernel::refuse("the terms read ", inputs, " crosstalk inputs");
    if (kernel::reads_first_stage(terms))
        kernel::check_size("the first stage's output", x ? x->size() : 0, stream.size());
    std::vector signals{stream.data(), kernel::reads_first_stage(terms) && x ? x->data() : nullptr};
    for (int input = 0; input < inputs; ++input)
        signals.push_back(crosstalk.data() + input * stream.size());
    sample_array rows({py::ssize_t(terms.size()), stream.size()});
    sample* out = rows.mutable_data();
    const py::gil_scoped_release unlocked;
    kernel::evaluate_terms(terms, signals, out, stream.size());
    return rows;
}

sample_array limit_drives(const sample_array& drives, double full_scale, double max_power_db,
                          int together)
{
    check_axis("drives", drives, 0, drives.shape(0));
    kernel::limiter limiter(drives.shape(1), full_scale, max_power_db);
    limiter.turn_down_together(together);
    sample_array limited({drives.shape(0), drives.shape(1)});
    limiter.run(drives.data(), limited.mutable_data(), drives.shape(0));
    return limited;
}

sample_array change_channels(py::handle changes, const sample_array& drives)
{
    check_axis("drives", drives, 0, drives.shape(0));
    kernel::channel_changer changer(drives.shape(1));
    changer.set(to_changes(changes));
    if (changer.idle())
        return drives;
    sample_array changed({drives.shape(0), drives.shape(1)});
    changer.run(drives.data(), changed.mutable_data(), drives.shape(0));
    return changed;
}

//! With the latency taken out.
py::object reduce_peaks(const sample_array& stream, double peak, double bandwidth,
                        const carrier_rows& carriers)
{
    kernel::peak_canceller canceller(peak, bandwidth, to_carriers(carriers));
    const py::ssize_t late = canceller.latency(), count = stream.size();
    const std::vector<sample> silence(late);
    sample_array reduced(count + late);
    canceller.run(stream.data(), reduced.mutable_data(), count);
    canceller.run(silence.data(), reduced.mutable_data() + count, late);
    return reduced[py::slice(late, count + late, 1)];
}

using angles = std::vector<double>;

//! Direction, element and polarisation; or only what a receiver hears. NaN outside the patterns.
py::array_t<kernel::precise> far_fields(py::handle array, const angles& azimuths,
                                        const angles& elevations, bool both_polarisations)
{
    kernel::check_size("elevations", elevations.size(), azimuths.size());
    kernel::antennas antennas(to_panel(array));
    const py::ssize_t count = azimuths.size(), size = antennas.size(),
                      sides = 1 + both_polarisations;
    py::array_t<kernel::precise> found({count, size, sides});
    kernel::precise* out = found.mutable_data();
    const py::gil_scoped_release unlocked;
    for (py::ssize_t index = 0; index < count; ++index, out += size * sides) {
        const kernel::direction toward(azimuths[index], elevations[index]);
        if (!(both_polarisations ? antennas.fields(toward, out) : antennas.heard(toward, out)))
            std::fill_n(out, size * sides, NAN);
    }
    return found;
}

std::vector<kernel::precise> phase_shifters(const std::vector<std::array<double, 2>>& places,
                                            double azimuth, double elevation, int bits)
{
    std::vector<kernel::precise> values;
    for (const auto& place : places)
        values.push_back(kernel::phase_shifter(place.data(), {azimuth, elevation}, bits));
    return values;
}

using output = std::optional<py::array_t<sample, py::array::c_style>>;

//! The caller's own array saves a benchmark the cost of fresh pages.
sample_array items_for(const output& given, py::ssize_t count, py::ssize_t width)
{
    sample_array items = given ? sample_array(*given) : sample_array({count, width});
    check_axis("out", items, 0, count);
    check_axis("out", items, 1, width);
    return items;
}

sample_array transmit(const kernel::transmit_plan& plan, const sample_array& streams,
                      const output& given)
{
    check_axis("streams", streams, 0, plan.subarrays);
    const py::ssize_t count = streams.shape(1);
    std::vector<const sample*> rows;
    for (int k = 0; k < plan.subarrays; ++k)
        rows.push_back(streams.data() + k * count);
    sample_array drives = items_for(given, count, plan.phase_shifters.size());
    sample* out = drives.mutable_data();
    const py::gil_scoped_release unlocked;
    kernel::transmit_stages(plan).transmit(plan, rows.data(), out, count);
    return drives;
}

py::tuple amplify(const kernel::array_plan& plan, const sample_array& drives, const output& given)
{
    check_axis("drives", drives, 1, plan.amplifiers);
    const py::ssize_t count = drives.shape(0), width = plan.amplifiers;
    sample_array outputs = items_for(given, count + plan.lead, width);
    sample* out = outputs.mutable_data();
    kernel::threaded_array solver(plan);
    {
        const py::gil_scoped_release unlocked;
        const std::vector<sample> silence(plan.lead * width);
        solver.run(drives.data(), out, count);
        solver.run(silence.data(), out + count * width, plan.lead);
    }
    return py::make_tuple(outputs[py::slice(plan.lead, count + plan.lead, 1)],
                          solver.counts().unconverged,
                          solver.counts().passes / std::max<double>(count, 1));
}

} // namespace

void bind_kernels(py::module_& module)
{
    module.def("vector_targets", &kernel::vector_targets);
    module.def("vector_target", &kernel::vector_target);
    module.def("use_vector_target", &kernel::use_vector_target, "name"_a);
    module.def("far_fields", &far_fields);
    module.def("phase_shifters", &phase_shifters);
    module.def("precoding", &kernel::precoding);
    module.def("evaluate_terms", &evaluate_terms, "terms"_a, "stream"_a, "crosstalk"_a,
               "first_stage"_a = py::none());
    module.def("limit_drives", &limit_drives, "drives"_a, "full_scale"_a, "max_power_db"_a,
               "together"_a = 1);
    module.def("change_channels", &change_channels);
    module.def("reduce_peaks", &reduce_peaks, py::arg("stream"), py::arg("peak"),
               py::arg("bandwidth"), py::arg("carriers") = carrier_rows());
    py::class_<kernel::transmit_plan>(module, "TransmitPlan")
        .def(py::init([](py::handle set) { return kernel::transmit_plan(to_set(set)); }))
        .def("transmit", &transmit, "streams"_a, "out"_a = py::none());
    module.def("spin_multiply_adds", &kernel::spin_multiply_adds);
    py::class_<kernel::array_plan>(module, "ArrayPlan")
        .def(py::init([](py::handle bank, py::handle coupling) {
            const amplifier_bank amplifiers = to_bank(bank);
            const std::vector<sample> paths = to_samples(coupling);
            const py::gil_scoped_release unlocked;
            return kernel::array_plan(amplifiers, paths);
        }))
        .def_readonly("loop_gain", &kernel::array_plan::loop_gain)
        .def("amplify", &amplify, "drives"_a, "out"_a = py::none())
        .def("operations", &kernel::array_plan::operations);
}

} // namespace gr::mmpw::bindings
