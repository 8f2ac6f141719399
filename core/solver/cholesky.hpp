// Keeps the upper Cholesky factor U of a matrix A = U'U while A gains and loses variables.
//
// LAPACK can neither update a factor nor carry on past a zero pivot, and the active-set method
// needs both all the time.

#pragma once

#include <cmath>

#include "loops/dispatch.hpp"
#include "support/arrays.hpp"
#include "support/blas.hpp"
#include "support/interrupt.hpp"

namespace core {

class Cholesky {
  public:
    bool is_full() const { return size_ == factor_.rows; }

    // Starts afresh with `size` variables, and room for `capacity`. The caller writes A's upper
    // triangle into the matrix that is returned, and then calls `factorise`.
    Matrix<double> reset(Index size, Index capacity) {
        factor_.reshape(capacity, capacity);
        size_ = size;
        return factor_;
    }

    // Turns A into U, in place. `min_squared_pivots` (size) keeps the pivots away from zero.
    //
    // Row i of U is row i of A, less each earlier row k of U times U[k][i], divided by its pivot.
    // The rows are taken in blocks, so that most of this is one matrix product for each block.
    void factorise(Span<const double> min_squared_pivots, Interrupt& interrupt) {
        for (Index first = 0; first < size_; first += rows_per_block) {
            const Range block{first, std::min(first + rows_per_block, size_)};
            if (first > 0) {
                interrupt.check();
                subtract_earlier_blocks(block);
            }
            for (Index i = block.start; i < block.stop; ++i) {
                finish_row(i, block.start, min_squared_pivots[i]);
            }
        }
    }

    // Solves A x = vector (size), in place.
    void solve(Span<double> vector) const {
        solve_lower(vector);
        for (Index i = size_ - 1; i >= 0; --i) {
            const double* row = &factor_[i][i];
            vector[i] = (vector[i] - loops().dot(row + 1, &vector[i] + 1, size_ - i - 1)) / row[0];
        }
    }

    // Adds a last variable, given its entries of A. `off_diagonal` (size) is overwritten.
    void append(Span<double> off_diagonal, double diagonal, double min_squared_pivot) {
        solve_lower(off_diagonal);
        double squared_pivot = diagonal;
        for (Index i = 0; i < size_; ++i) {
            factor_[i][size_] = off_diagonal[i];
            squared_pivot -= off_diagonal[i] * off_diagonal[i];
        }
        factor_[size_][size_] = std::sqrt(std::max(squared_pivot, min_squared_pivot));
        ++size_;
    }

    // Drops the variable at `index`.
    void remove(Index index) {
        // Delete its column. That leaves each later row with one entry below the diagonal.
        for (Index i = 0; i < size_; ++i) {
            const Span<double> row = factor_[i].slice(std::max(index, i - 1), size_);
            std::copy(row.begin() + 1, row.end(), row.begin());
        }
        --size_;
        // Givens rotations turn those entries into zeros.
        for (Index i = index; i < size_; ++i) {
            double* upper = &factor_[i][i];
            double* lower = &factor_[i + 1][i];
            const double length = std::sqrt(upper[0] * upper[0] + lower[0] * lower[0]);
            const double cosine = upper[0] / length;
            const double sine = lower[0] / length;
            loops().rotate(upper, lower, size_ - i, cosine, sine);
        }
    }

  private:
    static constexpr Index rows_per_block = 48;

    // Subtracts from the block's rows the contributions of all the rows above it.
    void subtract_earlier_blocks(Range block) {
        const Index first = block.start;
        const Index height = block.stop - first;
        const Index width = size_ - first;
        // The product also reads below the diagonal, where the caller has written nothing.
        for (Index k = 1; k < height; ++k) std::fill_n(&factor_[first + k][first], k, 0.0);
        const Matrix<const double> above_diagonal{&factor_[0][first], first, height,
                                                  factor_.stride};
        const Matrix<const double> above_block{&factor_[0][first], first, width, factor_.stride};
        const Matrix<double> block_rows{&factor_[first][first], height, width, factor_.stride};
        blas::subtract_products(above_diagonal, above_block, block_rows);
    }

    // Subtracts from row i the contributions of the earlier rows of its block, and scales it.
    void finish_row(Index i, Index block_start, double min_squared_pivot) {
        DenseColumn<double> earlier_rows[rows_per_block];
        double multiples[rows_per_block];
        for (Index k = block_start; k < i; ++k) {
            earlier_rows[k - block_start] = {&factor_[k][i]};
            multiples[k - block_start] = -factor_[k][i];
        }
        const Span<double> row = factor_[i].slice(i, size_);
        loops().float64.dense.add(earlier_rows, multiples, i - block_start, {0, row.size},
                                  row.data);
        const double pivot = std::sqrt(std::max(row[0], min_squared_pivot));
        const double inverse = 1 / pivot;
        for (double& entry : row) entry *= inverse;
        row[0] = pivot;
    }

    // Solves U' x = vector (size), in place.
    void solve_lower(Span<double> vector) const {
        for (Index i = 0; i < size_; ++i) {
            const double* row = &factor_[i][i];
            vector[i] /= row[0];
            loops().float64.add_multiple(&vector[i] + 1, -vector[i], row + 1, size_ - i - 1);
        }
    }

    OwnedMatrix<double>
        factor_;  // (capacity, capacity), with U in its first `size_` rows and columns
    Index size_ = 0;
};

}  // namespace core
