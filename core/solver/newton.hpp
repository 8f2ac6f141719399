// Proximal Newton: minimise a family's loss plus a penalty over some variables.
//
// Each step minimises a penalised quadratic model over the variables that are non-zero or violate
// their KKT condition, and is halved until the objective falls. For least squares the model is
// exact. The loop ends on the KKT conditions of all the variables, with gradients taken afresh from
// the columns.

#pragma once

#include "solver/block_descent.hpp"
#include "solver/conjugate_gradient.hpp"
#include "solver/gram_descent.hpp"

namespace core {

struct NewtonOptions {
    Index max_sweeps;
    double guard = 0;  // see Loss::evaluate
    // It gives up, unconverged, if the predictor moves further than this from where it started.
    double radius = infinity;
};

struct Convergence {
    double kkt_violation;  // the largest, as a multiple of what is allowed
    Index sweeps;
};

template <class Real>
class Newton {
  public:
    // The Gram matrix may have up to `capacity` rows.
    Newton(SolverContext<Real> model, Index capacity)
        : context_(model),
          by_gram_(model, capacity),
          by_blocks_(model),
          by_gradients_(model),
          max_gram_size_(model.columns.has_packed() ? variables_per_sweep * least_sweeps
                                                    : capacity),
          place_of_(model.columns.n_variables(), absent),
          fitted_(model.loss.length()) {}

    // The caller sets its penalties and coefficients before `minimise`, and reads the latter after.
    Point<Real> point;

    Span<const double> fitted() const { return fitted_; }
    Span<const double> residual() const { return derivatives_.residual; }

    // Makes these the variables of `point`. Returns the share of the Gram matrix that they keep.
    double set_variables(Span<const Index> variables) {
        for (Index variable : variables_) place_of_[variable] = absent;
        variables_.assign(variables.begin(), variables.end());
        for (Index j = 0; j < variables.size; ++j) place_of_[variables[j]] = j;
        point.resize(variables.size);
        by_gradients_.clear();
        suits_gradients_ = variables.size >= variables_per_step;
        const auto is_present = [&](Index variable) { return place_of_[variable] != absent; };
        by_blocks_.keep_only(is_present);
        return by_gram_.keep_only(is_present);
    }

    // To be called when the columns' values or the guard change.
    void forget_hessian() {
        by_gram_.clear();
        by_blocks_.clear();
        age_ = 0;
    }

    Convergence minimise(NewtonOptions attempt) {
        by_gram_.change_penalty();
        double value = evaluate(attempt.guard);
        if (attempt.radius < infinity) origin_ = fitted_;
        for (Index step = 0, sweeps = 0;; ++step) {
            context_.interrupt.check();
            const double worst = take_gradient();
            if (worst <= 1 || sweeps >= attempt.max_sweeps || step == most_steps) {
                return {worst, sweeps};
            }
            before_ = point.coef;
            double target = 0.9;
            if (!context_.loss.is_quadratic()) {  // the model is rough, and so may its minimum be
                target = std::max(target, 0.03 * worst);
                if (++age_ * variables_per_step > by_gram_.gram().size()) forget_hessian();
            }
            sweeps += minimise_model({target, attempt.max_sweeps - sweeps});
            value = halve_until_lower(value, attempt.guard);
            if (attempt.radius < infinity && has_left(attempt.radius)) return {infinity, sweeps};
        }
    }

  private:
    static constexpr Index absent = -1, most_steps = 200, most_halvings = 40;
    // A float32 sum is not known to a smaller share of its size, so no limit is tighter than this.
    static constexpr double float32_rounding = 2e-6;
    // Renewing a Hessian of this many variables costs about as much as one more step with the old.
    static constexpr Index variables_per_step = 40;
    // A sweep over packed columns costs as much as their products with this many variables,
    static constexpr Index variables_per_sweep = 8;
    // and no stage is solved without the Gram matrix in fewer sweeps than this.
    static constexpr Index least_sweeps = 100;
    // Without a Gram matrix a step is dear, so it takes in gradients this near their penalty.
    static constexpr double wider_reach = 1.05;

    // The objective at the point.
    double evaluate(double guard) {
        context_.columns.template predict<double>(variables_, point.coef, fitted_);
        return context_.loss.evaluate(fitted_, guard, derivatives_) + point.total_penalty();
    }

