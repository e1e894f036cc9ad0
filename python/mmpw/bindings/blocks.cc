#include "bindings.h"

#include <gnuradio/mmpw/beam_combiner.h>
#include <gnuradio/mmpw/capture_sink.h>
#include <gnuradio/mmpw/drive_limiter.h>
#include <gnuradio/mmpw/pa_array.h>
#include <gnuradio/mmpw/peak_reducer.h>
#include <gnuradio/mmpw/precoder.h>
#include <gnuradio/mmpw/transmit_blocks.h>

#include <pybind11/functional.h>

// Any Python object, under the name that help() is to show for it.
#define MMPW_SHOWN_AS(type, shown)                                                                 \
    struct type : pybind11::object {                                                               \
        PYBIND11_OBJECT_DEFAULT(type, object, [](PyObject*) { return true; })                      \
    };                                                                                             \
    template <>                                                                                    \
    struct pybind11::detail::handle_type_name<type> {                                              \
        static constexpr auto name = const_name(shown);                                            \
    }

MMPW_SHOWN_AS(set_object, "CoefficientSet");
MMPW_SHOWN_AS(bank_object, "AmplifierBank");
MMPW_SHOWN_AS(matrix_object, "numpy.ndarray");
MMPW_SHOWN_AS(panel_object, "AntennaArray");
MMPW_SHOWN_AS(array_object, "AntennaArray | None");

