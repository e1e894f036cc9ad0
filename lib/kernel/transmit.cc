#include "kernel/transmit.h"
#include "kernel/cpu.h"
#include "kernel/mix.h"
#include "kernel/network.h"

#include <algorithm>

namespace gr::mmpw::kernel
{

transmit_stages::transmit_stages(const transmit_plan& plan)
    : d_streams(plan.subarrays), d_columns(plan.elements)
{
    for (int k = 0; k < plan.subarrays; ++k)
        d_bases.emplace_back(plan.set.terms);
    reserve(plan);
}

void transmit_stages::reserve(const transmit_plan& plan)
{
    const int rows = std::max(plan.signals, plan.set.chain_ports);
    if (rows > d_signals.rows())
        d_signals = planes(rows);
}

void transmit_stages::read_streams(const sample* const* streams, std::size_t start, int count)
{
    for (int k = 0; k < d_streams.rows(); ++k)
        d_streams.read(streams[k] + start, k, 1, count);
}

void transmit_stages::mix_crosstalk(const transmit_plan& plan, int subarray, int count)
{
    const sample* mu = plan.set.subarrays[subarray].crosstalk.data();
    mix({mu, plan.crosstalk_inputs, plan.subarrays}, d_streams, 0, d_bases[subarray].inputs(), 1,
        count);
}

void transmit_stages::write_drives(const transmit_plan& plan, int subarray,
                                   const int* chain_signals, sample* drives, int count)
{
    const int first = subarray * plan.elements;
    for (int l = 0; l < plan.elements; ++l) {
        const int chain = plan.set.subarrays[subarray].chain_of_element[l];
        const row signal = d_signals[chain_signals ? chain_signals[chain] : chain];
        d_columns[l] = {signal, plan.phase_shifters[first + l]};
    }
    write_weighted(drives + first, d_columns.data(), plan.elements, count,
                   plan.subarrays * plan.elements);
}

void transmit_stages::estimate_crosstalk(const transmit_plan& plan, const sample* const* streams,
                                         sample* const* crosstalk, std::size_t count)
{
    const int width = plan.crosstalk_inputs;
    in_tiles(count, [&](std::size_t start, int length) {
        read_streams(streams, start, length);
        for (int k = 0; k < plan.subarrays; ++k) {
            if (width == 0) {
                std::fill_n(crosstalk[k] + start, length, sample());
                continue;
            }
            mix_crosstalk(plan, k, length);
            d_bases[k].inputs().write(crosstalk[k] + start * width, 1, width, length, width);
        }
    });
}

void transmit_stages::predistort(const transmit_plan& plan, int subarray, const sample* stream,
                                 const sample* crosstalk, sample* terms, std::size_t count)
{
    basis& dpd = d_bases[subarray];
    const int width = plan.crosstalk_inputs;
    in_tiles(count, [&](std::size_t start, int length) {
        dpd.inputs().read(stream + start, 0, 1, length);
        if (width > 0)
            dpd.inputs().read(crosstalk + start * width, 1, width, length);
        dpd.evaluate(plan.set.subarrays[subarray].dpd.data(), d_signals, length);
        d_signals.write(terms + start * plan.terms, 0, plan.terms, length, plan.terms);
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
        d_signals.read(terms + start * plan.terms, 0, plan.terms, length);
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

void transmit_stages::transmit(const transmit_plan& plan, const sample* const* streams,
                               sample* drives, std::size_t count)
{
    in_tiles(count, [&](std::size_t start, int length) {
        if (plan.crosstalk_inputs > 0)
            read_streams(streams, start, length);
        for (int k = 0; k < plan.subarrays; ++k) {
            d_bases[k].inputs().read(streams[k] + start, 0, 1, length);
            if (plan.crosstalk_inputs > 0)
                mix_crosstalk(plan, k, length);
            const sample* dpd = plan.set.subarrays[k].dpd.data();
            const fan_out* last = plan.fan_outs.empty() ? nullptr : &plan.fan_outs[k];
            const network& net = last ? last->inner() : plan.network_of(k, false);
            if (net.plain) {
                d_bases[k].sum(dpd, d_signals[plan.terms], length);
            } else {
                d_bases[k].evaluate(dpd, d_signals, length);
                run_network(net, d_signals, length);
            }
            const int pitch = plan.phase_shifters.size();
            sample* items = drives + start * pitch;
            if (last)
                last->write(d_signals, items + k * plan.elements, length, pitch);
            else
                write_drives(plan, k, net.chain_signals.data(), items, length);
        }
    });
}

void evaluate_terms(const std::vector<term>& terms, const sample* stream,
                    const sample* crosstalk_rows, sample* rows, std::size_t count)
{
    basis functions(terms);
    planes values(terms.size());
    const std::vector<sample> ones(terms.size(), 1);
    in_tiles(count, [&](std::size_t start, int length) {
        planes& inputs = functions.inputs();
        inputs.read(stream + start, 0, 1, length);
        for (int input = 1; input < inputs.rows(); ++input)
            inputs.read(crosstalk_rows + (input - 1) * count + start, input, 1, length);
        functions.evaluate(ones.data(), values, length);
        for (int q = 0; q < values.rows(); ++q)
            values.write(rows + q * count + start, q, 1, length, 1);
    });
}

} // namespace gr::mmpw::kernel
