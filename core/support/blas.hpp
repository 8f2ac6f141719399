// Products of dense matrices, by the BLAS that SciPy ships. The binding finds it.

#pragma once

#include "support/arrays.hpp"

namespace core::blas {

template <class Real>
using Gemm = void(const char*, const char*, const int*, const int*, const int*, const Real*,
                  const Real*, const int*, const Real*, const int*, const Real*, Real*, const int*);

template <class Real>
inline Gemm<Real>* gemm = nullptr;

// out (a, b) = left (a, n) times the transpose of right (b, n), plus `kept` times what it held.
template <class Real>
void inner_products(Matrix<const Real> left, Matrix<const Real> right, Matrix<Real> out,
                    Real kept = 0) {
    // Fortran sees each matrix transposed, so this asks for out' = right left'.
    const int a = left.rows, b = right.rows, n = left.columns;
    const int left_stride = left.stride, right_stride = right.stride, out_stride = out.stride;
    const Real one = 1;
    gemm<Real>("T", "N", &b, &a, &n, &one, right.data, &right_stride, left.data, &left_stride,
               &kept, out.data, &out_stride);
}

// out (a, b) -= the transpose of left (n, a), times right (n, b)
inline void subtract_products(Matrix<const double> left, Matrix<const double> right,
                              Matrix<double> out) {
    const int a = left.columns, b = right.columns, n = left.rows;
    const int left_stride = left.stride, right_stride = right.stride, out_stride = out.stride;
    const double one = 1, minus_one = -1;
    gemm<double>("N", "T", &b, &a, &n, &minus_one, right.data, &right_stride, left.data,
                 &left_stride, &one, out.data, &out_stride);
}

}  // namespace core::blas
