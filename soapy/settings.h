// The simulated radio's settings, as text that device arguments can carry.
#pragma once

#include <gnuradio/mmpw/values.h>

#include <map>

namespace gr::mmpw::simulated
{

struct setting_rule {
    double initial, low, high;
    const char* meaning;
};

using settings = std::map<std::string, double>;

//! Every setting that is one number.
const std::map<std::string, setting_rule>& setting_rules();

//! Numbers with spaces between them. Throws std::invalid_argument, naming `key`.
std::vector<double> parse_numbers(const std::string& key, const std::string& text);
//! One number within the rule of `key`.
double parse_setting(const std::string& key, const std::string& text);

struct array_description {
    amplifier_bank bank;
    std::vector<sample> coupling;
    antenna_panel panel = {}; //!< without places, a line of the setting `spacing`
};

/*! The counts of amplifiers and of terms; each term's five integers; each max_input; then the
 * coefficients and the coupling, row by row, each as its real and imaginary part.
 *
 * More may follow: the count of the coupling's delayed taps, and those taps; each element's x and
 * y; and each element's own complex gain toward the receiver.
 */
array_description parse_array(const std::string& text);
//! The numbers of load curves and of slow states; then spans, reaches, states, loads and slow
//! gains.
amplifier_curves parse_curves(const std::string& text, std::size_t amplifiers);

} // namespace gr::mmpw::simulated
