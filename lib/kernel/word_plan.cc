#include "kernel/word_plan.h"
#include "kernel/checks.h"

#include <algorithm>
#include <map>

namespace gr::mmpw::kernel
{
namespace
{

using gain = std::complex<double>;
//! Without a full scale, the drives may grow to so many times the streams' peak.
constexpr double default_expansion = 2;
//! As the drive limiter has it, which then finds nothing left to do.
constexpr double limiter_headroom = 0.999;
constexpr int longest_slow_shift = 32;
//! A product keeps 23 bits and a sign, so that so many of them fit in 32.
constexpr std::size_t most_narrow_summands = 250;

int rounded(double value, int most)
{
    return std::clamp<double>(std::nearbyint(value), -most, most);
}

word_plan::word rounded(gain value, int most)
{
    return {rounded(value.real(), most), rounded(value.imag(), most)};
}

gain gain_at(const table_plan::cubics& table, double place)
{
    const int piece = std::min<double>(place, table_pieces - 1);
    gain value = 0;
    for (int power = 3; power >= 0; --power)
        value = value * (place - piece) +
                gain(table.factors[power][0][piece], table.factors[power][1][piece]);
    return value;
}

bool is_wired(const subarray_tables& tables, int converter)
{
    bool used = false, plain = converter == 0 || tables.following.empty();
    for (std::size_t n = converter; n < tables.weights.size(); n += tables.converters) {
        used |= tables.weights[n] == sample(1);
        plain &= tables.weights[n] == sample(1) || tables.weights[n] == sample(0);
    }
    return used && plain;
}

//! Of any antenna, on any beam.
double largest_weight(const subarray_tables& tables, int converter)
{
    const int shared = tables.converters - 1, elements = tables.weights.size() / tables.converters;
    const int neighbours = converter ? tables.neighbours.size() / elements : 0;
    double largest = 0;
    for (int n = 0; n < elements; ++n) {
        double size = std::abs(tables.weights[n * tables.converters + converter]);
        for (int m = 0; m < neighbours; ++m) {
            const sample* pair = &tables.following[2 * (n * neighbours + m) * shared];
            size +=
                std::hypot(std::abs(pair[converter - 1]), std::abs(pair[shared + converter - 1]));
        }
        largest = std::max(largest, size);
    }
    return largest;
}

bool is_identity(const subarray_tables& tables)
{
    const std::size_t width = tables.converters;
    bool identity = tables.weights.size() == width * width && tables.following.empty();
    for (std::size_t n = 0; n < tables.weights.size(); ++n)
        identity &= tables.weights[n] == sample(n / width == n % width);
    return identity;
}

void make_bundles(word_plan::sum& sum, int entries)
{
    std::map<int, std::size_t> open; // for each envelope
    for (std::size_t n = 0; n < sum.products.size(); ++n) {
        const word_plan::product& p = sum.products[n];
        if (p.index.row < 0)
            continue;
        if (!open.count(p.index.row) ||
            sum.bundles[open[p.index.row]].products.size() == word_plan::bundled) {
            open[p.index.row] = sum.bundles.size();
            sum.bundles.push_back({{}, p.index.delay, p.index.delay, {}});
            sum.bundles.back().entries.resize(word_plan::bundled * entries);
        }
        word_plan::bundle& own = sum.bundles[open[p.index.row]];
        for (int entry = 0; entry < entries; ++entry)
            own.entries[word_plan::bundled * entry + own.products.size()] =
                (p.gains[entry].re & 0xffff) + p.gains[entry].im * 0x10000;
        own.products.push_back(n);
        own.earliest = std::min(own.earliest, p.index.delay);
        own.latest = std::max(own.latest, p.index.delay);
    }
}

} // namespace

//! Fills a plan: it gives each signal its row when a branch first reads it, and rounds the gains.
class word_layout
{
public:
    word_layout(word_plan& plan, const subarray_tables& tables, int plain_streams, int inner_lead)
        : d_plan(plan), d_tables(tables), d_streams(plain_streams),
          d_first_stage(plain_streams + tables.slow.size()), d_inner_lead(inner_lead),
          d_bits(plan.lengths.bits), d_branches(tables.first_stages + tables.converters)
    {
        for (std::size_t n = 0; n < tables.branches.size(); ++n)
            d_branches[tables.branches[n].sum].push_back(n);
    }

