// Minimises a penalised quadratic by coordinate descent on its Gram matrix.
//
// This is the usual way to take a Newton step, in every family. With G the Gram matrix (gram.hpp)
// and the score as minus the gradient, it minimises over the change d of the coefficients
//
//     -score . d + d' G d / 2 + penalty(coef + d).
//
// Where the problem is too ill-conditioned for coordinate descent, an active-set method helps.

#pragma once

#include "solver/active_set.hpp"
#include "solver/sweep.hpp"

namespace core {

// Keeps the Gram matrix of the variables that have moved, from one Newton step to the next.
template <class Real>
class GramDescent {
  public:
    // The Gram matrix may have up to `capacity` rows.
    GramDescent(SolverContext<Real> context, Index capacity)
        : context_(context),
          row_of_variable_(context.columns.n_variables(), no_row),
          gram_(row_of_variable_, capacity) {}

    const Gram<Real>& gram() const { return gram_; }

    // Empties the Gram matrix, so that the next one is formed at a fresh curvature.
    void clear() {
        gram_.clear();
        active_set_.invalidate_factor();
    }

    // Must be called when the penalties change, since the Cholesky factor includes their l2 terms.
    void on_penalty_change() { active_set_.invalidate_factor(); }

    // Drops the variables for which is_wanted(variable) is false. Returns the fraction that remain.
    template <class Predicate>
    double keep_only(const Predicate& is_wanted) {
        const Index size_before = gram_.size();
        gram_.keep_only(is_wanted);
        active_set_.invalidate_factor();
        // With half of the variables gone, what was learnt of the conditioning no longer holds.
        if (2 * gram_.size() <= size_before) is_ill_conditioned_ = false;
        return double(gram_.size()) / std::max<Index>(size_before, 1);
    }

    // Adds those of `variables` that the Gram matrix lacks. `panel` is scratch space.
    void include(Span<const Index> variables, const Curvature& curvature,
                 OwnedMatrix<Real>& panel) {
        // New rows are formed at the same curvature as the old, or the matrix might be indefinite.
        if (gram_.size() == 0) curvature_ = curvature;
        for (Index variable : variables) gram_.add_variable(variable);
        gram_.fill_new_rows(context_, curvature_, panel);
    }

    // Improves `point`, whose variables are the Gram matrix's rows. Returns the number of sweeps.
    //
    // Once the sweeps have cost as much as a factorisation would, the active-set method takes over,
    // so the cost is never more than about twice that of the better method. A float64 problem that
    // has needed the active-set method starts with it from then on.
    Index descend(Point<Real>& point, StoppingRule rule) {
        double cost_of_sweeps = 0;
        bool use_active_set = is_ill_conditioned_;
        for (Index sweep = 0; sweep < rule.max_sweeps; ++sweep) {
            if ((sweep + 1) % sweeps_per_interrupt_check == 0) context_.interrupt.check();
            if (use_active_set) {
                active_set_.refine(gram_, point, rule.target, context_.interrupt);
                is_ill_conditioned_ = std::is_same_v<Real, double>;
                cost_of_sweeps = 0;
            }
            const Index n_updates = sweep_once(gram_, point, rule.target, sweep);
            if (n_updates == 0) return std::max<Index>(sweep, 1);
            cost_of_sweeps += sweep_cost(point.size(), n_updates);
            const Index n_zero = std::count(point.coef.begin(), point.coef.end(), 0.0);
            use_active_set = cost_of_sweeps > active_set_cost(point.size() - n_zero);
        }
        return rule.max_sweeps;
    }

  private:
    static constexpr Index sweeps_per_interrupt_check = 8;

    // Estimates the multiply-adds of a sweep, which visits every variable and updates some.
    static double sweep_cost(double n_variables, double n_updates) {
        return n_updates * (n_variables + 2 * visit_cost) + n_variables * visit_cost;
    }

    // Estimates the multiply-adds of the active-set method: n^3 / 6 to factorise, and a rough
    // allowance for overheads. `visit_cost` is that of checking one variable.
    static double active_set_cost(double n_nonzero) {
        return n_nonzero * n_nonzero * (n_nonzero / 6 + visit_cost) + 50 * visit_cost * n_nonzero;
    }

    SolverContext<Real> context_;
    Vector<Index> row_of_variable_;
    Gram<Real> gram_;
    Curvature curvature_;  // that at which `gram_` was formed
    ActiveSet<Real> active_set_;
    bool is_ill_conditioned_ = false;  // whether coordinate descent has proved too slow
};

}  // namespace core
