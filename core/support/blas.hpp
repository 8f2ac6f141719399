// Multiplies and decomposes dense matrices with the BLAS and LAPACK that SciPy ships.
//
// Our matrices are stored by rows and Fortran's by columns, so BLAS sees each one transposed. Each
// function therefore asks it for the transpose of the result, with the two factors swapped.

#pragma once

#include "support/arrays.hpp"

namespace core::blas {

// The signature of BLAS's general matrix product, C = alpha op(A) op(B) + beta C.
template <class Real>
using Gemm = void(const char* transpose_a, const char* transpose_b, const int* m, const int* n,
                  const int* k, const Real* alpha, const Real* a, const int* a_stride,
                  const Real* b, const int* b_stride, const Real* beta, Real* c,
                  const int* c_stride);

// The signature of LAPACK's symmetric eigendecomposition by divide and conquer.
template <class Real>
using Syevd = void(const char* job, const char* triangle, const int* n, Real* a,
                   const int* a_stride, Real* eigenvalues, Real* work, const int* work_size,
                   int* integer_work, const int* integer_work_size, int* status);

// These are null until `find_blas`, in python/arguments.cpp, has been called.
template <class Real>
inline Gemm<Real>* gemm = nullptr;
template <class Real>
inline Syevd<Real>* syevd = nullptr;

// Beyond this, the size of the eigendecomposition's workspace would overflow LAPACK's integers.
inline constexpr Index max_decomposed_size = 32'000;

// Sets out (a, b) = left (a, n) times the transpose of right (b, n), plus out_factor * out.
template <class Real>
void inner_products(Matrix<const Real> left, Matrix<const Real> right, Matrix<Real> out,
                    Real out_factor = 0) {
    const int a = left.rows;
    const int b = right.rows;
    const int n = left.columns;
    const int left_stride = left.stride;
    const int right_stride = right.stride;
    const int out_stride = out.stride;
    const Real one = 1;
    gemm<Real>("T", "N", &b, &a, &n, &one, right.data, &right_stride, left.data, &left_stride,
               &out_factor, out.data, &out_stride);
}

// Subtracts from out (a, b) the transpose of left (n, a) times right (n, b).
inline void subtract_products(Matrix<const double> left, Matrix<const double> right,
                              Matrix<double> out) {
    const int a = left.columns;
    const int b = right.columns;
    const int n = left.rows;
    const int left_stride = left.stride;
    const int right_stride = right.stride;
    const int out_stride = out.stride;
    const double one = 1;
    const double minus_one = -1;
    gemm<double>("N", "T", &b, &a, &n, &minus_one, right.data, &right_stride, left.data,
                 &left_stride, &one, out.data, &out_stride);
}

// Replaces a symmetric matrix by its eigenvectors, one in each row, in the order of their rising
// `eigenvalues`. Returns whether that converged.
template <class Real>
bool eigendecompose(Matrix<Real> matrix, Span<Real> eigenvalues) {
    const int n = matrix.rows;
    if (n == 0) return true;
    const int work_size = 1 + 6 * n + 2 * n * n;
    const int integer_work_size = 3 + 5 * n;
    Vector<Real> work(work_size);
    Vector<int> integer_work(integer_work_size);
    int status = 0;
    syevd<Real>("V", "L", &n, matrix.data, &n, eigenvalues.data, work.data(), &work_size,
                integer_work.data(), &integer_work_size, &status);
    return status == 0;
}

}  // namespace core::blas
