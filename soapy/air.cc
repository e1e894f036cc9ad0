#include "air.h"
#include "kernel/checks.h"

#include <algorithm>
#include <utility>

namespace gr::mmpw::simulated
{
namespace
{

//! What a skew has beyond the kernel's reach, in whole samples.
std::size_t late_start(double skew)
{
    kernel::check_range("a channel's delay", skew, 0, 1 << 20);
    return std::ceil(std::max(skew - limits::channel_delay, 0.0));
}

} // namespace

air::air(array_description array, int receiver_count)
    : transmitter_gains_db(array.bank.max_input.size()), d_array(std::move(array)),
      d_waiting(channels()), d_faults(channels()),
      d_solver(kernel::array_plan(d_array.bank, d_array.coupling)), d_outputs(block * channels()),
      d_energies(channels())
{
    for (int number = 0; number < receiver_count; ++number)
        receivers.emplace_back(number);
    for (const auto& [key, rule] : setting_rules())
        d_settings[key] = rule.initial;
    set("angle_deg", "0");
}

//! Each channel has its image and its leak at a phase of its own. A short list of skews repeats.
std::vector<channel_change> air::faults(const std::vector<double>& skews) const
{
    kernel::check_range("the number of values in skew_samples", skews.size(), 1,
                        limits::amplifiers);
    const auto level = [&](const char* key) { return get(key) > -300 ? amplitude(get(key)) : 0; };
    std::vector<channel_change> all;
    bool perfect = true;
    for (int n = 0; n < channels(); ++n) {
        const double skew = skews[n % skews.size()];
        all.push_back({skew - late_start(skew),
                       std::polar<float>(level("tx_image_db"), 1 + 2.4 * n),
                       std::polar<float>(level("leak_db"), 2 + 3.9 * n)});
        perfect &= all.back() == channel_change{};
    }
    kernel::check_changes(all, channels());
    return perfect ? std::vector<channel_change>() : all;
}

kernel::array_plan air::with_gains(const std::string& text) const
{
    const std::vector<double> gains_db = parse_numbers("amplifier_gain_db", text);
    kernel::check_range("the number of values in amplifier_gain_db", gains_db.size(), 1,
                        channels());
    amplifier_bank bank = d_array.bank;
    for (std::size_t index = 0; index < gains_db.size() * bank.terms.size(); ++index)
        bank.coefficients[index] *= amplitude(gains_db[index / bank.terms.size()]);
    // Of the load curves, only the first: the gain with nothing coming back.
    const std::size_t loads = bank.curves.loads.size() / channels(),
                      slow = bank.curves.slow.size() / channels();
    for (std::size_t n = 0; n < gains_db.size(); ++n) {
        for (std::size_t index = 0; index < loads / load_curves; ++index)
            bank.curves.loads[n * loads + index] *= amplitude(gains_db[n]);
        for (std::size_t index = 0; index < slow; ++index)
            bank.curves.slow[n * slow + index] *= amplitude(gains_db[n]);
    }
    return kernel::array_plan(bank, d_array.coupling);
}

void air::rehearse(const std::string& key, const std::string& text) const
{
    if (key == "amplifier_gain_db")
        with_gains(text);
    else if (key == "skew_samples")
        faults(parse_numbers(key, text));
    else
        parse_setting(key, text);
}

void air::set(const std::string& key, const std::string& text)
{
    if (key == "amplifier_gain_db")
        return d_solver.replace(with_gains(text));
    rehearse(key, text);
    if (key == "skew_samples")
        d_skews = parse_numbers(key, text);
    else
        d_settings[key] = parse_setting(key, text);
    d_faults.set(faults(d_skews));
    for (int n = 0; n < channels(); ++n)
        d_waiting[n].resize(late_start(d_skews[n % d_skews.size()]));
    if (key == "angle_deg" || key == "elevation_deg" || key == "spacing") {
        const antenna_panel line{kernel::line_places(get("spacing"), channels())};
        d_antenna.emplace(1, d_array.panel.places.empty() ? line : d_array.panel,
                          std::vector{get("angle_deg")}, std::vector{get("elevation_deg")},
                          combining::array, 0, 0);
    }
}

int air::spend(const std::string& key, int most)
{
    const int taken = std::min<double>(most, d_settings.at(key));
    d_settings.at(key) -= taken;
    return taken;
}

void air::run(std::vector<sample>& sent, std::vector<sample>& received, std::size_t listening)
{
    convert(sent);
    start_late(sent);
    if (!d_faults.idle())
        d_faults.run(sent.data(), sent.data(), block);
    d_solver.run(sent.data(), d_outputs.data(), block);
    for (std::size_t n = 0; n < listening; ++n) {
        sample* field = receivers[n].next_block(d_written, get("delay_samples"));
        if (get("couplers") && int(n) < channels()) {
            const sample gain = std::polar<float>(1 - 0.1 * (n % 3), 1.3 * n);
            for (int t = 0; t < block; ++t)
                field[t] = gain * d_outputs[t * channels() + n];
        } else if (n == 0)
            d_antenna->combine(d_outputs.data(), &field, block);
    }
    d_written += block;
    tune();
    received.resize(d_reception.carrier.size() * listening);
    for (std::size_t n = 0; n < listening; ++n)
        receivers[n].receive(d_settings, d_reception, received.data() + n, listening);
}

void air::convert(std::vector<sample>& sent)
{
    const float steps = std::exp2(std::floor(get("bits")) - 1);
    const bool window_ends = (d_written + block) % limits::power_window == 0;
    for (int n = 0; n < channels(); ++n) {
        const float gain = get("full_scale") * amplitude(transmitter_gains_db[n]);
        double largest = 0;
        for (std::size_t index = n; index < sent.size(); index += channels()) {
            const std::complex<double> value = sent[index];
            const double power = value.real() * value.real() + value.imag() * value.imag();
            largest = std::max(largest, std::isnan(power) ? INFINITY : power);
            d_energies[n] += power;
            sent[index] = gain * quantised(sent[index], steps);
        }
        peak = std::max(peak, std::sqrt(largest));
        if (window_ends)
            peak_mean_power =
                std::max(peak_mean_power, std::exchange(d_energies[n], 0) / limits::power_window);
    }
}

void air::start_late(std::vector<sample>& sent)
{
    for (int n = 0; n < channels(); ++n) {
        std::deque<sample>& waiting = d_waiting[n];
        for (std::size_t index = n; index < sent.size() && !waiting.empty(); index += channels()) {
            waiting.push_back(std::exchange(sent[index], waiting.front()));
            waiting.pop_front();
        }
    }
}

void air::tune()
{
    constexpr double loop_hz = 1e3; // of the oscillator's loop, beyond which its phase noise falls
    const double radians = M_PI / 180, turn = 2 * M_PI / sample_rate_hz;
    const double wander = get("phase_drift_deg") * radians / std::sqrt(sample_rate_hz * block);
    const double advance = turn * get("frequency_offset_hz") + wander * d_normal(d_bits);
    const double kept = std::exp(-turn * loop_hz);
    const double jolt = get("phase_noise_deg") * radians * std::sqrt(1 - kept * kept);
    reception& now = d_reception;
    now.position = d_position;
    now.step = 1 + 1e-6 * get("clock_ppm");
    now.notch = std::min(turn * (get("notch_hz") + removes_dc * get("dc_notch_hz")), 0.5);
    now.filter = get("filter_hz") / sample_rate_hz;
    now.carrier.clear();
    const std::complex<double> step = std::polar(1.0, advance);
    std::complex<double> carrier = std::polar(1.0, d_phase);
    for (; d_position + half_filter < d_written; d_position += now.step, carrier *= step) {
        d_jitter = jolt > 0 ? kept * d_jitter + jolt * d_normal(d_bits) : 0;
        now.carrier.push_back(sample(jolt > 0 ? carrier * std::polar(1.0, d_jitter) : carrier));
    }
    d_phase = std::fmod(d_phase + advance * now.carrier.size(), 2 * M_PI);
}

} // namespace gr::mmpw::simulated
