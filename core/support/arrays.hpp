// Views of arrays that someone else owns, and one matrix that owns its values.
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

template <class T>
Index size_of(const Vector<T>& vector) {
    return static_cast<Index>(vector.size());
}

// The number of pieces of at most `size` that cover `count` things.
constexpr Index ceil_div(Index count, Index size) { return (count + size - 1) / size; }

// Contiguous values.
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

// Contiguous rows, `stride` values apart.
template <class T>
struct Matrix {
    T* data = nullptr;
    Index rows = 0, columns = 0, stride = 0;

    operator Matrix<const T>() const { return {data, rows, columns, stride}; }

    Span<T> operator[](Index row) const {
        assert(0 <= row && row < rows);
        return {data + row * stride, columns};
    }
    Matrix slice(Index start, Index stop) const {
        assert(0 <= start && start <= stop && stop <= rows);
        return {data + start * stride, stop - start, columns, stride};
    }
};

// Matrices of one shape, one after another.
template <class T>
struct Stack {
    T* data = nullptr;
    Index layers = 0, rows = 0, columns = 0;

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
    // The values are arbitrary afterwards.
    void reshape(Index n_rows, Index n_columns) {
        constexpr Index line = cache_line / sizeof(T);
        const Index step = (ceil_div(n_columns, line) | 1) * line;
        if (const std::size_t count = n_rows * step; count > values_.get_deleter().count) {
            values_ = Values(nullptr,
                             Release{0});  // first, so that the old and the new are not both held
            values_ = Values(CountingAllocator<T>().allocate(count), Release{count});
        }
        static_cast<Matrix<T>&>(*this) = {values_.get(), n_rows, n_columns, step};
    }

  private:
    struct Release {
        std::size_t count;
        void operator()(T* values) const { CountingAllocator<T>().deallocate(values, count); }
    };

    // Not a Vector, which would write to every page, used or not.
    using Values = std::unique_ptr<T, Release>;
    Values values_{nullptr, Release{0}};
};

}  // namespace core
