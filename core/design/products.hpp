// Takes the inner products of long columns with vectors, in an order that suits the caches.

#pragma once

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"

namespace core {

// A band is a run of this many rows. A long product is summed within each band, and the bands' sums
// are then added in double precision. That bounds the rounding error of float32, and lets threads
// share the rows without changing the result.
inline constexpr Index rows_per_band = 4096;

// The hot loops take this many columns at once, as a tile. A product is rounded differently in an
// incomplete tile, so threads may divide the columns only between tiles.
inline constexpr Index columns_per_tile = 4;

// Adds to out (n_columns, n_vectors) the inner products of `columns`, which are floats or packed
// genotypes, with `vectors` (n_vectors, rows).
template <class Real, class Column>
void add_products(const Column* columns, Index n_columns, Matrix<const Real> vectors, double* out) {
    const Index n_vectors = vectors.rows;
    const Index n_rows = vectors.columns;
    // A few vectors stay in the cache whole, and then it is best to read each column straight
    // through. With many vectors, each band of them is fetched once for a larger group of columns.
    const bool reads_straight_through = n_vectors <= 4 && n_rows > rows_per_band;
    const Index group_size = columns_per_tile * (reads_straight_through ? 1 : 16);
    const StridedVectors<Real> strided{vectors.data, n_vectors, vectors.stride};
    for (Index j = 0; j < n_columns; j += group_size) {
        const Index n_in_group = std::min(group_size, n_columns - j);
        for (Index row = 0; row < n_rows; row += rows_per_band) {
            const Range band{row, std::min(row + rows_per_band, n_rows)};
            loops_over(columns).dot(columns + j, n_in_group, strided, band, out + j * n_vectors);
        }
    }
}

}  // namespace core
