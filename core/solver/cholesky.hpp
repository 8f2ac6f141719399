// An upper Cholesky factor U of a matrix A = U'U, which gains and loses variables.
//
// LAPACK can neither update a factor nor carry on past a zero pivot, and both are routine here.

#pragma once

#include <cmath>

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"
#include "support/blas.hpp"
#include "support/interrupt.hpp"

namespace core {

class Cholesky {
  public:
    Index size() const { return size_; }
    bool is_full() const { return size_ == factor_.rows; }

    // Starts afresh, with room to grow. The caller writes A's upper triangle into the result, and
    // then calls `factorise`.
    Matrix<double> start(Index size, Index room) {
        factor_.reshape(room, room);
        size_ = size;
        return factor_;
    }

    // Row i of U is row i of A, less each earlier row k of U times U[k][i], over its pivot. The
    // pivot's square is at least smallest[i]. A band of rows loses the earlier bands in one
    // product.
    void factorise(Span<const double> smallest, Interrupt& interrupt) {
        DenseColumn<double> earlier[rows_per_band];
        double multiples[rows_per_band];
        for (Index i = 0; i < size_; ++i) {
            const Index first = i - i % rows_per_band, stride = factor_.stride;
            if (i == first && i > 0) {
                interrupt.check();
                const Index height = std::min(rows_per_band, size_ - i), width = size_ - i;
                // The product also writes below the diagonal, where the caller has not.
                for (Index k = 1; k < height; ++k) std::fill_n(&factor_[i + k][i], k, 0.0);
                blas::subtract_products({&factor_[0][i], i, height, stride},
                                        {&factor_[0][i], i, width, stride},
                                        {&factor_[i][i], height, width, stride});
            }
            const Span<double> row = factor_[i].slice(i, size_);
            for (Index k = first; k < i; ++k) {
                earlier[k - first] = {&factor_[k][i]};
                multiples[k - first] = -factor_[k][i];
            }
            loops().float64.dense.add(earlier, multiples, i - first, {0, row.size}, row.data);
            const double pivot = std::sqrt(std::max(row[0], smallest[i])), inverse = 1 / pivot;
            for (double& entry : row) entry *= inverse;
            row[0] = pivot;
        }
    }

    // vector = the inverse of A, times vector
    void solve(Span<double> vector) const {
        solve_lower(vector);
        for (Index i = size_ - 1; i >= 0; --i) {
            const double* row = &factor_[i][i];
            vector[i] = (vector[i] - loops().dot(row + 1, &vector[i] + 1, size_ - i - 1)) / row[0];
        }
    }

    // Adds a variable, given its products with the others (overwritten) and with itself.
    void append(Span<double> products, double square, double smallest) {
        solve_lower(products);
        for (Index i = 0; i < size_; ++i) {
            factor_[i][size_] = products[i];
            square -= products[i] * products[i];
        }
        factor_[size_][size_] = std::sqrt(std::max(square, smallest));
        ++size_;
    }

    // Drops a variable: closes the gap, then rotates the rows below it back into a triangle.
    void remove(Index position) {
        for (Index i = 0; i < size_; ++i) {
            const Span<double> row = factor_[i].slice(std::max(position, i - 1), size_);
            std::copy(row.begin() + 1, row.end(), row.begin());
        }
        --size_;
        for (Index i = position; i < size_; ++i) {
            double *upper = &factor_[i][i], *lower = &factor_[i + 1][i];
            const double length = std::sqrt(upper[0] * upper[0] + lower[0] * lower[0]);
            loops().rotate(upper, lower, size_ - i, upper[0] / length, lower[0] / length);
        }
    }

  private:
    static constexpr Index rows_per_band = 48;

    // vector = the inverse of U', times vector
    void solve_lower(Span<double> vector) const {
        for (Index i = 0; i < size_; ++i) {
            const double* row = &factor_[i][i];
            vector[i] /= row[0];
            loops().float64.add_multiple(&vector[i] + 1, -vector[i], row + 1, size_ - i - 1);
        }
    }

    OwnedMatrix<double> factor_;
    Index size_ = 0;
};

}  // namespace core
