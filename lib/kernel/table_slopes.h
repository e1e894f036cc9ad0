// For training: how an error that follows from a stage's sums moves with its tables and its
// signals.
#pragma once

#include "kernel/table_plan.h"

namespace gr::mmpw::kernel
{

/*! A *pull* on z is what moves the error by Re(pull* dz). From those on each sum, it adds those on
 * each branch's values to `on_values`, and those on each signal to `on_signals`. Either may be
 * null.
 *
 * The plan has no first stages. Signals and pulls are rows of `count` samples.
 */
MMPW_API void pull_back(const table_plan& plan, const sample* signals, const sample* pulls,
                        std::ptrdiff_t count, std::complex<double>* on_values, sample* on_signals);

} // namespace gr::mmpw::kernel
