// Reads a column, dense or packed, into SIMD vectors, so that loops.cpp can treat both alike.
//
// A packed column holds genotype calls as codes of two bits. A Decoder turns those into the values
// that they stand for without leaving the registers. There is one for each instruction set.
// `Sum` is the type in which the caller computes, float or double. A step is the run of rows that
// one iteration of the caller's loop reads, as several vectors.

#pragma once

#include "loops/lanes.hpp"

namespace core {
namespace {

// Every decoder has two methods. `set(values)` takes the four values that the codes stand for.
// `at(codes, k)` then returns the k-th vector of the `calls_per_step` calls that start at `codes`.

#if defined(__AVX512F__)

// Every lane gets the same word of 16 calls, and shifts its call down to the lowest bits. Those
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
        const std::uint32_t row = k * width<Sum>;
        const std::uint32_t first_call = row % calls_per_word;
        std::uint32_t word;
        __builtin_memcpy(&word, codes + row / calls_per_word * sizeof word, sizeof word);
        const Bits lane{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
        // A double is two of these 32-bit lanes wide.
        const Bits call = first_call + (sizeof(Sum) == 4 ? lane : lane / 2);
        const Bits word_in_each_lane = Bits{} + word;
        const auto shifted = (__m512i)(word_in_each_lane >> (2 * call));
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
        const std::uint32_t group = k / n_parts;
        // Each lane repeats this group's offset in all four of its bytes, and adds 0, 1, 2 and 3.
        // Those are the indices in the table of the four bytes of its value.
        const Bits first_byte_of_lane{0, 4, 8, 12, 0, 4, 8, 12};
        const Bits offsets =
            shuffle(table_offsets(codes), (first_byte_of_lane + group) * each_byte);
        const Bits byte_indices = offsets | 0x03020100;
        const auto low = (__m256)shuffle(tables_[0], byte_indices);
        if constexpr (n_parts == 1) {
            return low;
        } else {
            const auto high = (__m256)shuffle(tables_[1], byte_indices);
            return (__m256d)(k % 2 ? _mm256_unpackhi_ps(low, high) : _mm256_unpacklo_ps(low, high));
        }
    }

  private:
    using Bits = Lanes<std::uint32_t>;
    // A value is looked up in parts of 32 bits: one for a float, and two for a double.
    static constexpr int n_parts = sizeof(Sum) / 4;
    // Multiplying a byte by this repeats it in all four bytes of a lane.
    static constexpr std::uint32_t each_byte = 0x01010101;

    // Looks up bytes by their indices. Each half of the result reads the same half of the table.
    static ALWAYS_INLINE Bits shuffle(Bits table, Bits bytes) {
        return (Bits)_mm256_shuffle_epi8((__m256i)table, (__m256i)bytes);
    }

    // Returns, for all the calls of a step, the offset in bytes of the call's value in the table.
    //
    // The step is four groups of eight calls. A lane serves the same call of each group, and its
    // byte g holds the offset for group g. The compiler shares this among the vectors of a step.
    static ALWAYS_INLINE Bits table_offsets(const std::uint8_t* codes) {
        // For doubles, the order is that which interleaving the halves will undo.
        const Bits call =
            n_parts == 1 ? Bits{0, 1, 2, 3, 4, 5, 6, 7} : Bits{0, 1, 4, 5, 2, 3, 6, 7};
        std::uint64_t step;
        __builtin_memcpy(&step, codes, sizeof step);
        // Group g is bytes 2 g and 2 g + 1 of the step. Each lane takes the one that has its call.
        const Bits bytes =
            shuffle((Bits)_mm256_set1_epi64x(step), 0x06040200 + call / 4 * each_byte);
        // Multiplying by a power of two moves each call to the top two bits of its byte.
        const Bits factors = (Bits{} + 0x00400040) >> (2 * (call % 4));
        const Bits at_top = (Bits)_mm256_mullo_epi16((__m256i)bytes, (__m256i)factors);
        // In bits 2 and 3 alone, the code is multiplied by four, the size of a table entry.
        return (at_top >> 4) & (0b1100 * each_byte);
    }

    Bits tables_[n_parts];
};

#else

// With no shuffle to rely on, half a byte, which is two calls, is looked up in a table in memory.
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
            const Lanes<Sum, 2> low = table_[codes[k] & 15];
            const Lanes<Sum, 2> high = table_[codes[k] >> 4];
            return Lanes<Sum>{low[0], low[1], high[0], high[1]};
        } else {
            const int shift = (k % 2) * 4;
            return table_[(codes[k / 2] >> shift) & 15];
        }
    }

  private:
    Lanes<Sum, 2> table_[16];
};

#endif

// Reads a column, times a factor, as vectors of Sum.
//
// `at(start, k)` returns the k-th vector of the whole step of `step` rows that begins at `start`.
// `partial(row, count)` serves the rows after the last whole step, `count` of them at a time.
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
    ALWAYS_INLINE Lanes<Sum> partial(Index row, Index count) const {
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
        return decoder_.at(codes_ + (start >> 2), k);  // four calls to a byte
    }
    // It reads no byte beyond the last call. The lanes past `count` are arbitrary, not zero.
    ALWAYS_INLINE Lanes<Sum> partial(Index row, Index count) const {
        std::uint64_t calls = 0;
        for (Index byte = (row + count - 1) / 4; byte >= row / 4; --byte) {
            calls = (calls << 8) | codes_[byte];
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
