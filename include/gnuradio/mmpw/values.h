// The plain values that the blocks are made from. Nothing here depends on GNU Radio.
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::mmpw
{

using sample = std::complex<float>;

namespace limits
{
constexpr int amplifiers = 2048;
constexpr int subarrays = 64;
constexpr int order = 21;
constexpr int delay = 128;
constexpr int terms = 1024;
constexpr int branches = 8192;
constexpr int turns = 4;
//! Of one amplifier, and of one subarray's tables.
constexpr int slow_states = 32;
constexpr int angles = 4096;
constexpr int phase_bits = 16;
constexpr int coupling_taps = 64;
//! Samples by which one channel of a radio may be held back.
constexpr int channel_delay = 4096;
//! Samples over which the drive limiter holds the mean power.
constexpr int power_window = 16384;
//! Of the words in fixed point. Weights and converters may have fewer than the signals.
constexpr int fewest_bits = 6, fewest_part_bits = 2, bits = 24;
constexpr int table_entries = 4096;
} // namespace limits

//! What a term multiplies its envelope by. The first three are the paper's superscripts 0, 1 and 2,
//! and the only ones that an amplifier may have.
enum family {
    own = 0,              //!< s
    crosstalk = 1,        //!< c
    conjugate = 2,        //!< s^2 c*
    own_image = 3,        //!< s*
    envelope_alone = 4,   //!< 1
    own_square = 5,       //!< s^2
    lagged_own = 6,       //!< s^2 s*, in which s* lags and the envelope does not
    lagged_conjugate = 7, //!< s^2 c*, likewise
    on_first_stage = 8,   //!< added to any of these, it puts the first stage's x in place of s
};

//! One basis function of a predistorter or an amplifier.
struct term {
    int family = own;
    int order = 1; //!< degree in s and c together: s|s|^2, c|s|^2 and s^2 c* all have order 3
    int delay = 0; //!< samples; negative for a leading tap
    int lag = 0;   //!< further delay of the envelope alone
    int input = 0; //!< which crosstalk input is c

    bool operator==(const term& other) const
    {
        return family == other.family && order == other.order && delay == other.delay &&
               lag == other.lag && input == other.input;
    }
};

/*! One input of a summing node in a post-weighting network.
 *
 * Signals are numbered with the predistorter's terms first and the nodes after them, and a node
 * may only read signals before it.
 */
struct connection {
    int node = 0;
    int source = 0;
    bool weighted = false; //!< passes through a multiplier
};

/*! A level that follows a signal's power p over thousands of samples.
 *
 * As heat does, it gains (p - level) / samples with each sample. Or as a trap's charge does, it
 * loses level / samples, and is never below p.
 */
struct slow_state {
    bool peak = false;
    double samples = 1024;
    float usual = 0;   //!< is taken off the level before that is used
    float initial = 0; //!< the level before the first sample
};

//! A stream, times a slow state of its own power.
struct slow_signal {
    int stream = 0;
    slow_state state = {};
};

//! A table is a cubic B-spline of this many values, on 8 even knots from 0 to its envelope's span.
constexpr int table_values = 10;

/*! A delayed signal, times a table of a delayed envelope. Past its span, a table's last gain holds.
 *
 * Signals are numbered with all the streams first, then the subarray's slow signals, and then its
 * first stages.
 */
struct table_branch {
    int sum = 0; //!< that it adds to: the first stages are numbered first, and then the converters
    int signal = 0;
    int delay = 0;     //!< samples; negative to look ahead
    int envelope = -1; //!< the signal whose magnitude the table follows, or -1 for a plain gain
    int envelope_delay = 0;
    bool conjugate = false; //!< of `signal`
    int turns = 0;          //!< so many times the phase of the envelope's signal is added
    std::array<sample, table_values> values = {}; //!< a plain gain is the first
};

//! A predistorter of look-up tables. First stages read only streams and slow signals.
struct subarray_tables {
    int first_stages = 0;
    int converters = 0; //!< 0 where the subarray has no tables
    std::vector<table_branch> branches = {};
    std::vector<float> spans = {};    //!< of each signal's tables
    std::vector<sample> weights = {}; //!< elements x converters, row by row
    //! For weights that follow the beams: as many for each element, numbered through the array.
    std::vector<int> neighbours = {};
    /*! Elements x neighbours x 2 x the converters after the first. To its weights an element adds
     * these, times the cosine and the sine of each neighbour's phase shift less its own.
     */
    std::vector<sample> following = {};
    std::vector<slow_signal> slow = {};
};

struct subarray_coefficients {
    double beam_deg = 0;
    std::vector<sample> crosstalk;       //!< mu: crosstalk inputs x subarrays, row by row
    std::vector<sample> dpd;             //!< phi: one for each term
    std::vector<connection> connections; //!< in rising order of node
    std::vector<sample> weights;         //!< gamma: one for each weighted connection
    std::vector<int> chain_signals;      //!< the signal that each RF chain carries
    std::vector<int> chain_of_element;
    std::vector<sample> first_dpd = {}; //!< one for each term of the first stage
    double elevation_deg = 0;
    //! Where there are any, they run in place of the terms and the network. All subarrays or none.
    subarray_tables tables = {};
};

//! What is done to one channel of a radio: u becomes u + image u* + offset, and comes later.
struct channel_change {
    double delay = 0; //!< samples
    sample image = 0;
    sample offset = 0;

    bool operator==(const channel_change& other) const
    {
        return delay == other.delay && image == other.image && offset == other.offset;
    }
};

//! The fixed point in which tables run, as an FPGA runs them.
struct word_lengths {
    int bits = 0; //!< of each part of a signal and of a table's gain, or 0 for floating point
    int table_entries = 512;
    int weight_bits = 0, converter_bits = 0; //!< 0, or more than `bits`, for as many as that
    //! The amplitude that fills a word, or 0 for twice the widest span of a stream's tables.
    double full_scale = 0;
};

//! All that the transmitter's blocks need, for every subarray. It takes effect as a whole.
struct coefficient_set {
    std::uint64_t number = 0;
    std::string scheme;
    bool bypass = false;     //!< switch S0 closed: every chain carries the plain sum of the terms
    double spacing = 0.5;    //!< wavelengths
    int chain_ports = 1;     //!< width of the stream between post-weighting and beamformer
    std::vector<term> terms; //!< the first is the linear term
    std::vector<subarray_coefficients> subarrays;
    std::vector<term> first_terms = {}; //!< the first stage's x is s plus these, weighted
    float max_input = 0;                //!< the amplitude that s is limited to, or 0 for none
    std::vector<double> places = {};    //!< as in antenna_panel; empty for a line of `spacing`
    int phase_bits = 0;                 //!< of the phase shifters, or 0 for exact ones
    //! The corrections that the drive limiter makes: one for each element, or none.
    std::vector<channel_change> channels = {};
    //! The beams that it was trained for: the first and last azimuth, and elevation. Or empty.
    std::vector<double> scan_deg = {};
    word_lengths words = {}; //!< only for a set of tables
};

//! Where the elements stand and how each radiates. The panel looks along +z.
struct antenna_panel {
    std::vector<double> places; //!< each element's x and y, in wavelengths
    //! The patterns' grid, each rising: from +z, and round it from +x. Empty if all are isotropic.
    std::vector<double> theta_deg = {}, phi_deg = {};
    /*! theta x phi x elements x 2 polarisations, each referred to its element's own place. One
     * element may stand for all, or one for each half of them.
     */
    std::vector<sample> patterns = {};
};

//! A curve is a cubic B-spline of this many values, on 16 even knots from no drive to its span.
constexpr int curve_values = 18;
constexpr int load_curves = 6;

/*! What amplifiers add to their terms, as curves of the drive's amplitude.
 *
 * Let P be the phase factor of the drive u, and a = c P* / span. The first load curve multiplies u.
 * The others multiply span P times a, a*, a^2, |a|^2 and a*^2. In the last three, |a| is held to a
 * reach. Each slow state follows |u / span|^2, and multiplies u by a curve of its own.
 */
struct amplifier_curves {
    std::vector<float> spans = {};       //!< one for each amplifier
    std::vector<sample> loads = {};      //!< amplifiers x load_curves x curve_values, or none
    std::vector<float> reaches = {};     //!< one for each amplifier, if there are load curves
    std::vector<slow_state> states = {}; //!< as many for each amplifier
    std::vector<sample> slow = {};       //!< amplifiers x states x curve_values
};

//! Unlike amplifiers that share one list of terms.
struct amplifier_bank {
    std::vector<term> terms;
    std::vector<sample> coefficients; //!< amplifiers x terms, row by row
    std::vector<float> max_input;     //!< one for each amplifier
    amplifier_curves curves = {};
};

//! One of a stream's carriers. Its place and its channel's width are fractions of the sample rate.
struct carrier {
    double centre, width;
    double power = 1; //!< against the other carriers'
};

//! What a beam combiner puts on each of its outputs.
enum class combining {
    beams,     //!< output k: subarray k toward angle k
    subarrays, //!< output k: subarray k toward every angle
    array,     //!< the one output: the whole array toward every angle
};

} // namespace gr::mmpw
