// Inner products of long columns, in an order that suits the caches.

#pragma once

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"

namespace core {

// A long product is summed band by band, and the bands' sums in double precision. That bounds the
// rounding of float32, and lets threads share the rows without changing the result.
inline constexpr Index rows_per_band = 4096;

// The loops take columns in tiles of this many. A product's rounding depends on its tile.
inline constexpr Index columns_per_tile = 4;

// out (count, vectors) += the inner products of `count` columns and vectors (vectors, rows).
template <class Real, class Column>
void add_products(const Column* columns, Index count, Matrix<const Real> vectors, double* out) {
    // A few vectors stay in the cache whole, and then it is best to read each column straight
    // through. A band of many is fetched once for a larger group of columns.
    const bool stays = vectors.rows <= 4 && vectors.columns > rows_per_band;
    const Index group = columns_per_tile * (stays ? 1 : 16);
    for (Index j = 0; j < count; j += group) {
        for (Index row = 0; row < vectors.columns; row += rows_per_band) {
            loops_over(columns).dot(columns + j, std::min(group, count - j),
                                    {vectors.data, vectors.rows, vectors.stride},
                                    {row, std::min(row + rows_per_band, vectors.columns)},
                                    out + j * vectors.rows);
        }
    }
}

}  // namespace core
