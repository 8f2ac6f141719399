// The working columns, as floats or as packed calls, and the few things done with them.
//
// A variable is one column acting on one output: variable = column * n_outputs + output. As a
// predictor it is that column in the output's n rows, and zero in the other outputs' rows.

#pragma once

#include "design/products.hpp"
#include "support/blas.hpp"
#include "support/team.hpp"

namespace core {

// The first columns are packed, and the others dense.
template <class Real>
struct ColumnData {
    Matrix<const std::uint8_t> codes;  // (packed columns, bytes)
    Matrix<const Real> values;         // (packed columns, 4): what their codes stand for
    Matrix<const Real> dense;          // (dense columns, rows)
};

template <class Real>
class Columns {
  public:
    Columns(ColumnData<Real> data, Index n_outputs, Team& team)
        : data_(data), n_outputs_(n_outputs), team_(team), packed_(n_outputs), dense_(n_outputs) {}

    Index n_rows() const { return data_.dense.columns; }
    Index length() const { return n_rows() * n_outputs_; }
    Index n_variables() const { return (data_.codes.rows + data_.dense.rows) * n_outputs_; }
    bool has_packed() const { return data_.codes.rows > 0; }
    Team& team() const { return team_; }

    // Other values, of the same shape.
    void set_data(ColumnData<Real> data) { data_ = data; }

    // out = the variable as a whole predictor. Threads may call this together.
    void expand(Index variable, Span<Real> out) const {
        const auto [column, output] = locate(variable);
        if (n_outputs_ > 1) out.fill(0);
        const Span<Real> own = out.slice(output * n_rows(), (output + 1) * n_rows());
        if (column < data_.codes.rows) {
            loops_of<Real>().decode(packed_column(column), own.size, own.data);
        } else {
            own.assign(data_.dense[column - data_.codes.rows]);
        }
    }

    // out = the variables' combination. Then `use` gets each finished range of `out`, on the thread
    // that has it in its cache.
    template <class Sum, class Use = void (*)(Range)>
    void predict(
        Span<const Index> variables, Span<const double> coef, Span<Sum> out,
        const Use& use = +[](Range) {}) {
        const Index count = sort_into_groups(variables, [&](Index j) { return coef[j] != 0; });
        for_each_group([&](auto& group, Index) {
            group.numbers.clear();
            for (Index j : group.places) group.numbers.push_back(coef[j]);
        });
        team_.parallel_for(n_bands(), rows_per_band * count, [&](Range bands) {
            const Range rows = rows_of(bands);
            for (Index output = 0; output < n_outputs_; ++output) {
                const Index start = output * n_rows();
                out.slice(start + rows.start, start + rows.stop).fill(0);
                add(packed_[output], rows, out.data + start);
                add(dense_[output], rows, out.data + start);
                use(Range{start + rows.start, start + rows.stop});
            }
        });
    }

    // out = each variable's inner product with `vector`. Threads share the rows.
    void inner_products(Span<const Index> variables, Span<const Real> vector, Span<Real> out) {
        sort_into_groups(variables, [](Index) { return true; });
        for_each_group([&](auto& group, Index start) {
            const Index count = size_of(group.places);
            Vector<double>& sums = group.numbers;  // (bands, count)
            sums.assign(std::max<Index>(n_bands(), 1) * count, 0.0);
            const Index step = n_bands() > 1 ? columns_per_tile : count;
            team_.parallel_for(n_bands(), rows_per_band * count, [&](Range bands) {
                const auto& own = loops_over(group.columns.data());
                for (Index j = 0; j < count; j += step) {
                    for (Index band = bands.start; band < bands.stop; ++band) {
                        own.dot(&group.columns[j], std::min(step, count - j),
                                {vector.data + start, 1, 0}, rows_of({band, band + 1}),
                                &sums[band * count + j]);
                    }
                }
            });
            for (Index band = 1; band < n_bands(); ++band) {
                for (Index j = 0; j < count; ++j) sums[j] += sums[band * count + j];
            }
            for (Index j = 0; j < count; ++j) out[group.places[j]] = sums[j];
        });
    }

    // out (variables, vectors) = the same for several vectors. Threads share the variables.
    void products(Span<const Index> variables, Matrix<const Real> vectors, Matrix<Real> out) {
        sort_into_groups(variables, [](Index) { return true; });
        for_each_group([&](auto& group, Index start) {
            multiply(group, {vectors.data + start, vectors.rows, n_rows(), vectors.stride}, out);
        });
    }

    // How many predictors are worth holding at once for `products`. BLAS wants many, whereas packed
    // columns are multiplied as they lie.
    Index panel_height() const {
        return has_packed() ? 16 : std::clamp<Index>(panel_values / length(), 32, 256);
    }

