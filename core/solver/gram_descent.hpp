// Penalised weighted least squares by coordinate descent, the step that every family shares.
//
// It minimises, over the change d of the coefficients,
//
//     -gradient . d + d' H d / 2 + penalty(coef + d).
//
// An update is the exact minimiser along its variable, so a lone feature is solved in closed form.
// Every gradient is then brought up to date from that variable's row of H.

#pragma once

#include "solver/active_set.hpp"

namespace core {

// The cost of visiting a variable, in the multiply-adds of vector code.
inline constexpr double visit_cost = 40;

// When a descent may stop.
struct StoppingRule {
    double target;  // for the worst violation
    Index max_sweeps;
};

// Neighbouring features are alike, and visiting them in turn converges slowly. A prime stride
// scatters a sweep and still reaches all `count` of them.
inline Index sweep_stride(Index sweep, Index count) {
    constexpr Index primes[] = {15'485'863, 32'452'843,  49'979'687, 67'867'967,
                                86'028'121, 104'395'301, 122'949'823};
    return count ? primes[sweep % std::size(primes)] % count : 0;
}

// Updates each variable whose violation exceeds `target`, and returns how many did.
template <class Real>
Index sweep_once(const Gram<Real>& gram, Point<Real>& point, double target, Index sweep) {
    const Index count = point.size(), stride = sweep_stride(sweep, count);
    const auto add_multiple = loops_of<Real>().add_multiple;
    Index updates = 0;
    for (Index visit = 0, j = 0; visit < count; ++visit) {
        j += j + stride < count ? stride : stride - count;
        if (!(point.violation(j) > target)) continue;
        const double value =
            point.penalty[j].coordinate_minimum(point.coef[j], point.gradient[j], gram[j][j]);
        add_multiple(point.gradient.data(), point.coef[j] - value, gram[j].data, count);
        point.coef[j] = value;
        ++updates;
    }
    return updates;
}

// Keeps the Gram matrix of the variables that have moved, from one step to the next.
template <class Real>
class GramDescent {
  public:
    GramDescent(SolverContext<Real> model, Index capacity)
        : context_(model), slots_(model.columns.n_variables(), no_slot), gram_(slots_, capacity) {}

    const Gram<Real>& gram() const { return gram_; }

    void clear() {
        gram_.clear();
        active_set_.invalidate_factor();
    }

    void change_penalty() { active_set_.invalidate_factor(); }

    // Drops the variables that fail the test, and returns the share that remains.
    template <class Test>
    double keep_only(const Test& is_wanted) {
        const Index before = gram_.size();
        gram_.keep_only(is_wanted);
        active_set_.invalidate_factor();
        is_stiff_ = is_stiff_ && 2 * gram_.size() > before;
        return double(gram_.size()) / std::max<Index>(before, 1);
    }

    // New rows are taken at the same curvature as the old ones, or H might not be positive.
    void include(Span<const Index> variables, const Curvature& curvature,
                 OwnedMatrix<Real>& panel) {
        if (gram_.size() == 0) curvature_ = curvature;
        for (Index variable : variables) gram_.add_variable(variable);
        gram_.fill_new_rows(context_, curvature_, panel);
    }

    // The point's variables are the slots of the Gram matrix. Returns the number of sweeps.
    //
    // Once the sweeps have cost as much as a factorisation would, the active-set method takes over,
    // so the worse of the two is never paid more than about twice. A float64 problem that has
    // needed it is given it first from then on.
    Index descend(Point<Real>& point, StoppingRule goal) {
        const double count = point.size();
        double cost = 0;
        bool is_due = is_stiff_;
        for (Index sweep = 0; sweep < goal.max_sweeps; ++sweep) {
            if (sweep % 8 == 7) context_.interrupt.check();
            if (is_due) {
                active_set_.refine(gram_, point, goal.target, context_.interrupt);
                is_stiff_ = std::is_same_v<Real, double>;
                cost = 0;
            }
            const Index updates = sweep_once(gram_, point, goal.target, sweep);
            if (updates == 0) return std::max<Index>(sweep, 1);
            const double active = count - std::count(point.coef.begin(), point.coef.end(), 0.0);
            cost += updates * (count + 2 * visit_cost) + count * visit_cost;
            is_due = cost > active * active * (active / 6 + visit_cost) + 50 * visit_cost * active;
        }
        return goal.max_sweeps;
    }

  private:
    SolverContext<Real> context_;
    Vector<Index> slots_;
    Gram<Real> gram_;
    Curvature curvature_;
    ActiveSet<Real> active_set_;
    bool is_stiff_ = false;  // whether coordinate descent has proved too slow
};

}  // namespace core
