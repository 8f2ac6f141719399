// Defines SIMD vectors, and loads and stores them, for the instruction set that loops.cpp is being
// compiled for.
//
// A `Lanes<T>` is one register, which holds `width<T>` values of type T, one in each lane. Its
// arithmetic works lane by lane, through the vector extensions of GCC and Clang. `Stored` is the
// type of values in memory, and `Real` the type in which they are computed. Both are float or
// double, and `Real` is never the narrower. `load` alone also takes int8, and only to double.

#pragma once

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#include "loops/loops.hpp"

namespace core {
namespace {

// The size of a vector register, and how many there are, by which loops.cpp sizes its work.
#if defined(__AVX512F__)
constexpr int vector_bytes = 64;
constexpr int n_registers = 32;
#elif defined(__AVX2__)
constexpr int vector_bytes = 32;
constexpr int n_registers = 16;
#else
constexpr int vector_bytes = 16;
constexpr int n_registers = 16;
#endif

#define ALWAYS_INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

// The attribute needs a typedef, so `Lanes` cannot carry it directly.
template <class T, int count>
struct VectorOf {
    typedef T type __attribute__((vector_size(count * sizeof(T))));
};

template <class T>
constexpr int width = vector_bytes / sizeof(T);

template <class T, int count = width<T>>
using Lanes = typename VectorOf<T, count>::type;

// Loads a whole vector from `source`, which need not be aligned, and converts it to Real.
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

// Loads `count` values, at most a whole vector, and sets the other lanes to zero. It reads no
// memory beyond those values.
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

// Stores the first `count` lanes, and writes no memory beyond them.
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

// Sums the lanes, by adding the upper half to the lower until two are left.
template <class Real, int count = width<Real>>
ALWAYS_INLINE Real sum_lanes(Lanes<Real, count> values) {
    if constexpr (count == 2) {
        return values[0] + values[1];
    } else {
        Lanes<Real, count / 2> halves[2];
        __builtin_memcpy(halves, &values, sizeof values);
        return sum_lanes<Real, count / 2>(halves[0] + halves[1]);
    }
}

}  // namespace
}  // namespace core
