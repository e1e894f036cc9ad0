// Filters and sums on whole arrays, for training, without the interpreter lock.
#include "kernel/learning.h"
#include "bindings.h"
#include "kernel/checks.h"
#include "kernel/cpu.h"
#include "kernel/filters.h"

namespace gr::mmpw::bindings
{
namespace
{

using real_array = py::array_t<float, py::array::c_style | py::array::forcecast>;
using any_stride = py::array_t<sample, py::array::forcecast>;

sample_array filter(const sample_array& samples, const real_array& taps)
{
    kernel::check_range("the number of taps", taps.size(), 1, samples.size() + 1);
    sample_array filtered(samples.size() - taps.size() + 1);
    sample* out = filtered.mutable_data();
    const py::gil_scoped_release unlocked;
    const kernel::denormals_off guard;
    kernel::filter(samples.data(), taps.data(), taps.size(), out, filtered.size());
    return filtered;
}

sample_array resample(const sample_array& samples, const real_array& taps, double first,
                      double step, py::ssize_t count)
{
    kernel::check_size("the taps' axes", taps.ndim(), 2);
    kernel::check_range("the step", step, 1e-3, 1e3);
    for (const double place : {first, first + step * std::max<py::ssize_t>(count - 1, 0)})
        kernel::check_range("a place", place, -0.5, samples.size() - taps.shape(1) + 0.49);
    sample_array moved(count);
    sample* out = moved.mutable_data();
    const kernel::farrow_taps farrow{taps.data(), int(taps.shape(0)), int(taps.shape(1))};
    const py::gil_scoped_release unlocked;
    kernel::resample(samples.data(), farrow, first, step, out, count);
    return moved;
}

std::vector<kernel::strided> as_strided(const std::vector<any_stride>& rows, py::ssize_t count)
{
    std::vector<kernel::strided> found;
    for (const any_stride& row : rows) {
        if (row.ndim() != 1 || row.size() != count || row.strides(0) % py::ssize_t(sizeof(sample)))
            kernel::refuse("each row must be a vector of ", count, " samples");
        found.push_back({row.data(), row.strides(0) / py::ssize_t(sizeof(sample))});
    }
    return found;
}

py::array correlate(const std::vector<any_stride>& first, const std::vector<any_stride>& second)
{
    const py::ssize_t count = first.empty() ? 0 : first[0].size();
    const auto a = as_strided(first, count), b = as_strided(second, count);
    std::vector<std::complex<double>> sums;
    {
        const py::gil_scoped_release unlocked;
        sums = kernel::correlate(a, b, count);
    }
    return py::array_t<std::complex<double>>({a.size(), (b.empty() ? a : b).size()}, sums.data());
}

sample_array drive_steps(py::handle curve, float damping, const sample_array& drives,
                         const sample_array& misses)
{
    kernel::check_size("misses", misses.size(), drives.size());
    const std::vector<sample> gains = to_samples(curve);
    sample_array steps(drives.size());
    sample* out = steps.mutable_data();
    const py::gil_scoped_release unlocked;
    kernel::drive_steps(gains, damping, drives.data(), misses.data(), out, drives.size());
    return steps;
}

} // namespace

void bind_learning(py::module_& module)
{
    module.def("filter", &filter);
    module.def("resample", &resample);
    module.def("correlate", &correlate);
    module.def("drive_steps", &drive_steps);
    module.def("energy", [](const sample_array& x) { return kernel::energy(x.data(), x.size()); });
}

} // namespace gr::mmpw::bindings
