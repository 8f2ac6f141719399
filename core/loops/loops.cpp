// Implements the hot loops, written once over the SIMD vectors of lanes.hpp. loops.hpp says what
// each loop does, and gives the shapes of its arguments.
//
// The build compiles this file for each instruction set, with the macro LOOPS as the name of the
// table at its end. A tile is a few columns, or columns and vectors, that are processed together in
// registers. A step is the run of rows that one iteration reads. The order of every sum here
// decides its rounding, so changing a tile or a step changes the last digits of a fit.

#include "loops/readers.hpp"

namespace core {
namespace {

// These stand in for std::min and std::max, which are inline functions; see loops.hpp.
constexpr Index smaller(Index a, Index b) { return a < b ? a : b; }
constexpr int larger(int a, int b) { return a > b ? a : b; }

// Adds to `out` the inner products of `n_columns` columns with the first `n_vectors` vectors. The
// product of column j and vector v goes to out[j * vectors.count + v].
//
// Each value that is loaded or decoded serves several products, and all the sums stay in registers.
template <int n_columns, int n_vectors, class Real, class Column>
void dot_tile(const Column* columns, StridedVectors<Real> vectors, Range rows, double* out) {
    // A multiply-add takes four cycles, so a small tile keeps several sums for each product.
    constexpr int n_sums = larger(1, 4 / (n_columns * n_vectors));
    // This many vectors are loaded from each column in one iteration.
    constexpr int n_loads = larger(n_sums, Reader<Real, Column>::step / width<Real>);
    Reader<Real, Column> readers[n_columns];
    UNROLLED for (int j = 0; j < n_columns; ++j) readers[j].open(columns[j]);
    Lanes<Real> sums[n_columns][n_vectors][n_sums] = {};
    // Take the whole steps.
    Index i = rows.start;
    for (; i + n_loads * width<Real> <= rows.stop; i += n_loads * width<Real>) {
        UNROLLED for (int k = 0; k < n_loads; ++k) {
            Lanes<Real> values[n_columns];
            UNROLLED for (int j = 0; j < n_columns; ++j) values[j] = readers[j].at(i, k);
            UNROLLED for (int v = 0; v < n_vectors; ++v) {
                const auto vector_values =
                    load<Real>(vectors.data + v * vectors.stride + i + k * width<Real>);
                UNROLLED for (int j = 0; j < n_columns; ++j) {
                    sums[j][v][k % n_sums] += values[j] * vector_values;
                }
            }
        }
    }
    // Take the rows that are left over.
    for (; i < rows.stop; i += width<Real>) {
        const Index count = smaller(width<Real>, rows.stop - i);
        UNROLLED for (int j = 0; j < n_columns; ++j) {
            const Lanes<Real> values = readers[j].partial(i, count);
            UNROLLED for (int v = 0; v < n_vectors; ++v) {
                sums[j][v][0] +=
                    values * load_first<Real>(vectors.data + v * vectors.stride + i, count);
            }
        }
    }
    // Reduce each product's partial sums to one number.
    UNROLLED for (int j = 0; j < n_columns; ++j) {
        UNROLLED for (int v = 0; v < n_vectors; ++v) {
            UNROLLED for (int k = 1; k < n_sums; ++k) sums[j][v][0] += sums[j][v][k];
            out[j * vectors.count + v] += sum_lanes<Real>(sums[j][v][0]);
        }
    }
}

// Does `dot_tile` for all `count` columns, in tiles whose sums fill at most half the registers.
template <int n_vectors, class Real, class Column>
void dot_strip(const Column* columns, Index count, StridedVectors<Real> vectors, Range rows,
               double* out) {
    constexpr int tile = smaller(4, n_registers / 2 / n_vectors);
    Index j = 0;
    for (; j + tile <= count; j += tile) {
        dot_tile<tile, n_vectors>(columns + j, vectors, rows, out + j * vectors.count);
    }
    for (; j < count; ++j) {
        dot_tile<1, n_vectors>(columns + j, vectors, rows, out + j * vectors.count);
    }
}

// Does `dot_strip` for all the vectors, a few at a time.
template <class Real, class Column>
void dot_columns(const Column* columns, Index count, StridedVectors<Real> vectors, Range rows,
                 double* out) {
    // Many vectors meet dense columns in BLAS, so only packed ones need the wider tiles.
    constexpr bool is_packed = sizeof(Column) == sizeof(PackedColumn<Real>);
    const auto vectors_from = [&](Index v) {
        return StridedVectors<Real>{vectors.data + v * vectors.stride, vectors.count,
                                    vectors.stride};
    };
    Index v = 0;
    if constexpr (is_packed) {
        for (; v + 4 <= vectors.count; v += 4)
            dot_strip<4>(columns, count, vectors_from(v), rows, out + v);
        if (v + 3 == vectors.count) {
            dot_strip<3>(columns, count, vectors_from(v), rows, out + v);
            return;
        }
        for (; v + 2 <= vectors.count; v += 2)
            dot_strip<2>(columns, count, vectors_from(v), rows, out + v);
    }
    for (; v < vectors.count; ++v) dot_strip<1>(columns, count, vectors_from(v), rows, out + v);
}

// Adds `n_columns` columns, each times its factor, to `out`. They share each load and store of it.
template <int n_columns, class Sum, class Column>
ALWAYS_INLINE void add_tile(const Column* columns, const double* factors, Range rows, Sum* out) {
    Reader<Sum, Column> readers[n_columns];
    UNROLLED for (int j = 0; j < n_columns; ++j) readers[j].open(columns[j], factors[j]);
    constexpr int step = Reader<Sum, Column>::step;
    constexpr int n_loads = step / width<Sum>;
    // Take the whole steps.
    Index i = rows.start;
    for (; i + step <= rows.stop; i += step) {
        Lanes<Sum> sums[n_loads];
        UNROLLED for (int k = 0; k < n_loads; ++k) sums[k] = load<Sum>(out + i + k * width<Sum>);
        UNROLLED for (int j = 0; j < n_columns; ++j) {
            UNROLLED for (int k = 0; k < n_loads; ++k) sums[k] += readers[j].at(i, k);
        }
        UNROLLED for (int k = 0; k < n_loads; ++k) store(out + i + k * width<Sum>, sums[k]);
    }
    // Take the rows that are left over.
    for (; i < rows.stop; i += width<Sum>) {
        const Index count = smaller(width<Sum>, rows.stop - i);
        Lanes<Sum> sum = load_first<Sum>(out + i, count);
        UNROLLED for (int j = 0; j < n_columns; ++j) sum += readers[j].partial(i, count);
        store_first(out + i, sum, count);
    }
}

// Does `add_tile` for all `count` columns, in the widest tiles that fit.
template <class Sum, class Column>
void add_columns(const Column* columns, const double* factors, Index count, Range rows, Sum* out) {
    constexpr int tile = n_registers / 4;
    Index j = 0;
    for (; j + tile <= count; j += tile) add_tile<tile>(columns + j, factors + j, rows, out);
    for (; j + 2 <= count; j += 2) add_tile<2>(columns + j, factors + j, rows, out);
    if (j < count) add_tile<1>(columns + j, factors + j, rows, out);
}

template <class Real>
void add_multiple(Real* out, Real factor, const Real* source, Index n) {
    const DenseColumn<Real> column{source};
    const double double_factor = factor;
    add_tile<1>(&column, &double_factor, Range{0, n}, out);
}

double dot(const double* first, const double* second, Index n) {
    const DenseColumn<double> column{first};
    double sum = 0;
    dot_tile<1, 1>(&column, StridedVectors<double>{second, 1, 0}, Range{0, n}, &sum);
    return sum;
}

template <class Real>
void decode(PackedColumn<Real> column, Index n, Real* __restrict out) {
    Reader<Real, PackedColumn<Real>> reader;
    reader.open(column);
    Index i = 0;
    for (; i + calls_per_step <= n; i += calls_per_step) {
        UNROLLED for (int k = 0; k < calls_per_step / width<Real>; ++k) {
            store(out + i + k * width<Real>, reader.at(i, k));
        }
    }
    for (; i < n; i += width<Real>) {
        const Index count = smaller(width<Real>, n - i);
        store_first(out + i, reader.partial(i, count), count);
    }
}

// A code's total weight is the inner product of the weights with an indicator of that code. With
// everything inlined, the compiler sees that the four indicators have the same codes, and reads
// them once.
__attribute__((flatten)) void tally(const std::uint8_t* codes, const double* weights, Range rows,
                                    double* out) {
    static constexpr double indicator[4][4] = {
        {1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}};
    const PackedColumn<double> columns[] = {
        {codes, indicator[0]}, {codes, indicator[1]}, {codes, indicator[2]}, {codes, indicator[3]}};
    dot_tile<4, 1>(columns, StridedVectors<double>{weights, 1, 0}, rows, out);
}

void select_calls(const VariantWords* words, const Index* samples, Index n, VariantWords* out) {
    constexpr int n_lanes = width<std::uint32_t>;
    constexpr int n_loads = variants_per_group / n_lanes;
    for (Index start = 0; start < n; start += calls_per_word) {
        Lanes<std::uint32_t> selected[n_loads] = {};
        // Go backwards, so that each call pushes the later ones up towards the high bits.
        for (Index i = smaller(start + calls_per_word, n) - 1; i >= start; --i) {
            const std::uint64_t sample = samples[i];
            const std::uint32_t* source = words[sample / calls_per_word].of_variant;
            const std::uint32_t shift = (sample % calls_per_word) * 2;
            UNROLLED for (int k = 0; k < n_loads; ++k) {
                Lanes<std::uint32_t> word;
                __builtin_memcpy(&word, source + k * n_lanes, sizeof word);
                selected[k] = (selected[k] << 2) | ((word >> shift) & 0b11);
            }
        }
        __builtin_memcpy(out + start / calls_per_word, selected, sizeof selected);
    }
}

// Returns the weighted sum of (value - centre) ^ power, for a power of 1 or 2.
template <int power, class Stored>
double moment(const Stored* values, const double* weights, Index n, double centre) {
    // This serves both vectors and single values. A row without weight is masked out, since it may
    // hold anything, even a value whose square overflows.
    const auto term = [centre](auto value, auto weight) {
        const auto deviation = weight > 0 ? value - centre : decltype(weight){};
        return power == 1 ? weight * deviation : weight * (deviation * deviation);
    };
    constexpr int step = width<double>;
    // Four independent sums hide the latency of an addition.
    Lanes<double> sums[4] = {};
    Index i = 0;
    for (; i + 4 * step <= n; i += 4 * step) {
        UNROLLED for (int k = 0; k < 4; ++k) {
            sums[k] +=
                term(load<double>(values + i + k * step), load<double>(weights + i + k * step));
        }
    }
    for (; i + step <= n; i += step) {
        sums[0] += term(load<double>(values + i), load<double>(weights + i));
    }
    double sum = sum_lanes<double>((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < n; ++i) sum += term(double(values[i]), weights[i]);
    return sum;
}

template <class Stored>
Moments measure(const Stored* values, const double* weights, Index n, double anchor) {
    const double mean = anchor + moment<1>(values, weights, n, anchor);
    return {mean, moment<2>(values, weights, n, mean)};
}

// The remaining loops have no running sum, so the compiler vectorises them as they stand.

template <class Stored, class Real>
void standardise(const Stored* values, const Index* rows, Index n, Scaling scaling,
                 Real* __restrict out) {
    if (rows == nullptr) {
        for (Index i = 0; i < n; ++i) out[i] = (values[i] - scaling.mean) * scaling.scale;
    } else {
        for (Index i = 0; i < n; ++i) out[i] = (values[rows[i]] - scaling.mean) * scaling.scale;
    }
}

template <class Real>
void apply_weights(const double* weights, const Real* source, Index n, Real* __restrict out) {
    for (Index i = 0; i < n; ++i) out[i] = weights[i] * source[i];
}

template <class Real>
void subtract_weighted(const double* weights, const Real* source, Index n, Real* __restrict out) {
    for (Index i = 0; i < n; ++i) out[i] -= Real(weights[i] * source[i]);
}

void rotate(double* __restrict upper, double* __restrict lower, Index n, double cosine,
            double sine) {
    for (Index i = 0; i < n; ++i) {
        const double first = upper[i];
        const double second = lower[i];
        upper[i] = cosine * first + sine * second;
        lower[i] = cosine * second - sine * first;
    }
}

// The tables list their loops in the order in which loops.hpp declares them.

template <class Real, class Column>
constexpr ColumnLoops<Real, Column> column_loops{
    dot_columns<Real, Column>, add_columns<Real, Column>, add_columns<double, Column>};

template <class Real>
constexpr RealLoops<Real> real_loops{column_loops<Real, DenseColumn<Real>>,
                                     column_loops<Real, PackedColumn<Real>>,
                                     add_multiple<Real>,
                                     apply_weights<Real>,
                                     subtract_weighted<Real>,
                                     decode<Real>};

template <class Stored>
constexpr FeatureLoops<Stored> feature_loops{measure<Stored>, standardise<Stored, float>,
                                             standardise<Stored, double>};

}  // namespace

const Loops LOOPS{real_loops<float>,
                  real_loops<double>,
                  feature_loops<std::int8_t>,
                  feature_loops<float>,
                  feature_loops<double>,
                  dot,
                  rotate,
                  tally,
                  select_calls};

}  // namespace core
