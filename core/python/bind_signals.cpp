// Binds signals/sampler.hpp, the Markov chain over which features have an effect. It checks the
// arrays' shapes and ranges, and runs the chain without the GIL. `model` and `sweeps` are the named
// tuples of signals/sampler.py, and `draws` holds the random numbers.

#include "python/arguments.hpp"
#include "signals/sampler.hpp"

namespace core::python {
namespace {

void bound_sample_effects(nb::handle model, nb::handle draws, nb::handle sweeps) {
    Views views;
    const Named given{model, "model"};
    const Named results{sweeps, "sweeps"};
    const auto inclusion = views.span<double>(results["inclusion"]);
    const Index n_features = inclusion.size;
    const EffectModel effects{
        views.matrix<const double>(given["gram"], n_features + 1, n_features + 1),
        views.span<const double>(given["odds"]), given["estimates_noise"].as<bool>()};
    const Index max_effects = effects.odds.size;
    const auto numbers = views.stack<const double>({draws, "draws"}, any, any, Draws::count);
    const Sweeps out{views.matrix<Index>(results["features"], numbers.layers + 1, max_effects),
                     views.matrix<double>(results["variances"], numbers.layers + 1, max_effects),
                     inclusion, views.span<double>(results["mean"], n_features)};
    require(max_effects <= n_features, "There cannot be more effects than features.");
    require(max_effects <= numbers.rows, "draws must have a step for each possible effect.");
    const Span<const double> all{numbers.data, numbers.layers * numbers.rows * Draws::count};
    require(std::all_of(all.begin(), all.end(), [](double value) { return value >= 0; }),
            "draws must not be negative.");
    require_within(out.features[0], {-1, n_features}, "features");
    Interrupt interrupt = interrupt_of_this_thread();
    nb::gil_scoped_release no_gil;
    EffectSampler(effects, numbers).run(out, interrupt);
}

}  // namespace

void bind_signals(nb::module_& module) {
    using namespace nb::literals;
    module.def("sample_effects", bound_sample_effects, "model"_a, "draws"_a, "sweeps"_a);
}

}  // namespace core::python
