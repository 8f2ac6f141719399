// Holds the weighted Gram matrix Z' H Z of some variables, which gains and loses rows on demand.
//
// Z holds the variables' columns, and H is the Hessian of the loss in the linear predictor. So this
// is the Hessian in the coefficients. It only proposes steps, while convergence is judged on
// gradients that come from the columns. It may therefore be float32, or be left from an earlier fit
// at another penalty or to a larger set of features.

#pragma once

#include "solver/context.hpp"

namespace core {

inline constexpr Index no_row = -1;

template <class Real>
class Gram {
  public:
    // `row_of_variable` (all variables) starts as `no_row`, and this object keeps it up to date.
    // Matrices with no variable in common may share it. `capacity` is the most rows there will be.
    Gram(Span<Index> row_of_variable, Index capacity)
        : row_of_variable_(row_of_variable), capacity_(capacity) {}

    Index size() const { return size_of(variables_); }
    Index capacity() const { return capacity_; }
    // Returns the variable of each row.
    Span<const Index> variables() const { return variables_; }
    bool holds(Index variable) const { return row_of_variable_[variable] != no_row; }

    Span<const Real> operator[](Index row) const { return entries_[row].slice(0, size()); }

    // Gives the variable a row if it has none. That row is not valid until `fill_new_rows`.
    void add_variable(Index variable) {
        if (holds(variable)) return;
        assert(size() < capacity_);
        row_of_variable_[variable] = size();
        variables_.push_back(variable);
    }

    // Computes the entries of the variables that were added. It takes a few at a time, and holds
    // H Z for those in `panel`, which is scratch space.
    void fill_new_rows(const SolverContext<Real>& context, const Curvature& curvature,
                       OwnedMatrix<Real>& panel) {
        if (size() > entries_.rows) grow();
        while (n_filled_ < size()) {
            context.interrupt.check();
            const Index first = n_filled_;
            const Index stop = std::min(first + context.columns.panel_height(), size());
            apply_hessian_to_columns(context, curvature, variables().slice(first, stop), panel);
            const Matrix<Real> new_columns{&entries_[0][first], stop, panel.rows, entries_.stride};
            context.columns.products(variables().slice(0, stop), panel, new_columns);
            copy_columns_to_rows({first, stop});
            n_filled_ = stop;
        }
    }

    // Drops the variables for which is_wanted(variable) is false. The others keep their order.
    template <class Predicate>
    void keep_only(const Predicate& is_wanted) {
        Vector<Index> kept_rows;
        for (Index row = 0; row < size(); ++row) {
            const Index variable = variables_[row];
            if (is_wanted(variable)) {
                const Index new_row = size_of(kept_rows);
                row_of_variable_[variable] = new_row;
                variables_[new_row] = variable;
                kept_rows.push_back(row);
            } else {
                row_of_variable_[variable] = no_row;
            }
        }
        if (size_of(kept_rows) == size()) return;

        n_filled_ = size_of(kept_rows);
        variables_.resize(n_filled_);
        for (Index row = 0; row < size(); ++row) {
            const Span<Real> source = entries_[kept_rows[row]];
            const Span<Real> target = entries_[row];
            for (Index k = 0; k < size(); ++k) target[k] = source[kept_rows[k]];
        }
    }

    // Drops every variable, but keeps the memory.
    void clear() {
        for (Index variable : variables_) row_of_variable_[variable] = no_row;
        variables_.clear();
        n_filled_ = 0;
    }

  private:
    // Moves the entries to a matrix with room for twice the present variables.
    void grow() {
        const Index room = std::min(2 * size(), capacity_);
        OwnedMatrix<Real> larger;
        larger.reshape(room, room);
        for (Index row = 0; row < n_filled_; ++row) {
            std::copy_n(entries_[row].data, n_filled_, larger[row].data);
        }
        entries_ = std::move(larger);
    }

    // Sets panel (variables, outputs * rows) to H times each variable's column.
    static void apply_hessian_to_columns(const SolverContext<Real>& context,
                                         const Curvature& curvature, Span<const Index> variables,
                                         OwnedMatrix<Real>& panel) {
        panel.reshape(variables.size, context.columns.length());
        // A coupled loss has scratch space, so a cost of zero keeps its work on this thread.
        // Otherwise a value is taken to cost roughly four multiply-adds.
        const Index cost = context.loss.is_coupled() ? 0 : 4 * panel.columns;
        context.columns.team().parallel_for(variables.size, cost, [&](Range part) {
            OwnedMatrix<Real> column;
            column.reshape(1, panel.columns);
            for (Index k = part.start; k < part.stop; ++k) {
                context.columns.expand(variables[k], column[0]);
                context.loss.template apply_hessian<Real>(curvature, column[0], panel[k]);
            }
        });
    }

    // Makes the matrix symmetric by copying these new columns into the rows of the same indices.
    void copy_columns_to_rows(Range added) {
        constexpr Index strip = 64;  // this many rows of the new columns stay in the cache
        for (Index first = 0; first < added.stop; first += strip) {
            for (Index row = std::max(added.start, first); row < added.stop; ++row) {
                const Span<Real> target = entries_[row];
                const Index stop = std::min(first + strip, row);
                for (Index k = first; k < stop; ++k) target[k] = entries_[k][row];
            }
        }
    }

    Span<Index> row_of_variable_;
    Index capacity_;
    Index n_filled_ = 0;  // the number of leading rows whose entries are valid
    Vector<Index> variables_;
    OwnedMatrix<Real> entries_;
};

}  // namespace core
