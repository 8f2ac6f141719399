// Implements the checks and look-ups that arguments.hpp declares and documents.

#include "python/arguments.hpp"

#include <cstring>

#include "support/blas.hpp"

namespace core::python {
namespace {

// SciPy publishes its BLAS and LAPACK for compiled code, each routine in a capsule named by its
// signature.
template <class Routine>
void find_routine(const char* module, const char* name, Routine*& found) {
    if (found != nullptr) return;
    const nb::object routines = nb::module_::import_(module).attr("__pyx_capi__");
    const auto routine = nb::cast<nb::capsule>(routines[name]);
    const bool takes_32_bit_integers =
        std::strstr(routine.name(), "(char *, char *, int *,") != nullptr;
    if (!takes_32_bit_integers) {
        throw nb::import_error("This SciPy's BLAS has 64-bit integers. Install SciPy from PyPI.");
    }
    found = reinterpret_cast<Routine*>(routine.data());
}

}  // namespace

void find_blas() {
    find_routine("scipy.linalg.cython_blas", "sgemm", blas::gemm<float>);
    find_routine("scipy.linalg.cython_blas", "dgemm", blas::gemm<double>);
    find_routine("scipy.linalg.cython_lapack", "ssyevd", blas::syevd<float>);
    find_routine("scipy.linalg.cython_lapack", "dsyevd", blas::syevd<double>);
}

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

void require_within(Span<const Index> indices, Range range, const char* name) {
    for (Index index : indices) {
        if (index < range.start || index >= range.stop) {
            throw std::out_of_range(std::string(name) + " holds an index that is out of range.");
        }
    }
}

void require_spans(Matrix<const Index> spans, Index count) {
    for (Index k = 0; k < spans.rows; ++k) {
        require_within(spans[k], {0, count + 1}, "spans");
        require(spans[k][0] <= spans[k][1], "spans holds a stop before its start.");
    }
}

Interrupt interrupt_of_this_thread() {
    const nb::object main_thread = nb::module_::import_("threading").attr("main_thread")();
    const auto main_thread_id = nb::cast<unsigned long>(main_thread.attr("ident"));
    if (main_thread_id != PyThread_get_thread_ident()) return Interrupt(nullptr);
    return Interrupt([] {
        nb::gil_scoped_acquire gil;
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
    });
}

Views::Layout Views::check(const Named& given, const Requirements& required) {
    const auto message = [&](const char* fault) { return std::string(given.name) + " " + fault; };
    auto& array = held_.emplace_back();
    if (!nb::try_cast(given.object, array, /*convert=*/false) || array.dtype() != required.dtype) {
        throw nb::type_error(message("is not an array of the type that the core expects.").c_str());
    }
    if (required.must_be_writable &&
        !nb::cast<bool>(given.object.attr("flags").attr("writeable"))) {
        throw std::invalid_argument(message("is read-only."));
    }
    const Index ndim = required.shape.size();
    if (Index(array.ndim()) != ndim) throw std::invalid_argument(message("has the wrong shape."));

    Layout layout{};
    layout.data = const_cast<void*>(array.data());
    layout.row_stride = array.shape(ndim - 1);
    Index contiguous_stride = 1;
    for (Index axis = ndim - 1; axis >= 0; --axis) {
        const Index extent = array.shape(axis);
        const Index required_extent = required.shape.begin()[axis];
        if (required_extent != any && extent != required_extent) {
            throw std::invalid_argument(message("has the wrong shape."));
        }
        layout.shape[axis] = extent;
        // An axis that is never stepped along may have any stride.
        const bool stride_matters = extent > 1 && array.size() > 0;
        if (stride_matters && array.stride(axis) != contiguous_stride) {
            const bool has_row_gaps = axis == 0 && array.stride(axis) > contiguous_stride;
            if (!has_row_gaps || required.row_gaps == RowGaps::refused) {
                throw std::invalid_argument(message("is not contiguous."));
            }
            layout.row_stride = array.stride(axis);
        }
        contiguous_stride *= extent;
    }

    const auto address = reinterpret_cast<std::uintptr_t>(layout.data);
    if (array.size() > 0 && address % array.itemsize() != 0) {
        throw std::invalid_argument(message("is not aligned."));
    }
    return layout;
}

}  // namespace core::python
