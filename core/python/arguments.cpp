#include "python/arguments.hpp"

#include <cstring>

#include "support/blas.hpp"

namespace core::python {
namespace {

// SciPy publishes its BLAS for compiled code, each routine in a capsule named by its signature.
template <class Real>
void find_gemm(const char* name) {
    if (blas::gemm<Real> != nullptr) return;
    const nb::object routines =
        nb::module_::import_("scipy.linalg.cython_blas").attr("__pyx_capi__");
    const auto routine = nb::cast<nb::capsule>(routines[name]);
    if (std::strstr(routine.name(), "(char *, char *, int *, int *, int *,") == nullptr) {
        throw nb::import_error("This SciPy's BLAS has 64-bit integers. Install SciPy from PyPI.");
    }
    blas::gemm<Real> = reinterpret_cast<blas::Gemm<Real>*>(routine.data());
}

}  // namespace

void find_blas() {
    find_gemm<float>("sgemm");
    find_gemm<double>("dgemm");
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
    const nb::object main = nb::module_::import_("threading").attr("main_thread")();
    if (nb::cast<unsigned long>(main.attr("ident")) != PyThread_get_thread_ident()) {
        return Interrupt(nullptr);
    }
    return Interrupt([] {
        nb::gil_scoped_acquire gil;
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
    });
}

Views::Layout Views::check(const Named& given, const Wanted& wanted) {
    const auto fault = [&](const char* what) { return std::string(given.name) + " " + what; };
    auto& array = held_.emplace_back();
    if (!nb::try_cast(given.object, array, false) || array.dtype() != wanted.dtype) {
        throw nb::type_error(fault("is not an array of the type that the core expects.").c_str());
    }
    if (wanted.is_written && !nb::cast<bool>(given.object.attr("flags").attr("writeable"))) {
        throw std::invalid_argument(fault("is read-only."));
    }
    const Index ndim = wanted.shape.size();
    if (Index(array.ndim()) != ndim) throw std::invalid_argument(fault("has the wrong shape."));
    Layout layout{const_cast<void*>(array.data()), {}, Index(array.shape(ndim - 1))};
    Index stride = 1;
    for (Index axis = ndim - 1; axis >= 0; --axis) {
        const Index extent = layout.shape[axis] = array.shape(axis);
        const Index expected = wanted.shape.begin()[axis];
        if (expected != any && extent != expected) {
            throw std::invalid_argument(fault("has the wrong shape."));
        }
        // An axis that is never stepped along may have any stride.
        if (extent > 1 && array.size() > 0 && array.stride(axis) != stride) {
            if (!wanted.may_have_gaps || axis > 0 || array.stride(axis) < stride) {
                throw std::invalid_argument(fault("is not contiguous."));
            }
            layout.row_stride = array.stride(axis);
        }
        stride *= extent;
    }
    if (array.size() > 0 && reinterpret_cast<std::uintptr_t>(layout.data) % array.itemsize() != 0) {
        throw std::invalid_argument(fault("is not aligned."));
    }
    return layout;
}

}  // namespace core::python