namespace gr::mmpw::bindings
{
namespace
{

using unlocked = py::call_guard<py::gil_scoped_release>;

template <class Block, class... Bases>
auto block_class(py::module_& module, const char* name, const char* summary)
{
    return py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>(
        module, name, summary);
}

template <class Block>
auto transmit_class(py::module_& module, const char* name, const char* summary)
{
    return block_class<Block, transmit_block, gr::sync_block>(module, name, summary);
}

//! A codebook is a set, its first entry, that has all the entries besides.
template <class Pointer>
Pointer with_entries(Pointer block, py::handle set)
{
    if (py::hasattr(set, "entries")) {
        std::vector<coefficient_set> entries;
        for (const py::handle entry : set.attr("entries"))
            entries.push_back(to_set(entry));
        block->set_codebook(entries);
    }
    return block;
}

template <class Block>
auto for_all_subarrays()
{
    return py::init(
        [](const set_object& set) { return with_entries(Block::make(to_set(set)), set); });
}

template <class Block>
auto for_one_subarray()
{
    return py::init([](const set_object& set, int index) {
        return with_entries(Block::make(to_set(set), index), set);
    });
}

combining to_combining(const std::string& mode)
{
    if (mode == "beams")
        return combining::beams;
    if (mode == "subarrays")
        return combining::subarrays;
    if (mode == "array")
        return combining::array;
    throw py::value_error("mode must be 'beams', 'subarrays' or 'array', not '" + mode + "'");
}

py::object fields_or_none(const std::optional<coefficient_set>& set)
{
    return set ? py::object(fields_of(*set)) : py::none();
}

py::object take(capture_sink& sink, double seconds, bool with_hops)
{
    std::optional<capture> taken;
    {
        const py::gil_scoped_release waiting;
        taken = sink.take(seconds);
    }
    if (!taken)
        return py::none();
    py::list streams;
    for (std::vector<sample>& stream : taken->streams) {
        auto* kept = new std::vector<sample>(std::move(stream));
        const py::capsule owner(kept, [](void* p) { delete static_cast<std::vector<sample>*>(p); });
        streams.append(sample_array(kept->size(), kept->data(), owner));
    }
    py::list hops;
    for (const capture::hop& hop : taken->hops)
        hops.append(py::make_tuple(hop.sample, hop.azimuths_deg, hop.elevations_deg));
    const py::object fields = fields_or_none(taken->set);
    return with_hops ? py::make_tuple(taken->start, streams, fields, hops)
                     : py::make_tuple(taken->start, streams, fields);
}

void bind_transmit_blocks(py::module_& module)
{
    block_class<transmit_block, gr::sync_block>(module, "transmit_block",
                                                "A block that runs one coefficient set at a time.")
        .def("coefficient_fields",
             [](const transmit_block& block) { return fields_of(block.coefficients()); })
        .def(
            "set_coefficients",
            [](transmit_block& block, const set_object& set) {
                with_entries(&block, set)->set_coefficients(to_set(set));
            },
            "coefficients"_a)
        .def("set_beams", &transmit_block::set_beams, "beams_deg"_a, unlocked())
        .def("latency", &transmit_block::latency, unlocked())
        .def("refused_messages", &transmit_block::refused_messages);

    transmit_class<crosstalk_estimator>(module, "crosstalk_estimator",
                                        "K streams in; output k is subarray k's crosstalk inputs.")
        .def(for_all_subarrays<crosstalk_estimator>(), "coefficients"_a);
    transmit_class<dual_input_dpd>(module, "dual_input_dpd",
                                   "One stream and its crosstalk inputs in, weighted terms out.")
        .def(for_one_subarray<dual_input_dpd>(), "coefficients"_a, "subarray"_a = 0);
    transmit_class<post_weighting>(module, "post_weighting",
                                   "One subarray's weighted terms in, its RF chains out.")
        .def(for_one_subarray<post_weighting>(), "coefficients"_a, "subarray"_a = 0)
        .def("set_bypass", &post_weighting::set_bypass, "closed"_a);
    transmit_class<beamformer>(module, "beamformer",
                               "Each subarray's RF chains in, all elements' drives out.")
        .def(for_all_subarrays<beamformer>(), "coefficients"_a);
    transmit_class<transmitter>(
        module, "transmitter",
        "K streams in; all elements' drives, or the converters' signals, out.")
        .def(py::init([](const set_object& set, int converters, int bits, int table_entries,
                         int weight_bits, int converter_bits, double full_scale) {
                 const word_lengths words{bits, table_entries, weight_bits, converter_bits,
                                          full_scale};
                 return with_entries(transmitter::make(to_set(set), converters, words), set);
             }),
             "coefficients"_a, "converters"_a = 0, "bits"_a = 0,
             "table_entries"_a = word_lengths().table_entries, "weight_bits"_a = 0,
             "converter_bits"_a = 0, "full_scale"_a = 0.0);
}

} // namespace

void bind_blocks(py::module_& module)
{
    bind_transmit_blocks(module);

    block_class<pa_array>(module, "pa_array", "Coupled amplifiers: drives in, outputs out.")
        .def(py::init([](const bank_object& bank, const matrix_object& coupling) {
                 const amplifier_bank amplifiers = to_bank(bank);
                 return pa_array::make(amplifiers, to_samples(coupling));
             }),
             "amplifiers"_a, "coupling"_a)
        .def(
            "set_coupling",
            [](pa_array& block, const matrix_object& coupling) {
                block.set_coupling(to_samples(coupling));
            },
            "coupling"_a)
        .def(
            "set_amplifiers",
            [](pa_array& block, const bank_object& bank) { block.set_amplifiers(to_bank(bank)); },
            "amplifiers"_a)
        .def("unconverged_samples", &pa_array::unconverged_samples);

    block_class<beam_combiner, gr::sync_block>(module, "beam_combiner",
                                               "The elements' outputs in, the far field out.")
        .def(py::init([](int subarrays, int elements, double spacing,
                         const std::vector<double>& angles_deg, const std::string& mode,
                         double noise_power, std::uint64_t seed,
                         const std::vector<double>& elevations_deg, const array_object& array) {
                 const combining kind = to_combining(mode);
                 if (!array.is_none())
                     return beam_combiner::make(subarrays, to_panel(array), angles_deg,
                                                elevations_deg, kind, noise_power, seed);
                 const auto line = beam_combiner::make(subarrays, elements, spacing, angles_deg,
                                                       kind, noise_power, seed);
                 line->set_directions(angles_deg, elevations_deg);
                 return line;
             }),
             "subarrays"_a, "elements"_a, "spacing"_a, "angles_deg"_a, "mode"_a = "beams",
             "noise_power"_a = 0.0, "seed"_a = 0, "elevations_deg"_a = std::vector<double>(),
             "array"_a = py::none())
        .def("set_directions", &beam_combiner::set_directions, "angles_deg"_a, "elevations_deg"_a,
             unlocked())
        .def("set_angles", &beam_combiner::set_angles, "angles_deg"_a, unlocked())
        .def("set_noise_power", &beam_combiner::set_noise_power, "noise_power"_a, unlocked());

    block_class<drive_limiter, gr::sync_block>(module, "drive_limiter",
                                               "Drives in; a safe stream for each channel out.")
        .def(py::init(&drive_limiter::make_padded), "elements"_a, "full_scale"_a, "max_power_db"_a,
             "channels"_a = std::vector<int>(), "phases_deg"_a = std::vector<double>(),
             "opened"_a = 0)
        .def("limited_samples", &drive_limiter::limited_samples);

    block_class<peak_reducer, gr::sync_block>(module, "peak_reducer",
                                              "Brings a stream's peaks down, within its carriers.")
        .def(py::init([](double peak, double bandwidth, const carrier_rows& carriers) {
                 return peak_reducer::make_for_carriers(peak, bandwidth, to_carriers(carriers));
             }),
             "peak"_a, "bandwidth"_a, "carriers"_a = carrier_rows())
        .def("set_peak", &peak_reducer::set_peak, "peak"_a, unlocked())
        .def("latency", &peak_reducer::latency);

    block_class<precoder, gr::sync_block>(module, "precoder",
                                          "A stream for each user in; one for each antenna out.")
        .def(py::init([](const panel_object& array) {
                 const std::vector<double> places = to_panel(array).places;
                 const py::object users = array.attr("users");
                 if (users.is_none())
                     throw py::value_error("a precoder needs an array that has users");
                 const auto block =
                     precoder::make(places, users.attr("pointing").cast<std::vector<double>>(),
                                    users.attr("zero_forcing").cast<bool>());
                 if (!users.attr("matrix").is_none())
                     block->set_matrix(to_samples(users.attr("matrix")));
                 return block;
             }),
             "array"_a)
        .def("set_beams", &precoder::set_beams, "beams_deg"_a, unlocked())
        .def(
            "set_matrix",
            [](precoder& block, const matrix_object& matrix) {
                block.set_matrix(to_samples(matrix));
            },
            "matrix"_a)
        .def("refused_messages", &precoder::refused_messages);

    block_class<capture_sink, gr::sync_block>(module, "capture_sink",
                                              "Keeps the stretches that another thread asks for.")
        .def(py::init(&capture_sink::make), "widths"_a, "on_start"_a = py::none())
        .def("request", &capture_sink::request, "length"_a, "set_number"_a = py::none(),
             "settle"_a = 0, unlocked())
        .def("set_holding", &capture_sink::set_holding, "holding"_a, unlocked())
        .def("set_across_hops", &capture_sink::set_across_hops, "across"_a, unlocked())
        .def("take", &take, "seconds"_a, "with_hops"_a = false)
        .def("current_set",
             [](const capture_sink& sink) { return fields_or_none(sink.current_set()); })
        .def("samples_seen", &capture_sink::samples_seen, unlocked())
        .def("told", &capture_sink::told)
        .def("stops_within", &capture_sink::stops_within, "seconds"_a, unlocked())
        .def("leave", &capture_sink::leave)
        .def("publish", &capture_sink::publish, "port"_a, "message"_a, unlocked());
}

} // namespace gr::mmpw::bindings
