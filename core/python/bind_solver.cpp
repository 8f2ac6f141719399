// The entry points for the losses, the paths, the scan and the recombination.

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

RiskSets risk_sets_of(Views& views, const Named& loss, Index n_rows) {
    RiskSets sets;
    sets.n_terms = views.span<const Index>(loss["terms"]);
    sets.order = views.span<const Index>(loss["order"], n_rows);
    sets.time_starts = views.span<const Index>(loss["bounds"], sets.n_terms.size + 1);
    sets.entry_times = views.span<const Index>(loss["entries"], n_rows);
    sets.n_carried = views.span<const Index>(loss["carried"], sets.n_terms.size);
    require_within(sets.order, {0, n_rows}, "order");
    require_within(sets.time_starts, {0, n_rows + 1}, "bounds");
    require_within(sets.entry_times, {0, sets.n_terms.size}, "entries");
    require(std::is_sorted(sets.time_starts.begin(), sets.time_starts.end()), "bounds must rise.");
    return sets;
}

std::unique_ptr<Loss> loss_of(Views& views, const Named& loss) {
    const std::string family = loss["family"].as<const char*>();
    Observations data;
    data.weights = views.span<const double>(loss["weights"]);
    const Index n = data.weights.size;
    data.offset = views.span<const double>(loss["offset"], family == "multinomial" ? any : n);
    data.response = views.span<const double>(loss["response"], data.offset.size);
    require(n > 0 && data.offset.size > 0 && data.offset.size % n == 0,
            "A loss needs whole outputs of at least one row.");
    if (family == "gaussian") return std::make_unique<Gaussian>(data);
    if (family == "binomial") return std::make_unique<Binomial>(data);
    if (family == "multinomial") return std::make_unique<Multinomial>(data);
    if (family == "poisson") return std::make_unique<Poisson>(data);
    require(family == "cox", "The core knows no such family.");
    return std::make_unique<Cox>(data, risk_sets_of(views, loss, n));
}

void bound_evaluate(handle given, handle steps, const char* quantity, handle out) {
    Views views;
    const std::unique_ptr<Loss> loss = loss_of(views, {given, "loss"});
    const std::string name = quantity;
    require(name == "row_loss" || name == "residual" || name == "diagonal",
            "The core knows no such quantity.");
    Derivatives at;
    const Vector<double>& wanted = name == "row_loss"   ? at.row_loss
                                   : name == "residual" ? at.residual
                                                        : at.curvature.diagonal;
    const auto points = views.matrix<const double>({steps, "steps"}, any, loss->length());
    const auto result = views.matrix<double>({out, "out"}, points.rows,
                                             name == "row_loss" ? loss->n_rows() : loss->length());
    nb::gil_scoped_release no_gil;
    for (Index k = 0; k < points.rows; ++k) {
        loss->evaluate(points[k], 0, at);
        result[k].assign(wanted);
    }
}

template <class Real>
ColumnData<Real> columns_of(Views& views, const Named& columns, Index n_rows) {
    ColumnData<Real> data;
    data.dense = views.matrix<const Real>(columns["dense"], any, n_rows);
    data.codes =
        views.matrix<const std::uint8_t>(columns["codes"], any, ceil_div(data.dense.columns, 4));
    data.values = views.matrix<const Real>(columns["values"], data.codes.rows, 4);
    return data;
}

WorkingSets working_sets_of(Views& views, const Named& given, Index n_variables) {
    WorkingSets sets;
    sets.spans = views.matrix<const Index>(given["spans"], any, 2);
    sets.variables = views.span<const Index>(given["variables"]);
    sets.l1 = views.span<const double>(given["l1"], sets.variables.size);
    sets.l2 = views.span<const double>(given["l2"], sets.variables.size);
    sets.floor = views.span<const double>(given["floor"], sets.variables.size);
    require_within(sets.variables, {0, n_variables}, "variables");
    require_spans(sets.spans, sets.variables.size);
    return sets;
}

Steps steps_of(Views& views, const Named& given, Index n_variables) {
    const auto alphas = views.span<const double>(given["alphas"]);
    require(alphas.size >= n_earlier_solutions,
            "alphas must start with those that are solved already.");
    return {alphas, views.matrix<double>(given["coefs"], alphas.size, n_variables),
            given["guess"].as<bool>()};
}

