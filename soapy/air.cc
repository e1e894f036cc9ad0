#include "air.h"
#include "kernel/checks.h"

#include <algorithm>
#include <utility>

namespace gr::mmpw::simulated
{
namespace
{

constexpr int half_filter = 16, fractions = 4096;

double amplitude(double level_db)
{
    return std::pow(10, level_db / 20);
}

std::vector<float> interpolating_taps()
{
    std::vector<float> taps;
    for (int fraction = 0; fraction <= fractions; ++fraction)
        for (int tap = 1 - half_filter; tap <= half_filter; ++tap) {
            const double apart = tap - double(fraction) / fractions, x = M_PI * apart;
            const double turn = x / half_filter;
            const double blackman_harris = 0.35875 + 0.48829 * std::cos(turn) +
                                           0.14128 * std::cos(2 * turn) +
                                           0.01168 * std::cos(3 * turn);
            taps.push_back(x == 0 ? 1 : blackman_harris * std::sin(x) / x);
        }
    return taps;
}

sample quantised(sample value, float steps)
{
    const auto part = [steps](float x) {
        return std::isnan(x) ? 0 : std::rint(std::clamp(x * steps, -steps, steps - 1)) / steps;
    };
    return {part(value.real()), part(value.imag())};
}

} // namespace

air::air(array_description array)
    : transmitter_gains_db(array.bank.max_input.size()), d_array(std::move(array)),
      d_solver(kernel::array_plan(d_array.bank, d_array.coupling)), d_outputs(block * channels()),
      d_line(4 * block), d_taps(interpolating_taps()), d_energies(channels())
{
    for (const auto& [key, rule] : setting_rules())
        d_settings[key] = rule.initial;
    set("angle_deg", "0");
}

kernel::array_plan air::with_gains(const std::string& text) const
{
    const std::vector<double> gains_db = parse_numbers("amplifier_gain_db", text);
    kernel::check_range("the number of values in amplifier_gain_db", gains_db.size(), 1,
                        channels());
    amplifier_bank bank = d_array.bank;
    for (std::size_t index = 0; index < gains_db.size() * bank.terms.size(); ++index)
        bank.coefficients[index] *= amplitude(gains_db[index / bank.terms.size()]);
    return kernel::array_plan(bank, d_array.coupling);
}

void air::rehearse(const std::string& key, const std::string& text) const
{
    if (key == "amplifier_gain_db")
        with_gains(text);
    else
        parse_setting(key, text);
}

void air::set(const std::string& key, const std::string& text)
{
    if (key == "amplifier_gain_db")
        return d_solver.replace(with_gains(text));
    const double value = parse_setting(key, text);
    d_settings[key] = value;
    if (key == "angle_deg" || key == "elevation_deg" || key == "spacing") {
        const antenna_panel line{kernel::line_places(get("spacing"), channels())};
        d_antenna.emplace(1, d_array.panel.places.empty() ? line : d_array.panel,
                          std::vector{get("angle_deg")}, std::vector{get("elevation_deg")},
                          combining::array, 0, 0);
    }
    std::size_t size = d_line.size();
    while (size < get("delay_samples") + 4 * block)
        size *= 2;
    if (size > d_line.size())
        d_line.assign(size, sample());
}

int air::spend(const std::string& key, int most)
{
    const int taken = std::min<double>(most, d_settings.at(key));
    d_settings.at(key) -= taken;
    return taken;
}

void air::run(std::vector<sample>& sent, std::vector<sample>& received)
{
    convert(sent);
    d_solver.run(sent.data(), d_outputs.data(), block);
    sample* field = &d_line[d_written & (d_line.size() - 1)];
    d_antenna->combine(d_outputs.data(), &field, block);
    d_written += block;
    receive(received);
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

sample air::field_at(double position) const
{
    const std::int64_t whole = std::floor(position);
    const float* taps =
        &d_taps[std::size_t((position - whole) * fractions + 0.5) * 2 * half_filter];
    const std::size_t mask = d_line.size() - 1, first = whole + 1 - half_filter;
    sample even = 0, odd = 0;
    for (int tap = 0; tap < 2 * half_filter; tap += 2) {
        even += taps[tap] * d_line[(first + tap) & mask];
        odd += taps[tap + 1] * d_line[(first + tap + 1) & mask];
    }
    return even + odd;
}

void air::receive(std::vector<sample>& received)
{
    const float gain = amplitude(get("gain_db") + receiver_gain_db) / get("full_scale");
    const float noise = amplitude(get("noise_db")) * M_SQRT1_2, heard = get("unplugged") ? 0 : 1;
    const float steps = std::exp2(std::floor(get("bits")) - 1);
    const sample dc = std::polar<float>(amplitude(get("dc_db")), 0.7);
    const sample image = std::polar<float>(amplitude(get("image_db")), -1.9);
    const double delay = get("delay_samples"), step = 1 + 1e-6 * get("clock_ppm");
    const double wander = get("phase_drift_deg") * M_PI / 180 / std::sqrt(sample_rate_hz * block);
    const double advance =
        2 * M_PI * get("frequency_offset_hz") / sample_rate_hz + wander * d_normal(d_bits);
    const std::complex<double> turn = std::polar(1.0, advance);
    std::complex<double> carrier = std::polar<double>(gain, d_phase);
    received.clear();
    for (; d_position + half_filter < d_written; d_position += step, carrier *= turn) {
        const sample hiss = noise * sample{d_normal(d_bits), d_normal(d_bits)};
        const sample z = sample(carrier) * (heard * field_at(d_position - delay) + hiss);
        received.push_back(quantised(z + image * std::conj(z) + dc, steps));
    }
    d_phase = std::fmod(d_phase + advance * received.size(), 2 * M_PI);
}

} // namespace gr::mmpw::simulated
