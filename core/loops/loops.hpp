// The hot loops. loops.cpp is compiled once for each instruction set, and fills in these tables.
//
// Nothing here may be an inline function, and loops.cpp may use none from another header: the
// linker would keep one copy for everyone, and it might be the copy that needs AVX-512.

#pragma once

#include "support/index.hpp"

namespace core {

// A column of floats.
template <class Real>
struct DenseColumn {
    const Real* values;
};

// A column of genotype calls in the order of a .bed file: row i is bits 2 (i % 4) and up of byte
// i / 4. Ranges of its rows start at multiples of `calls_per_step`.
template <class Real>
struct PackedColumn {
    const std::uint8_t* codes;
    const Real* values;  // what the four codes stand for
};

inline constexpr Index calls_per_word = 16, calls_per_step = 32;

// Vectors over the columns' rows, `stride` values apart.
template <class Real>
struct StridedVectors {
    const Real* data;
    Index count, stride;
};

template <class Real, class Column>
struct ColumnLoops {
    // out[j * vectors.count + v] += the inner product of column j and vector v, over `rows`.
    void (*dot)(const Column* columns, Index count, StridedVectors<Real> vectors, Range rows,
                double* out);
    // out[i] += the sum of factors[j] * column j, for i in `rows`.
    void (*add)(const Column* columns, const double* factors, Index count, Range rows, Real* out);
    // The same, summed in double precision.
    void (*add_in_double)(const Column* columns, const double* factors, Index count, Range rows,
                          double* out);
};

template <class Real>
struct RealLoops {
    ColumnLoops<Real, DenseColumn<Real>> dense;
    ColumnLoops<Real, PackedColumn<Real>> packed;
    // out += factor * source
    void (*add_multiple)(Real* out, Real factor, const Real* source, Index n);
    // out = weights * source
    void (*apply_weights)(const double* weights, const Real* source, Index n, Real* out);
    // out -= weights * source
    void (*subtract_weighted)(const double* weights, const Real* source, Index n, Real* out);
    // out = the column's first n values
    void (*decode)(PackedColumn<Real> column, Index n, Real* out);
};

struct Moments {
    double mean, variance;
};

// A value x is standardised as (x - mean) * scale.
struct Scaling {
    double mean, scale;
};

// Over one feature, in the type in which the design stores it.
template <class Stored>
struct FeatureLoops {
    // For weights that sum to one. They are measured from `anchor`, so a constant's are exact.
    Moments (*measure)(const Stored* values, const double* weights, Index n, double anchor);
    // out = values[rows], standardised. Null `rows` stands for the first n.
    void (*to_float)(const Stored* values, const Index* rows, Index n, Scaling scaling, float* out);
    void (*to_double)(const Stored* values, const Index* rows, Index n, Scaling scaling,
                      double* out);
};

// The same word of calls from each of several variants.
inline constexpr Index variants_per_group = 16;
struct VariantWords {
    std::uint32_t of_variant[variants_per_group];
};

struct Loops {
    RealLoops<float> float32;
    RealLoops<double> float64;
    FeatureLoops<std::int8_t> int8_feature;
    FeatureLoops<float> float32_feature;
    FeatureLoops<double> float64_feature;
    double (*dot)(const double* first, const double* second, Index n);
    // Rotates each pair (upper[i], lower[i]) by the angle with this cosine and sine.
    void (*rotate)(double* upper, double* lower, Index n, double cosine, double sine);
    // out[code] += the total weight of the calls with that code, over `rows`.
    void (*tally)(const std::uint8_t* codes, const double* weights, Range rows, double* out);
    // Call i of `out` = call samples[i] of `words`. The rest of the last word is zero.
    void (*select_calls)(const VariantWords* words, const Index* samples, Index n,
                         VariantWords* out);
};

extern const Loops baseline_loops, avx2_loops, avx512_loops;

}  // namespace core
