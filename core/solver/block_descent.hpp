// Minimises a penalised quadratic by block coordinate descent on the residual. It serves where the
// whole Gram matrix is too large to hold or too costly to form.
//
// With Z the columns, H the Hessian in the linear predictor and r the residual, it minimises over
// the change d of the coefficients
//
//     -r' Z d + d' Z' H Z d / 2 + penalty(coef + d).
//
// It keeps r up to date, instead of all the scores Z'r. A visit to a block of neighbouring
// variables computes their scores, sweeps over them with the block's small Gram matrix, and
// subtracts H Z d from r. Neighbouring features are the most correlated, so that saves most of the
// passes over the columns. Threads share the rows of both passes.

#pragma once

#include "solver/sweep.hpp"

namespace core {

template <class Real>
class BlockDescent {
  public:
    explicit BlockDescent(SolverContext<Real> context)
        : context_(context),
          block_size_(std::clamp<Index>(context.columns.length() / min_rows_per_variable, 1,
                                        max_block_size)) {}

    // Empties the blocks' Gram matrices.
    void clear() {
        for (Gram<Real>& block : blocks_) block.clear();
    }

    // Drops the variables for which is_wanted(variable) is false.
    template <class Predicate>
    void keep_only(const Predicate& is_wanted) {
        for (Gram<Real>& block : blocks_) block.keep_only(is_wanted);
    }

    // Adds `variables` to their blocks' Gram matrices. `panel` is scratch space.
    //
    // A variable always has the same block, so that least squares forms each product only once.
    void include(Span<const Index> variables, const Curvature& curvature,
                 OwnedMatrix<Real>& panel) {
        if (blocks_.empty()) create_blocks();
        // Other families need the products at the present curvature, or a visit could overshoot.
        if (!context_.loss.is_quadratic()) clear();
        for (Index variable : variables) blocks_[variable / block_size_].add_variable(variable);
        nonempty_blocks_.clear();
        for (Gram<Real>& block : blocks_) {
            block.fill_new_rows(context_, curvature, panel);
            if (block.size() > 0) nonempty_blocks_.push_back(&block);
        }
    }

    // Improves the coefficients of `point`, and returns the number of sweeps over the blocks.
    //
    // `index_in_point` (all variables) locates each variable, and `derivatives` are at `point`.
    Index descend(Point<Real>& point, Span<const Index> index_in_point,
                  const Derivatives& derivatives, StoppingRule rule) {
        residual_.assign(derivatives.residual.begin(), derivatives.residual.end());
        const Index n_blocks = size_of(nonempty_blocks_);
        Index current = 0;
        for (Index sweep = 0; sweep < rule.max_sweeps; ++sweep) {
            context_.interrupt.check();
            const Index stride = sweep_stride(sweep, n_blocks);
            double worst = 0;
            for (Index visit = 0; visit < n_blocks; ++visit) {
                current = (current + stride) % n_blocks;
                const Gram<Real>& block = *nonempty_blocks_[current];
                block_indices_.clear();
                for (Index variable : block.variables()) {
                    block_indices_.push_back(index_in_point[variable]);
                }
                block_point_.gather(point, block_indices_);
                const double violation =
                    visit_block(block, derivatives.curvature, rule.target, sweep);
                worst = std::max(worst, violation);
                block_point_.scatter(point, block_indices_);
            }
            if (worst <= rule.target) return sweep + 1;
        }
        return rule.max_sweeps;
    }

  private:
    static constexpr Index max_block_size = 64;
    // With few rows, a wide block could fit the whole residual and leave nothing to the others.
    static constexpr Index min_rows_per_variable = 32;
    // The other blocks will change a block's scores again, so a visit need only cut its worst
    // violation to this fraction.
    static constexpr double reduction_per_visit = 0.1;

    void create_blocks() {
        const Index n_variables = context_.columns.n_variables();
        row_of_variable_.assign(n_variables, no_row);
        for (Index b = 0; b < ceil_div(n_variables, block_size_); ++b) {
            blocks_.emplace_back(row_of_variable_, block_size_);
        }
    }

    // Improves `block_point_`, and returns the worst KKT violation that it had beforehand.
    double visit_block(const Gram<Real>& block, const Curvature& curvature, double target,
                       Index sweep) {
        context_.columns.inner_products(block.variables(), residual_, block_point_.score);
        const double worst = block_point_.worst_violation();
        // Computing the scores costs as much as an update, so a visit aims below the target.
        const double tight_target = 0.5 * target;
        if (worst <= tight_target) return worst;

        previous_coef_ = block_point_.coef;
        const double block_target = std::max(tight_target, reduction_per_visit * worst);
        // These sweeps cost about as much as the visit's two passes over the rows.
        const Index max_inner_sweeps = 1 + size_of(residual_) / (2 * visit_cost);
        for (Index inner = 0; inner < max_inner_sweeps; ++inner) {
            const Index n_updates = sweep_once(block, block_point_, block_target, sweep + inner);
            if (n_updates == 0) break;
        }

        coef_change_.resize(block_point_.size());
        for (Index k = 0; k < block_point_.size(); ++k) {
            coef_change_[k] = block_point_.coef[k] - previous_coef_[k];
        }
        update_residual(block.variables(), curvature);
        return worst;
    }

    // Subtracts H Z coef_change_ from the residual.
    void update_residual(Span<const Index> variables, const Curvature& curvature) {
        const RealLoops<Real>& kernels = loops_of<Real>();
        eta_change_.resize(residual_.size());
        if (context_.loss.is_coupled()) {
            hessian_product_.resize(residual_.size());
            context_.columns.template predict<Real>(variables, coef_change_, eta_change_);
            context_.loss.template apply_hessian<Real>(curvature, eta_change_, hessian_product_);
            kernels.add_multiple(residual_.data(), -1, hessian_product_.data(), size_of(residual_));
        } else {
            // H is diagonal, so each range of rows is updated while it is still in the cache.
            const auto update_rows = [&](Range rows) {
                kernels.subtract_weighted(&curvature.diagonal[rows.start], &eta_change_[rows.start],
                                          rows.stop - rows.start, &residual_[rows.start]);
            };
            context_.columns.template predict<Real>(variables, coef_change_, eta_change_,
                                                    update_rows);
        }
    }

    SolverContext<Real> context_;
    Index block_size_;
    Vector<Index> row_of_variable_;  // (all variables): each one's row in its block's Gram matrix
    Vector<Gram<Real>> blocks_;
    Vector<const Gram<Real>*> nonempty_blocks_;
    // These are (outputs * rows).
    Vector<Real> residual_;
    Vector<Real> eta_change_;       // Z d
    Vector<Real> hessian_product_;  // H Z d
    // These have an entry for each variable of the block that is being visited.
    Vector<Index> block_indices_;  // in the whole point
    Point<Real> block_point_;
    Vector<double> previous_coef_;
    Vector<double> coef_change_;  // d
};

}  // namespace core
