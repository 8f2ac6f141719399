// Turns Python's arguments into the core's views, with the checks that make the core safe to call.
//
// Nothing is converted or copied: an array of the wrong type, shape or strides is an error.

#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <initializer_list>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/arrays.hpp"
#include "support/interrupt.hpp"

namespace core::python {

namespace nb = nanobind;

// In an expected shape, this accepts an axis of any length.
inline constexpr Index any = -1;

// Raises ValueError with this message unless the condition holds.
void require(bool condition, const char* message);

// Raises IndexError unless each index is at least `range.start` and below `range.stop`.
void require_within(Span<const Index> indices, Range range, const char* name);

// Raises an error unless each row of `spans` (n, 2) is a start and a stop within `count` items.
void require_spans(Matrix<const Index> spans, Index count);

// Finds SciPy's BLAS. It must be called, with the GIL, before anything that multiplies matrices.
void find_blas();

// Returns an Interrupt that checks for Ctrl-C if this is Python's main thread, which alone gets
// signals, and otherwise one that does nothing. It must be called with the GIL.
Interrupt interrupt_of_this_thread();

// An argument, or a field of one, with its name for messages.
struct Named {
    nb::object object;
    const char* name;

    Named(nb::handle value, const char* label) : object(nb::borrow(value)), name(label) {}

    // Returns the attribute of this name, such as a field of a NamedTuple.
    Named operator[](const char* field) const { return {object.attr(field), field}; }

    template <class T>
    T as() const {
        return nb::cast<T>(object);
    }

    // Says whether this is an array of T.
    template <class T>
    bool holds() const {
        nb::ndarray<nb::ro> array;
        return nb::try_cast(object, array, /*convert=*/false) && array.dtype() == nb::dtype<T>();
    }
};

// Checks arrays and makes views of them. It keeps the arrays alive for as long as it lives itself.
//
// Each method takes the shape that it expects. If T is not const, the array must be writable.
class Views {
  public:
    template <class T>
    Span<T> span(const Named& given, Index size = any) {
        const Layout found = open<T>(given, {size}, RowGaps::refused);
        return {static_cast<T*>(found.data), found.shape[0]};
    }

    // The rows must follow one another without gaps.
    template <class T>
    Matrix<T> matrix(const Named& given, Index rows = any, Index columns = any) {
        return as_matrix<T>(open<T>(given, {rows, columns}, RowGaps::refused));
    }

    // The array may be a slice of the columns of a wider matrix.
    template <class T>
    Matrix<T> strided_matrix(const Named& given, Index rows = any, Index columns = any) {
        return as_matrix<T>(open<T>(given, {rows, columns}, RowGaps::allowed));
    }

    template <class T>
    Stack<T> stack(const Named& given, Index layers, Index rows, Index columns) {
        const Layout found = open<T>(given, {layers, rows, columns}, RowGaps::refused);
        return {static_cast<T*>(found.data), found.shape[0], found.shape[1], found.shape[2]};
    }

  private:
    enum class RowGaps { refused, allowed };

    // What an array must be.
    struct Requirements {
        nb::dlpack::dtype dtype;
        std::initializer_list<Index> shape;
        bool must_be_writable;
        RowGaps row_gaps;
    };

    // Where an array's values are.
    struct Layout {
        void* data;
        Index shape[3];
        Index row_stride;  // for a matrix, in values
    };

    template <class T>
    Layout open(const Named& given, std::initializer_list<Index> shape, RowGaps row_gaps) {
        const nb::dlpack::dtype dtype = nb::dtype<std::remove_const_t<T>>();
        const bool must_be_writable = !std::is_const_v<T>;
        return check(given, {dtype, shape, must_be_writable, row_gaps});
    }

    template <class T>
    static Matrix<T> as_matrix(Layout found) {
        return {static_cast<T*>(found.data), found.shape[0], found.shape[1], found.row_stride};
    }

    // Returns the array's layout, or raises an error that starts with its name.
    Layout check(const Named& given, const Requirements& required);

    std::vector<nb::ndarray<nb::ro, nb::device::cpu>> held_;
};

// Calls action(T()) with whichever of the listed types the array holds, so that the action can take
// the type from its argument. If the array holds none of them, the action gets the last, and its
// view of the array then raises the error.
template <class T, class... Others, class Action>
void with_type_of(const Named& array, const Action& action) {
    if constexpr (sizeof...(Others) > 0) {
        if (!array.holds<T>()) {
            with_type_of<Others...>(array, action);
            return;
        }
    }
    action(T());
}

// Each of these adds to the module the functions of the file with its name.
void bind_design(nb::module_& module);
void bind_signals(nb::module_& module);
void bind_solver(nb::module_& module);

}  // namespace core::python
