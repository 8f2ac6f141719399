// Marks the features whose gradients call for a place in the working set.
//
// With raw products x'r, a standardised feature's gradient is (x'r - mean * sum(r)) * scale. It
// breaks its KKT condition if that exceeds the l1 penalty.

#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace core {

// A feature joins the working set when its gradient is expected to reach this share of its penalty.
inline constexpr double margin = 0.85;

// Bits: at some step the gradient is within the margin, or past the penalty; or it will be within
// the margin in the next stage, if its trend goes on.
inline constexpr std::uint8_t near_mark = 1, violates_mark = 2, expected_mark = 4;

struct Limits {
    Span<const double> bounds;  // the l1 penalty at each step of the stage
    Index first;                // the step from which a gradient's trend is taken
    double reach;               // how far that trend is carried on
    double ahead;               // the l1 penalty that it would meet there
    bool positive;
};

// One number for each of the features that are scanned.
struct FeatureScales {
    Span<const double> mean, scale, l1_factor;
};

// `products` is (features, steps * outputs), `totals` the residuals' sums in the same order, and
// `marks` (features, outputs).
template <class Real>
void mark(Matrix<const Real> products, Span<const double> totals, FeatureScales features,
          Limits limits, Matrix<std::uint8_t> marks) {
    const auto strength = [&](double gradient) {
        return limits.positive ? gradient : std::abs(gradient);
    };
    for (Index j = 0; j < marks.rows; ++j) {
        const double mean = features.mean[j], scale = features.scale[j],
                     factor = features.l1_factor[j];
        for (Index output = 0; output < marks.columns; ++output) {
            bool is_near = false, violates = false;
            double gradient = 0, earlier = 0;
            for (Index step = 0; step < limits.bounds.size; ++step) {
                const Index k = step * marks.columns + output;
                gradient = (products[j][k] - mean * totals[k]) * scale;
                if (step == limits.first) earlier = gradient;
                const double bound = limits.bounds[step] * factor;
                is_near |= strength(gradient) > margin * bound;
                violates |= strength(gradient) > bound;
            }
            const double later = gradient + limits.reach * (gradient - earlier);
            const bool is_expected = strength(later) > margin * limits.ahead * factor;
            marks[j][output] = (is_near ? near_mark : 0) | (violates ? violates_mark : 0) |
                               (is_expected ? expected_mark : 0);
        }
    }
}

}  // namespace core
