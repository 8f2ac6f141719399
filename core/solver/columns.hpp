// Gives the solver its design matrix Z, through the few products that it needs: Z b, Z' r and Z' R.
//
// A column is stored either as floats or as packed genotype calls, and only this file of the solver
// knows which. `Real` is the precision of both.
//
// A model has one output, or one for each class, and a linear predictor holds all the rows of one
// output after another. A variable is one column acting on one output, and is numbered
// column * n_outputs + output. Its column of Z is zero in the rows of the other outputs.
//
// `loops_of` and `loops_over` give the hot loops: the vectorised routines that suit this processor.
// The second argument of `parallel_for` is the cost of one item, in multiply-adds.

#pragma once

#include "design/products.hpp"
#include "support/blas.hpp"
#include "support/team.hpp"

namespace core {

// The columns' values. The packed columns are numbered first, and the dense ones after them.
template <class Real>
struct ColumnData {
    Matrix<const std::uint8_t> codes;  // (packed columns, bytes)
    Matrix<const Real> values;         // (packed columns, 4): what their codes stand for
    Matrix<const Real> dense;          // (dense columns, rows); gives `n_rows` even if it is empty
};

template <class Real>
class Columns {
  public:
    Columns(ColumnData<Real> data, Index n_outputs, Team& team)
        : data_(data),
          n_outputs_(n_outputs),
          team_(team),
          packed_groups_(n_outputs),
          dense_groups_(n_outputs) {}

    Index n_rows() const { return data_.dense.columns; }
    // Returns the length of a linear predictor.
    Index length() const { return n_rows() * n_outputs_; }
    Index n_variables() const { return (n_packed() + data_.dense.rows) * n_outputs_; }
    bool has_packed() const { return n_packed() > 0; }
    Team& team() const { return team_; }

    // Replaces the columns with others of the same shape.
    void set_data(ColumnData<Real> data) { data_ = data; }

    // Writes the variable's column of Z to `out` (length). Several threads may call this at once.
    void expand(Index variable, Span<Real> out) const {
        const auto [column, output] = column_and_output(variable);
        if (n_outputs_ > 1) out.fill(0);
        const Span<Real> output_rows = out.slice(output * n_rows(), (output + 1) * n_rows());
        if (column < n_packed()) {
            loops_of<Real>().decode(packed_column(column), output_rows.size, output_rows.data);
        } else {
            output_rows.assign(data_.dense[column - n_packed()]);
        }
    }

    // Sets out (length) = Z coef, where `coef` has an entry for each of `variables`.
    //
    // Threads share the rows. Each calls on_finished(range) for a range of `out` that it has just
    // written, and so still has in its cache.
    template <class Sum, class Callback>
    void predict(Span<const Index> variables, Span<const double> coef, Span<Sum> out,
                 const Callback& on_finished) {
        const Index n_nonzero = sort_into_groups(variables, [&](Index j) { return coef[j] != 0; });
        for_each_group([&](auto& group, Index) {
            group.coefs.clear();
            for (Index j : group.indices) group.coefs.push_back(coef[j]);
        });
        team_.parallel_for(n_bands(), rows_per_band * n_nonzero, [&](Range bands) {
            const Range rows = rows_of(bands);
            for (Index output = 0; output < n_outputs_; ++output) {
                const Index output_start = output * n_rows();
                const Range written{output_start + rows.start, output_start + rows.stop};
                out.slice(written.start, written.stop).fill(0);
                add_group(packed_groups_[output], rows, out.data + output_start);
                add_group(dense_groups_[output], rows, out.data + output_start);
                on_finished(written);
            }
        });
    }

    template <class Sum>
    void predict(Span<const Index> variables, Span<const double> coef, Span<Sum> out) {
        predict(variables, coef, out, [](Range) {});
    }

    // Sets out (variables) = Z' vector, for one `vector` (length). Threads share the rows.
    void inner_products(Span<const Index> variables, Span<const Real> vector, Span<Real> out) {
        sort_into_groups(variables, [](Index) { return true; });
        for_each_group([&](auto& group, Index output_start) {
            multiply_by_bands(group, vector.data + output_start, out);
        });
    }

