// Terms on one tile, weighed and summed.
#pragma once

#include "kernel/planes.h"

namespace gr::mmpw::kernel
{

//! A complex factor times a power of an envelope. Many terms share each, so they stay in the cache.
struct term_rows {
    row factor;
    const float* gain; //!< or null, for 1
};

//! The terms that share a factor: one complex gain times one sample.
struct polynomial {
    struct power {
        const float* values;
        int term;
    };
    row factor;
    int constant = -1; //!< the term that has no gain, if there is one
    std::vector<power> powers = {};
};

std::vector<polynomial> polynomials_of(const std::vector<term_rows>& terms);

//! Row q of `out` becomes weights[q] times term q, for each q in `wanted`.
void weigh_terms(const std::vector<term_rows>& terms, const std::vector<int>& wanted,
                 const sample* weights, planes& out, int count);
//! The sum of all those rows, to the bit, with none of them leaving the registers.
void sum_terms(const std::vector<term_rows>& terms, const sample* weights, row out, int count);
//! The same sum in half the arithmetic, which rounds otherwise.
void sum_polynomials(const std::vector<polynomial>& polynomials, const sample* weights, row out,
                     int count);

} // namespace gr::mmpw::kernel
