// The quadratic of gram_descent.hpp where the penalty is smooth, by conjugate gradients.
//
// With no corner the minimum solves (Z' H Z + diag(l2)) d = slope, and an iteration is two passes
// over the columns. Ridge comes here on orthogonal columns, so that the matrix is nearly diagonal:
// each column's mean square, times the mean curvature, plus l2. With that as the preconditioner a
// few iterations do, where forming the matrix would cost as much as one for each variable.

#pragma once

#include <numeric>

#include "solver/gram_descent.hpp"

namespace core {

template <class Real>
class ConjugateGradient {
  public:
    explicit ConjugateGradient(SolverContext<Real> model) : context_(model) {}

    // To be called when the variables or the columns' values change.
    void clear() { squares_.clear(); }

    // Improves the coefficients of `point`, and returns the number of iterations.
    Index descend(Point<Real>& point, Span<const Index> variables, const Curvature& curvature,
                  StoppingRule goal) {
        const Index count = point.size();
        if (squares_.empty()) measure(variables);
        const Vector<double>& diagonal = curvature.diagonal;
        const double mean_curvature = std::accumulate(diagonal.begin(), diagonal.end(), 0.0) *
                                      context_.loss.n_rows() / context_.loss.length();
        slope_.resize(count);
        inverse_.resize(count);
        direction_.assign(count, 0.0);
        for (Index j = 0; j < count; ++j) {
            slope_[j] = point.penalty[j].slope(point.coef[j], point.gradient[j]);
            inverse_[j] = 1 / (mean_curvature * squares_[j] + point.penalty[j].l2 + 1e-100);
        }
        double last_size = infinity;
        for (Index iteration = 0; iteration < goal.max_sweeps; ++iteration) {
            context_.interrupt.check();
            double size = 0, worst = 0;
            for (Index j = 0; j < count; ++j) {
                size += slope_[j] * slope_[j] * inverse_[j];
                worst = std::max(worst, std::abs(slope_[j]) * point.penalty[j].precision);
            }
            if (worst <= goal.target) return std::max<Index>(iteration, 1);
            const double kept = size / last_size;
            for (Index j = 0; j < count; ++j) {
                direction_[j] = slope_[j] * inverse_[j] + kept * direction_[j];
            }
            multiply(variables, curvature);
            double curvature_along_direction = 0;
            for (Index j = 0; j < count; ++j) {
                curvature_along_direction +=
                    direction_[j] * (product_[j] + point.penalty[j].l2 * direction_[j]);
            }
            if (!(curvature_along_direction > 0)) break;
            const double length = size / curvature_along_direction;
            for (Index j = 0; j < count; ++j) {
                point.coef[j] += length * direction_[j];
                slope_[j] -= length * (product_[j] + point.penalty[j].l2 * direction_[j]);
            }
            last_size = size;
        }
        return goal.max_sweeps;
    }

  private:
    // squares_ = each column's weighted mean square
    void measure(Span<const Index> variables) {
        const Span<const double> weights = context_.loss.data.weights;
        predictor_.resize(context_.loss.length());
        for (Index variable : variables) {
            context_.columns.expand(variable, predictor_);
            const Real* own =
                &predictor_[variable % (size_of(predictor_) / weights.size) * weights.size];
            double total = 0;
            for (Index i = 0; i < weights.size; ++i) total += weights[i] * own[i] * own[i];
            squares_.push_back(total);
        }
    }

    // product_ = Z' H Z direction_
    void multiply(Span<const Index> variables, const Curvature& curvature) {
        weighted_.resize(predictor_.size());
        product_.resize(variables.size);
        context_.columns.template predict<Real>(variables, direction_, predictor_);
        context_.loss.template apply_hessian<Real>(curvature, predictor_, weighted_);
        context_.columns.inner_products(variables, weighted_, product_);
    }

    SolverContext<Real> context_;
    Vector<double> squares_, inverse_, slope_, direction_;  // by variable
    Vector<Real> product_, predictor_, weighted_;
};

}  // namespace core
