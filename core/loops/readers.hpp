// Reading a column into vectors. Packed calls are decoded on the way, in registers.

#pragma once

#include "loops/lanes.hpp"

namespace core {
namespace {

// A decoder is given the values that the four codes stand for. Its `at(codes, k)` is then the k-th
// vector of the `calls_per_step` calls at `codes`.

#if defined(__AVX512F__)

// Every lane gets the same word of 16 calls, and shifts its own call down to the lowest bits. Those
// bits then choose among the four values, which are repeated along a register.
template <class Sum>
class Decoder {
  public:
    ALWAYS_INLINE void set(const Sum* values) {
        Lanes<Sum> table{};
        UNROLLED for (int k = 0; k < width<Sum>; ++k) table[k] = values[k % 4];
        table_ = table;
    }

    ALWAYS_INLINE Lanes<Sum> at(const std::uint8_t* codes, int k) const {
        using Bits = Lanes<std::uint32_t>;
        const std::uint32_t row = k * width<Sum>, first = row % calls_per_word;
        std::uint32_t word;
        __builtin_memcpy(&word, codes + row / calls_per_word * sizeof word, sizeof word);
        const Bits place{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        const Bits call = first + (sizeof(Sum) == 4 ? place : place / 2);
        const auto shifted = (__m512i)((Bits{} + word) >> 2 * call);
        if constexpr (sizeof(Sum) == 4) {
            return _mm512_maskz_permutevar_ps(0xffff, table_, shifted);
        } else {
            return _mm512_maskz_permutexvar_pd(0xff, shifted, table_);
        }
    }

  private:
    Lanes<Sum> table_;
};

#elif defined(__AVX2__)

// Four floats are 16 bytes, which is just the table that a shuffle of bytes looks up in. A double
// is looked up as two halves. Shifting and permuting whole lanes, as with AVX-512, would be fewer
// instructions, but each of those takes four times as long as a shuffle on AMD's Zen 2.
template <class Sum>
class Decoder {
  public:
    ALWAYS_INLINE void set(const Sum* values) {
        std::uint32_t parts[4][n_parts];
        __builtin_memcpy(parts, values, sizeof parts);
        UNROLLED for (int part = 0; part < n_parts; ++part) {
            Bits table{};
            UNROLLED for (int k = 0; k < 8; ++k) table[k] = parts[k % 4][part];
            tables_[part] = table;
        }
    }

    ALWAYS_INLINE Lanes<Sum> at(const std::uint8_t* codes, int k) const {
        const Bits first_byte{0, 4, 8, 12, 0, 4, 8, 12};
        const std::uint32_t group = k / n_parts;
        const Bits bytes = shuffle(starts(codes), (first_byte + group) * each_byte) | 0x03020100;
        const auto low = (__m256)shuffle(tables_[0], bytes);
        if constexpr (n_parts == 1) {
            return low;
        } else {
            const auto high = (__m256)shuffle(tables_[1], bytes);
            return (__m256d)(k % 2 ? _mm256_unpackhi_ps(low, high) : _mm256_unpacklo_ps(low, high));
        }
    }

  private:
    using Bits = Lanes<std::uint32_t>;
    static constexpr int n_parts = sizeof(Sum) / 4;
    static constexpr std::uint32_t each_byte = 0x01010101;

    // Each half of the result takes bytes from the same half of the table.
    static ALWAYS_INLINE Bits shuffle(Bits table, Bits bytes) {
        return (Bits)_mm256_shuffle_epi8((__m256i)table, (__m256i)bytes);
    }

    // The step is four groups of eight calls, and a lane serves the same call of each. Its byte g
    // says where the value of group g's call starts in the table. All vectors of a step share this.
    static ALWAYS_INLINE Bits starts(const std::uint8_t* codes) {
        // For doubles, the order is that which interleaving the halves will undo.
        const Bits call =
            n_parts == 1 ? Bits{0, 1, 2, 3, 4, 5, 6, 7} : Bits{0, 1, 4, 5, 2, 3, 6, 7};
        std::uint64_t step;
        __builtin_memcpy(&step, codes, sizeof step);
        const Bits bytes =
            shuffle((Bits)_mm256_set1_epi64x(step), 0x06040200 + call / 4 * each_byte);
        // A product moves each call to the top of its byte.
        const Bits factors = (Bits{} + 0x00400040) >> 2 * (call % 4);
        return (Bits)_mm256_mullo_epi16((__m256i)bytes, (__m256i)factors) >> 4 & 12 * each_byte;
    }

    Bits tables_[n_parts];
};

#else

// With no shuffle to rely on, two calls at a time are looked up in memory.
template <class Sum>
class Decoder {
  public:
    ALWAYS_INLINE void set(const Sum* values) {
        for (int pair = 0; pair < 16; ++pair) {
            table_[pair] = Lanes<Sum, 2>{values[pair % 4], values[pair / 4]};
        }
    }

    ALWAYS_INLINE Lanes<Sum> at(const std::uint8_t* codes, int k) const {
        if constexpr (sizeof(Sum) == 4) {
            const Lanes<Sum, 2> low = table_[codes[k] & 15], high = table_[codes[k] >> 4];
            return Lanes<Sum>{low[0], low[1], high[0], high[1]};
        } else {
            return table_[codes[k / 2] >> k % 2 * 4 & 15];
        }
    }

  private:
    Lanes<Sum, 2> table_[16];
};

#endif

// Reads `factor` times a column as vectors of Sum, in steps of `step` rows. `at(start, k)` is the
// k-th vector of a whole step; `first(row, count)` is a vector after the last, and may be short.
template <class Sum, class Column>
class Reader;

template <class Sum, class Real>
class Reader<Sum, DenseColumn<Real>> {
  public:
    static constexpr int step = 16;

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

template <class Sum, class Real>
class Reader<Sum, PackedColumn<Real>> {
  public:
    static constexpr int step = calls_per_step;

    ALWAYS_INLINE void open(PackedColumn<Real> column, double factor = 1) {
        codes_ = column.codes;
        Sum values[4];
        UNROLLED for (int code = 0; code < 4; ++code) values[code] = factor * column.values[code];
        decoder_.set(values);
    }
    ALWAYS_INLINE Lanes<Sum> at(Index start, int k) const {
        return decoder_.at(codes_ + (start >> 2), k);
    }
    // Callers ignore the lanes past `count`.
    ALWAYS_INLINE Lanes<Sum> first(Index row, Index count) const {
        std::uint64_t calls = 0;
        for (Index byte = (row + count - 1) / 4; byte >= row / 4; --byte) {
            calls = calls << 8 | codes_[byte];
        }
        calls >>= 2 * (row % 4);
        return decoder_.at(reinterpret_cast<const std::uint8_t*>(&calls), 0);
    }

  private:
    const std::uint8_t* codes_;
    Decoder<Sum> decoder_;
};

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "Calls are read as whole words.");

}  // namespace
}  // namespace core
