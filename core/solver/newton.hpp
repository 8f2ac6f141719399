// Minimises a family's loss plus a penalty over some variables, by the proximal Newton method.
//
// Each step minimises a penalised quadratic model of the objective, and is halved until the
// objective falls. For least squares the model is exact. The loop ends when all the variables meet
// their KKT conditions, judged on scores (minus the gradient) that come afresh from the columns.
//
// `minimise_quadratic` chooses among three methods for the model. A smooth penalty on many
// variables goes to conjugate_gradient.hpp. Otherwise only the candidates move, which are the
// variables that are non-zero or violate their KKT condition. They go to gram_descent.hpp if their
// Gram matrix is worth forming, and else to block_descent.hpp.

#pragma once

#include "solver/block_descent.hpp"
#include "solver/conjugate_gradient.hpp"
#include "solver/gram_descent.hpp"

namespace core {

struct NewtonOptions {
    Index max_sweeps;  // passes over the variables, in all the steps together
    double guard = 0;  // the strength of the guard against separation; see Loss::evaluate
    // It gives up, unconverged, if a row's linear predictor moves further than this from its start.
    double max_predictor_change = infinity;
};

struct Convergence {
    double kkt_violation;  // the worst, as a multiple of the tolerance, so 1 or less has converged
    Index sweeps;
};

// To solve a problem, call `set_variables`, set the penalties and starting coefficients in `point`,
// call `minimise`, and read the coefficients from `point`. Gram matrices are kept between calls.
template <class Real>
class Newton {
  public:
    // Memory allows the Gram matrix up to `gram_capacity` rows.
    Newton(SolverContext<Real> context, Index gram_capacity)
        : context_(context),
          gram_descent_(context, gram_capacity),
          block_descent_(context),
          conjugate_gradient_(context),
          max_gram_size_(context.columns.has_packed() ? first_max_packed_gram_size : gram_capacity),
          index_in_point_(context.columns.n_variables(), absent),
          fitted_(context.loss.length()) {}

    Point<Real> point;

    // These are (outputs * rows), at the last solution. `fitted` is the linear predictor less the
    // loss's offset, and `residual` is minus the loss's gradient with respect to it.
    Span<const double> fitted() const { return fitted_; }
    Span<const double> residual() const { return derivatives_.residual; }

    // Makes these the variables of `point`. Returns the fraction of Gram rows that they keep.
    double set_variables(Span<const Index> variables) {
        for (Index variable : variables_) index_in_point_[variable] = absent;
        variables_.assign(variables.begin(), variables.end());
        for (Index j = 0; j < variables.size; ++j) index_in_point_[variables[j]] = j;
        point.resize(variables.size);

        conjugate_gradient_.clear();
        // With fewer variables, forming the Gram matrix costs less than one step.
        try_conjugate_gradient_ = variables.size >= gram_rows_per_step;
        const auto is_present = [&](Index variable) { return index_in_point_[variable] != absent; };
        block_descent_.keep_only(is_present);
        return gram_descent_.keep_only(is_present);
    }

    // Discards the Gram matrices. It must be called when the columns' values or the guard change.
    void forget_hessian() {
        gram_descent_.clear();
        block_descent_.clear();
        hessian_age_ = 0;
    }

    // Takes Newton steps from the coefficients in `point`, until it converges or reaches a limit.
    Convergence minimise(NewtonOptions options) {
        gram_descent_.on_penalty_change();
        double objective = evaluate_objective(options.guard);
        const bool limits_change = options.max_predictor_change < infinity;
        if (limits_change) starting_fitted_ = fitted_;
        Index sweeps = 0;
        for (Index step = 0;; ++step) {
            context_.interrupt.check();
            compute_scores();
            const double worst = point.worst_violation();
            if (worst <= 1 || sweeps >= options.max_sweeps || step == max_steps) {
                return {worst, sweeps};
            }
            previous_coef_ = point.coef;
            age_hessian();
            sweeps += minimise_quadratic({quadratic_target(worst), options.max_sweeps - sweeps});
            objective = line_search(objective, options.guard);
            if (limits_change && has_moved_beyond(options.max_predictor_change)) {
                return {infinity, sweeps};
            }
        }
    }

