// Declares the hot loops, the innermost and vectorised ones, as tables of function pointers.
// loops.cpp is compiled once for each instruction set and fills in one table each time, and
// dispatch.hpp chooses among the tables.
//
// `Real` is float or double. A pointer that comes with `n` points to n values.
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

// A column of genotype calls, as codes of two bits in the order of a .bed file: row i is bits
// 2 (i % 4) and up of byte i / 4. A range of its rows must start at a multiple of `calls_per_step`.
template <class Real>
struct PackedColumn {
    const std::uint8_t* codes;
    const Real* values;  // (4): what the four codes stand for
};

inline constexpr Index calls_per_byte = 4;
inline constexpr Index calls_per_word = 16;  // a word has 32 bits
inline constexpr Index calls_per_step = 32;  // one iteration of a loop decodes this many

// Several vectors, each with one value for each row of the columns.
template <class Real>
struct StridedVectors {
    const Real* data;
    Index count;
    Index stride;  // the number of values from the start of one vector to that of the next
};

// The loops over a list of `count` columns, which are all dense or all packed.
template <class Real, class Column>
struct ColumnLoops {
    // Adds to out (count, vectors.count) each column's inner product with each vector, over `rows`.
    void (*dot)(const Column* columns, Index count, StridedVectors<Real> vectors, Range rows,
                double* out);
    // Adds to out[i], for each i in `rows`, the sum over j of factors[j] * columns[j][i].
    void (*add)(const Column* columns, const double* factors, Index count, Range rows, Real* out);
    // Does the same as `add`, but sums in double precision.
    void (*add_in_double)(const Column* columns, const double* factors, Index count, Range rows,
                          double* out);
};

// The loops that exist in both single and double precision.
template <class Real>
struct RealLoops {
    ColumnLoops<Real, DenseColumn<Real>> dense;
    ColumnLoops<Real, PackedColumn<Real>> packed;
    // out += factor * source
    void (*add_multiple)(Real* out, Real factor, const Real* source, Index n);
    // out = weights * source, element by element
    void (*apply_weights)(const double* weights, const Real* source, Index n, Real* out);
    // out -= weights * source, element by element
    void (*subtract_weighted)(const double* weights, const Real* source, Index n, Real* out);
    // out = the column's first n values
    void (*decode)(PackedColumn<Real> column, Index n, Real* out);
};

struct Moments {
    double mean;
    double variance;
};

// A value x is standardised as (x - mean) * scale.
struct Scaling {
    double mean;
    double scale;
};

// The loops over one dense feature. `Stored` is the type of its values: int8, float or double.
template <class Stored>
struct FeatureLoops {
    // Returns the moments, for weights that sum to one. The mean is measured from the value
    // `anchor`, so it is exact for a feature that always has that value.
    Moments (*measure)(const Stored* values, const double* weights, Index n, double anchor);
    // These set out (n) = values[rows], standardised. If `rows` is null, they take the first n.
    void (*to_float)(const Stored* values, const Index* rows, Index n, Scaling scaling, float* out);
    void (*to_double)(const Stored* values, const Index* rows, Index n, Scaling scaling,
                      double* out);
};

// This many words fill the widest vector register.
inline constexpr Index variants_per_group = 16;

// The calls of the same 16 samples, as one word for each variant of a group.
struct VariantWords {
    std::uint32_t of_variant[variants_per_group];
};

// All the loops of one instruction set. The end of loops.cpp lists them in this order.
struct Loops {
    RealLoops<float> float32;
    RealLoops<double> float64;
    FeatureLoops<std::int8_t> int8_feature;
    FeatureLoops<float> float32_feature;
    FeatureLoops<double> float64_feature;
    double (*dot)(const double* first, const double* second, Index n);
    // A Givens rotation: (upper, lower) = (cosine upper + sine lower, cosine lower - sine upper).
    void (*rotate)(double* upper, double* lower, Index n, double cosine, double sine);
    // Adds to out (4) the total weight of the calls with each code, over `rows`.
    void (*tally)(const std::uint8_t* codes, const double* weights, Range rows, double* out);
    // Sets call i of `out` to call samples[i] of `words`, for each variant of the group. The rest
    // of the last word is zero.
    void (*select_calls)(const VariantWords* words, const Index* samples, Index n,
                         VariantWords* out);
};

extern const Loops baseline_loops;
extern const Loops avx2_loops;
extern const Loops avx512_loops;

}  // namespace core
