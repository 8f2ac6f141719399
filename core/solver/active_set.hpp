// Minimises a penalised quadratic by an active-set method, whose speed, unlike that of coordinate
// descent, does not depend on the conditioning.
//
// The support S is the set of variables that may be non-zero. With S and its signs s fixed, the
// objective is smooth. Its minimum lies at the step d that solves
//
//     (G_SS + diag(l2)) d = penalised score - l1 s,
//
// where G is the Gram matrix, and the penalised score is minus the gradient of the loss and the l2
// term. A step stops short where a coefficient reaches zero, and that variable leaves S. After a
// full step, the worst violators of the KKT conditions enter.

#pragma once

#include "solver/cholesky.hpp"
#include "solver/gram.hpp"
#include "solver/point.hpp"

namespace core {

template <class Real>
class ActiveSet {
  public:
    // Must be called when the Gram matrix or the l2 penalty changes. Until then the Cholesky factor
    // is kept, since families other than least squares take many steps with one Gram matrix.
    void invalidate_factor() { is_factor_reusable_ = false; }

    // Improves `point`, whose variables are the rows of `gram`, and keeps its scores up to date.
    // It ends when no KKT violation exceeds `target`, or sooner if it runs out of rounds or room.
    void refine(const Gram<Real>& gram, Point<Real>& point, double target, Interrupt& interrupt) {
        record_signs(point);
        if (!is_factor_reusable_ || !has_same_support(point)) factorise(gram, point, interrupt);
        is_factor_reusable_ = false;
        for (Index round = 0; round < max_rounds; ++round) {
            previous_coef_ = point.coef;
            minimise_on_support(point, interrupt);
            update_scores(gram, point);
            if (point.worst_violation() <= target) {
                is_factor_reusable_ = true;
                return;
            }
            const bool had_room = admit_violators(gram, point, target);
            if (!had_room) return;
        }
    }

  private:
    // A round minimises on the support, and then lets violators enter.
    static constexpr Index max_rounds = 50;
    static constexpr Index max_entering_per_round = 16;
    static constexpr Index spare_factor_rows = 200;  // for variables that enter later
    static constexpr Index none = -1;

    // Returns what is added to diagonal entry j to keep a singular support solvable. It is about
    // the Gram matrix's rounding error, and never zero.
    static double damping(const Gram<Real>& gram, Index j) {
        constexpr double relative_rounding = std::is_same_v<Real, float> ? 1e-5 : 1e-13;
        return relative_rounding * gram[j][j] + 1e-300;
    }

    void record_signs(const Point<Real>& point) {
        signs_.assign(point.size(), 0.0);
        for (Index j = 0; j < point.size(); ++j) {
            if (point.coef[j] > 0) signs_[j] = 1;
            if (point.coef[j] < 0) signs_[j] = -1;
        }
    }

    // Says whether some variables are non-zero, and they are just those of the last factor.
    bool has_same_support(const Point<Real>& point) const {
        const Index n_nonzero =
            point.size() - std::count(point.coef.begin(), point.coef.end(), 0.0);
        if (n_nonzero == 0 || n_nonzero != size_of(support_)) return false;
        return std::all_of(support_.begin(), support_.end(),
                           [&](Index j) { return signs_[j] != 0; });
    }

    // Takes the variables that have a sign as the support, and factorises G_SS + diag(l2).
    void factorise(const Gram<Real>& gram, const Point<Real>& point, Interrupt& interrupt) {
        support_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (signs_[j] != 0) support_.push_back(j);
        }
        const Index size = size_of(support_);
        const Index capacity = std::min(point.size(), size + spare_factor_rows);
        const Matrix<double> upper = factor_.reset(size, capacity);
        Vector<double>& dampings = scratch_;
        dampings.resize(size);
        for (Index i = 0; i < size; ++i) {
            const Index j = support_[i];
            for (Index k = i; k < size; ++k) upper[i][k] = gram[j][support_[k]];
            dampings[i] = damping(gram, j);
            upper[i][i] += point.penalty[j].l2 + dampings[i];
        }
        factor_.factorise(dampings, interrupt);
    }

