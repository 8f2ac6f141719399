// Decodes, multiplies, counts and subsets packed genotype calls.
//
// A call is one sample's genotype at one variant. It is stored as a code of two bits, four to a
// byte, as in PLINK's .bed file, which can therefore be read in place. The caller says what each
// variant's four codes stand for, in `values` (variants, 4), and so can impute and standardise.

#pragma once

#include <cstring>

#include "design/products.hpp"
#include "loops/dispatch.hpp"
#include "support/arrays.hpp"
#include "support/blas.hpp"

namespace core {

// A selection of variants from a larger store of packed calls.
struct Calls {
    Matrix<const std::uint8_t> store;  // (all variants, bytes)
    Span<const Index> variants;        // (variants): the selected rows of the store

    // Returns the bytes of the j-th selected variant.
    Span<const std::uint8_t> operator[](Index j) const { return store[variants[j]]; }
};

// Fills out (variants, samples) with the values of the calls from `first_sample` on, which must be
// a multiple of four.
inline void decode(Calls calls, Matrix<const float> values, Index first_sample, Matrix<float> out) {
    const Index first_byte = first_sample / calls_per_byte;
    for (Index j = 0; j < out.rows; ++j) {
        const PackedColumn<float> column{calls[j].data + first_byte, values[j].data};
        loops().float32.decode(column, out.columns, out[j].data);
    }
}

// Does `multiply` for many vectors, by decoding a panel (a rectangle of calls) at a time for BLAS.
template <class Real>
void multiply_by_blas(Calls calls, Matrix<const Real> values, Matrix<const Real> vectors,
                      Matrix<Real> out) {
    // A panel of this size stays in the cache until BLAS has read it. Its samples must be a
    // multiple of four, so that each panel starts at a whole byte.
    constexpr Index panel_variants = 512;
    constexpr Index panel_samples = 512;
    const Index n_samples = vectors.columns;
    OwnedMatrix<Real> panel;
    for (Index first = 0; first < out.rows; first += panel_variants) {
        const Matrix<Real> sums = out.slice(first, std::min(first + panel_variants, out.rows));
        for (Index sample = 0; sample < n_samples; sample += panel_samples) {
            panel.reshape(sums.rows, std::min(panel_samples, n_samples - sample));
            for (Index j = 0; j < panel.rows; ++j) {
                const PackedColumn<Real> column{&calls[first + j][sample / calls_per_byte],
                                                values[first + j].data};
                loops_of<Real>().decode(column, panel.columns, panel[j].data);
            }
            const Matrix<const Real> vectors_part{vectors.data + sample, vectors.rows,
                                                  panel.columns, vectors.stride};
            // The first panel overwrites the sums, and later ones add to them.
            const Real sums_factor = sample == 0 ? 0 : 1;
            blas::inner_products<Real>(panel, vectors_part, sums, sums_factor);
        }
    }
}

// Does `multiply` for a few vectors, by decoding the calls in registers.
template <class Real>
void multiply_packed(Calls calls, Matrix<const Real> values, Matrix<const Real> vectors,
                     Matrix<Real> out) {
    constexpr Index variants_at_once = 256;  // bounds the scratch space
    // The loops are faster on vectors that start on cache lines, which NumPy's may not.
    OwnedMatrix<Real> aligned;
    aligned.reshape(vectors.rows, vectors.columns);
    for (Index v = 0; v < vectors.rows; ++v) aligned[v].assign(vectors[v]);

    Vector<PackedColumn<Real>> columns;
    Vector<double> sums;
    for (Index first = 0; first < out.rows; first += variants_at_once) {
        const Index count = std::min(variants_at_once, out.rows - first);
        columns.clear();
        for (Index j = first; j < first + count; ++j) {
            columns.push_back({calls[j].data, values[j].data});
        }
        sums.assign(count * vectors.rows, 0.0);
        add_products<Real>(columns.data(), count, aligned, sums.data());
        std::copy(sums.begin(), sums.end(), out[first].data);
    }
}

// Fills out (variants, n_vectors) with the inner products of the variants' values and `vectors`
// (n_vectors, samples), whose samples are those of the store, in its order. `out` must have no gaps
// between its rows.
template <class Real>
void multiply(Calls calls, Matrix<const Real> values, Matrix<const Real> vectors,
              Matrix<Real> out) {
    // With this many vectors, it pays to write the calls out as floats.
    constexpr Index min_blas_vectors = 32;
    if (vectors.rows >= min_blas_vectors && vectors.columns > 0) {
        multiply_by_blas(calls, values, vectors, out);
    } else {
        multiply_packed(calls, values, vectors, out);
    }
}

// Fills out (variants, 4) with the sum of `weights` (samples) over the samples that have each code.
inline void tally(Calls calls, Span<const double> weights, Matrix<double> out) {
    for (Index j = 0; j < out.rows; ++j) {
        out[j].fill(0);
        // The range is all the samples.
        loops().tally(calls[j].data, weights.data, {0, weights.size}, out[j].data);
    }
}

inline constexpr Index bytes_per_word = sizeof(std::uint32_t);

// Copies one variant's bytes into `words`, as the given member of its group of variants.
inline void interleave(Span<const std::uint8_t> bytes, Index member, VariantWords* words) {
    const Index n_whole_words = bytes.size / bytes_per_word;
    const Index n_last_bytes = bytes.size % bytes_per_word;
    const std::uint8_t* source = bytes.data;
#pragma GCC unroll 4  // or the counting would cost as much as the copying
    for (Index i = 0; i < n_whole_words; ++i) {
        std::memcpy(&words[i].of_variant[member], source, bytes_per_word);
        source += bytes_per_word;
    }
    if (n_last_bytes > 0)
        std::memcpy(&words[n_whole_words].of_variant[member], source, n_last_bytes);
}

// Does the reverse of `interleave`.
inline void deinterleave(const VariantWords* words, Index member, Span<std::uint8_t> bytes) {
    const Index n_whole_words = bytes.size / bytes_per_word;
    const Index n_last_bytes = bytes.size % bytes_per_word;
    std::uint8_t* target = bytes.data;
#pragma GCC unroll 4  // or the counting would cost as much as the copying
    for (Index i = 0; i < n_whole_words; ++i) {
        std::memcpy(target, &words[i].of_variant[member], bytes_per_word);
        target += bytes_per_word;
    }
    if (n_last_bytes > 0)
        std::memcpy(target, &words[n_whole_words].of_variant[member], n_last_bytes);
}

// Packs into out (variants, bytes) the calls of `samples`, in any order and with any repeats.
//
// Every variant needs the same shifts of bits. So the 32-bit words of a group of variants are
// interleaved, and one vector instruction moves a sample's call in all of them.
inline void select_samples(Calls calls, Span<const Index> samples, Matrix<std::uint8_t> out) {
    Vector<VariantWords> stored(ceil_div(calls.store.columns, bytes_per_word));
    Vector<VariantWords> selected(ceil_div(out.columns, bytes_per_word));
    for (Index first = 0; first < out.rows; first += variants_per_group) {
        const Index count = std::min(variants_per_group, out.rows - first);
        for (Index j = 0; j < count; ++j) interleave(calls[first + j], j, stored.data());
        loops().select_calls(stored.data(), samples.data, samples.size, selected.data());
        for (Index j = 0; j < count; ++j) deinterleave(selected.data(), j, out[first + j]);
    }
}

}  // namespace core
