// The penalty on one variable: l1 |b| + l2 (b - centre)^2 / 2, subject to b >= floor.
//
// `gradient` is, throughout the solver, minus the gradient of the loss.

#pragma once

#include <cmath>

#include "support/arrays.hpp"

namespace core {

struct Penalty {
    double l1 = 0, l2 = 0, centre = 0;
    double floor = -infinity;  // or 0
    double precision = 0;      // one over the KKT violation that is allowed

    bool is_free() const { return l1 + l2 == 0; }
    bool is_nonsmooth() const { return l1 > 0 || floor == 0; }

    double value(double coef) const {
        return l1 * std::abs(coef) + 0.5 * l2 * (coef - centre) * (coef - centre);
    }

    // How fast the objective falls as the variable rises, before the l1 term.
    double slope(double coef, double gradient) const { return gradient - l2 * (coef - centre); }

    // The distance from the KKT condition, in multiples of what is allowed. Away from zero the
    // slope must equal l1 times the sign; at zero it must not exceed l1.
    double violation(double coef, double gradient) const {
        const double net = slope(coef, gradient);
        // Both are computed, since which one applies is too irregular for a branch.
        const double by_state[] = {(floor == 0 ? net : std::abs(net)) - l1,
                                   std::abs(net - std::copysign(l1, coef))};
        return by_state[coef != 0] * precision;
    }

    // The minimiser along the variable, for a loss of this curvature: a soft threshold.
    double coordinate_minimum(double coef, double gradient, double curvature) const {
        const double at_zero = gradient + curvature * coef + l2 * centre;
        const double size = std::abs(at_zero) - l1;
        if (size <= 0 || curvature + l2 <= 0) return 0;
        return std::max(std::copysign(size, at_zero) / (curvature + l2), floor);
    }
};

// Some variables, each with its penalty, its coefficient and the gradient there.
template <class Real>
struct Point {
    Vector<Penalty> penalty;
    Vector<double> coef;
    Vector<Real> gradient;

    Index size() const { return size_of(coef); }

    double violation(Index j) const { return penalty[j].violation(coef[j], gradient[j]); }

    // Infinite if a gradient is not a number, so that an overflow never passes for a solution.
    double worst_violation() const {
        double worst = 0;
        for (Index j = 0; j < size(); ++j) {
            const double own = violation(j);
            if (std::isnan(own)) return infinity;
            worst = std::max(worst, own);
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
        gradient.resize(count);
    }

    // Becomes the part of `whole` that stands at `places`.
    void gather(const Point& whole, Span<const Index> places) {
        resize(places.size);
        for (Index k = 0; k < places.size; ++k) {
            penalty[k] = whole.penalty[places[k]];
            coef[k] = whole.coef[places[k]];
            gradient[k] = whole.gradient[places[k]];
        }
    }

    // Puts the coefficients back.
    void scatter(Point& whole, Span<const Index> places) const {
        for (Index k = 0; k < places.size; ++k) whole.coef[places[k]] = coef[k];
    }
};

}  // namespace core
