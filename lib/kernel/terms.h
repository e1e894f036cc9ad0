// What a term is made of, and which terms are allowed where.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

//! The signals that terms read. Crosstalk input i is signal first_crosstalk + i.
enum source { stream_signal, first_stage_signal, first_crosstalk };

//! A signal, some samples ago.
struct tap {
    int signal, delay;

    bool operator==(const tap& other) const
    {
        return signal == other.signal && delay == other.delay;
    }
};

//! What the envelope multiplies: a, a*, 1, a^2 or a^2 b*.
enum class form { plain, mirrored, one, squared, mixed };

//! A term as form(a, b) |envelope|^exponent. A factor that it lacks repeats `a`.
struct monomial {
    form kind;
    tap a, b, envelope;
    int exponent;

    explicit monomial(const term& t);
    bool operator==(const monomial& other) const
    {
        return kind == other.kind && a == other.a && b == other.b && envelope == other.envelope &&
               exponent == other.exponent;
    }
};

//! How many samples before and after the present one some terms depend on.
struct reach {
    int back = 0, ahead = 0;
};

//! In the streams, given that of the first stage.
MMPW_API reach reach_of(const std::vector<term>& terms, reach first_stage = {});
//! How many crosstalk inputs the terms read.
MMPW_API int crosstalk_inputs(const std::vector<term>& terms);
MMPW_API bool reads_first_stage(const std::vector<term>& terms);

//! These throw std::invalid_argument.
MMPW_API void check_terms(const std::vector<term>& terms);
void check_amplifier_terms(const std::vector<term>& terms);

} // namespace gr::mmpw::kernel
