// Passes over a block of features, (features, rows), that NumPy would need several for.

#pragma once

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"

namespace core {

// Each feature's mean and variance, for weights that sum to one. They are measured from the value
// in the row `anchor`, so a constant feature's are exact.
template <class Stored>
void measure(Matrix<const Stored> block, Span<const double> weights, Index anchor,
             Span<double> mean, Span<double> variance) {
    for (Index j = 0; j < block.rows; ++j) {
        const Moments moments =
            loops_over(block.data)
                .measure(block[j].data, weights.data, weights.size, block[j][anchor]);
        mean[j] = moments.mean;
        variance[j] = moments.variance;
    }
}

// out = (block[:, rows] - mean) * scale, with a mean and a scale for each feature.
template <class Stored, class Real>
void standardise(Matrix<const Stored> block, Span<const Index> rows, Span<const double> mean,
                 Span<const double> scale, Matrix<Real> out) {
    if (rows.size == 0) return;
    const auto is_gap = [](Index row, Index next) { return next != row + 1; };
    const bool is_run = std::adjacent_find(rows.begin(), rows.end(), is_gap) == rows.end();
    const Index* chosen = is_run ? nullptr : rows.data;
    const FeatureLoops<Stored>& own = loops_over(block.data);
    for (Index j = 0; j < block.rows; ++j) {
        const Stored* values = &block[j][is_run ? rows[0] : 0];
        if constexpr (std::is_same_v<Real, float>) {
            own.to_float(values, chosen, rows.size, {mean[j], scale[j]}, out[j].data);
        } else {
            own.to_double(values, chosen, rows.size, {mean[j], scale[j]}, out[j].data);
        }
    }
}

}  // namespace core
