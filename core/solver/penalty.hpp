// Defines the elastic-net penalty on one coefficient b, and its optimality (KKT) condition:
//
//     l1 |b| + l2 (b - centre)^2 / 2,  subject to b >= lower_bound.
//
// Throughout the solver, a variable's score is minus the derivative of the loss with respect to its
// coefficient, as in the score of a log-likelihood. For least squares it is z'r, the inner product
// of the variable's column with the weighted residual.

#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace core {

struct Penalty {
    double l1 = 0;
    double l2 = 0;
    double centre = 0;
    double lower_bound = -infinity;  // either this or 0
    double inverse_tolerance = 0;    // one over the KKT violation that is allowed

    // Says whether the variable is unpenalised, as the intercept and the covariates are.
    bool is_free() const { return l1 + l2 == 0; }
    // Says whether the penalty has a kink or a bound at zero.
    bool is_nonsmooth() const { return l1 > 0 || lower_bound == 0; }

    double value(double coef) const {
        return l1 * std::abs(coef) + 0.5 * l2 * (coef - centre) * (coef - centre);
    }

    // Returns minus the derivative of the objective's smooth part: the loss plus the l2 term.
    double penalised_score(double coef, double score) const { return score - l2 * (coef - centre); }

    // Returns the violation of the KKT condition as a multiple of the tolerance, so that 1 or less
    // has converged. Away from zero the penalised score must equal l1 times the coefficient's sign.
    // At zero it must not exceed l1, and the result is negative if it falls short.
    double violation(double coef, double score) const {
        const double penalised = penalised_score(coef, score);
        const double if_zero = (lower_bound == 0 ? penalised : std::abs(penalised)) - l1;
        const double if_nonzero = std::abs(penalised - std::copysign(l1, coef));
        // A look-up is faster than a branch here, since the zeros fall unpredictably.
        const double by_case[] = {if_zero, if_nonzero};
        return by_case[coef != 0 ? 1 : 0] * inverse_tolerance;
    }

    // Returns the coefficient that minimises the objective with the others held fixed, by soft
    // thresholding. `curvature` is the second derivative of the loss along this variable.
    double coordinate_minimum(double coef, double score, double curvature) const {
        const double score_at_zero = score + curvature * coef + l2 * centre;
        const double excess = std::abs(score_at_zero) - l1;
        if (excess <= 0 || curvature + l2 <= 0) return 0;
        return std::max(std::copysign(excess, score_at_zero) / (curvature + l2), lower_bound);
    }
};

}  // namespace core
