// The core's array types. Span, Matrix and Stack are views, in one, two and three dimensions, of
// memory that is held elsewhere, often by NumPy. OwnedMatrix allocates its values.
//
// Indices are checked unless NDEBUG is set, so the sanitizer build checks them all.

#pragma once

#include <algorithm>
#include <cassert>
#include <limits>
#include <memory>
#include <type_traits>

#include "support/index.hpp"
#include "support/memory.hpp"

namespace core {

inline constexpr double infinity = std::numeric_limits<double>::infinity();

// Returns a vector's size as a signed number, like every other index.
template <class T>
Index size_of(const Vector<T>& vector) {
    return static_cast<Index>(vector.size());
}

// Divides and rounds up, which gives the number of chunks of `size` that cover `count` items.
constexpr Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

// A view of contiguous values.
template <class T>
struct Span {
    using Value = std::remove_const_t<T>;

    T* data = nullptr;
    Index size = 0;

    Span() = default;
    Span(T* first, Index count) : data(first), size(count) {}
    Span(Vector<Value>& vector) : Span(vector.data(), size_of(vector)) {}
    Span(const Vector<Value>& vector) : Span(vector.data(), size_of(vector)) {}
    operator Span<const T>() const { return {data, size}; }

    T& operator[](Index i) const {
        assert(0 <= i && i < size);
        return data[i];
    }
    Span slice(Index start, Index stop) const {
        assert(0 <= start && start <= stop && stop <= size);
        return {data + start, stop - start};
    }
    T* begin() const { return data; }
    T* end() const { return data + size; }

    void fill(Value value) const { std::fill(begin(), end(), value); }

    // Copies `source`, which has this size and any number type.
    template <class Source>
    void assign(const Source& source) const {
        assert(source.end() - source.begin() == size);
        std::copy(source.begin(), source.end(), data);
    }
};

// A view of a (rows, columns) matrix. Each row is contiguous.
template <class T>
struct Matrix {
    T* data = nullptr;
    Index rows = 0;
    Index columns = 0;
    Index stride = 0;  // the number of values from the start of one row to that of the next

    operator Matrix<const T>() const { return {data, rows, columns, stride}; }

    Span<T> operator[](Index row) const {
        assert(0 <= row && row < rows);
        return {data + row * stride, columns};
    }
    // Returns the rows from `start` up to, but without, `stop`.
    Matrix slice(Index start, Index stop) const {
        assert(0 <= start && start <= stop && stop <= rows);
        return {data + start * stride, stop - start, columns, stride};
    }
};

// A view of a contiguous (layers, rows, columns) array.
template <class T>
struct Stack {
    T* data = nullptr;
    Index layers = 0;
    Index rows = 0;
    Index columns = 0;

    Matrix<T> operator[](Index layer) const {
        assert(0 <= layer && layer < layers);
        return {data + layer * rows * columns, rows, columns, columns};
    }
};

// A matrix that owns its values. Its rows start on cache lines, an odd number of lines apart, so
// that a walk down a column does not fall into a few sets of the cache.
template <class T>
class OwnedMatrix : public Matrix<T> {
  public:
    // Sets the shape, and allocates only if it needs more memory. The values are then arbitrary.
    void reshape(Index n_rows, Index n_columns) {
        constexpr Index values_per_line = cache_line / sizeof(T);
        const Index lines_per_row = ceil_div(n_columns, values_per_line) | 1;  // made odd
        const Index row_stride = lines_per_row * values_per_line;
        const std::size_t n_needed = n_rows * row_stride;
        const std::size_t n_allocated = values_.get_deleter().count;
        if (n_needed > n_allocated) {
            // Free the old values first, so that the old and the new are never both held.
            values_ = Values(nullptr, Release{0});
            values_ = Values(CountingAllocator<T>().allocate(n_needed), Release{n_needed});
        }
        static_cast<Matrix<T>&>(*this) = {values_.get(), n_rows, n_columns, row_stride};
    }

  private:
    // Frees an allocation of `count` values.
    struct Release {
        std::size_t count;
        void operator()(T* values) const { CountingAllocator<T>().deallocate(values, count); }
    };

    // Not a Vector, which would write to every page, used or not.
    using Values = std::unique_ptr<T, Release>;
    Values values_{nullptr, Release{0}};
};

}  // namespace core
