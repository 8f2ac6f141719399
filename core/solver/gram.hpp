// The Hessian of some variables, Z' H Z, as a contiguous block that grows on demand.
//
// It only steers the steps: gradients come from the columns. So it may be float32, be left from an
// earlier penalty, or be inherited from the enclosing component.

#pragma once

#include "families/loss.hpp"
#include "solver/columns.hpp"
#include "support/interrupt.hpp"

namespace core {

// What every part of the solver works with.
template <class Real>
struct SolverContext {
    const Loss& loss;
    Columns<Real>& columns;
    Interrupt& interrupt;
};

inline constexpr Index no_slot = -1;

template <class Real>
class Gram {
  public:
    // `slots` gives each variable's row, or `no_slot`. Matrices with no variable in common may
    // share it. There will never be more than `capacity` rows.
    Gram(Span<Index> slots, Index capacity) : slots_(slots), capacity_(capacity) {}

    Index size() const { return size_of(variables_); }
    Index capacity() const { return capacity_; }
    Span<const Index> variables() const { return variables_; }
    bool holds(Index variable) const { return slots_[variable] != no_slot; }

    Span<const Real> operator[](Index slot) const { return entries_[slot].slice(0, size()); }

    // Gives the variable a row, which is not filled in until `complete`.
    void add_variable(Index variable) {
        if (holds(variable)) return;
        assert(size() < capacity_);
        slots_[variable] = size();
        variables_.push_back(variable);
    }

    // Fills in the new rows and columns, a panel at a time. `panel` is scratch space.
    void fill_new_rows(const SolverContext<Real>& model, const Curvature& curvature,
                       OwnedMatrix<Real>& panel) {
        if (size() > entries_.rows) grow();
        for (; n_complete_ < size(); n_complete_ += panel.rows) {
            model.interrupt.check();
            const Index first = n_complete_;
            const Index stop = std::min(first + model.columns.panel_height(), size());
            apply_weights(model, curvature, variables().slice(first, stop), panel);
            model.columns.products(variables().slice(0, stop), panel,
                                   {&entries_[0][first], stop, panel.rows, entries_.stride});
            mirror({first, stop});
        }
    }

    // Drops the variables that fail the test. The others keep their order.
    template <class Test>
    void keep_only(const Test& is_wanted) {
        Vector<Index> kept;
        for (Index slot = 0; slot < size(); ++slot) {
            const Index variable = variables_[slot];
            slots_[variable] = is_wanted(variable) ? size_of(kept) : no_slot;
            if (!holds(variable)) continue;
            variables_[kept.size()] = variable;
            kept.push_back(slot);
        }
        if (size_of(kept) == size()) return;
        variables_.resize(n_complete_ = size_of(kept));
        for (Index slot = 0; slot < size(); ++slot) {
            const Span<Real> source = entries_[kept[slot]], row = entries_[slot];
            for (Index k = 0; k < size(); ++k) row[k] = source[kept[k]];
        }
    }

    void clear() {
        for (Index variable : variables_) slots_[variable] = no_slot;
        variables_.clear();
        n_complete_ = 0;
    }

  private:
    void grow() {
        const Index room = std::min(2 * size(), capacity_);
        OwnedMatrix<Real> larger;
        larger.reshape(room, room);
        for (Index slot = 0; slot < n_complete_; ++slot) {
            std::copy_n(entries_[slot].data, n_complete_, larger[slot].data);
        }
        entries_ = std::move(larger);
    }

    // panel (variables, length) = H times each variable's predictor.
    static void apply_weights(const SolverContext<Real>& model, const Curvature& curvature,
                              Span<const Index> variables, OwnedMatrix<Real>& panel) {
        panel.reshape(variables.size, model.columns.length());
        // A coupled loss has scratch space, so only one thread may use it.
        const Index cost = model.loss.is_coupled() ? 0 : 4 * panel.columns;
        model.columns.team().parallel_for(variables.size, cost, [&](Range own) {
            OwnedMatrix<Real> plain;
            plain.reshape(1, panel.columns);
            for (Index k = own.start; k < own.stop; ++k) {
                model.columns.expand(variables[k], plain[0]);
                model.loss.template apply_hessian<Real>(curvature, plain[0], panel[k]);
            }
        });
    }

    // Copies new columns into the rows of the same slots, in strips that stay in the cache.
    void mirror(Range slots) {
        constexpr Index strip = 64;
        for (Index first = 0; first < slots.stop; first += strip) {
            for (Index slot = std::max(slots.start, first); slot < slots.stop; ++slot) {
                const Span<Real> row = entries_[slot];
                const Index stop = std::min(first + strip, slot);
                for (Index k = first; k < stop; ++k) row[k] = entries_[k][slot];
            }
        }
    }

    Span<Index> slots_;
    Index capacity_, n_complete_ = 0;
    Vector<Index> variables_;  // by slot
    OwnedMatrix<Real> entries_;
};

}  // namespace core
