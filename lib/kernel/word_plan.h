// One subarray's tables in whole numbers: all that an FPGA core is built from and loaded with.
#pragma once

#include "kernel/table_plan.h"

namespace gr::mmpw::kernel
{

//! Throws std::invalid_argument unless they are within range.
MMPW_API void check_lengths(const word_lengths& words);
//! Checked, and with no default left open.
MMPW_API word_lengths settled(word_lengths words, const coefficient_set& set);

/*! docs/fixed-point.md states each step.
 *
 * The streams come in `lead` samples early, so that nothing here looks ahead. Each signal has a
 * row, and is counted in steps of full_scale / 2^(bits - 1). A first stage's steps are twice that.
 */
struct MMPW_API word_plan {
    //! \param lengths as `settled` gives them
    word_plan(const subarray_tables& tables, const table_plan& laid_out, int plain_streams,
              const word_lengths& lengths, bool bypass);
    //! Takes the weights for the present beams, elements x converters. It allocates nothing.
    void weigh(const sample* weights);

    //! Tables that follow one envelope are looked up together, so many at once.
    static constexpr int bundled = 4;
    static constexpr int longest_shift = 15, scale_bits = 15;

    struct word {
        std::int32_t re, im;
    };
    struct tap {
        int row = -1, delay = 0;
        bool conjugate = false;
    };
    struct wire {
        tap signal;
        int halves; //!< of the sum's steps, in one step of the signal
    };
    struct product {
        int branch; //!< among those that were given. For a weight, its converter.
        tap signal, index, phase;
        std::vector<word> gains; //!< just one without an `index`
    };
    struct bundle {
        std::vector<int> products;
        int earliest, latest;              //!< of their indices' delays
        std::vector<std::int32_t> entries; //!< each holds `bundled` gains, each two 16-bit parts
    };
    struct sum {
        int row;
        std::vector<wire> wires;
        std::vector<product> products;
        int shift;  //!< from the products, once their lowest bits are dropped, to half steps
        int coarse; //!< it is rounded to 2^coarse steps
        int bits;   //!< at which it saturates
        //! Whether 16-bit multipliers and a 32-bit accumulator suffice. Only then are there
        //! bundles.
        bool narrow = false;
        std::vector<bundle> bundles = {};
    };
    //! Its row holds the index into the tables, and the magnitude.
    struct envelope {
        int signal, row, scale;
    };
    //! A phase factor is `signal` over the magnitude in row `other`. A power is `signal` times it.
    struct phase {
        int signal, other, row;
        bool power;
    };
    struct slow {
        int stream, signal, row;
        bool peak;
        int shift; //!< its time constant is 2^shift samples
        int usual, initial;
    };
    //! What follows from the streams, or from the first stages, and the sums that then read it.
    struct stage {
        std::vector<envelope> envelopes;
        std::vector<phase> phases;
        std::vector<sum> sums;
    };

    word_lengths lengths;
    double step; //!< of a stream
    int most;    //!< that a word holds, either way
    int dropped; //!< bits of each product
    int index_shift;
    int limit; //!< of a drive's magnitude
    int lead, back;
    int deepest = 0; //!< delay of any tap
    int rows = 0;
    std::vector<table_plan::stream> streams;
    std::vector<slow> slow_signals;
    stage first, second; //!< the second's sums are the converters
    //! Of the converters. Empty where each antenna has one to itself, and is limited alone.
    std::vector<sum> drives;
    //! Plans that differ only in what a core can be loaded with have the same.
    std::uint64_t shape;

private:
    friend class word_layout;
    std::vector<double> d_boosts; //!< of each converter, which its weights take off again
};

} // namespace gr::mmpw::kernel