template <class Real>
void solve_paths(const Named& given_loss, const Named& given_sets, const Named& given_steps,
                 const Named& precision, const Named& resources, const Named& paths) {
    find_blas();
    Views views;
    const std::unique_ptr<Loss> loss = loss_of(views, given_loss);
    const Index n_outputs = loss->length() / loss->n_rows();
    Team team(resources["n_threads"].as<Index>());
    Columns<Real> columns(columns_of<Real>(views, given_sets["columns"], loss->n_rows()), n_outputs,
                          team);
    Columns<Real> held_out(columns_of<Real>(views, given_sets["held_out"], any), n_outputs, team);
    require(held_out.n_variables() == columns.n_variables(),
            "held_out must have the same columns.");
    const WorkingSets sets = working_sets_of(views, given_sets, columns.n_variables());
    const Steps steps = steps_of(views, given_steps, sets.variables.size);
    const Index count = sets.spans.rows, n_alphas = steps.alphas.size - n_earlier_solutions;
    const Paths<Real> out{
        views.stack<double>(paths["fitted"], count, n_alphas, loss->length()),
        views.stack<Real>(paths["residuals"], count, n_alphas, loss->length()),
        views.stack<double>(paths["predicted"], count, n_alphas, held_out.length()),
        views.matrix<Index>(paths["nonzero"], count, n_alphas),
        views.matrix<double>(paths["kkt_violation"], count, n_alphas),
        views.matrix<Index>(paths["sweeps"], count, n_alphas)};
    Interrupt interrupt = interrupt_of_this_thread();
    PathSolver<Real> solver({*loss, columns, interrupt}, resources["gram_rows"].as<Index>(), sets,
                            steps,
                            {precision["tol"].as<double>(), precision["scale"].as<double>(),
                             precision["most_sweeps"].as<Index>()});
    nb::gil_scoped_release no_gil;
    solver.solve(held_out, out);
}

void bound_solve_paths(handle loss, handle sets, handle steps, handle precision, handle resources,
                       handle paths) {
    with_type_of<float, double>(Named(sets, "sets")["columns"]["dense"], [&](auto real) {
        solve_paths<decltype(real)>({loss, "loss"}, {sets, "sets"}, {steps, "steps"},
                                    {precision, "precision"}, {resources, "resources"},
                                    {paths, "paths"});
    });
}

void bound_mark(handle products, handle totals, handle scales, handle given_limits, handle marks) {
    Views views;
    const Named given(given_limits, "limits");
    const ScanThresholds limits{views.span<const double>(given["bounds"]),
                                given["first"].as<Index>(), given["reach"].as<double>(),
                                given["ahead"].as<double>(), given["positive"].as<bool>()};
    const auto out = views.matrix<std::uint8_t>({marks, "marks"});
    const auto sums =
        views.span<const double>({totals, "totals"}, limits.l1_penalties.size * out.columns);
    const auto rows = views.matrix<const double>({scales, "scales"}, 3, out.rows);
    with_type_of<float, double>({products, "products"}, [&](auto real) {
        const auto values =
            views.strided_matrix<const decltype(real)>({products, "products"}, out.rows, sums.size);
        nb::gil_scoped_release no_gil;
        mark(values, sums, {rows[0], rows[1], rows[2]}, limits, out);
    });
}

void bound_fit_weights(handle given_goal, handle given_predictors, handle given_weights) {
    find_blas();
    Views views;
    const Named goal(given_goal, "goal"), given(given_predictors, "predictors"),
        weights(given_weights, "weights");
    const std::unique_ptr<Loss> loss = loss_of(views, goal["loss"]);
    const WeightSettings settings{goal["guard"].as<double>(), goal["noise"].as<double>(),
                                  goal["tol"].as<double>(), goal["most_sweeps"].as<Index>()};
    const auto rows = views.matrix<const Index>(given["rows"]);
    const Index n_alphas = rows.rows, n_seats = rows.columns;
    const Predictors predictors{
        views.stack<double>(given["columns"], n_alphas, any, loss->length()), rows,
        views.matrix<const Index>(given["spans"], any, 2)};
    const Index n_cuts = predictors.spans.rows;
    const Weights out{views.matrix<double>(weights["components"], n_alphas, n_seats),
                      views.stack<double>(weights["free"], n_cuts, n_alphas, any),
                      views.matrix<double>(weights["kkt_violation"], n_cuts, n_alphas)};
    const Index n_components = predictors.columns.rows - 1 - out.free.columns;
    require(n_alphas > 0 && n_components >= 0, "columns has too few rows.");
    require_within({rows.data, n_alphas * n_seats}, {-1, n_components}, "rows");
    require_spans(predictors.spans, n_seats);
    Interrupt interrupt = interrupt_of_this_thread();
    nb::gil_scoped_release no_gil;
    WeightSolver(*loss, predictors, settings, interrupt).solve(out);
}

}  // namespace

void bind_solver(nb::module_& module) {
    using namespace nb::literals;
    module.attr("HISTORY") = n_earlier_solutions;
    module.attr("MARGIN") = near_fraction;
    module.attr("NEAR") = near_mark;
    module.attr("VIOLATES") = violates_mark;
    module.attr("EXPECTED") = expected_mark;
    module.attr("PRIOR_SPREAD") = prior_relative_std;
    module.def("evaluate", bound_evaluate, "loss"_a, "steps"_a, "quantity"_a, "out"_a);
    module.def("solve_paths", bound_solve_paths, "loss"_a, "sets"_a, "steps"_a, "precision"_a,
               "resources"_a, "paths"_a);
    module.def("mark", bound_mark, "products"_a, "totals"_a, "scales"_a, "limits"_a, "marks"_a);
    module.def("fit_weights", bound_fit_weights, "goal"_a, "predictors"_a, "weights"_a);
}

}  // namespace core::python
