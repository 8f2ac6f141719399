// Screens features by their KKT conditions, and marks those that should join the working set.
//
// The working set holds the features that the solver may make non-zero. Any other feature is
// rightly zero only while its score, which is minus the loss's gradient, is no larger than its l1
// penalty. From the product x'r of a raw feature and the residual, the standardised feature's score
// is (x'r - mean * sum(r)) * scale. One call covers a batch of falling penalty strengths, the
// alphas, and each output: one linear predictor, or one for each class.

#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace core {

// A score is near its penalty if it is above this fraction of it.
inline constexpr double near_fraction = 0.85;

// A mark is a combination of these bits.
inline constexpr std::uint8_t near_mark = 1;      // at some alpha, the score is near its penalty
inline constexpr std::uint8_t violates_mark = 2;  // at some alpha, it is above its penalty
inline constexpr std::uint8_t expected_mark = 4;  // by its trend, it will be near in the next batch

// What the scores are compared with. A score's trend is its change from the alpha at `trend_start`
// to the last alpha.
struct ScanThresholds {
    Span<const double> l1_penalties;  // (alphas)
    Index trend_start;
    double trend_multiple;   // the score is expected to change by this many times its trend
    double next_l1_penalty;  // the penalty that it would then meet, in the next batch
    bool positive;  // whether coefficients must not be negative, so only positive scores count
};

// Each of these is (features).
struct FeatureScales {
    Span<const double> mean;
    Span<const double> scale;      // the factor that standardises the centred feature
    Span<const double> l1_factor;  // multiplies the l1 penalty
};

// Fills in `marks` (features, outputs).
//
// `products` (features, alphas * outputs) holds x'r, and `residual_sums` (alphas * outputs) sum(r).
template <class Real>
void mark(Matrix<const Real> products, Span<const double> residual_sums, FeatureScales features,
          ScanThresholds thresholds, Matrix<std::uint8_t> marks) {
    const auto magnitude = [&](double score) {
        return thresholds.positive ? score : std::abs(score);
    };
    const Index n_outputs = marks.columns;
    for (Index j = 0; j < marks.rows; ++j) {
        const double mean = features.mean[j];
        const double scale = features.scale[j];
        const double l1_factor = features.l1_factor[j];
        for (Index output = 0; output < n_outputs; ++output) {
            bool is_near = false;
            bool violates = false;
            double score = 0;
            double score_at_trend_start = 0;
            for (Index t = 0; t < thresholds.l1_penalties.size; ++t) {
                const Index k = t * n_outputs + output;
                score = (products[j][k] - mean * residual_sums[k]) * scale;
                if (t == thresholds.trend_start) score_at_trend_start = score;
                const double penalty = thresholds.l1_penalties[t] * l1_factor;
                is_near |= magnitude(score) > near_fraction * penalty;
                violates |= magnitude(score) > penalty;
            }
            const double trend = score - score_at_trend_start;
            const double next_score = score + thresholds.trend_multiple * trend;
            const bool is_expected =
                magnitude(next_score) > near_fraction * thresholds.next_l1_penalty * l1_factor;

            std::uint8_t bits = 0;
            if (is_near) bits |= near_mark;
            if (violates) bits |= violates_mark;
            if (is_expected) bits |= expected_mark;
            marks[j][output] = bits;
        }
    }
}

}  // namespace core
