// Vectors as wide as the instruction set that this file is compiled for, and reading columns into
// them. Arithmetic is by the vector extensions of GCC and Clang. Only loops.cpp includes this.

#pragma once

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "loops/loops.hpp"

namespace core {
namespace {

#if defined(__AVX512F__)
constexpr int vector_bytes = 64, n_registers = 32;
#elif defined(__AVX2__)
constexpr int vector_bytes = 32, n_registers = 16;
#else
constexpr int vector_bytes = 16, n_registers = 16;
#endif

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

template <class T, int count>
struct VectorOf {
    typedef T type __attribute__((vector_size(count * sizeof(T))));
};

template <class T>
constexpr int width = vector_bytes / sizeof(T);

template <class T, int count = width<T>>
using Lanes = typename VectorOf<T, count>::type;

// A vector of Real from the first values at `source`.
template <class Real, class Stored>
ALWAYS_INLINE Lanes<Real> load(const Stored* source) {
    Lanes<Stored, width<Real>> stored;
    __builtin_memcpy(&stored, source, sizeof stored);
    // GCC 12 widens a vector in halves, or lane by lane, unless it is told how.
#if defined(__AVX512F__)
    if constexpr (sizeof(Stored) == 4 && sizeof(Real) == 8) {
        return _mm512_maskz_cvtps_pd(0xff, stored);
    } else if constexpr (sizeof(Stored) == 1) {
        return _mm512_maskz_cvtepi32_pd(0xff, _mm256_cvtepi8_epi32(_mm_loadu_si64(source)));
    }
#elif defined(__AVX2__)
    if constexpr (sizeof(Stored) == 4 && sizeof(Real) == 8) {
        return _mm256_cvtps_pd(stored);
    } else if constexpr (sizeof(Stored) == 1) {
        return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(_mm_cvtsi32_si128((int)stored)));
    }
#endif
    return __builtin_convertvector(stored, Lanes<Real>);
}

template <class Real>
ALWAYS_INLINE void store(Real* target, Lanes<Real> values) {
    __builtin_memcpy(target, &values, sizeof values);
}

// The same from `count` values, at most a vector's, with zeros after them.
template <class Real, class Stored>
ALWAYS_INLINE Lanes<Real> load_first(const Stored* source, Index count) {
#if defined(__AVX512F__)
    const unsigned mask = (1u << count) - 1;
    if constexpr (sizeof(Real) == 4) {
        return _mm512_maskz_loadu_ps(mask, source);
    } else if constexpr (sizeof(Stored) == 8) {
        return _mm512_maskz_loadu_pd(mask, source);
    } else {
        return _mm512_maskz_cvtps_pd(mask, _mm256_maskz_loadu_ps(mask, source));
    }
#elif defined(__AVX2__)
    if constexpr (sizeof(Real) == 4) {
        const auto mask = Lanes<int>{0, 1, 2, 3, 4, 5, 6, 7} < int(count);
        return _mm256_maskload_ps(source, (__m256i)mask);
    } else if constexpr (sizeof(Stored) == 8) {
        return _mm256_maskload_pd(source, (__m256i)(Lanes<Index>{0, 1, 2, 3} < count));
    } else {
        const auto mask = Lanes<int, 4>{0, 1, 2, 3} < int(count);
        return _mm256_cvtps_pd(_mm_maskload_ps(source, (__m128i)mask));
    }
#else
    Lanes<Real> values{};
    UNROLLED for (int k = 0; k < width<Real>; ++k) values[k] = k < count ? source[k] : 0;
    return values;
#endif
}

template <class Real>
ALWAYS_INLINE void store_first(Real* target, Lanes<Real> values, Index count) {
#if defined(__AVX512F__)
    if constexpr (sizeof(Real) == 4) {
        _mm512_mask_storeu_ps(target, (1u << count) - 1, values);
    } else {
        _mm512_mask_storeu_pd(target, (1u << count) - 1, values);
    }
#else  // AVX2's masked store is slower than this on AMD's processors
    UNROLLED for (int k = 0; k < width<Real>; ++k) {
        if (k < count) target[k] = values[k];
    }
#endif
}

// The sum of the lanes, by halves.
template <class Real, int count = width<Real>>
ALWAYS_INLINE Real total(Lanes<Real, count> values) {
    if constexpr (count == 2) {
        return values[0] + values[1];
    } else {
        Lanes<Real, count / 2> halves[2];
        __builtin_memcpy(halves, &values, sizeof values);
        return total<Real, count / 2>(halves[0] + halves[1]);
    }
}

// Reads `factor` times a column as vectors of Sum. `at(start, k)` is the k-th vector from a row
// that starts a word of calls; `first(row, count)` is a last, short one.
template <class Sum, class Column>
class Reader;

template <class Sum, class Real>
class Reader<Sum, DenseColumn<Real>> {
  public:
    ALWAYS_INLINE void open(DenseColumn<Real> column, double factor = 1) {
        values_ = column.values;
        factor_ = Sum(factor);
    }
    ALWAYS_INLINE Lanes<Sum> at(Index start, int k) const {
        return factor_ * load<Sum>(values_ + start + k * width<Sum>);
    }
    ALWAYS_INLINE Lanes<Sum> first(Index row, Index count) const {
        return factor_ * load_first<Sum>(values_ + row, count);
    }

