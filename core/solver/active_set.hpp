// An active-set method for the penalised quadratic, whose speed does not depend on conditioning.
//
// With the support S and its signs s fixed, the objective is smooth, and its minimum lies at the
// step d that solves (H_SS + diag(l2)) d = slope - l1 s. A step stops where a coefficient reaches
// zero, which then leaves; after a full step the worst violators of the KKT conditions enter.

#pragma once

#include "solver/cholesky.hpp"
#include "solver/gram.hpp"
#include "solver/penalty.hpp"

namespace core {

template <class Real>
class ActiveSet {
  public:
    // To be called when the Gram matrix or the ridge penalty changes. Until then the factor is
    // kept, since other families than least squares take many steps with one Hessian.
    void invalidate_factor() { is_factored_ = false; }

    // Improves the point, whose variables are the slots of `gram`, usually until no violation
    // exceeds `target`. Its gradient is kept in step.
    void refine(const Gram<Real>& gram, Point<Real>& point, double target, Interrupt& interrupt) {
        signs_.resize(point.size());
        Index n_nonzero = 0;
        for (Index j = 0; j < point.size(); ++j) {
            signs_[j] = (point.coef[j] > 0) - (point.coef[j] < 0);
            n_nonzero += point.coef[j] != 0;
        }
        const auto has_sign = [&](Index j) { return signs_[j] != 0; };
        const bool is_current = is_factored_ && n_nonzero > 0 && n_nonzero == size_of(support_) &&
                                std::all_of(support_.begin(), support_.end(), has_sign);
        if (!is_current) factorise(gram, point, interrupt);
        is_factored_ = false;
        for (Index round = 0; round < most_rounds; ++round) {
            before_ = point.coef;
            minimise_on_support(point, interrupt);
            update_gradient(gram, point);
            is_factored_ = point.worst_violation() <= target;
            if (is_factored_ || !admit_violators(gram, point, target)) return;
        }
    }

  private:
    static constexpr Index entering_at_once = 16, room_to_grow = 200, most_rounds = 50;

    // Damping at the Gram matrix's rounding level keeps a singular support solvable.
    static double damping(const Gram<Real>& gram, Index j) {
        return (std::is_same_v<Real, float> ? 1e-5 : 1e-13) * gram[j][j] + 1e-300;
    }

    // Lists the variables that have a sign, and factorises their Hessian.
    void factorise(const Gram<Real>& gram, const Point<Real>& point, Interrupt& interrupt) {
        support_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (signs_[j] != 0) support_.push_back(j);
        }
        const Index size = size_of(support_);
        const Matrix<double> upper =
            factor_.start(size, std::min(point.size(), size + room_to_grow));
        scratch_.resize(size);
        for (Index i = 0; i < size; ++i) {
            const Index j = support_[i];
            for (Index k = i; k < size; ++k) upper[i][k] = gram[j][support_[k]];
            scratch_[i] = damping(gram, j);
            upper[i][i] += point.penalty[j].l2 + scratch_[i];
        }
        factor_.factorise(scratch_, interrupt);
    }

    // Takes Newton steps until one is completed.
    void minimise_on_support(Point<Real>& point, Interrupt& interrupt) {
        Vector<double>&coef = point.coef, &direction = scratch_;
        slope_.clear();
        for (Index j : support_) {
            const Penalty& penalty = point.penalty[j];
            slope_.push_back(penalty.slope(coef[j], point.gradient[j]) - penalty.l1 * signs_[j]);
        }
        while (true) {
            interrupt.check();
            direction = slope_;
            factor_.solve(direction);
            double length = 1;
            Index blocking = -1;
            for (Index i = 0; i < size_of(support_); ++i) {
                const Index j = support_[i];
                if (point.penalty[j].is_nonsmooth() &&
                    signs_[j] * (coef[j] + length * direction[i]) < 0) {
                    length = std::max(-coef[j] / direction[i], 0.0);
                    blocking = i;
                }
            }
            for (Index i = 0; i < size_of(support_); ++i) {
                const Index j = support_[i];
                coef[j] = std::max(coef[j] + length * direction[i], point.penalty[j].floor);
                slope_[i] *= 1 - length;
            }
            if (blocking < 0) return;
            coef[support_[blocking]] = signs_[support_[blocking]] = 0;
            factor_.remove(blocking);
            support_.erase(support_.begin() + blocking);
            slope_.erase(slope_.begin() + blocking);
        }
    }

    // gradient -= H (coef - before)
    void update_gradient(const Gram<Real>& gram, Point<Real>& point) {
        moved_.clear();
        scratch_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (point.coef[j] == before_[j]) continue;
            moved_.push_back({gram[j].data});
            scratch_.push_back(before_[j] - point.coef[j]);
        }
        loops_of<Real>().dense.add(moved_.data(), scratch_.data(), size_of(moved_),
                                   {0, point.size()}, point.gradient.data());
    }

    // Returns false if the factor has no room for one of them.
    bool admit_violators(const Gram<Real>& gram, const Point<Real>& point, double target) {
        violators_.clear();
        for (Index j = 0; j < point.size(); ++j) {
            if (signs_[j] == 0 && point.violation(j) > target) {
                violators_.push_back({-point.violation(j), j});
            }
        }
        const Index count = std::min(entering_at_once, size_of(violators_));
        std::partial_sort(violators_.begin(), violators_.begin() + count, violators_.end());
        for (Index k = 0; k < count; ++k) {
            if (factor_.is_full()) return false;
            const Index j = violators_[k].second;
            scratch_.clear();
            for (Index member : support_) scratch_.push_back(gram[j][member]);
            const double smallest = damping(gram, j);
            factor_.append(scratch_, gram[j][j] + point.penalty[j].l2 + smallest, smallest);
            support_.push_back(j);
            signs_[j] = point.penalty[j].slope(0, point.gradient[j]) > 0 ? 1 : -1;
        }
        return true;
    }

    Cholesky factor_;
    bool is_factored_ = false;
    Vector<Index> support_;  // in the factor's order
    Vector<double> signs_;   // of all the variables: 0 outside the support
    Vector<double> slope_, before_, scratch_;
    Vector<DenseColumn<Real>> moved_;
    Vector<std::pair<double, Index>> violators_;  // minus the violation, so that the worst is first
};

}  // namespace core
