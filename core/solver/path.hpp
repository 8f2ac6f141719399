// The loop over components and penalties.
//
// Each solution starts from a guess. A component that is much like the one before it will move as
// that one did. Otherwise its own last two solutions are extrapolated, since the lasso's path is
// linear in alpha between its knots.

#pragma once

#include "solver/newton.hpp"

namespace core {

// Tables of coefficients start with this many earlier solutions.
inline constexpr Index n_earlier_solutions = 2;

// The variables in play, component after component, with their penalties at alpha = 1.
struct WorkingSets {
    Matrix<const Index> spans;  // (components, 2): the start and stop of each one's variables
    Span<const Index> variables;
    Span<const double> l1, l2, floor;
};

struct Steps {
    Span<const double> alphas;  // the first `n_earlier_solutions` are solved already
    Matrix<double> coefs;       // (alphas, variables)
    bool guess;                 // whether to start from a guess, or else from what `coefs` holds
};

struct Precision {
    double tol;
    double scale;  // the size of the null model's residuals
    Index max_sweeps;
};

// What is reported, by component and new alpha.
template <class Real>
struct Paths {
    Stack<double> fitted;  // the linear predictor on the training rows, less the null model's
    Stack<Real> residuals;
    Stack<double> predicted;  // the same predictor on the held-out rows
    Matrix<Index> nonzero;    // the number of penalised variables in use
    Matrix<double> kkt_violation;
    Matrix<Index> sweeps;
};

template <class Real>
class PathSolver {
  public:
    PathSolver(SolverContext<Real> model, Index capacity, WorkingSets sets, Steps steps,
               Precision precision)
        : newton_(model, capacity), sets_(sets), steps_(steps), precision_(precision) {
        if (!steps.guess || sets.spans.rows < 2) return;
        moves_.reshape(steps.alphas.size, model.columns.n_variables());
        for (Index t = 0; t < moves_.rows; ++t) moves_[t].fill(0);
    }

    // Solves each component at each new alpha, in place in `steps.coefs`.
    void solve(Columns<Real>& held_out, const Paths<Real>& out) {
        const Point<Real>& point = newton_.point;
        for (Index k = 0; k < sets_.spans.rows; ++k) {
            span_ = {sets_.spans[k][0], sets_.spans[k][1]};
            const Span<const Index> variables = own(sets_.variables);
            const bool follows = newton_.set_variables(variables) >= similar;
            for (Index t = n_earlier_solutions, s = 0; t < steps_.alphas.size; ++t, ++s) {
                const Span<double> coef = own(steps_.coefs[t]), last = own(steps_.coefs[t - 1]);
                if (steps_.guess) guess(t, follows);
                Span<double>(newton_.point.coef).assign(coef);
                set_penalty(steps_.alphas[t]);
                const Convergence reached = newton_.minimise({precision_.max_sweeps});
                coef.assign(point.coef);

                out.kkt_violation[k][s] = reached.kkt_violation;
                out.sweeps[k][s] = reached.sweeps;
                out.fitted[k][s].assign(newton_.fitted());
                out.residuals[k][s].assign(newton_.residual());
                held_out.template predict<double>(variables, coef, out.predicted[k][s]);
                Index nonzero = 0;
                for (Index j = 0; j < coef.size; ++j) {
                    if (moves_.rows > 0) moves_[t][variables[j]] = coef[j] - last[j];
                    nonzero += coef[j] != 0 && !unit_penalty(j).is_free();
                }
                out.nonzero[k][s] = nonzero;
            }
        }
    }

  private:
    // A component that keeps this share of the last one's variables is much like it.
    static constexpr double similar = 0.8;
    // Gradients of standardised columns are not known more closely than this.
    static constexpr double smallest_limit = 1e-13;

    // The present component's part.
    template <class T>
    Span<T> own(Span<T> all) const {
        return all.slice(span_.start, span_.stop);
    }

    Penalty unit_penalty(Index j) const {
        Penalty unit;
        unit.l1 = own(sets_.l1)[j];
        unit.l2 = own(sets_.l2)[j];
        unit.floor = own(sets_.floor)[j];
        return unit;
    }

    void guess(Index t, bool follows) {
        const Span<const double> alphas = steps_.alphas;
        const Span<double> coef = own(steps_.coefs[t]), last = own(steps_.coefs[t - 1]),
                           earlier = own(steps_.coefs[t - 2]);
        const double gap = alphas[t - 1] - alphas[t - 2];
        const double ratio = gap < 0 ? std::min((alphas[t] - alphas[t - 1]) / gap, 1.5) : 0;
        for (Index j = 0; j < coef.size; ++j) {
            const Penalty unit = unit_penalty(j);
            const double move =
                follows ? moves_[t][own(sets_.variables)[j]] : ratio * (last[j] - earlier[j]);
            const double value = last[j] + move;
            const bool crosses_zero = value * last[j] < 0 && unit.l1 > 0;
            coef[j] = crosses_zero ? 0 : std::max(value, unit.floor);
        }
    }

    // Scales the penalties, and sets the limits on their KKT violations.
    //
    // The limit is `tol` times the residuals' size. It tightens where that would be a large share
    // of the penalty, and where the coefficients are so small that recombination will magnify them.
    // Free terms get the tightest of the others' limits.
    void set_penalty(double alpha) {
        Point<Real>& point = newton_.point;
        const double scale = precision_.scale;
        const auto precision_for = [&](double size) {
            return 1 / std::max(precision_.tol * size, smallest_limit * scale);
        };
        double largest = 0;
        for (double coef : point.coef) largest = std::max(largest, std::abs(coef));
        const double ceiling = scale * std::clamp(100 * largest, 0.01, 1.0);
        double tightest = ceiling;
        for (Index j = 0; j < point.size(); ++j) {
            const Penalty unit = unit_penalty(j);
            Penalty& penalty = point.penalty[j] = unit;
            penalty.l1 *= alpha;
            penalty.l2 *= alpha;
            if (unit.is_free()) continue;
            const double size = unit.l1 > 0 ? penalty.l1 : penalty.l2;
            const double allowed = std::min(ceiling, std::max(100 * size, 1e-5 * scale));
            penalty.precision = precision_for(allowed);
            tightest = std::min(tightest, allowed);
        }
        for (Index j = 0; j < point.size(); ++j) {
            if (unit_penalty(j).is_free()) point.penalty[j].precision = precision_for(tightest);
        }
    }

    Newton<Real> newton_;
    WorkingSets sets_;
    Steps steps_;
    Precision precision_;
    Range span_{};
    OwnedMatrix<double>
        moves_;  // (alphas, all variables): how each moved in the last component with it
};

}  // namespace core