  private:
    static constexpr Index absent = -1;
    static constexpr Index max_steps = 200;
    static constexpr Index max_halvings = 40;
    // A float32 score has about this relative error, so no tolerance may be tighter.
    static constexpr double float32_rounding = 2e-6;
    // Forming a Gram matrix with this many rows costs about as much as one Newton step.
    static constexpr Index gram_rows_per_step = 40;
    // On packed genotypes, a sweep of block descent costs as much as this many rows of that matrix.
    static constexpr Index gram_rows_per_sweep = 8;
    // Block descent needs at least this many sweeps for a batch of penalty strengths.
    static constexpr Index min_block_sweeps = 100;
    // So on packed columns a Gram matrix of this size pays from the start.
    static constexpr Index first_max_packed_gram_size = gram_rows_per_sweep * min_block_sweeps;
    // A step of block descent is costly, so it also takes the variables that would violate their
    // KKT condition if their score grew by this factor.
    static constexpr double block_score_inflation = 1.05;

    // Returns the objective at the point, and updates `fitted_` and `derivatives_`.
    double evaluate_objective(double guard) {
        context_.columns.template predict<double>(variables_, point.coef, fitted_);
        return context_.loss.evaluate(fitted_, guard, derivatives_) + point.total_penalty();
    }

    // Sets the point's scores from the residual. In float32, it also loosens any tolerance that is
    // below the score's rounding error.
    void compute_scores() {
        if constexpr (std::is_same_v<Real, double>) {
            context_.columns.inner_products(variables_, derivatives_.residual, point.score);
        } else {
            float_residual_.assign(derivatives_.residual.begin(), derivatives_.residual.end());
            context_.columns.inner_products(variables_, float_residual_, point.score);
            for (Index j = 0; j < point.size(); ++j) {
                const double rounding = float32_rounding * std::abs(point.score[j]);
                double& inverse_tolerance = point.penalty[j].inverse_tolerance;
                if (inverse_tolerance * rounding > 1) inverse_tolerance = 1 / rounding;
            }
        }
    }

    // Counts one more step with the present Gram matrix, and discards the matrix once those steps
    // have cost as much as a new one. That of least squares never goes stale.
    void age_hessian() {
        if (context_.loss.is_quadratic()) return;
        ++hessian_age_;
        if (hessian_age_ * gram_rows_per_step > gram_descent_.gram().size()) forget_hessian();
    }

    // Returns the KKT violation to which the quadratic model is solved, given the present worst.
    double quadratic_target(double worst_violation) const {
        constexpr double just_within_tolerance = 0.9;
        if (context_.loss.is_quadratic()) return just_within_tolerance;
        // Far from the solution the model is rough, so a rough minimum of it is enough.
        constexpr double reduction_per_step = 0.03;
        return std::max(just_within_tolerance, reduction_per_step * worst_violation);
    }

    // Halves the step from `previous_coef_` until the objective has not risen, and returns the
    // objective. The last halving undoes the step altogether.
    double line_search(double previous_objective, double guard) {
        // The allowance is relative, with a floor for an objective near zero.
        const double rounding_allowance = 1e-11 * (std::abs(previous_objective) + 1e-3);
        for (Index halving = 1;; ++halving) {
            const double objective = evaluate_objective(guard);
            const bool is_accepted = objective <= previous_objective + rounding_allowance;
            if (is_accepted || halving > max_halvings) return objective;
            for (Index j = 0; j < point.size(); ++j) {
                const double middle = 0.5 * (point.coef[j] + previous_coef_[j]);
                point.coef[j] = halving < max_halvings ? middle : previous_coef_[j];
            }
            hessian_age_ += point.size();  // it gave a bad step, so the next step renews it
        }
    }

    // Says whether any row's linear predictor is further than `limit` from where it started.
    bool has_moved_beyond(double limit) const {
        for (Index i = 0; i < size_of(fitted_); ++i) {
            if (std::abs(fitted_[i] - starting_fitted_[i]) > limit) return true;
        }
        return false;
    }

