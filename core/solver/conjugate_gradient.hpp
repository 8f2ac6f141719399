// Minimises a penalised quadratic by preconditioned conjugate gradients, if the penalty is smooth.
//
// With Z the columns and H the Hessian in the linear predictor, the change d of the coefficients
// then solves
//
//     (Z' H Z + diag(l2)) d = penalised score,
//
// which is minus the gradient of the loss and the l2 term. An iteration is two passes over the
// columns. Ridge comes here on orthogonal columns, so the matrix is nearly diagonal: each column's
// mean square, times the mean curvature, plus l2. With that as the preconditioner a few iterations
// are enough, whereas forming the matrix would cost as much as one iteration for each variable.

#pragma once

#include <numeric>

#include "solver/context.hpp"
#include "solver/point.hpp"

namespace core {

template <class Real>
class ConjugateGradient {
  public:
    explicit ConjugateGradient(SolverContext<Real> context) : context_(context) {}

    // Must be called when the variables or the columns' values change.
    void clear() { mean_squares_.clear(); }

    // Improves the coefficients of `point`, whose entries belong to `variables`. Returns the number
    // of iterations, or `rule.max_sweeps` if it did not converge.
    Index descend(Point<Real>& point, Span<const Index> variables, const Curvature& curvature,
                  StoppingRule rule) {
        const Index count = point.size();
        set_preconditioner(point, variables, curvature);
        score_.resize(count);
        for (Index j = 0; j < count; ++j) {
            score_[j] = point.penalty[j].penalised_score(point.coef[j], point.score[j]);
        }
        direction_.assign(count, 0.0);
        double previous_squared_norm = infinity;
        for (Index iteration = 0; iteration < rule.max_sweeps; ++iteration) {
            context_.interrupt.check();
            double squared_norm = 0;  // of the score, in the preconditioner's metric
            double worst_violation = 0;
            for (Index j = 0; j < count; ++j) {
                squared_norm += score_[j] * score_[j] * preconditioner_[j];
                const double violation = std::abs(score_[j]) * point.penalty[j].inverse_tolerance;
                worst_violation = std::max(worst_violation, violation);
            }
            if (worst_violation <= rule.target) return std::max<Index>(iteration, 1);

            // Choose a direction that is conjugate to the earlier ones.
            const double momentum = squared_norm / previous_squared_norm;
            for (Index j = 0; j < count; ++j) {
                direction_[j] = score_[j] * preconditioner_[j] + momentum * direction_[j];
            }
            previous_squared_norm = squared_norm;

            // Move to the minimum along it.
            multiply_direction(variables, curvature);
            double second_derivative = 0;
            for (Index j = 0; j < count; ++j) {
                second_derivative +=
                    direction_[j] * (product_[j] + point.penalty[j].l2 * direction_[j]);
            }
            if (!(second_derivative > 0)) break;  // or if it is NaN
            const double length = squared_norm / second_derivative;
            for (Index j = 0; j < count; ++j) {
                point.coef[j] += length * direction_[j];
                score_[j] -= length * (product_[j] + point.penalty[j].l2 * direction_[j]);
            }
        }
        return rule.max_sweeps;
    }

  private:
    // Sets the preconditioner to one over the approximate diagonal of the matrix.
    void set_preconditioner(const Point<Real>& point, Span<const Index> variables,
                            const Curvature& curvature) {
        if (mean_squares_.empty()) measure_columns(variables);
        // The diagonal includes the rows' weights, so its sum over one output is a weighted mean.
        const Vector<double>& diagonal = curvature.diagonal;
        const double total = std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
        const double mean_curvature = total * context_.loss.n_rows() / context_.loss.length();
        constexpr double tiny = 1e-100;  // guards against a column of zeros with no penalty
        preconditioner_.resize(point.size());
        for (Index j = 0; j < point.size(); ++j) {
            preconditioner_[j] =
                1 / (mean_curvature * mean_squares_[j] + point.penalty[j].l2 + tiny);
        }
    }

    // Fills in the weighted mean square of each variable's column.
    void measure_columns(Span<const Index> variables) {
        const Span<const double> weights = context_.loss.data.weights;
        predictor_.resize(context_.loss.length());
        for (Index variable : variables) {
            context_.columns.expand(variable, predictor_);
            const Index output = variable % context_.loss.n_outputs();
            const Real* column = &predictor_[output * weights.size];
            double total = 0;
            for (Index i = 0; i < weights.size; ++i) total += weights[i] * column[i] * column[i];
            mean_squares_.push_back(total);
        }
    }

    // Sets product_ = Z' H Z direction_.
    void multiply_direction(Span<const Index> variables, const Curvature& curvature) {
        hessian_product_.resize(predictor_.size());
        product_.resize(variables.size);
        context_.columns.template predict<Real>(variables, direction_, predictor_);
        context_.loss.template apply_hessian<Real>(curvature, predictor_, hessian_product_);
        context_.columns.inner_products(variables, hessian_product_, product_);
    }

    SolverContext<Real> context_;
    // These are (variables).
    Vector<double> mean_squares_;
    Vector<double> preconditioner_;
    Vector<double> score_;  // the penalised score, which is the linear system's residual
    Vector<double> direction_;
    Vector<Real> product_;
    // These are (outputs * rows).
    Vector<Real> predictor_;
    Vector<Real> hessian_product_;
};

}  // namespace core