    // Takes Newton steps, and drops the variable that cuts each short, until one step is complete.
    void minimise_on_support(Point<Real>& point, Interrupt& interrupt) {
        Vector<double>& coef = point.coef;
        right_side_.clear();
        for (Index j : support_) {
            const Penalty& penalty = point.penalty[j];
            right_side_.push_back(penalty.penalised_score(coef[j], point.score[j]) -
                                  penalty.l1 * signs_[j]);
        }
        Vector<double>& direction = scratch_;
        while (true) {
            interrupt.check();
            direction = right_side_;
            factor_.solve(direction);
            const auto [length, blocking] = longest_step(point, direction);
            for (Index i = 0; i < size_of(support_); ++i) {
                const Index j = support_[i];
                coef[j] = std::max(coef[j] + length * direction[i], point.penalty[j].lower_bound);
                right_side_[i] *= 1 - length;
            }
            if (blocking == none) return;
            drop_from_support(blocking, point);
        }
    }

    struct StepLimit {
        double length;   // as a fraction of the full step
        Index blocking;  // the index in the support of the variable that reaches zero, or `none`
    };

    // Finds how far the point can move along `direction` (support) before a sign would change.
    StepLimit longest_step(const Point<Real>& point, Span<const double> direction) const {
        StepLimit limit{1, none};
        for (Index i = 0; i < size_of(support_); ++i) {
            const Index j = support_[i];
            if (!point.penalty[j].is_nonsmooth()) continue;  // it may cross zero freely
            if (signs_[j] * (point.coef[j] + limit.length * direction[i]) < 0) {
                limit.length = std::max(-point.coef[j] / direction[i], 0.0);
                limit.blocking = i;
            }
        }
        return limit;
    }

    // Sets the support's i-th variable to exactly zero, and removes it.
    void drop_from_support(Index i, Point<Real>& point) {
        point.coef[support_[i]] = 0;
        signs_[support_[i]] = 0;
        factor_.remove(i);
        support_.erase(support_.begin() + i);
        right_side_.erase(right_side_.begin() + i);
    }

    // Subtracts G (coef - previous_coef) from the scores.
    void update_scores(const Gram<Real>& gram, Point<Real>& point) {
        Vector<double>& factors = scratch_;
        factors.clear();
        moved_rows_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (point.coef[j] == previous_coef_[j]) continue;
            moved_rows_.push_back({gram[j].data});
            factors.push_back(previous_coef_[j] - point.coef[j]);
        }
        loops_of<Real>().dense.add(moved_rows_.data(), factors.data(), size_of(moved_rows_),
                                   {0, point.size()}, point.score.data());
    }

    // Adds the worst violators to the support. Returns false if the factor has no room for one.
    bool admit_violators(const Gram<Real>& gram, const Point<Real>& point, double target) {
        violators_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (signs_[j] == 0 && point.violation(j) > target) {
                violators_.push_back({-point.violation(j), j});
            }
        }
        const Index n_entering = std::min(max_entering_per_round, size_of(violators_));
        std::partial_sort(violators_.begin(), violators_.begin() + n_entering, violators_.end());
        for (Index k = 0; k < n_entering; ++k) {
            if (factor_.is_full()) return false;
            add_to_support(violators_[k].second, gram, point);
        }
        return true;
    }

    // Adds variable j, with the sign in which its score would move it.
    void add_to_support(Index j, const Gram<Real>& gram, const Point<Real>& point) {
        Vector<double>& off_diagonal = scratch_;
        off_diagonal.clear();
        for (Index member : support_) off_diagonal.push_back(gram[j][member]);
        const double added = damping(gram, j);
        factor_.append(off_diagonal, gram[j][j] + point.penalty[j].l2 + added, added);
        support_.push_back(j);
        signs_[j] = point.penalty[j].penalised_score(0, point.score[j]) > 0 ? 1 : -1;
    }

    Cholesky factor_;
    bool is_factor_reusable_ = false;  // true after a call of `refine` that converged
    Vector<Index> support_;            // indices in the point, in the order of the factor's rows
    Vector<double> signs_;             // (variables): 1 or -1, and 0 outside the support
    // Scratch space.
    Vector<double> right_side_;     // (support): of the equation at the top of this file
    Vector<double> previous_coef_;  // (variables): at the start of the round
    Vector<double> scratch_;        // each function names it for its use there
    Vector<DenseColumn<Real>> moved_rows_;
    // Each pair is minus the violation, so that the worst sorts first, and the index in the point.
    Vector<std::pair<double, Index>> violators_;
};

}  // namespace core
