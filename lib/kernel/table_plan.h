// One subarray's tables, checked and laid out for the kernels.
#pragma once

#include "kernel/spline.h"
#include "kernel/terms.h"

namespace gr::mmpw::kernel
{

//! Seven cubics between a table's knots, and one constant past the last. They fill an AVX2 vector.
constexpr int table_pieces = 8;
//! A gain is a weighted mean of so many neighbouring values of its table.
constexpr int table_overlap = 4;
constexpr int table_offset_value = 2;

//! Seven integers for each, in the order of its fields, and table_values values.
MMPW_API std::vector<table_branch> branches_of(const std::vector<int>& shapes,
                                               const std::vector<sample>& values);

//! Every signal that is read, and all that follows from one, has a row to itself.
struct MMPW_API table_plan {
    //! Throws std::invalid_argument unless the branches are consistent and finite.
    table_plan(const subarray_tables& tables, int plain_streams);

    using cubics = spline_pieces<table_pieces>;
    //! Value n, less value 2, is at [n % 4][part][n / 4], so that a gain takes one of each row.
    //! Row 2 is then left with a single value, and needs no look-up.
    struct alignas(16) by_remainder {
        float values[table_overlap][2][4];
        sample offset; //!< value 2, and that of each next product with the same factor
    };
    struct product {
        int index; //!< among the branches that were given
        int row, delay;
        bool conjugate;
        int place_row = -1, envelope_delay = 0, turn_row = -1, turns = 0;
        int share_row = -1;
        sample gain = 0;               //!< if it has no table
        bool same_factor_next = false; //!< so that their gains are added before one product
        by_remainder sorted = {};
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
    //! Slow signals are numbered on from the streams, and are read as those are.
    struct stream {
        int number, row;
    };

    //! After the plan's `rows` come two for each, in which a row of places can keep its shares.
    int share_row(int place_row) const { return rows + 2 * place_row; }

    std::vector<stream> streams;
    std::vector<derived> of_streams, of_first_stages;
    std::vector<sum> first_stages, converters;
    int rows = 0;
    reach span;       //!< in the streams
    reach inner_span; //!< in the first stages' outputs
};

} // namespace gr::mmpw::kernel