    void add_sums(bool bypass)
    {
        const int first_stages = d_tables.first_stages;
        d_plan.rows = first_stages + d_tables.converters;
        for (int n = 0; n < first_stages; ++n)
            d_plan.first.sums.push_back(sum_of(n, 0, d_bits, 0.5, true));
        const int coarse = d_bits - d_plan.lengths.converter_bits;
        // The largest weight is the largest that its word holds.
        const double largest = 1 - std::ldexp(1, 1 - d_plan.lengths.weight_bits);
        for (int r = 0; r < d_tables.converters; ++r) {
            const bool wired = is_wired(d_tables, r), silent = bypass && r > 0;
            d_plan.d_boosts.push_back(wired ? 1 : largest_weight(d_tables, r) / largest);
            // A wired converter carries the signal, whose peaks are left for the limiter.
            d_plan.second.sums.push_back(sum_of(first_stages + r, coarse, d_bits + wired,
                                                silent ? 0 : d_plan.d_boosts[r], wired && !silent));
        }
    }

    void add_drives()
    {
        const int width = d_tables.converters;
        std::vector<bool> wired;
        for (int r = 0; r < width; ++r)
            wired.push_back(is_wired(d_tables, r));
        for (std::size_t first = 0; first < d_tables.weights.size(); first += width) {
            word_plan::sum made{d_plan.rows++, {}, {}, d_bits - 2 - d_plan.dropped, 0, d_bits + 1};
            for (int r = 0; r < width; ++r) {
                const word_plan::tap converter{d_plan.second.sums[r].row};
                if (!wired[r])
                    made.products.push_back({r, converter, {}, {}, {{0, 0}}});
                else if (d_tables.weights[first + r] == sample(1))
                    made.wires.push_back({converter, 2});
            }
            made.narrow = is_narrow(made);
            d_plan.drives.push_back(made);
        }
    }

    std::uint64_t shape() const
    {
        std::uint64_t hash = 14695981039346656037u; // FNV-1a
        const auto add = [&](std::initializer_list<int> values) {
            for (const int value : values)
                hash = (hash ^ std::uint32_t(value)) * 1099511628211u;
        };
        add({d_bits, d_plan.lengths.table_entries, d_streams, d_tables.first_stages});
        add({d_plan.rows, std::ilogb(d_plan.step), int(std::ldexp(mantissa(d_plan.step), 30))});
        for (const table_branch& b : d_tables.branches)
            add({b.sum, b.signal, b.delay, b.envelope, b.envelope_delay, b.turns});
        for (const word_plan::slow& each : d_plan.slow_signals)
            add({each.stream, each.peak, each.shift});
        return hash | 1;
    }

private:
    static double mantissa(double value) { return std::scalbn(value, -std::ilogb(value)); }

    bool is_narrow(const word_plan::sum& sum) const
    {
        return d_bits <= 16 && sum.wires.size() + sum.products.size() <= most_narrow_summands;
    }

    int steps_of(int signal) const { return signal < d_first_stage ? 1 : 2; }

    word_plan::stage& stage_after(int signal)
    {
        return signal < d_first_stage ? d_plan.first : d_plan.second;
    }

    word_plan::slow slow_of(const slow_signal& given)
    {
        const int shift = std::ilogb(given.state.samples);
        if (std::ldexp(1, shift) != given.state.samples || shift > longest_slow_shift)
            refuse("in fixed point, a slow state's time constant must be a power of two up to 2^",
                   longest_slow_shift, " samples, not ", given.state.samples);
        const auto level = [&](double power) {
            return rounded(power / (d_plan.step * d_plan.lengths.full_scale), 2 * d_plan.most);
        };
        const int stream = row_of(given.stream);
        return {given.stream,
                stream,
                d_plan.rows++,
                given.state.peak,
                shift,
                level(given.state.usual),
                level(given.state.initial)};
    }

