// Passes over genotype calls at two bits each, in the order of a .bed file, which is read in place.

#pragma once

#include <cstring>

#include "design/products.hpp"
#include "loops/dispatch.hpp"
#include "support/arrays.hpp"
#include "support/blas.hpp"

namespace core {

// Some variants of a store.
struct Calls {
    Matrix<const std::uint8_t> store;  // (all variants, bytes)
    Span<const Index> variants;

    Span<const std::uint8_t> operator[](Index j) const { return store[variants[j]]; }
};

// out (variants, samples) = the values of the calls from the sample `first`, a multiple of four.
// `values` (variants, 4) holds what each variant's codes stand for.
inline void decode(Calls calls, Matrix<const float> values, Index first, Matrix<float> out) {
    for (Index j = 0; j < out.rows; ++j) {
        const PackedColumn<float> column{calls[j].data + first / 4, values[j].data};
        loops().float32.decode(column, out.columns, out[j].data);
    }
}

// With this many vectors, it pays to write the calls out for BLAS.
inline constexpr Index many_vectors = 32;

// `multiply` for many vectors. A panel of decoded calls stays in the cache until BLAS has read it.
template <class Real>
void multiply_by_blas(Calls calls, Matrix<const Real> values, Matrix<const Real> vectors,
                      Matrix<Real> out) {
    constexpr Index height = 512, length = 512;
    OwnedMatrix<Real> panel;
    for (Index first = 0; first < out.rows; first += height) {
        const Matrix<Real> sums = out.slice(first, std::min(first + height, out.rows));
        for (Index start = 0; start < vectors.columns; start += length) {
            panel.reshape(sums.rows, std::min(length, vectors.columns - start));
            for (Index j = 0; j < panel.rows; ++j) {
                const PackedColumn<Real> column{&calls[first + j][start / 4],
                                                values[first + j].data};
                loops_of<Real>().decode(column, panel.columns, panel[j].data);
            }
            const Matrix<const Real> band{vectors.data + start, vectors.rows, panel.columns,
                                          vectors.stride};
            blas::inner_products<Real>(panel, band, sums, start > 0);
        }
    }
}

// out (variants, vectors) = the inner products of the variants' values with vectors over all the
// stored samples. For a few vectors, the calls are decoded in registers.
template <class Real>
void multiply(Calls calls, Matrix<const Real> values, Matrix<const Real> vectors,
              Matrix<Real> out) {
    if (vectors.rows >= many_vectors && vectors.columns > 0) {
        return multiply_by_blas(calls, values, vectors, out);
    }
    constexpr Index group = 256;
    OwnedMatrix<Real> aligned;
    aligned.reshape(vectors.rows, vectors.columns);
    for (Index v = 0; v < vectors.rows; ++v) aligned[v].assign(vectors[v]);
    Vector<PackedColumn<Real>> columns;
    Vector<double> sums;
    for (Index first = 0; first < out.rows; first += group) {
        const Index count = std::min(group, out.rows - first);
        columns.clear();
        for (Index j = first; j < first + count; ++j)
            columns.push_back({calls[j].data, values[j].data});
        sums.assign(count * vectors.rows, 0.0);
        add_products<Real>(columns.data(), count, aligned, sums.data());
        std::copy(sums.begin(), sums.end(), out[first].data);
    }
}

// out (variants, 4) = the total weight of the samples with each code.
inline void tally(Calls calls, Span<const double> weights, Matrix<double> out) {
    for (Index j = 0; j < out.rows; ++j) {
        out[j].fill(0);
        loops().tally(calls[j].data, weights.data, {0, weights.size}, out[j].data);
    }
}

// out (variants, bytes) = the calls of `samples`, which may be in any order and may repeat.
//
// Every variant needs the same shifts, so the words of several are laid abreast and moved together.
inline void select_samples(Calls calls, Span<const Index> samples, Matrix<std::uint8_t> out) {
    constexpr Index word = sizeof(std::uint32_t);
    Vector<VariantWords> all(ceil_div(calls.store.columns, word)),
        selected(ceil_div(out.columns, word));
    const Index whole_in = calls.store.columns / word, rest_in = calls.store.columns % word;
    const Index whole_out = out.columns / word, rest_out = out.columns % word;
    for (Index first = 0; first < out.rows; first += variants_per_group) {
        const Index count = std::min(variants_per_group, out.rows - first);
        for (Index j = 0; j < count; ++j) {
            const std::uint8_t* source = calls[first + j].data;
            VariantWords* target = all.data();
            for (Index i = 0; i < whole_in; ++i, source += word) {
                std::memcpy(&target[i].of_variant[j], source, word);
            }
            if (rest_in) std::memcpy(&target[whole_in].of_variant[j], source, rest_in);
        }
        loops().select_calls(all.data(), samples.data, samples.size, selected.data());
        for (Index j = 0; j < count; ++j) {
            const VariantWords* source = selected.data();
            std::uint8_t* target = out[first + j].data;
            for (Index i = 0; i < whole_out; ++i, target += word) {
                std::memcpy(target, &source[i].of_variant[j], word);
            }
            if (rest_out) std::memcpy(target, &source[whole_out].of_variant[j], rest_out);
        }
    }
}

}  // namespace core