  private:
    static constexpr Index panel_values = 1 << 21;
    // With fewer vectors or values than these, copying dense columns for BLAS does not pay.
    static constexpr Index least_blas_vectors = 6, least_blas_values = 4000;

    // Variables of one output and one type of column.
    template <class Column>
    struct Group {
        Vector<Column> columns;
        Vector<Index> places;    // in the caller's list of variables
        Vector<double> numbers;  // their coefficients, or their sums

        void add(Column column, Index place) {
            columns.push_back(column);
            places.push_back(place);
        }
    };

    std::pair<Index, Index> locate(Index variable) const {
        if (n_outputs_ == 1) return {variable, 0};
        return {variable / n_outputs_, variable % n_outputs_};
    }

    PackedColumn<Real> packed_column(Index column) const {
        return {data_.codes[column].data, data_.values[column].data};
    }

    Index n_bands() const { return ceil_div(n_rows(), rows_per_band); }

    Range rows_of(Range bands) const {
        return {bands.start * rows_per_band, std::min(bands.stop * rows_per_band, n_rows())};
    }

    // Returns the number that are wanted.
    template <class Test>
    Index sort_into_groups(Span<const Index> variables, const Test& is_wanted) {
        for_each_group([](auto& group, Index) {
            group.columns.clear();
            group.places.clear();
        });
        Index count = 0;
        for (Index j = 0; j < variables.size; ++j) {
            if (!is_wanted(j)) continue;
            const auto [column, output] = locate(variables[j]);
            if (column < data_.codes.rows) {
                packed_[output].add(packed_column(column), j);
            } else {
                dense_[output].add({data_.dense[column - data_.codes.rows].data}, j);
            }
            ++count;
        }
        return count;
    }

    // Calls visit(group, where its output starts in a predictor) for the groups with members.
    template <class Visit>
    void for_each_group(const Visit& visit) {
        for (Index output = 0; output < n_outputs_; ++output) {
            if (!packed_[output].places.empty()) visit(packed_[output], output * n_rows());
            if (!dense_[output].places.empty()) visit(dense_[output], output * n_rows());
        }
    }

    template <class Column, class Sum>
    static void add(const Group<Column>& group, Range rows, Sum* out) {
        const Index count = size_of(group.columns);
        if (count == 0) return;
        const auto& own = loops_over(group.columns.data());
        if constexpr (std::is_same_v<Sum, Real>) {
            own.add(group.columns.data(), group.numbers.data(), count, rows, out);
        } else {
            own.add_in_double(group.columns.data(), group.numbers.data(), count, rows, out);
        }
    }

    template <class Column>
    void multiply(Group<Column>& group, Matrix<const Real> vectors, Matrix<Real> out) {
        const Index count = size_of(group.columns), width = vectors.rows;
        if constexpr (std::is_same_v<Column, DenseColumn<Real>>) {
            if (width >= least_blas_vectors && count * n_rows() >= least_blas_values) {
                return multiply_by_blas(group, vectors, out);
            }
        }
        group.numbers.assign(count * width, 0.0);
        team_.parallel_for(ceil_div(count, columns_per_tile), columns_per_tile * width * n_rows(),
                           [&](Range tiles) {
                               const Index first = tiles.start * columns_per_tile;
                               const Index stop = std::min(tiles.stop * columns_per_tile, count);
                               add_products(&group.columns[first], stop - first, vectors,
                                            &group.numbers[first * width]);
                               for (Index j = first; j < stop; ++j) {
                                   std::copy_n(&group.numbers[j * width], width,
                                               out[group.places[j]].data);
                               }
                           });
    }

    void multiply_by_blas(const Group<DenseColumn<Real>>& group, Matrix<const Real> vectors,
                          Matrix<Real> out) const {
        const Index count = size_of(group.columns), height = panel_height();
        team_.parallel_for(
            ceil_div(count, height), height * vectors.rows * n_rows(), [&](Range panels) {
                OwnedMatrix<Real> panel, block;
                for (Index first = panels.start * height;
                     first < std::min(panels.stop * height, count); first += height) {
                    panel.reshape(std::min(height, count - first), n_rows());
                    block.reshape(panel.rows, vectors.rows);
                    for (Index j = 0; j < panel.rows; ++j) {
                        std::copy_n(group.columns[first + j].values, n_rows(), panel[j].data);
                    }
                    blas::inner_products<Real>(panel, vectors, block);
                    for (Index j = 0; j < panel.rows; ++j)
                        out[group.places[first + j]].assign(block[j]);
                }
            });
    }

    ColumnData<Real> data_;
    Index n_outputs_;
    Team& team_;
    Vector<Group<PackedColumn<Real>>> packed_;  // by output
    Vector<Group<DenseColumn<Real>>> dense_;
};

}  // namespace core
