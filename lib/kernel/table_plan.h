// One subarray's tables, checked and laid out for the kernels.
#pragma once

#include "kernel/terms.h"

namespace gr::mmpw::kernel
{

//! Seven cubics between a table's knots, and one constant past the last. They fill an AVX2 vector.
constexpr int table_pieces = 8;

//! Seven integers for each, in the order of its fields, and table_values values.
MMPW_API std::vector<table_branch> branches_of(const std::vector<int>& shapes,
                                               const std::vector<sample>& values);

//! Every signal that is read, and all that follows from one, has a row to itself.
struct MMPW_API table_plan {
    //! Throws std::invalid_argument unless the branches are consistent and finite.
    table_plan(const subarray_tables& tables, int stream_count);

    //! For each power of the place within a piece, its factor in each piece: real, then imaginary.
    struct alignas(32) cubics {
        float factors[4][2][table_pieces];
    };
    struct product {
        int index; //!< among the branches that were given
        int row, delay;
        bool conjugate;
        int place_row = -1, envelope_delay = 0, turn_row = -1, turns = 0;
        int envelope_row = -1;
        sample gain = 0; //!< if it has no table
        cubics table = {};
    };
    struct sum {
        int row; //!< of a first stage
        std::vector<product> products;
    };
    //! Row `into` holds the place within a piece, and the piece's number. With turns, a phase
    //! factor.
    struct derived {
        int from, into, turns;
        float pieces_per_unit;
    };
    struct stream {
        int number, row;
    };

    std::vector<stream> streams;
    std::vector<derived> of_streams, of_first_stages;
    std::vector<sum> first_stages, converters;
    int rows = 0;
    reach span;       //!< in the streams
    reach inner_span; //!< in the first stages' outputs
};

} // namespace gr::mmpw::kernel