    int row_of(int signal)
    {
        if (signal >= d_first_stage)
            return signal - d_first_stage;
        if (const auto known = d_rows.find(signal); known != d_rows.end())
            return known->second;
        if (signal < d_streams) {
            d_plan.streams.push_back({signal, d_plan.rows++});
            return d_rows[signal] = d_plan.streams.back().row;
        }
        d_plan.slow_signals.push_back(slow_of(d_tables.slow[signal - d_streams]));
        return d_rows[signal] = d_plan.slow_signals.back().row;
    }

    //! The tables' entries cover the span, or as much of it as a word can reach.
    const word_plan::envelope& envelope_of(int signal)
    {
        if (const auto known = d_envelopes.find(signal); known != d_envelopes.end())
            return known->second;
        const double span = std::min(d_tables.spans[signal] / (d_plan.step * steps_of(signal)),
                                     std::sqrt(2.0) * d_plan.most);
        const double scale =
            std::ldexp(d_plan.lengths.table_entries - 1, d_plan.index_shift) / span;
        const int from = row_of(signal);
        const word_plan::envelope made{from, d_plan.rows++,
                                       int(std::min(scale, (1 << word_plan::scale_bits) - 1.0))};
        stage_after(signal).envelopes.push_back(made);
        return d_envelopes[signal] = made;
    }

    int phase_of(int signal, int power)
    {
        if (const auto known = d_phases.find({signal, power}); known != d_phases.end())
            return known->second;
        const int from = power > 1 ? phase_of(signal, power - 1) : row_of(signal);
        const int other = power > 1 ? phase_of(signal, 1) : envelope_of(signal).row;
        stage_after(signal).phases.push_back({from, other, d_plan.rows, power > 1});
        return d_phases[{signal, power}] = d_plan.rows++;
    }

    word_plan::tap tap_of(const table_branch& b, int signal, int row, int delay, bool conjugate)
    {
        const int lead = signal < d_first_stage ? d_plan.lead : d_inner_lead;
        delay += lead - (b.sum < d_tables.first_stages ? d_inner_lead : 0);
        d_plan.deepest = std::max(d_plan.deepest, delay);
        return {row, delay, conjugate};
    }

    //! Each entry holds the gain in the middle of the magnitudes that lead to it.
    std::vector<gain> gains_of(const table_branch& b, double factor)
    {
        if (b.envelope < 0)
            return {factor * gain(b.values[0])};
        const auto table = table_plan::cubics::of(b.values.data());
        const double apart = std::ldexp(1, d_plan.index_shift) / envelope_of(b.envelope).scale;
        const double pieces =
            d_plan.step * steps_of(b.envelope) * (table_pieces - 1) / d_tables.spans[b.envelope];
        std::vector<gain> gains(d_plan.lengths.table_entries);
        for (std::size_t entry = 0; entry < gains.size(); ++entry)
            gains[entry] = factor * gain_at(table, (entry * apart + 0.5) * pieces);
        return gains;
    }

