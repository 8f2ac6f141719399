// The solver's entry point: each component's elastic net, at a batch of penalty strengths alpha.
//
// A component is a cluster of features, and its working set is those of its variables that may be
// non-zero here. Python chooses the working sets, and afterwards checks the features outside them.
//
// Each solution starts from a guess. A component that shares most of its variables with the one
// before it is guessed to change as that one did. Otherwise its last two solutions are
// extrapolated, since the lasso's path is linear in alpha between its knots.

#pragma once

#include "solver/newton.hpp"

namespace core {

// A batch starts with this many alphas that are solved already, to extrapolate from.
inline constexpr Index n_earlier_solutions = 2;

// The working sets of all the components, one after another, with their penalties at alpha = 1. An
// entry is one variable of one component.
struct WorkingSets {
    Matrix<const Index> spans;       // (components, 2): the start and stop of each one's entries
    Span<const Index> variables;     // (entries), numbered as in columns.hpp
    Span<const double> l1;           // (entries)
    Span<const double> l2;           // (entries)
    Span<const double> lower_bound;  // (entries): 0 or minus infinity
};

struct AlphaBatch {
    Span<const double> alphas;  // (alphas): the earlier ones, and then the new ones
    Matrix<double> coefs;       // (alphas, entries): the solutions
    bool should_guess;          // if not, each new alpha starts from its row of `coefs`
};

struct PathTolerance {
    double tol;             // the KKT violation that is allowed, relative to `residual_scale`
    double residual_scale;  // the size of the residuals of the null model, which has no features
    Index max_sweeps;       // for one component at one alpha
};

// What is reported of each solution. Predictors are measured from the null model's.
template <class Real>
struct Paths {
    // These are (components, new alphas, outputs * rows).
    Stack<double> fitted;     // the linear predictor on the training rows
    Stack<Real> residuals;    // minus the loss's gradient with respect to that
    Stack<double> predicted;  // the linear predictor on the held-out rows
    // These are (components, new alphas).
    Matrix<Index> nonzero;         // the number of penalised coefficients that are not zero
    Matrix<double> kkt_violation;  // the worst, as a multiple of its tolerance
    Matrix<Index> sweeps;          // the passes over the variables that it took
};

template <class Real>
class PathSolver {
  public:
    // Memory allows the Gram matrix up to `gram_capacity` rows.
    PathSolver(SolverContext<Real> context, Index gram_capacity, WorkingSets sets, AlphaBatch batch,
               PathTolerance tolerance)
        : newton_(context, gram_capacity), sets_(sets), batch_(batch), tolerance_(tolerance) {
        if (!batch.should_guess || sets.spans.rows < 2) return;
        last_changes_.reshape(batch.alphas.size, context.columns.n_variables());
        for (Index t = 0; t < last_changes_.rows; ++t) last_changes_[t].fill(0);
    }

    // Fills in the new rows of the batch's `coefs`, and `out`. `held_out` has the same columns as
    // the training data, on other rows.
    void solve(Columns<Real>& held_out, const Paths<Real>& out) {
        for (Index component = 0; component < sets_.spans.rows; ++component) {
            entries_ = {sets_.spans[component][0], sets_.spans[component][1]};
            const double overlap = newton_.set_variables(of_component(sets_.variables));
            const bool resembles_previous = overlap >= min_overlap;
            for (Index t = n_earlier_solutions; t < batch_.alphas.size; ++t) {
                if (batch_.should_guess) guess_coefs(t, resembles_previous);
                const Convergence convergence = solve_at(t);
                remember_changes(t);
                report(component, t, convergence, held_out, out);
            }
        }
    }

  private:
    // A component resembles the previous one if it keeps this fraction of the Gram matrix's rows.
    static constexpr double min_overlap = 0.8;
    // An extrapolation goes at most this many times as far as the last change.
    static constexpr double max_extrapolation = 1.5;
    // A standardised column's score has about this rounding error, relative to the residuals.
    static constexpr double min_relative_tolerance = 1e-13;

    // Returns the present component's part of an array over all the entries.
    template <class T>
    Span<T> of_component(Span<T> all) const {
        return all.slice(entries_.start, entries_.stop);
    }

    // Returns the present component's coefficients at the t-th alpha.
    Span<double> coefs_at(Index t) const { return of_component(batch_.coefs[t]); }

    // Returns the penalty on the present component's j-th variable, at alpha = 1.
    Penalty unit_penalty(Index j) const {
        Penalty unit;
        unit.l1 = of_component(sets_.l1)[j];
        unit.l2 = of_component(sets_.l2)[j];
        unit.lower_bound = of_component(sets_.lower_bound)[j];
        return unit;
    }

