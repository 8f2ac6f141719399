// Binds the losses, the path solver, the scan and the recombination as Python functions.
//
// The path solver fits an elastic net to each component, a cluster of features, at each penalty
// strength alpha. The scan finds the features that its working sets lack. The recombination weights
// the components of each cut, which is one partition of the features.
//
// Each `bound_` function checks its arguments, releases the GIL, and calls the core. Each `read_`
// function turns one of Python's records into the core's, and the strings in it are that record's
// fields. A name that ends in `_arg` is an unchecked Python object. _core.pyi gives the shapes.

#include "families/binomial.hpp"
#include "families/cox.hpp"
#include "families/gaussian.hpp"
#include "families/multinomial.hpp"
#include "families/poisson.hpp"
#include "python/arguments.hpp"
#include "recombine/weights.hpp"
#include "solver/path.hpp"
#include "solver/scan.hpp"

namespace core::python {
namespace {

using nb::handle;

// ---- The losses

RiskSets read_risk_sets(Views& views, const Named& record, Index n_rows) {
    RiskSets sets;
    sets.n_terms = views.span<const Index>(record["terms"]);
    const Index n_times = sets.n_terms.size;
    sets.order = views.span<const Index>(record["order"], n_rows);
    sets.time_starts = views.span<const Index>(record["bounds"], n_times + 1);
    sets.entry_times = views.span<const Index>(record["entries"], n_rows);
    sets.n_carried = views.span<const Index>(record["carried"], n_times);
    require_within(sets.order, {0, n_rows}, "order");
    require_within(sets.time_starts, {0, n_rows + 1}, "bounds");
    require_within(sets.entry_times, {0, n_times}, "entries");
    require(std::is_sorted(sets.time_starts.begin(), sets.time_starts.end()), "bounds must rise.");
    return sets;
}

// Makes the loss of the family that the record names. A new family needs a line here.
std::unique_ptr<Loss> read_loss(Views& views, const Named& record) {
    const std::string family = record["family"].as<const char*>();
    Observations data;
    data.weights = views.span<const double>(record["weights"]);
    const Index n_rows = data.weights.size;
    const Index expected_length = family == "multinomial" ? any : n_rows;
    data.offset = views.span<const double>(record["offset"], expected_length);
    data.response = views.span<const double>(record["response"], data.offset.size);
    require(n_rows > 0 && data.offset.size > 0 && data.offset.size % n_rows == 0,
            "A loss needs whole outputs of at least one row.");
    if (family == "gaussian") return std::make_unique<Gaussian>(data);
    if (family == "binomial") return std::make_unique<Binomial>(data);
    if (family == "multinomial") return std::make_unique<Multinomial>(data);
    if (family == "poisson") return std::make_unique<Poisson>(data);
    if (family == "cox") return std::make_unique<Cox>(data, read_risk_sets(views, record, n_rows));
    throw std::invalid_argument("The core knows no such family.");
}

const Vector<double>& quantity_named(const std::string& name, const Derivatives& derivatives) {
    if (name == "row_loss") return derivatives.row_loss;
    if (name == "residual") return derivatives.residual;
    if (name == "diagonal") return derivatives.curvature.diagonal;
    throw std::invalid_argument("The core knows no such quantity.");
}

void bound_evaluate(handle loss_arg, handle steps_arg, const char* quantity, handle out_arg) {
    Views views;
    const std::unique_ptr<Loss> loss = read_loss(views, {loss_arg, "loss"});
    const std::string name = quantity;
    Derivatives derivatives;
    const Vector<double>& wanted = quantity_named(name, derivatives);  // each evaluation refills it
    const Index wanted_size = name == "row_loss" ? loss->n_rows() : loss->length();
    const auto eta_changes = views.matrix<const double>({steps_arg, "steps"}, any, loss->length());
    const auto out = views.matrix<double>({out_arg, "out"}, eta_changes.rows, wanted_size);
    nb::gil_scoped_release no_gil;
    for (Index k = 0; k < eta_changes.rows; ++k) {
        loss->evaluate(eta_changes[k], /*guard=*/0, derivatives);
        out[k].assign(wanted);
    }
}

// ---- The path solver

// `codes` holds genotypes at two bits each, and `values` what each of the 4 codes stands for.
template <class Real>
ColumnData<Real> read_columns(Views& views, const Named& record, Index n_rows) {
    ColumnData<Real> data;
    data.dense = views.matrix<const Real>(record["dense"], any, n_rows);
    const Index n_bytes = ceil_div(data.dense.columns, calls_per_byte);
    data.codes = views.matrix<const std::uint8_t>(record["codes"], any, n_bytes);
    data.values = views.matrix<const Real>(record["values"], data.codes.rows, 4);
    return data;
}

WorkingSets read_working_sets(Views& views, const Named& record, Index n_variables) {
    WorkingSets sets;
    sets.spans = views.matrix<const Index>(record["spans"], any, 2);
    sets.variables = views.span<const Index>(record["variables"]);
    const Index n_entries = sets.variables.size;
    sets.l1 = views.span<const double>(record["l1"], n_entries);
    sets.l2 = views.span<const double>(record["l2"], n_entries);
    sets.lower_bound = views.span<const double>(record["floor"], n_entries);
    require_within(sets.variables, {0, n_variables}, "variables");
    require_spans(sets.spans, n_entries);
    return sets;
}

AlphaBatch read_alpha_batch(Views& views, const Named& record, Index n_entries) {
    AlphaBatch batch;
    batch.alphas = views.span<const double>(record["alphas"]);
    require(batch.alphas.size >= n_earlier_solutions,
            "alphas must start with those that are solved already.");
    batch.coefs = views.matrix<double>(record["coefs"], batch.alphas.size, n_entries);
    batch.should_guess = record["guess"].as<bool>();
    return batch;
}

PathTolerance read_tolerance(const Named& record) {
    PathTolerance tolerance;
    tolerance.tol = record["tol"].as<double>();
    tolerance.residual_scale = record["scale"].as<double>();
    tolerance.max_sweeps = record["max_sweeps"].as<Index>();
    return tolerance;
}

struct PathsShape {
    Index n_components;
    Index n_new_alphas;
    Index training_length;  // of a linear predictor
    Index held_out_length;
};

template <class Real>
Paths<Real> read_paths(Views& views, const Named& record, PathsShape shape) {
    const auto [n_components, n_alphas, length, held_out_length] = shape;
    Paths<Real> paths;
    paths.fitted = views.stack<double>(record["fitted"], n_components, n_alphas, length);
    paths.residuals = views.stack<Real>(record["residuals"], n_components, n_alphas, length);
    paths.predicted =
        views.stack<double>(record["predicted"], n_components, n_alphas, held_out_length);
    paths.nonzero = views.matrix<Index>(record["nonzero"], n_components, n_alphas);
    paths.kkt_violation = views.matrix<double>(record["kkt_violation"], n_components, n_alphas);
    paths.sweeps = views.matrix<Index>(record["sweeps"], n_components, n_alphas);
    return paths;
}

void bound_solve_paths(handle loss_arg, handle sets_arg, handle steps_arg, handle precision_arg,
                       handle resources_arg, handle paths_arg) {
    find_blas();
    const Named sets_record(sets_arg, "sets");
    const Named resources(resources_arg, "resources");
    with_type_of<float, double>(sets_record["columns"]["dense"], [&](auto real) {
        using Real = decltype(real);
        Views views;
        const std::unique_ptr<Loss> loss = read_loss(views, {loss_arg, "loss"});

        Team team(resources["n_threads"].as<Index>());
        const auto training_data =
            read_columns<Real>(views, sets_record["columns"], loss->n_rows());
        const auto held_out_data = read_columns<Real>(views, sets_record["held_out"], any);
        Columns<Real> training(training_data, loss->n_outputs(), team);
        Columns<Real> held_out(held_out_data, loss->n_outputs(), team);
        require(held_out.n_variables() == training.n_variables(),
                "held_out must have the same columns.");

        const WorkingSets sets = read_working_sets(views, sets_record, training.n_variables());
        const AlphaBatch batch = read_alpha_batch(views, {steps_arg, "steps"}, sets.variables.size);
        PathsShape shape;
        shape.n_components = sets.spans.rows;
        shape.n_new_alphas = batch.alphas.size - n_earlier_solutions;
        shape.training_length = training.length();
        shape.held_out_length = held_out.length();
        const Paths<Real> out = read_paths<Real>(views, {paths_arg, "paths"}, shape);
        const PathTolerance tolerance = read_tolerance({precision_arg, "precision"});
        const Index gram_capacity = resources["gram_rows"].as<Index>();

        Interrupt interrupt = interrupt_of_this_thread();
        PathSolver<Real> solver({*loss, training, interrupt}, gram_capacity, sets, batch,
                                tolerance);
        nb::gil_scoped_release no_gil;
        solver.solve(held_out, out);
    });
}

// ---- The scan

ScanThresholds read_thresholds(Views& views, const Named& record) {
    ScanThresholds thresholds;
    thresholds.l1_penalties = views.span<const double>(record["bounds"]);
    thresholds.trend_start = record["first"].as<Index>();
    thresholds.trend_multiple = record["reach"].as<double>();
    thresholds.next_l1_penalty = record["ahead"].as<double>();
    thresholds.positive = record["positive"].as<bool>();
    return thresholds;
}

void bound_mark(handle products_arg, handle totals_arg, handle scales_arg, handle limits_arg,
                handle marks_arg) {
    Views views;
    const ScanThresholds thresholds = read_thresholds(views, {limits_arg, "limits"});
    const auto marks = views.matrix<std::uint8_t>({marks_arg, "marks"});
    const Index n_features = marks.rows;
    const Index n_residuals = thresholds.l1_penalties.size * marks.columns;
    const auto residual_sums = views.span<const double>({totals_arg, "totals"}, n_residuals);
    const auto scales = views.matrix<const double>({scales_arg, "scales"}, 3, n_features);
    FeatureScales features;
    features.mean = scales[0];
    features.scale = scales[1];
    features.l1_factor = scales[2];
    with_type_of<float, double>({products_arg, "products"}, [&](auto real) {
        using Real = decltype(real);
        const auto products =
            views.strided_matrix<const Real>({products_arg, "products"}, n_features, n_residuals);
        nb::gil_scoped_release no_gil;
        mark(products, residual_sums, features, thresholds, marks);
    });
}

// ---- The recombination

WeightSettings read_weight_settings(const Named& record) {
    WeightSettings settings;
    settings.guard = record["guard"].as<double>();
    settings.noise = record["noise"].as<double>();
    settings.tol = record["tol"].as<double>();
    settings.max_sweeps = record["max_sweeps"].as<Index>();
    return settings;
}

// `length` is that of a linear predictor.
Predictors read_predictors(Views& views, const Named& record, Index length) {
    Predictors predictors;
    predictors.column_of_weight = views.matrix<const Index>(record["rows"]);
    const Index n_alphas = predictors.column_of_weight.rows;
    predictors.columns = views.stack<double>(record["columns"], n_alphas, any, length);
    predictors.spans = views.matrix<const Index>(record["spans"], any, 2);
    return predictors;
}

Weights read_weights(Views& views, const Named& record, const Predictors& predictors) {
    const Index n_alphas = predictors.column_of_weight.rows;
    const Index n_weights = predictors.column_of_weight.columns;
    const Index n_cuts = predictors.spans.rows;
    Weights weights;
    weights.components = views.matrix<double>(record["components"], n_alphas, n_weights);
    weights.free = views.stack<double>(record["free"], n_cuts, n_alphas, any);
    weights.kkt_violation = views.matrix<double>(record["kkt_violation"], n_cuts, n_alphas);
    return weights;
}

// Checks that every index in `predictors` is in range, given the number of free terms: the
// intercept and the covariates.
void require_valid_indices(const Predictors& predictors, Index n_free) {
    const Index n_alphas = predictors.column_of_weight.rows;
    const Index n_weights = predictors.column_of_weight.columns;
    const Index n_components = predictors.columns.rows - 1 - n_free;  // one is scratch space
    require(n_alphas > 0 && n_components >= 0, "columns has too few rows.");
    const Span<const Index> all_indices(predictors.column_of_weight.data, n_alphas * n_weights);
    require_within(all_indices, {-1, n_components}, "rows");
    require_spans(predictors.spans, n_weights);
}

void bound_fit_weights(handle goal_arg, handle predictors_arg, handle weights_arg) {
    find_blas();
    Views views;
    const Named goal(goal_arg, "goal");
    const std::unique_ptr<Loss> loss = read_loss(views, goal["loss"]);
    const WeightSettings settings = read_weight_settings(goal);
    const Predictors predictors =
        read_predictors(views, {predictors_arg, "predictors"}, loss->length());
    const Weights out = read_weights(views, {weights_arg, "weights"}, predictors);
    require_valid_indices(predictors, out.free.columns);
    Interrupt interrupt = interrupt_of_this_thread();
    nb::gil_scoped_release no_gil;
    WeightSolver solver(*loss, predictors, settings, interrupt);
    solver.solve(out);
}

bool bound_eigendecompose(handle matrix_arg, handle eigenvalues_arg) {
    find_blas();
    bool has_converged = false;
    const Named given{matrix_arg, "matrix"};
    with_type_of<float, double>(given, [&](auto type) {
        using Real = decltype(type);
        Views views;
        const auto eigenvalues = views.span<Real>({eigenvalues_arg, "eigenvalues"});
        const auto matrix = views.matrix<Real>(given, eigenvalues.size, eigenvalues.size);
        require(matrix.rows <= blas::max_decomposed_size, "matrix is too large to decompose.");
        nb::gil_scoped_release no_gil;
        has_converged = blas::eigendecompose(matrix, eigenvalues);
    });
    return has_converged;
}

}  // namespace

void bind_solver(nb::module_& module) {
    using namespace nb::literals;
    module.attr("HISTORY") = n_earlier_solutions;
    module.attr("MARGIN") = near_fraction;
    module.attr("NEAR") = near_mark;
    module.attr("VIOLATES") = violates_mark;
    module.attr("EXPECTED") = expected_mark;
    module.attr("PRIOR_RELATIVE_STD") = prior_relative_std;
    module.def("evaluate", bound_evaluate, "loss"_a, "steps"_a, "quantity"_a, "out"_a);
    module.def("solve_paths", bound_solve_paths, "loss"_a, "sets"_a, "steps"_a, "precision"_a,
               "resources"_a, "paths"_a);
    module.def("mark", bound_mark, "products"_a, "totals"_a, "scales"_a, "limits"_a, "marks"_a);
    module.def("fit_weights", bound_fit_weights, "goal"_a, "predictors"_a, "weights"_a);
    module.def("eigendecompose", bound_eigendecompose, "matrix"_a, "eigenvalues"_a);
}

}  // namespace core::python
