// The quadratic of gram_descent.hpp, for an H that is too large to hold or too dear to form.
//
// A residual r is kept up to date instead of the gradients. A visit to a block of variables takes
// their gradients Z'r, settles them among themselves with their own small Gram matrix, and takes
// H Z d from r. Neighbouring features are the most alike, so that saves most of the passes over the
// columns. Threads share the rows of both passes.

#pragma once

#include "solver/gram_descent.hpp"

namespace core {

template <class Real>
class BlockDescent {
  public:
    // With few rows a block could take up the whole residual and starve the others, so it is
    // narrower.
    explicit BlockDescent(SolverContext<Real> model)
        : context_(model),
          width_(std::clamp<Index>(model.columns.length() / rows_per_variable, 1, widest)) {}

    void clear() {
        for (Gram<Real>& block : blocks_) block.clear();
    }

    template <class Test>
    void keep_only(const Test& is_wanted) {
        for (Gram<Real>& block : blocks_) block.keep_only(is_wanted);
    }

    // Each variable has its block for good, so that least squares forms each product only once.
    // For other families the products must be those of the present curvature, or a visit could
    // overshoot.
    void include(Span<const Index> variables, const Curvature& curvature,
                 OwnedMatrix<Real>& panel) {
        if (blocks_.empty()) {
            slots_.assign(context_.columns.n_variables(), no_slot);
            for (Index b = 0; b < ceil_div(size_of(slots_), width_); ++b)
                blocks_.emplace_back(slots_, width_);
        }
        if (!context_.loss.is_quadratic()) clear();
        for (Index variable : variables) blocks_[variable / width_].add_variable(variable);
        in_use_.clear();
        for (Gram<Real>& block : blocks_) {
            block.fill_new_rows(context_, curvature, panel);
            if (block.size() > 0) in_use_.push_back(&block);
        }
    }

    // Improves the coefficients of `point`, in which variable v stands at place_of[v]. Returns the
    // number of sweeps.
    Index descend(Point<Real>& point, Span<const Index> place_of, const Derivatives& at,
                  StoppingRule goal) {
        residual_.assign(at.residual.begin(), at.residual.end());
        const Index count = size_of(in_use_);
        for (Index sweep = 0, b = 0; sweep < goal.max_sweeps; ++sweep) {
            context_.interrupt.check();
            double worst = 0;
            for (Index turn = 0; turn < count; ++turn) {
                b = (b + sweep_stride(sweep, count)) % count;
                const Gram<Real>& block = *in_use_[b];
                places_.clear();
                for (Index variable : block.variables()) places_.push_back(place_of[variable]);
                part_.gather(point, places_);
                worst = std::max(worst, visit(block, at.curvature, goal.target, sweep));
                part_.scatter(point, places_);
            }
            if (worst <= goal.target) return sweep + 1;
        }
        return goal.max_sweeps;
    }

  private:
    static constexpr Index widest = 64, rows_per_variable = 32;
    // The other blocks will move a block's gradients again, so it is solved only to this share.
    static constexpr double gain = 0.1;

    // Improves `part_`, and returns the worst violation that it had.
    double visit(const Gram<Real>& block, const Curvature& curvature, double target, Index sweep) {
        context_.columns.inner_products(block.variables(), residual_, part_.gradient);
        const double worst = part_.worst_violation();
        // Visits cost as much as updates here, so more is done at each.
        if (worst <= 0.5 * target) return worst;
        change_ = part_.coef;
        const double aim = std::max(0.5 * target, gain * worst);
        // Until they have cost about as much as the visit.
        const Index most_turns = 1 + size_of(residual_) / (2 * visit_cost);
        for (Index turn = 0; turn < most_turns; ++turn) {
            if (sweep_once(block, part_, aim, sweep + turn) == 0) break;
        }
        for (Index k = 0; k < part_.size(); ++k) change_[k] = part_.coef[k] - change_[k];
        update_residual(block.variables(), curvature);
        return worst;
    }

    // residual -= H Z change
    void update_residual(Span<const Index> variables, const Curvature& curvature) {
        const RealLoops<Real>& own = loops_of<Real>();
        step_.resize(residual_.size());
        if (context_.loss.is_coupled()) {
            weighted_.resize(residual_.size());
            context_.columns.template predict<Real>(variables, change_, step_);
            context_.loss.template apply_hessian<Real>(curvature, step_, weighted_);
            own.add_multiple(residual_.data(), -1, weighted_.data(), size_of(residual_));
            return;
        }
        context_.columns.template predict<Real>(variables, change_, step_, [&](Range rows) {
            own.subtract_weighted(&curvature.diagonal[rows.start], &step_[rows.start],
                                  rows.stop - rows.start, &residual_[rows.start]);
        });
    }

    SolverContext<Real> context_;
    Index width_;
    Vector<Index> slots_;
    Vector<Gram<Real>> blocks_;
    Vector<const Gram<Real>*> in_use_;
    Vector<Real> residual_, step_, weighted_;
    // The block that is being visited.
    Vector<Index> places_;
    Point<Real> part_;
    Vector<double> change_;
};

}  // namespace core