    // Lists in `candidates_` the variables that are in the Gram matrix, are non-zero, or would
    // leave zero if their score were multiplied by `score_inflation`.
    void list_candidates(double score_inflation) {
        candidates_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (gram_descent_.gram().holds(variables_[j]) || point.coef[j] != 0 ||
                point.penalty[j].violation(0, score_inflation * point.score[j]) > 0) {
                candidates_.push_back(variables_[j]);
            }
        }
    }

    bool is_penalty_smooth() const {
        const auto is_nonsmooth = [](const Penalty& penalty) { return penalty.is_nonsmooth(); };
        return std::none_of(point.penalty.begin(), point.penalty.end(), is_nonsmooth);
    }

    // Minimises the quadratic model by the method that suits it. Returns the number of sweeps, as
    // do the three methods below.
    Index minimise_quadratic(StoppingRule rule) {
        if (try_conjugate_gradient_ && is_penalty_smooth()) return run_conjugate_gradient(rule);
        list_candidates(1);
        if (size_of(candidates_) <= std::min(gram_descent_.gram().capacity(), max_gram_size_)) {
            return run_gram_descent(rule);
        }
        list_candidates(block_score_inflation);
        return run_block_descent(rule);
    }

    Index run_conjugate_gradient(StoppingRule rule) {
        // An iteration for each variable costs as much as the Gram matrix, which then takes over.
        rule.max_sweeps = std::min(rule.max_sweeps, point.size());
        const Index sweeps =
            conjugate_gradient_.descend(point, variables_, derivatives_.curvature, rule);
        try_conjugate_gradient_ = sweeps < rule.max_sweeps;
        return sweeps;
    }

    Index run_gram_descent(StoppingRule rule) {
        gram_descent_.include(candidates_, derivatives_.curvature, panel_);
        gram_indices_.clear();
        for (Index variable : gram_descent_.gram().variables()) {
            gram_indices_.push_back(index_in_point_[variable]);
        }
        gram_point_.gather(point, gram_indices_);
        const Index sweeps = gram_descent_.descend(gram_point_, rule);
        gram_point_.scatter(point, gram_indices_);
        return sweeps;
    }

    // Each sweep here raises `max_gram_size_`. So if the candidates' Gram matrix fits in memory, it
    // takes over once the sweeps have cost as much as it would.
    Index run_block_descent(StoppingRule rule) {
        const Index n_candidates = size_of(candidates_);
        if (max_gram_size_ < n_candidates && n_candidates <= gram_descent_.gram().capacity()) {
            const Index sweeps_until_gram =
                1 + (n_candidates - max_gram_size_) / gram_rows_per_sweep;
            rule.max_sweeps = std::min(rule.max_sweeps, sweeps_until_gram);
        }
        block_descent_.include(candidates_, derivatives_.curvature, panel_);
        const Index sweeps = block_descent_.descend(point, index_in_point_, derivatives_, rule);
        max_gram_size_ += gram_rows_per_sweep * sweeps;
        return sweeps;
    }

    SolverContext<Real> context_;
    GramDescent<Real> gram_descent_;
    BlockDescent<Real> block_descent_;
    ConjugateGradient<Real> conjugate_gradient_;
    bool try_conjugate_gradient_ = false;
    Index max_gram_size_;           // the most variables whose Gram matrix pays for its cost
    Index hessian_age_ = 0;         // the steps since the Gram matrix was last discarded
    Vector<Index> variables_;       // the variable of each entry of `point`
    Vector<Index> index_in_point_;  // (all variables): the inverse of that, or `absent`
    Vector<double> fitted_;
    Derivatives derivatives_;  // of the loss, at `fitted_`
    // Scratch space.
    Vector<double> previous_coef_;    // before the present step
    Vector<double> starting_fitted_;  // before the first step
    Vector<Real> float_residual_;
    Vector<Index> candidates_;
    Vector<Index> gram_indices_;  // the index in `point` of each row of the Gram matrix
    Point<Real> gram_point_;      // those entries of `point`
    OwnedMatrix<Real> panel_;
};

}  // namespace core