  private:
    const Real* values_;
    Sum factor_;
};

// Every lane gets the same word of 16 calls, and shifts its own call down to the lowest bits. Those
// bits then choose among the column's four values, which are held in a register. So a vector of
// values costs a shift and a permutation. The baseline has neither, and looks up two calls at once.
template <class Sum, class Real>
class Reader<Sum, PackedColumn<Real>> {
  public:
    ALWAYS_INLINE void open(PackedColumn<Real> column, double factor = 1) {
        codes_ = column.codes;
        Sum values[4];
        UNROLLED for (int code = 0; code < 4; ++code) values[code] = factor * column.values[code];
#if defined(__AVX2__)
        Lanes<Sum> table{};
        UNROLLED for (int k = 0; k < width<Sum>; ++k) table[k] = values[k % 4];
        table_ = table;
#else
        for (int pair = 0; pair < 16; ++pair) {
            table_[pair] = Lanes<Sum, 2>{values[pair % 4], values[pair / 4]};
        }
#endif
    }

    ALWAYS_INLINE Lanes<Sum> at(Index start, int k) const {
        const int row = k * width<Sum>;
#if defined(__AVX2__)
        std::uint32_t word;
        __builtin_memcpy(&word, codes_ + (start >> 2) + row / calls_per_word * 4, sizeof word);
        return look_up(word, 2 * (row % calls_per_word));
#else
        return look_up(codes_[(start >> 2) + row / 4], 2 * (row % 4));
#endif
    }

    ALWAYS_INLINE Lanes<Sum> first(Index row, Index count) const {
        std::uint32_t word = 0;
        for (Index byte = (row + count - 1) / 4; byte >= row / 4; --byte) {
            word = word << 8 | codes_[byte];
        }
        return look_up(word, 2 * (row % 4));  // callers ignore the lanes past `count`
    }

  private:
    // The values of the calls from bit `shift` of `word` on.
    ALWAYS_INLINE Lanes<Sum> look_up(std::uint32_t word, unsigned shift) const {
#if defined(__AVX2__)
        using Bits = Lanes<std::uint32_t>;
        constexpr int per_lane = sizeof(Sum) / 4;
        Bits shifts{};
        UNROLLED for (int k = 0; k < width<float>; ++k) shifts[k] = shift + 2 * (k / per_lane);
        const Bits calls = (Bits{} + word) >> shifts;
#endif
#if defined(__AVX512F__)
        if constexpr (sizeof(Sum) == 4) {
            return _mm512_maskz_permutevar_ps(0xffff, table_, (__m512i)calls);
        } else {
            return _mm512_maskz_permutexvar_pd(0xff, (__m512i)calls, table_);
        }
#elif defined(__AVX2__)
        if constexpr (sizeof(Sum) == 4) {
            return _mm256_permutevar_ps(table_, (__m256i)calls);
        } else {  // as two halves, since no permutation of doubles crosses the register
            const Bits halves = (calls + calls) | Bits{0, 1, 0, 1, 0, 1, 0, 1};
            return (__m256d)_mm256_permutevar8x32_ps((__m256)table_, (__m256i)halves);
        }
#else
        if constexpr (sizeof(Sum) == 4) {
            const Lanes<Sum, 2> low = table_[word & 15], high = table_[word >> 4];
            return Lanes<Sum>{low[0], low[1], high[0], high[1]};
        } else {
            return table_[word >> shift & 15];
        }
#endif
    }

    const std::uint8_t* codes_;
#if defined(__AVX2__)
    Lanes<Sum> table_;
#else
    Lanes<Sum, 2> table_[16];
#endif
};

}  // namespace
}  // namespace core