    // Fills out (variables, n_vectors) with Z' times each of `vectors` (n_vectors, length). Threads
    // share the variables.
    void products(Span<const Index> variables, Matrix<const Real> vectors, Matrix<Real> out) {
        sort_into_groups(variables, [](Index) { return true; });
        for_each_group([&](auto& group, Index output_start) {
            const Matrix<const Real> output_rows{vectors.data + output_start, vectors.rows,
                                                 n_rows(), vectors.stride};
            if constexpr (std::is_same_v<decltype(group), DenseGroup&>) {
                if (does_blas_pay(size_of(group.columns), vectors.rows)) {
                    multiply_by_blas(group, output_rows, out);
                    return;
                }
            }
            multiply_by_tiles(group, output_rows, out);
        });
    }

    // Returns how many vectors to give `products` at once, and how many columns it copies for BLAS
    // at once. Either batch is a panel. BLAS is fastest with many, whereas packed columns do not go
    // through it. The numbers are rough choices, which affect speed and scratch memory.
    Index panel_height() const {
        if (has_packed()) return 16;
        constexpr Index values_per_panel = 1 << 21;
        return std::clamp<Index>(values_per_panel / length(), 32, 256);
    }

  private:
    // Those of a call's variables that share an output and a type of column, so that one loop can
    // serve them all.
    template <class Column>
    struct Group {
        Vector<Column> columns;
        Vector<Index> indices;  // in the caller's list of variables
        Vector<double> coefs;   // for `predict`
        Vector<double> sums;    // for the products

        void add(Column column, Index index) {
            columns.push_back(column);
            indices.push_back(index);
        }
    };
    using PackedGroup = Group<PackedColumn<Real>>;
    using DenseGroup = Group<DenseColumn<Real>>;

    Index n_packed() const { return data_.codes.rows; }

    std::pair<Index, Index> column_and_output(Index variable) const {
        if (n_outputs_ == 1) return {variable, 0};  // saves a slow division
        return {variable / n_outputs_, variable % n_outputs_};
    }

    PackedColumn<Real> packed_column(Index column) const {
        return {data_.codes[column].data, data_.values[column].data};
    }

    // Threads divide the rows in bands of a fixed size, and the columns in tiles of a few; see
    // design/products.hpp.
    Index n_bands() const { return ceil_div(n_rows(), rows_per_band); }

    Range rows_of(Range bands) const {
        return {bands.start * rows_per_band, std::min(bands.stop * rows_per_band, n_rows())};
    }

    // Refills the groups with each variables[j] for which is_wanted(j), and returns their number.
    template <class Predicate>
    Index sort_into_groups(Span<const Index> variables, const Predicate& is_wanted) {
        for_each_group([](auto& group, Index) {
            group.columns.clear();
            group.indices.clear();
        });
        Index count = 0;
        for (Index j = 0; j < variables.size; ++j) {
            if (!is_wanted(j)) continue;
            const auto [column, output] = column_and_output(variables[j]);
            if (column < n_packed()) {
                packed_groups_[output].add(packed_column(column), j);
            } else {
                dense_groups_[output].add({data_.dense[column - n_packed()].data}, j);
            }
            ++count;
        }
        return count;
    }

    // Calls visit(group, output_start) for each group that has members. `output_start` is where the
    // rows of the group's output start in a linear predictor.
    template <class Visit>
    void for_each_group(const Visit& visit) {
        for (Index output = 0; output < n_outputs_; ++output) {
            const Index output_start = output * n_rows();
            if (!packed_groups_[output].indices.empty())
                visit(packed_groups_[output], output_start);
            if (!dense_groups_[output].indices.empty()) visit(dense_groups_[output], output_start);
        }
    }

    // Adds the group's columns, times their coefficients, to these `rows` of `out` (rows).
    template <class Column, class Sum>
    static void add_group(const Group<Column>& group, Range rows, Sum* out) {
        const Index count = size_of(group.columns);
        if (count == 0) return;
        const auto& kernels = loops_over(group.columns.data());
        if constexpr (std::is_same_v<Sum, Real>) {
            kernels.add(group.columns.data(), group.coefs.data(), count, rows, out);
        } else {
            kernels.add_in_double(group.columns.data(), group.coefs.data(), count, rows, out);
        }
    }