    // Returns the worst violation.
    double take_gradient() {
        if constexpr (std::is_same_v<Real, double>) {
            context_.columns.inner_products(variables_, derivatives_.residual, point.gradient);
        } else {
            narrow_.assign(derivatives_.residual.begin(), derivatives_.residual.end());
            context_.columns.inner_products(variables_, narrow_, point.gradient);
            for (Index j = 0; j < point.size(); ++j) {
                const double rounding = float32_rounding * std::abs(point.gradient[j]);
                double& precision = point.penalty[j].precision;
                if (precision * rounding > 1) precision = 1 / rounding;
            }
        }
        return point.worst_violation();
    }

    // Moves back towards `before_` until the objective is no more than `value`, and returns it.
    double halve_until_lower(double value, double guard) {
        for (Index halving = 1;; ++halving) {
            const double reached = evaluate(guard);
            const bool is_lower = reached <= value + 1e-11 * (std::abs(value) + 1e-3);
            if (is_lower || halving > most_halvings) return reached;
            for (Index j = 0; j < point.size(); ++j) {
                const double middle = 0.5 * (point.coef[j] + before_[j]);
                point.coef[j] = halving < most_halvings ? middle : before_[j];
            }
            age_ += point.size();
        }
    }

    bool has_left(double radius) const {
        const auto is_near = [&](double a, double b) { return !(std::abs(a - b) > radius); };
        return !std::equal(fitted_.begin(), fitted_.end(), origin_.begin(), is_near);
    }

    // Lists the variables that are in the Gram matrix or non-zero, or whose gradient times `reach`
    // would move them. Returns their number.
    Index choose_moving(double reach) {
        moving_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (by_gram_.gram().holds(variables_[j]) || point.coef[j] != 0 ||
                point.penalty[j].violation(0, reach * point.gradient[j]) > 0) {
                moving_.push_back(variables_[j]);
            }
        }
        return size_of(moving_);
    }

    // Minimises the quadratic model, from the Gram matrix if there is room and it is worth it. It
    // becomes so once sweeps without it have cost as much as it would. Returns the sweeps made.
    Index minimise_model(StoppingRule goal) {
        const auto is_nonsmooth = [](const Penalty& penalty) { return penalty.is_nonsmooth(); };
        if (suits_gradients_ &&
            std::none_of(point.penalty.begin(), point.penalty.end(), is_nonsmooth)) {
            goal.max_sweeps = std::min(goal.max_sweeps, point.size());
            const Index made =
                by_gradients_.descend(point, variables_, derivatives_.curvature, goal);
            suits_gradients_ = made < goal.max_sweeps;
            return made;
        }
        const Index capacity = by_gram_.gram().capacity();
        if (choose_moving(1) <= std::min(capacity, max_gram_size_)) {
            by_gram_.include(moving_, derivatives_.curvature, panel_);
            places_.clear();
            for (Index variable : by_gram_.gram().variables())
                places_.push_back(place_of_[variable]);
            part_.gather(point, places_);
            const Index sweeps = by_gram_.descend(part_, goal);
            part_.scatter(point, places_);
            return sweeps;
        }
        const Index count = choose_moving(wider_reach);
        if (max_gram_size_ < count && count <= capacity) {
            goal.max_sweeps =
                std::min(goal.max_sweeps, 1 + (count - max_gram_size_) / variables_per_sweep);
        }
        by_blocks_.include(moving_, derivatives_.curvature, panel_);
        const Index sweeps = by_blocks_.descend(point, place_of_, derivatives_, goal);
        max_gram_size_ += variables_per_sweep * sweeps;
        return sweeps;
    }

    SolverContext<Real> context_;
    GramDescent<Real> by_gram_;
    BlockDescent<Real> by_blocks_;
    ConjugateGradient<Real> by_gradients_;
    bool suits_gradients_ = false;  // until they need an iteration for each variable
    Index max_gram_size_;           // the most variables whose Gram matrix is worth its cost
    Index age_ = 0;                 // the steps since that matrix was begun
    Vector<Index> variables_, place_of_;
    Vector<double> fitted_;  // the linear predictor at the point
    Derivatives derivatives_;
    // Scratch space.
    Vector<double> before_, origin_;
    Vector<Real> narrow_;
    Vector<Index> moving_, places_;
    Point<Real> part_;
    OwnedMatrix<Real> panel_;
};

}  // namespace core
