#pragma once

#include <gnuradio/mmpw/values.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace gr::mmpw::bindings
{

namespace py = pybind11;
using namespace py::literals;
using sample_array = py::array_t<sample, py::array::c_style | py::array::forcecast>;

//! Each a centre and a width, and perhaps a power.
using carrier_rows = std::vector<std::vector<double>>;

void bind_values(py::module_& module);
void bind_kernels(py::module_& module);
void bind_learning(py::module_& module);
void bind_tables(py::module_& module);
void bind_words(py::module_& module);
void bind_blocks(py::module_& module);

template <class Value>
std::vector<Value> flattened(py::handle values)
{
    const auto array = values.cast<py::array_t<Value, py::array::c_style | py::array::forcecast>>();
    return {array.data(), array.data() + array.size()};
}

// Python's values are read by their attributes, so the same classes serve notebooks and blocks.
std::vector<sample> to_samples(py::handle values);
std::vector<term> to_terms(py::handle terms);
std::vector<channel_change> to_changes(py::handle channels);
std::vector<carrier> to_carriers(const carrier_rows& rows);
slow_state to_state(py::handle state);
subarray_tables to_tables(py::handle tables);
py::dict fields_of(const subarray_tables& tables);
word_lengths to_words(py::handle words);
py::object fields_of(const word_lengths& words);
coefficient_set to_set(py::handle set);
antenna_panel to_panel(py::handle array);
amplifier_bank to_bank(py::handle bank);
//! The fields of a set as plain Python values, for CoefficientSet.from_fields.
py::dict fields_of(const coefficient_set& set);

} // namespace gr::mmpw::bindings