    // Does the group's part of `inner_products`, given its output's part of the `vector` (rows).
    template <class Column>
    void multiply_by_bands(Group<Column>& group, const Real* vector, Span<Real> out) {
        const Index count = size_of(group.columns);
        Vector<double>& sums = group.sums;  // (bands, count)
        sums.assign(std::max<Index>(n_bands(), 1) * count, 0.0);
        // Long columns are read straight through, one tile of them at a time.
        const Index columns_at_once = n_bands() > 1 ? columns_per_tile : count;
        team_.parallel_for(n_bands(), rows_per_band * count, [&](Range bands) {
            const auto& kernels = loops_over(group.columns.data());
            const StridedVectors<Real> one_vector{vector, 1, 0};  // a count of one, so no stride
            for (Index j = 0; j < count; j += columns_at_once) {
                const Index n_columns = std::min(columns_at_once, count - j);
                for (Index band = bands.start; band < bands.stop; ++band) {
                    const Range rows = rows_of({band, band + 1});
                    kernels.dot(&group.columns[j], n_columns, one_vector, rows,
                                &sums[band * count + j]);
                }
            }
        });
        // The bands are added in order, so the result does not depend on the number of threads.
        for (Index band = 1; band < n_bands(); ++band) {
            for (Index j = 0; j < count; ++j) sums[j] += sums[band * count + j];
        }
        for (Index j = 0; j < count; ++j) out[group.indices[j]] = sums[j];
    }

    // Says whether a product is large enough to pay for copying its dense columns for BLAS. Both
    // limits are rough.
    bool does_blas_pay(Index n_columns, Index n_vectors) const {
        constexpr Index min_vectors = 6;
        constexpr Index min_values = 4000;
        return n_vectors >= min_vectors && n_columns * n_rows() >= min_values;
    }

    // Does the group's part of `products`, with `vectors` (n_vectors, rows), by the hot loops.
    template <class Column>
    void multiply_by_tiles(Group<Column>& group, Matrix<const Real> vectors, Matrix<Real> out) {
        const Index count = size_of(group.columns);
        const Index n_vectors = vectors.rows;
        group.sums.assign(count * n_vectors, 0.0);
        const Index tile_cost = columns_per_tile * n_vectors * n_rows();
        team_.parallel_for(ceil_div(count, columns_per_tile), tile_cost, [&](Range tiles) {
            const Index first = tiles.start * columns_per_tile;
            const Index stop = std::min(tiles.stop * columns_per_tile, count);
            add_products(&group.columns[first], stop - first, vectors,
                         &group.sums[first * n_vectors]);
            for (Index j = first; j < stop; ++j) {
                std::copy_n(&group.sums[j * n_vectors], n_vectors, out[group.indices[j]].data);
            }
        });
    }

    // Does the same by BLAS, for which it copies the columns into a contiguous panel at a time.
    void multiply_by_blas(const DenseGroup& group, Matrix<const Real> vectors,
                          Matrix<Real> out) const {
        const Index count = size_of(group.columns);
        const Index height = panel_height();
        const Index panel_cost = height * vectors.rows * n_rows();
        team_.parallel_for(ceil_div(count, height), panel_cost, [&](Range panels) {
            OwnedMatrix<Real> panel;
            OwnedMatrix<Real> panel_products;
            const Index stop = std::min(panels.stop * height, count);
            for (Index first = panels.start * height; first < stop; first += height) {
                panel.reshape(std::min(height, count - first), n_rows());
                for (Index j = 0; j < panel.rows; ++j) {
                    std::copy_n(group.columns[first + j].values, n_rows(), panel[j].data);
                }
                panel_products.reshape(panel.rows, vectors.rows);
                blas::inner_products<Real>(panel, vectors, panel_products);
                for (Index j = 0; j < panel.rows; ++j) {
                    out[group.indices[first + j]].assign(panel_products[j]);
                }
            }
        });
    }

    ColumnData<Real> data_;
    Index n_outputs_;
    Team& team_;
    Vector<PackedGroup> packed_groups_;  // (outputs)
    Vector<DenseGroup> dense_groups_;    // (outputs)
};

}  // namespace core
