// Measures and standardises a dense block of features, without the temporary arrays that NumPy
// would need. `Stored` is the block's type: int8, float or double.

#pragma once

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"

namespace core {

// Fills in the weighted `mean` (features) and `variance` (features) of `block` (features, rows).
//
// The `weights` (rows) sum to one. Each feature is measured from its value in the row `anchor`, so
// the moments of a constant feature are exact.
template <class Stored>
void measure(Matrix<const Stored> block, Span<const double> weights, Index anchor,
             Span<double> mean, Span<double> variance) {
    const FeatureLoops<Stored>& kernels = loops_over(block.data);
    for (Index j = 0; j < block.rows; ++j) {
        const Moments moments =
            kernels.measure(block[j].data, weights.data, weights.size, block[j][anchor]);
        mean[j] = moments.mean;
        variance[j] = moments.variance;
    }
}

// Sets out (features, chosen rows) = (block[:, rows] - mean) * scale.
//
// `block` is (features, all rows), and `mean` and `scale` are (features).
template <class Stored, class Real>
void standardise(Matrix<const Stored> block, Span<const Index> rows, Span<const double> mean,
                 Span<const double> scale, Matrix<Real> out) {
    if (rows.size == 0) return;
    // Consecutive rows are read as one slice, which is faster than looking up each.
    const auto is_gap = [](Index row, Index next) { return next != row + 1; };
    const bool are_consecutive = std::adjacent_find(rows.begin(), rows.end(), is_gap) == rows.end();
    const Index first_row = are_consecutive ? rows[0] : 0;
    const Index* row_indices = are_consecutive ? nullptr : rows.data;
    const FeatureLoops<Stored>& kernels = loops_over(block.data);
    for (Index j = 0; j < block.rows; ++j) {
        const Stored* values = &block[j][first_row];
        const Scaling scaling{mean[j], scale[j]};
        if constexpr (std::is_same_v<Real, float>) {
            kernels.to_float(values, row_indices, rows.size, scaling, out[j].data);
        } else {
            kernels.to_double(values, row_indices, rows.size, scaling, out[j].data);
        }
    }
}

}  // namespace core
