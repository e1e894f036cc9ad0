#include "kernel/bit_true.h"

#include <algorithm>
#include <cmath>

namespace gr::mmpw::kernel
{
namespace
{

using std::int64_t;

int whole_granules(int count)
{
    return (count + granule - 1) / granule * granule;
}

//! The look-ups start at a multiple of four.
int depth_of(const word_plan& plan)
{
    return (plan.deepest + 3) / 4 * 4;
}

int64_t power_at(word_row words, int t)
{
    return int64_t(words.re[t]) * words.re[t] + int64_t(words.im[t]) * words.im[t];
}

int64_t weigh_by_level(const word_plan& plan, const word_plan::slow& slow, int64_t level,
                       word_rows rows, int length, bool follows_power)
{
    const word_row stream = rows[slow.signal], into = rows[slow.row];
    const int fraction = plan.lengths.bits - 1, most = plan.most, shift = slow.shift;
    const int count = whole_granules(length), usual = slow.usual;
    for (int t = 0; t < length; ++t) {
        const int64_t power = power_at(stream, t) >> fraction, kept = level - (level >> shift);
        if (follows_power)
            level = slow.peak ? std::max(power << shift, kept) : kept + power;
        into.re[t] = level >> shift;
    }
    std::fill(into.re + length, into.re + count, 0);
    for (int t = 0; t < count; ++t) {
        const int64_t excess = std::clamp(into.re[t] - usual, -most, most);
        into.re[t] = shifted(stream.re[t] * excess, fraction);
        into.im[t] = shifted(stream.im[t] * excess, fraction);
    }
    return level;
}

} // namespace

void bit_true::reserve(const std::vector<word_plan>& plans)
{
    d_memories.resize(std::max(d_memories.size(), plans.size()));
    for (std::size_t k = 0; k < plans.size(); ++k) {
        const word_plan& plan = plans[k];
        d_memories[k].delay_lines.reserve(2 * plan.rows * depth_of(plan));
        d_memories[k].slow.reserve(limits::slow_states);
        d_earlier.reserve(limits::slow_states);
        if (plan.rows > d_rows) {
            d_storage = hwy::AllocateAligned<std::int32_t>(word_rows::size_for(plan.rows));
            if (!d_storage)
                throw std::bad_alloc();
            std::fill_n(d_storage.get(), word_rows::size_for(plan.rows), 0);
            d_rows = plan.rows;
        }
        if (const int outputs = std::max(plan.drives.size(), plan.second.sums.size());
            outputs > d_out.rows()) {
            d_out = planes(outputs, stretch);
            d_scratch = planes(2, stretch);
        }
    }
}

void bit_true::forget()
{
    for (memory& kept : d_memories) {
        kept.shape = 0;
        kept.slow.clear();
    }
}

//! The levels that both plans follow go on, and the delay lines start from rest.
void bit_true::take_over(const word_plan& plan, memory& kept)
{
    const double power_step = plan.step * plan.lengths.full_scale;
    d_earlier.swap(kept.slow);
    kept.slow.clear();
    for (const word_plan::slow& slow : plan.slow_signals) {
        double level = std::ldexp(slow.initial, slow.shift);
        for (const auto& [other, earlier] : d_earlier)
            if (other.stream == slow.stream && other.peak == slow.peak && other.shift == slow.shift)
                level = earlier * kept.power_step / power_step;
        kept.slow.push_back(
            {slow, int64_t(std::min(level, std::ldexp(2 * plan.most, slow.shift)))});
    }
    kept.delay_lines.assign(2 * plan.rows * depth_of(plan), 0);
    kept.power_step = power_step;
    kept.shape = plan.shape;
}

//! Samples [start, start + length) of the streams go through both stages.
void bit_true::feed(const word_plan& plan, memory& kept, const known_samples* streams,
                    std::ptrdiff_t start, int length, bool follows_power)
{
    const word_rows rows{d_storage.get()};
    const int count = whole_granules(length), depth = depth_of(plan);
    const auto plane = [&](int number) { return rows[0].re + number * word_rows::stride; };
    for (int n = 0; n < 2 * plan.rows && depth > 0; ++n)
        std::copy_n(&kept.delay_lines[n * depth], depth, plane(n) - depth);
    for (const auto [stream, row] : plan.streams) {
        read_known(streams[stream], start, d_scratch[0], 0, length);
        round_to_words(d_scratch[0], 1 / plan.step, plan.most, rows[row], count);
    }
    for (std::size_t n = 0; n < kept.slow.size(); ++n)
        kept.slow[n].level = weigh_by_level(plan, plan.slow_signals[n], kept.slow[n].level, rows,
                                            length, follows_power);
    run_stage(plan, plan.first, rows, count);
    run_stage(plan, plan.second, rows, count);
    for (int n = 0; n < 2 * plan.rows && depth > 0; ++n)
        std::copy_n(plane(n) + length - depth, depth, &kept.delay_lines[n * depth]);
}

//! Where one that is `watched` passes the limit, all that are `sent` are turned down alike.
void bit_true::limit(const word_plan& plan, const word_plan::sum* watched, int watched_count,
                     const word_plan::sum* sent, int sent_count, int first_out, int length)
{
    const word_rows rows{d_storage.get()};
    const int count = whole_granules(length), fraction = plan.lengths.bits - 1;
    float* const peaks = d_scratch[1].re;
    std::fill_n(peaks, count, 0.0f);
    for (int n = 0; n < watched_count && watched != sent; ++n)
        to_floats(rows[watched[n].row], d_scratch[0], peaks, count);
    for (int n = 0; n < sent_count; ++n)
        to_floats(rows[sent[n].row], d_out[first_out + n], peaks, count);
    // Floats only pick out the samples that may need it.
    const float suspect = 0.9999f * plan.limit * plan.limit;
    for (int t = 0; t < length; ++t) {
        if (peaks[t] < suspect)
            continue;
        int64_t power = 0;
        for (int n = 0; n < watched_count; ++n)
            power = std::max(power, power_at(rows[watched[n].row], t));
        const int64_t size = std::max<int64_t>(int64_t(std::sqrt(double(power))) + 1, plan.limit);
        const int64_t gain = (int64_t(plan.limit) << fraction) / size;
        for (int n = 0; n < sent_count; ++n) {
            const int coarse = sent[n].coarse;
            const auto lowered = [&](int64_t value) {
                return saturated(shifted(value * gain, fraction + coarse), plan.most >> coarse) *
                       (1 << coarse);
            };
            d_out[first_out + n].re[t] = lowered(rows[sent[n].row].re[t]);
            d_out[first_out + n].im[t] = lowered(rows[sent[n].row].im[t]);
        }
    }
}

const planes& bit_true::run(const word_plan& plan, int subarray, const known_samples* streams,
                            std::ptrdiff_t start, int length, bool converters)
{
    memory& kept = d_memories[subarray];
    if (kept.shape != plan.shape) {
        take_over(plan, kept);
        feed(plan, kept, streams, start - plan.back, plan.back, false);
        feed(plan, kept, streams, start, plan.lead, true);
    }
    feed(plan, kept, streams, start + plan.lead, length, true);
    run_sums(plan, plan.drives, {d_storage.get()}, whole_granules(length));
    const std::vector<word_plan::sum>& sent = converters ? plan.second.sums : plan.drives;
    if (!plan.drives.empty())
        limit(plan, plan.drives.data(), plan.drives.size(), sent.data(), sent.size(), 0, length);
    for (std::size_t n = 0; n < plan.second.sums.size() && plan.drives.empty(); ++n)
        limit(plan, &plan.second.sums[n], 1, &plan.second.sums[n], 1, n, length);
    return d_out;
}

} // namespace gr::mmpw::kernel
