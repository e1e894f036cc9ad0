#pragma once

#include <gnuradio/mmpw/values.h>

#include <random>

namespace gr::mmpw
{

inline std::vector<sample> noise(std::size_t count, float size, unsigned seed)
{
    std::mt19937 bits(seed);
    std::normal_distribution<float> normal(0, size);
    std::vector<sample> values(count);
    for (sample& value : values)
        value = {normal(bits), normal(bits)};
    return values;
}

//! Two subarrays, in which each element has a chain with one multiplier.
inline coefficient_set random_set(int elements, unsigned seed)
{
    coefficient_set set{seed, "test", false, 0.5, elements, {}, {}};
    set.terms = {{}, {own, 4, 2, 17}, {crosstalk, 3, 1}, {conjugate, 2}};
    for (unsigned k = 0; k < 2; ++k) {
        subarray_coefficients& part = set.subarrays.emplace_back();
        part.beam_deg = 10.0 * seed;
        part.crosstalk = noise(2, 1, seed + k);
        part.dpd = noise(4, 0.3, seed);
        part.weights = noise(elements, 1, k);
        for (int l = 0; l < elements; ++l) {
            part.connections.push_back({l, 0, false});
            part.connections.push_back({l, 1 + l % 3, true});
            part.chain_signals.push_back(4 + l);
            part.chain_of_element.push_back(l);
        }
    }
    return set;
}

//! With terms that reach as far as any may, both ways.
inline coefficient_set with_two_stages(coefficient_set set)
{
    set.first_terms = {{own, 2, -limits::delay, 3}, {lagged_conjugate, 3, 0, limits::delay}};
    set.terms[1] = {on_first_stage + own_square, 1, -limits::delay};
    set.terms[3] = {on_first_stage + lagged_own, 4, limits::delay, -5};
    set.max_input = 1;
    for (subarray_coefficients& part : set.subarrays)
        part.first_dpd = noise(2, 0.2, 7);
    return set;
}

inline std::vector<sample> line_coupling(int count)
{
    std::vector<sample> coupling(count * count);
    for (int n = 0; n < count * count; ++n)
        if (const int apart = std::abs(n / count - n % count))
            coupling[n] = std::polar(0.2f / apart, -3.0f * apart);
    return coupling;
}

} // namespace gr::mmpw
