// Multiplies dense matrices with the BLAS that SciPy ships.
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

// This is null until `find_blas`, in python/arguments.cpp, has been called.
template <class Real>
inline Gemm<Real>* gemm = nullptr;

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

}  // namespace core::blas