    // Writes a starting guess for the t-th alpha into its coefficients.
    void guess_coefs(Index t, bool resembles_previous) {
        const Span<const double> alphas = batch_.alphas;
        const double last_alpha_change = alphas[t - 1] - alphas[t - 2];
        double extrapolation = 0;
        if (last_alpha_change < 0) {
            extrapolation =
                std::min((alphas[t] - alphas[t - 1]) / last_alpha_change, max_extrapolation);
        }
        const Span<const Index> variables = of_component(sets_.variables);
        const Span<double> coef = coefs_at(t);
        const Span<const double> last = coefs_at(t - 1);
        const Span<const double> before_last = coefs_at(t - 2);
        for (Index j = 0; j < coef.size; ++j) {
            const Penalty unit = unit_penalty(j);
            const double change = resembles_previous ? last_changes_[t][variables[j]]
                                                     : extrapolation * (last[j] - before_last[j]);
            const double guess = last[j] + change;
            // Under an l1 penalty, a coefficient that reaches zero usually stays there.
            const bool stops_at_zero = guess * last[j] < 0 && unit.l1 > 0;
            coef[j] = stops_at_zero ? 0 : std::max(guess, unit.lower_bound);
        }
    }

    // Solves the present component at the t-th alpha, in place in its coefficients.
    Convergence solve_at(Index t) {
        const Span<double> coef = coefs_at(t);
        Span<double>(newton_.point.coef).assign(coef);
        set_penalties(batch_.alphas[t]);
        set_tolerances();
        const Convergence convergence = newton_.minimise({tolerance_.max_sweeps});
        coef.assign(newton_.point.coef);
        return convergence;
    }

    void set_penalties(double alpha) {
        for (Index j = 0; j < newton_.point.size(); ++j) {
            Penalty& penalty = newton_.point.penalty[j];
            penalty = unit_penalty(j);
            penalty.l1 *= alpha;
            penalty.l2 *= alpha;
        }
    }

    // Sets each variable's tolerance for its KKT violation, given the penalties and the guess.
    //
    // A tolerance is `tol` times a scale, which is usually that of the residuals. The scale shrinks
    // in two cases, and unpenalised variables get the smallest of the other variables' scales.
    void set_tolerances() {
        Point<Real>& point = newton_.point;
        const double residual_scale = tolerance_.residual_scale;
        const auto inverse_tolerance_at = [&](double scale) {
            return 1 / std::max(tolerance_.tol * scale, min_relative_tolerance * residual_scale);
        };
        // It shrinks up to a hundredfold if all the coefficients are below 0.01, since the
        // weight that the component gets later will magnify them.
        double largest_coef = 0;
        for (double coef : point.coef) largest_coef = std::max(largest_coef, std::abs(coef));
        const double max_scale = residual_scale * std::clamp(100 * largest_coef, 0.01, 1.0);

        double smallest_scale = max_scale;
        for (Index j = 0; j < point.size(); ++j) {
            const Penalty unit = unit_penalty(j);
            if (unit.is_free()) continue;
            // It also shrinks for a weak penalty, of which the tolerance would be a large part: to
            // 100 times the penalty, but no further than 1e-5 of the residuals' scale.
            Penalty& penalty = point.penalty[j];
            const double strength = unit.l1 > 0 ? penalty.l1 : penalty.l2;
            const double scale =
                std::min(max_scale, std::max(100 * strength, 1e-5 * residual_scale));
            penalty.inverse_tolerance = inverse_tolerance_at(scale);
            smallest_scale = std::min(smallest_scale, scale);
        }
        for (Index j = 0; j < point.size(); ++j) {
            if (unit_penalty(j).is_free()) {
                point.penalty[j].inverse_tolerance = inverse_tolerance_at(smallest_scale);
            }
        }
    }

    // Records how the coefficients changed at the t-th alpha, for later components' guesses.
    void remember_changes(Index t) {
        if (last_changes_.rows == 0) return;
        const Span<const Index> variables = of_component(sets_.variables);
        const Span<const double> coef = coefs_at(t);
        const Span<const double> last = coefs_at(t - 1);
        for (Index j = 0; j < coef.size; ++j) last_changes_[t][variables[j]] = coef[j] - last[j];
    }

    // Writes the solution that was just found into `out`.
    void report(Index component, Index t, Convergence convergence, Columns<Real>& held_out,
                const Paths<Real>& out) const {
        const Index new_alpha = t - n_earlier_solutions;
        const Span<const double> coef = coefs_at(t);
        out.kkt_violation[component][new_alpha] = convergence.kkt_violation;
        out.sweeps[component][new_alpha] = convergence.sweeps;
        out.fitted[component][new_alpha].assign(newton_.fitted());
        out.residuals[component][new_alpha].assign(newton_.residual());
        held_out.template predict<double>(of_component(sets_.variables), coef,
                                          out.predicted[component][new_alpha]);
        Index n_nonzero = 0;
        for (Index j = 0; j < coef.size; ++j) {
            if (coef[j] != 0 && !unit_penalty(j).is_free()) ++n_nonzero;
        }
        out.nonzero[component][new_alpha] = n_nonzero;
    }

    Newton<Real> newton_;
    WorkingSets sets_;
    AlphaBatch batch_;
    PathTolerance tolerance_;
    Range entries_{};  // those of the present component
    // (alphas, all variables): each coefficient's change from the alpha before, in the last
    // component that had it. It is empty if no guess will use it.
    OwnedMatrix<double> last_changes_;
};

}  // namespace core
