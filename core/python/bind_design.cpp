// Binds the passes over dense features and packed calls, and the clustering, as Python functions.
//
// A block is (features, rows of the data), the transpose of part of X. A call is one sample's
// genotype at one variant, packed as a two-bit code. The 4 in a shape counts the possible codes,
// and `values` holds the number that each stands for.
//
// Each `bound_` function checks its arguments, releases the GIL, and calls the core's function of
// the same name. A name that ends in `_arg` is an unchecked Python object. _core.pyi gives the
// shapes.

#include "clustering/chain.hpp"
#include "design/calls.hpp"
#include "design/features.hpp"
#include "python/arguments.hpp"

namespace core::python {
namespace {

using nb::handle;

// Each feature is summed as differences from its value in the row `anchor`. With any row of
// positive weight there, a constant feature's moments are exact.
void bound_measure(handle block_arg, handle weights_arg, Index anchor, handle mean_arg,
                   handle variance_arg) {
    with_type_of<std::int8_t, float, double>({block_arg, "block"}, [&](auto stored) {
        using Stored = decltype(stored);
        Views views;
        const auto block = views.strided_matrix<const Stored>({block_arg, "block"});
        const Index n_features = block.rows;
        const Index n_rows = block.columns;
        const auto weights = views.span<const double>({weights_arg, "weights"}, n_rows);
        const auto mean = views.span<double>({mean_arg, "mean"}, n_features);
        const auto variance = views.span<double>({variance_arg, "variance"}, n_features);
        require_within({&anchor, 1}, {0, n_rows}, "anchor");
        nb::gil_scoped_release no_gil;
        measure(block, weights, anchor, mean, variance);
    });
}

void bound_standardise(handle block_arg, handle rows_arg, handle mean_arg, handle scale_arg,
                       handle out_arg) {
    with_type_of<std::int8_t, float, double>({block_arg, "block"}, [&](auto stored) {
        using Stored = decltype(stored);
        Views views;
        const auto block = views.strided_matrix<const Stored>({block_arg, "block"});
        const Index n_features = block.rows;
        const auto rows = views.span<const Index>({rows_arg, "rows"});
        const auto mean = views.span<const double>({mean_arg, "mean"}, n_features);
        const auto scale = views.span<const double>({scale_arg, "scale"}, n_features);
        require_within(rows, {0, block.columns}, "rows");
        with_type_of<float, double>({out_arg, "out"}, [&](auto real) {
            using Real = decltype(real);
            const auto out = views.matrix<Real>({out_arg, "out"}, n_features, rows.size);
            nb::gil_scoped_release no_gil;
            standardise(block, rows, mean, scale, out);
        });
    });
}

// Reads a StoredCalls record.
Calls read_calls(Views& views, const Named& record) {
    Calls calls;
    calls.store = views.strided_matrix<const std::uint8_t>(record["store"]);
    calls.variants = views.span<const Index>(record["variants"]);
    require_within(calls.variants, {0, calls.store.rows}, "variants");
    return calls;
}

// Returns the number of samples that the store's bytes can hold.
Index max_samples(const Calls& calls) { return calls_per_byte * calls.store.columns; }

void require_samples(const Calls& calls, Index count) {
    require(count <= max_samples(calls), "The store has too few samples.");
}

void bound_decode(handle calls_arg, handle values_arg, Index first, handle out_arg) {
    Views views;
    const Calls calls = read_calls(views, {calls_arg, "calls"});
    const Index n_variants = calls.variants.size;
    const auto values = views.matrix<const float>({values_arg, "values"}, n_variants, 4);
    const auto out = views.matrix<float>({out_arg, "out"}, n_variants, any);
    require(first >= 0 && first % calls_per_byte == 0, "first must be the first sample of a byte.");
    require_samples(calls, first);  // alone at first, so that the sum below cannot overflow
    require_samples(calls, first + out.columns);
    nb::gil_scoped_release no_gil;
    decode(calls, values, first, out);
}

void bound_multiply(handle calls_arg, handle values_arg, handle vectors_arg, handle out_arg) {
    find_blas();  // looks up SciPy's matrix product, the first time
    with_type_of<float, double>({vectors_arg, "vectors"}, [&](auto real) {
        using Real = decltype(real);
        Views views;
        const Calls calls = read_calls(views, {calls_arg, "calls"});
        const Index n_variants = calls.variants.size;
        const auto values = views.matrix<const Real>({values_arg, "values"}, n_variants, 4);
        const auto vectors = views.matrix<const Real>({vectors_arg, "vectors"});
        const auto out = views.matrix<Real>({out_arg, "out"}, n_variants, vectors.rows);
        require_samples(calls, vectors.columns);
        nb::gil_scoped_release no_gil;
        multiply(calls, values, vectors, out);
    });
}

void bound_tally(handle calls_arg, handle weights_arg, handle out_arg) {
    Views views;
    const Calls calls = read_calls(views, {calls_arg, "calls"});
    const auto weights = views.span<const double>({weights_arg, "weights"});
    const auto out = views.matrix<double>({out_arg, "out"}, calls.variants.size, 4);
    require_samples(calls, weights.size);
    nb::gil_scoped_release no_gil;
    tally(calls, weights, out);
}

void bound_select_samples(handle calls_arg, handle samples_arg, handle out_arg) {
    Views views;
    const Calls calls = read_calls(views, {calls_arg, "calls"});
    const auto samples = views.span<const Index>({samples_arg, "samples"});
    const Index n_bytes = ceil_div(samples.size, calls_per_byte);
    const auto out = views.matrix<std::uint8_t>({out_arg, "out"}, calls.variants.size, n_bytes);
    require_within(samples, {0, max_samples(calls)}, "samples");
    nb::gil_scoped_release no_gil;
    select_samples(calls, samples, out);
}

Linkage linkage_named(const std::string& name) {
    if (name == "average") return Linkage::average;
    if (name == "single") return Linkage::single;
    if (name == "complete") return Linkage::complete;
    if (name == "ward") return Linkage::ward;
    throw std::invalid_argument("The core knows no such linkage.");
}

// `sizes` counts the features in each starting cluster. It and `distances` are overwritten.
void bound_agglomerate(handle distances_arg, handle sizes_arg, const char* linkage,
                       handle pairs_arg, handle heights_arg) {
    Views views;
    const auto sizes = views.span<double>({sizes_arg, "sizes"});
    const Index n_merges = std::max<Index>(sizes.size - 1, 0);
    const Index n_distances = sizes.size * n_merges / 2;
    const auto distances = views.span<double>({distances_arg, "distances"}, n_distances);
    NeighbourChain chain(distances, sizes, linkage_named(linkage));
    Merges merges;
    merges.pairs = views.matrix<Index>({pairs_arg, "pairs"}, n_merges, 2);
    merges.heights = views.span<double>({heights_arg, "heights"}, n_merges);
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
