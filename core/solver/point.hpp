// Defines the solver's current point: some variables' coefficients, with their penalties and
// scores. A score is minus the derivative of the loss with respect to the coefficient.

#pragma once

#include "solver/penalty.hpp"

namespace core {

// `Real` is the precision of the columns, and so of the scores.
template <class Real>
struct Point {
    Vector<Penalty> penalty;  // (variables)
    Vector<double> coef;      // (variables)
    Vector<Real> score;       // (variables)

    Index size() const { return size_of(coef); }

    // Returns variable j's KKT violation, as a multiple of its tolerance.
    double violation(Index j) const { return penalty[j].violation(coef[j], score[j]); }

    // Returns infinity if a score is NaN, so that an overflow never passes for a solution.
    double worst_violation() const {
        double worst = 0;
        for (Index j = 0; j < size(); ++j) {
            const double current = violation(j);
            if (std::isnan(current)) return infinity;
            worst = std::max(worst, current);
        }
        return worst;
    }

    double total_penalty() const {
        double total = 0;
        for (Index j = 0; j < size(); ++j) total += penalty[j].value(coef[j]);
        return total;
    }

    void resize(Index count) {
        penalty.resize(count);
        coef.resize(count);
        score.resize(count);
    }

    // Makes this point a copy of the entries of `whole` at `indices`.
    void gather(const Point& whole, Span<const Index> indices) {
        resize(indices.size);
        for (Index k = 0; k < indices.size; ++k) {
            penalty[k] = whole.penalty[indices[k]];
            coef[k] = whole.coef[indices[k]];
            score[k] = whole.score[indices[k]];
        }
    }

    // Writes the coefficients, but not the scores, back to where `gather` took them from.
    void scatter(Point& whole, Span<const Index> indices) const {
        for (Index k = 0; k < indices.size; ++k) whole.coef[indices[k]] = coef[k];
    }
};

}  // namespace core
