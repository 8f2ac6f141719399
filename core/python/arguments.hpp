// From Python's objects to the core's views, with the checks that make the core safe to call.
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

// In a shape, an extent that is not prescribed.
inline constexpr Index any = -1;

void require(bool condition, const char* message);

// Each index must be at least `range.start`, and below `range.stop`.
void require_within(Span<const Index> indices, Range range, const char* name);

// Each row must be a start and a stop within `count` things.
void require_spans(Matrix<const Index> spans, Index count);

// To be called, with the GIL, before anything that multiplies matrices.
void find_blas();

// Checks for Ctrl-C, if this is the thread that Python delivers signals to. Needs the GIL.
Interrupt interrupt_of_this_thread();

// An argument, or a field of one, with its name for messages.
struct Named {
    nb::object object;
    const char* name;

    Named(nb::handle value, const char* label) : object(nb::borrow(value)), name(label) {}

    Named operator[](const char* field) const { return {object.attr(field), field}; }

    template <class T>
    T as() const {
        return nb::cast<T>(object);
    }

    // Whether this is an array of T.
    template <class T>
    bool holds() const {
        nb::ndarray<nb::ro> array;
        return nb::try_cast(object, array, false) && array.dtype() == nb::dtype<T>();
    }
};

// Makes views, and keeps their arrays alive until it goes. A view of non-const T is writable.
class Views {
  public:
    template <class T>
    Span<T> span(const Named& given, Index size = any) {
        const Layout found = open<T>(given, {size}, false);
        return {static_cast<T*>(found.data), found.shape[0]};
    }

    // The rows follow one another without gaps.
    template <class T>
    Matrix<T> matrix(const Named& given, Index rows = any, Index columns = any) {
        return as_matrix<T>(open<T>(given, {rows, columns}, false));
    }

    // The same, but it may be some columns of a wider matrix.
    template <class T>
    Matrix<T> strided_matrix(const Named& given, Index rows = any, Index columns = any) {
        return as_matrix<T>(open<T>(given, {rows, columns}, true));
    }

    template <class T>
    Stack<T> stack(const Named& given, Index layers, Index rows, Index columns) {
        const Layout found = open<T>(given, {layers, rows, columns}, false);
        return {static_cast<T*>(found.data), found.shape[0], found.shape[1], found.shape[2]};
    }

  private:
    struct Layout {
        void* data;
        Index shape[3], row_stride;
    };

    struct Wanted {
        nb::dlpack::dtype dtype;
        std::initializer_list<Index> shape;
        bool is_written, may_have_gaps;
    };

    template <class T>
    Layout open(const Named& given, std::initializer_list<Index> shape, bool may_have_gaps) {
        return check(given, {nb::dtype<std::remove_const_t<T>>(), shape, !std::is_const_v<T>,
                             may_have_gaps});
    }

    template <class T>
    static Matrix<T> as_matrix(Layout found) {
        return {static_cast<T*>(found.data), found.shape[0], found.shape[1], found.row_stride};
    }

    Layout check(const Named& given, const Wanted& wanted);

    std::vector<nb::ndarray<nb::ro, nb::device::cpu>> held_;
};

// Calls action(T()) for whichever of the types the array holds. If it holds none of them, the last
// one's view will say so.
template <class T, class... Others, class Action>
void with_type_of(const Named& array, const Action& action) {
    if constexpr (sizeof...(Others) > 0) {
        if (!array.holds<T>()) return with_type_of<Others...>(array, action);
    }
    action(T());
}

void bind_design(nb::module_& module);
void bind_signals(nb::module_& module);
void bind_solver(nb::module_& module);

}  // namespace core::python
