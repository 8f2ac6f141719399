// The entry points for passes over features, and for the tree.

#include "clustering/chain.hpp"
#include "design/calls.hpp"
#include "design/features.hpp"
#include "python/arguments.hpp"

namespace core::python {
namespace {

using nb::handle;

void bound_measure(handle block, handle weights, Index anchor, handle mean, handle variance) {
    with_type_of<std::int8_t, float, double>({block, "block"}, [&](auto stored) {
        Views views;
        const auto values = views.strided_matrix<const decltype(stored)>({block, "block"});
        const auto shares = views.span<const double>({weights, "weights"}, values.columns);
        const auto means = views.span<double>({mean, "mean"}, values.rows);
        const auto variances = views.span<double>({variance, "variance"}, values.rows);
        require_within({&anchor, 1}, {0, values.columns}, "anchor");
        nb::gil_scoped_release no_gil;
        measure(values, shares, anchor, means, variances);
    });
}

void bound_standardise(handle block, handle rows, handle mean, handle scale, handle out) {
    with_type_of<std::int8_t, float, double>({block, "block"}, [&](auto stored) {
        Views views;
        const auto values = views.strided_matrix<const decltype(stored)>({block, "block"});
        const auto chosen = views.span<const Index>({rows, "rows"});
        const auto means = views.span<const double>({mean, "mean"}, values.rows);
        const auto scales = views.span<const double>({scale, "scale"}, values.rows);
        require_within(chosen, {0, values.columns}, "rows");
        with_type_of<float, double>({out, "out"}, [&](auto real) {
            const auto result =
                views.matrix<decltype(real)>({out, "out"}, values.rows, chosen.size);
            nb::gil_scoped_release no_gil;
            standardise(values, chosen, means, scales, result);
        });
    });
}

Calls calls_of(Views& views, const Named& given) {
    const Calls calls{views.strided_matrix<const std::uint8_t>(given["store"]),
                      views.span<const Index>(given["variants"])};
    require_within(calls.variants, {0, calls.store.rows}, "variants");
    return calls;
}

void require_samples(const Calls& calls, Index count) {
    require(count <= 4 * calls.store.columns, "The store has too few samples.");
}

void bound_decode(handle given, handle values, Index first, handle out) {
    Views views;
    const Calls calls = calls_of(views, {given, "calls"});
    const auto table = views.matrix<const float>({values, "values"}, calls.variants.size, 4);
    const auto result = views.matrix<float>({out, "out"}, calls.variants.size);
    require(first >= 0 && first % 4 == 0, "first must be the first sample of a byte.");
    require_samples(calls, first);
    require_samples(calls, first + result.columns);
    nb::gil_scoped_release no_gil;
    decode(calls, table, first, result);
}

void bound_multiply(handle given, handle values, handle vectors, handle out) {
    find_blas();
    with_type_of<float, double>({vectors, "vectors"}, [&](auto real) {
        using Real = decltype(real);
        Views views;
        const Calls calls = calls_of(views, {given, "calls"});
        const auto table = views.matrix<const Real>({values, "values"}, calls.variants.size, 4);
        const auto others = views.matrix<const Real>({vectors, "vectors"});
        const auto result = views.matrix<Real>({out, "out"}, calls.variants.size, others.rows);
        require_samples(calls, others.columns);
        nb::gil_scoped_release no_gil;
        multiply(calls, table, others, result);
    });
}

void bound_tally(handle given, handle weights, handle out) {
    Views views;
    const Calls calls = calls_of(views, {given, "calls"});
    const auto shares = views.span<const double>({weights, "weights"});
    const auto result = views.matrix<double>({out, "out"}, calls.variants.size, 4);
    require_samples(calls, shares.size);
    nb::gil_scoped_release no_gil;
    tally(calls, shares, result);
}

void bound_select_samples(handle given, handle samples, handle out) {
    Views views;
    const Calls calls = calls_of(views, {given, "calls"});
    const auto chosen = views.span<const Index>({samples, "samples"});
    const auto result =
        views.matrix<std::uint8_t>({out, "out"}, calls.variants.size, ceil_div(chosen.size, 4));
    require_within(chosen, {0, 4 * calls.store.columns}, "samples");
    nb::gil_scoped_release no_gil;
    select_samples(calls, chosen, result);
}

Linkage linkage_named(const std::string& name) {
    if (name == "average") return Linkage::average;
    if (name == "single") return Linkage::single;
    if (name == "complete") return Linkage::complete;
    require(name == "ward", "The core knows no such linkage.");
    return Linkage::ward;
}

void bound_agglomerate(handle distances, handle sizes, const char* linkage, handle pairs,
                       handle heights) {
    Views views;
    const auto counts = views.span<double>({sizes, "sizes"});
    const Index n_merges = std::max<Index>(counts.size - 1, 0);
    NeighbourChain chain(views.span<double>({distances, "distances"}, counts.size * n_merges / 2),
                         counts, linkage_named(linkage));
    const Merges merges{views.matrix<Index>({pairs, "pairs"}, n_merges, 2),
                        views.span<double>({heights, "heights"}, n_merges)};
    Interrupt interrupt = interrupt_of_this_thread();
    nb::gil_scoped_release no_gil;
    chain.agglomerate(merges, interrupt);
}

}  // namespace

void bind_design(nb::module_& module) {
    using namespace nb::literals;
    module.def("measure", bound_measure, "block"_a, "weights"_a, "anchor"_a, "mean"_a,
               "variance"_a);
    module.def("standardise", bound_standardise, "block"_a, "rows"_a, "mean"_a, "scale"_a, "out"_a);
    module.def("decode", bound_decode, "calls"_a, "values"_a, "first"_a, "out"_a);
    module.def("multiply", bound_multiply, "calls"_a, "values"_a, "vectors"_a, "out"_a);
    module.def("tally", bound_tally, "calls"_a, "weights"_a, "out"_a);
    module.def("select_samples", bound_select_samples, "calls"_a, "samples"_a, "out"_a);
    module.def("agglomerate", bound_agglomerate, "distances"_a, "sizes"_a, "linkage"_a, "pairs"_a,
               "heights"_a);
}

}  // namespace core::python
