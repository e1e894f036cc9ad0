#include "settings.h"
#include "kernel/checks.h"

#include <locale>

namespace gr::mmpw::simulated
{

const std::map<std::string, setting_rule>& setting_rules()
{
    static const std::map<std::string, setting_rule> rules = {
        {"full_scale", {2.75, 1e-6, 1e6, "drive amplitude at the converters' full scale"}},
        {"bits", {14, 2, 24, "word length of the converters"}},
        {"spacing", {0.5, 0.01, 100, "between antennas, in wavelengths"}},
        {"angle_deg", {0, -90, 90, "where the receiver stands"}},
        {"elevation_deg", {0, -90, 90, "likewise"}},
        {"gain_db", {-20, -300, 100, "from one converter's full scale to the receiver's"}},
        {"noise_db", {-300, -300, 100, "noise against a field of power 1, before the gain"}},
        {"delay_samples", {0, 0, 1 << 27, "from the amplifiers to the receiver"}},
        {"frequency_offset_hz", {0, -1e12, 1e12, "of the receiver's oscillator"}},
        {"clock_ppm", {0, -1000, 1000, "by which the receiver's clock is slow"}},
        {"phase_drift_deg", {0, 0, 1e4, "deviation of a random walk of phase after a second"}},
        {"dc_db", {-300, -300, 0, "the receiver's DC, against its full scale"}},
        {"image_db", {-300, -300, -6, "the image that the receiver's IQ imbalance makes"}},
        {"tx_image_db", {-300, -300, -7, "the image that each transmit channel makes"}},
        {"leak_db", {-300, -300, 0, "each transmit channel's carrier, against a drive of 1"}},
        {"ripple_db", {0, 0, 12, "of the receiver's response, from peak to peak"}},
        {"notch_hz", {0, 0, 1e9, "corner of a DC notch that cannot be switched off"}},
        {"dc_notch_hz", {0, 0, 1e9, "corner of the notch that automatic DC removal makes"}},
        {"filter_hz", {1e12, 1, 1e12, "the analogue bandwidth"}},
        {"phase_noise_deg", {0, 0, 90, "deviation of the oscillator's phase"}},
        {"couplers", {0, 0, 1, "1: each receiver hears one amplifier. 0: the first hears the air"}},
        {"txBufferLength", {1 << 16, 1 << 14, 1 << 24, "samples in the transmit queue"}},
        {"paced", {1, 0, 1, "1: samples flow by the clock. 0: as fast as the host likes"}},
        {"unplugged", {0, 0, 1, "fault: the receiver hears only its noise"}},
        {"deaf", {0, 0, 1, "fault: the receiver gives no samples"}},
        {"old_driver", {0, 0, 1, "fault: a bladeRF's driver is of before 0.4.2"}},
        {"stuck_sources", {0, 0, 1, "fault: the clock and time sources stay as they are"}},
        {"no_reference", {0, 0, 1, "fault: an external clock source does not lock"}},
        {"broken_after", {1e9, 0, 1e9, "fault: setting up a stream throws after this many"}},
        {"lose_samples", {0, 0, 1e9, "fault: an overflow that loses this many, once"}},
        {"starve_samples", {0, 0, 1e9, "fault: an underflow that lasts this many, once"}},
    };
    return rules;
}

std::vector<double> parse_numbers(const std::string& key, const std::string& text)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    std::vector<double> numbers;
    while (!(stream >> std::ws).eof())
        if (!(stream >> numbers.emplace_back()))
            kernel::refuse("mmpwsim: ", key, " must be numeric, not '", text.substr(0, 40), "'");
    return numbers;
}

double parse_setting(const std::string& key, const std::string& text)
{
    const auto rule = setting_rules().find(key);
    if (rule == setting_rules().end()) {
        std::string known;
        for (const auto& entry : setting_rules())
            known += entry.first + ", ";
        kernel::refuse("mmpwsim has no setting ", key, "; it has ", known,
                       "skew_samples and amplifier_gain_db");
    }
    const auto numbers = parse_numbers(key, text == "true" ? "1" : text == "false" ? "0" : text);
    kernel::check_size(key.c_str(), numbers.size(), 1);
    kernel::check_range(key.c_str(), numbers[0], rule->second.low, rule->second.high);
    return numbers[0];
}

namespace
{

struct number_reader {
    double operator()(double low, double high)
    {
        if (place == numbers.size())
            kernel::refuse("mmpwsim: the array's description is cut off");
        kernel::check_range("a number in the array's description", numbers[place], low, high);
        return numbers[place++];
    }

    std::vector<sample> samples(std::size_t count)
    {
        std::vector<sample> values;
        while (values.size() < count)
            values.push_back({float((*this)(-1e30, 1e30)), float((*this)(-1e30, 1e30))});
        return values;
    }

    std::vector<double> numbers;
    std::size_t place = 0;
};

} // namespace

amplifier_curves parse_curves(const std::string& text, std::size_t amplifiers)
{
    number_reader next{parse_numbers("curves", text)};
    const std::size_t loads = next(0, load_curves), states = next(0, limits::slow_states);
    amplifier_curves curves;
    for (std::vector<float>* values : {&curves.spans, &curves.reaches})
        while (values->size() < amplifiers)
            values->push_back(next(0, 1e30));
    while (curves.states.size() < amplifiers * states)
        curves.states.push_back(
            {next(0, 1) != 0, next(0, 1e30), float(next(0, 1e30)), float(next(0, 1e30))});
    curves.loads = next.samples(amplifiers * loads * curve_values);
    curves.slow = next.samples(amplifiers * states * curve_values);
    return curves;
}

array_description parse_array(const std::string& text)
{
    number_reader next{parse_numbers("array", text)};
    const std::size_t amplifiers = next(1, limits::amplifiers), terms = next(1, limits::terms);
    array_description array;
    for (term& t : array.bank.terms = std::vector<term>(terms))
        for (int* field : {&t.family, &t.order, &t.delay, &t.lag, &t.input})
            *field = next(-1000, 1000);
    for (float& limit : array.bank.max_input = std::vector<float>(amplifiers))
        limit = next(0, 1e30);
    array.bank.coefficients = next.samples(amplifiers * terms);
    array.coupling = next.samples(amplifiers * amplifiers);
    if (next.place == next.numbers.size())
        return array;
    const std::size_t taps = next(0, limits::coupling_taps - 1);
    for (const sample value : next.samples(taps * amplifiers * amplifiers))
        array.coupling.push_back(value);
    array.panel = {std::vector<double>(2 * amplifiers), {0, 90}, {0, 360}, {}};
    for (double& value : array.panel.places)
        value = next(-1e6, 1e6);
    const std::vector<sample> gains = next.samples(amplifiers);
    for (int corner = 0; corner < 4; ++corner)
        for (const sample gain : gains)
            array.panel.patterns.insert(array.panel.patterns.end(), {gain, 0});
    return array;
}

} // namespace gr::mmpw::simulated