    //! \param factor on every branch, from a stream's steps to the sum's
    word_plan::sum sum_of(int number, int coarse, int bits, double factor, bool takes_wires)
    {
        word_plan::sum made{number, {}, {}, word_plan::longest_shift, coarse, bits};
        std::vector<std::vector<gain>> gains;
        double largest = 0;
        for (const int n : d_branches[number]) {
            const table_branch& b = d_tables.branches[n];
            const bool slow = b.signal >= d_streams && b.signal < d_first_stage;
            const double own =
                factor * (slow ? std::pow(d_plan.lengths.full_scale, 2) : steps_of(b.signal));
            word_plan::product p{
                n, tap_of(b, b.signal, row_of(b.signal), b.delay, b.conjugate), {}, {}, {}};
            if (takes_wires && !slow && b.envelope < 0 && b.values[0] == sample(1)) {
                made.wires.push_back({p.signal, int(2 * own)});
                continue;
            }
            if (b.envelope >= 0)
                p.index =
                    tap_of(b, b.envelope, envelope_of(b.envelope).row, b.envelope_delay, false);
            if (b.turns)
                p.phase = {phase_of(b.envelope, std::abs(b.turns)), p.index.delay, b.turns < 0};
            made.products.push_back(p);
            for (const gain each : gains.emplace_back(gains_of(b, own)))
                largest = std::max(largest, std::norm(each));
        }
        const auto unity = [&] { return std::ldexp(1, d_plan.dropped + made.shift + 1); };
        while (made.shift > 0 && std::sqrt(largest) * unity() > d_plan.most)
            --made.shift;
        const double one = unity();
        for (std::size_t n = 0; n < gains.size(); ++n)
            for (const gain each : gains[n])
                made.products[n].gains.push_back(rounded(each * one, d_plan.most));
        made.narrow = is_narrow(made);
        if (made.narrow)
            make_bundles(made, d_plan.lengths.table_entries);
        return made;
    }

    word_plan& d_plan;
    const subarray_tables& d_tables;
    const int d_streams, d_first_stage, d_inner_lead, d_bits;
    std::vector<std::vector<int>> d_branches; //!< of each sum
    std::map<int, int> d_rows;
    std::map<int, word_plan::envelope> d_envelopes;
    std::map<std::pair<int, int>, int> d_phases;
};

void check_lengths(const word_lengths& words)
{
    check_range("bits", words.bits, limits::fewest_bits, limits::bits);
    check_range("table_entries", words.table_entries, 2, limits::table_entries);
    if (words.weight_bits != 0)
        check_range("weight_bits", words.weight_bits, limits::fewest_part_bits, limits::bits);
    if (words.converter_bits != 0)
        check_range("converter_bits", words.converter_bits, limits::fewest_part_bits, limits::bits);
    if (words.full_scale != 0)
        check_range("full_scale", words.full_scale, 1e-18, 2e18);
}

word_lengths settled(word_lengths words, const coefficient_set& set)
{
    check_lengths(words);
    for (int* bits : {&words.weight_bits, &words.converter_bits})
        *bits = *bits ? std::min(*bits, words.bits) : words.bits;
    const bool open = words.full_scale == 0;
    for (const subarray_coefficients& each : set.subarrays)
        for (std::size_t k = 0;
             open && k < std::min(set.subarrays.size(), each.tables.spans.size()); ++k)
            words.full_scale = std::max(words.full_scale, default_expansion * each.tables.spans[k]);
    return words;
}

word_plan::word_plan(const subarray_tables& tables, const table_plan& laid_out, int plain_streams,
                     const word_lengths& given, bool bypass)
    : lengths(given), step(std::ldexp(given.full_scale, 1 - given.bits)),
      most((1 << (given.bits - 1)) - 1), dropped(std::max(given.bits - 8, 0)),
      // A span of half the full scale then gives a scale of 11 bits.
      index_shift(given.bits + 8 - std::ilogb(given.table_entries - 1)),
      limit(int(limiter_headroom * (most + 1)) - (1 << (given.bits - given.converter_bits))),
      lead(laid_out.span.ahead), back(laid_out.span.back)
{
    word_layout layout(*this, tables, plain_streams, laid_out.inner_span.ahead);
    layout.add_sums(bypass);
    if (!is_identity(tables))
        layout.add_drives();
    shape = layout.shape();
}

void word_plan::weigh(const sample* weights)
{
    const int grid = 1 << (lengths.bits - lengths.weight_bits), unity = (most + 1) / grid;
    for (sum& drive : drives) {
        for (product& p : drive.products) {
            const double boost = d_boosts[p.branch];
            const word made =
                rounded(gain(weights[p.branch]) * (boost > 0 ? unity / boost : 0), unity - 1);
            p.gains[0] = {made.re * grid, made.im * grid};
        }
        weights += d_boosts.size();
    }
}

} // namespace gr::mmpw::kernel
