"""Held-out error on public data, against tuned baselines."""

import warnings
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import (
    CLASSES,
    COUNTS,
    MARKERS,
    NUMBERS,
    SURVIVAL,
    describe_machine,
    family_of,
    geometric_mean,
    load,
    parser,
    print_header,
    print_row,
)
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupShuffleSplit, KFold

from component_lasso import ComponentLassoCV, compare, read_study
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.methods import Method, run_methods
from component_lasso.paper import make_example, model_error
from component_lasso.runtime.workers import in_this_thread
from component_lasso.search import tuning

LINEAR_BASELINES = ["lasso", "elastic_net", "ridge", "pls"]
SELECTIONS = "min", "average", "blend"
# With the number of the five folds that are run.
FULL_SIZE = {"Biochem.HDL": 5, "Biochem.ALP": 5, "pine": 5, "wheat_htp": 5, "soynam": 1}
FULL_SIZE_METHODS = {
    "elastic_net": "Elastic net",
    "ridge": "Ridge",
    "min without": "Default, without major effects",
    "min": "Default",
    "average without": "Average, without",
    "average": "Average",
}
SLOW_SETS = {"forages": 2}  # and their numbers of splits


def mean_results(name, arguments, methods, **settings):
    data = load(arguments.data, name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = compare(
            data["X"],
            data["y"],
            family=family_of(name),
            offset=data.get("offset"),
            methods=methods,
            n_splits=min(arguments.splits, SLOW_SETS.get(name, np.inf)),
            test_size=max(0.25, 1 - arguments.most_rows / len(data["y"])),
            **settings,
        ).summary
    summary["share"] = summary["n_features"] / data["X"].shape[1]
    return summary, sum(w.category is ConvergenceWarning for w in caught)


def each_set(row, names, arguments, parallel):
    names = arguments.sets or names
    return zip(names, parallel(delayed(row)(name, arguments) for name in names), strict=True)


def print_means(ratios, before=0, after=0):
    """`ratios` holds a row for each set. No one set can move the median far."""
    markers, rows = [ratios[name] for name in ratios if name in MARKERS], [*ratios.values()]
    summaries = {"Mean, marker sets": geometric_mean(markers)} if markers else {}
    summaries |= {"Mean": geometric_mean(rows), "Median": np.median(rows, axis=0)}
    for kind, values in summaries.items():
        print_row(f"**{kind}**", *[""] * before, *map("{:.3f}".format, values), *[""] * after)


def relative_errors(summary, methods):
    """Over the elastic net's; and as text, with the share of the features used."""
    ratios = summary["error"][methods] / summary["error"]["elastic_net"]
    return list(ratios), [f"{ratios[m]:.3f} ({summary['share'][m]:.0%})" for m in methods]


def elastic_net_cell(summary):
    return "{error:.4g} ({share:.0%})".format(**summary.loc["elastic_net"])


def panel_row(name, arguments):
    methods = [*LINEAR_BASELINES, "rkhs", "paper", "default", "average"]
    summary, unconverged = mean_results(name, arguments, methods)
    control, more = mean_results(name, arguments, ["average"], n_components=1)
    return pd.concat([summary, control.rename({"average": "control"})]), unconverged + more


def panel(arguments, parallel):
    print("Mean test MSE over the elastic net's. The control is the average at one component.")
    methods = ["lasso", "ridge", "pls", "rkhs", "paper", "default", "control", "average"]
    print_header("Data", "Elastic net MSE", *methods, "average / best linear", "Unconverged")
    ratios = {}
    for name, (summary, unconverged) in each_set(panel_row, NUMBERS, arguments, parallel):
        ratios[name], cells = relative_errors(summary, methods)
        lead = summary["error"]["average"] / summary["error"][LINEAR_BASELINES].min()
        ratios[name].append(lead)
        print_row(name, elastic_net_cell(summary), *cells, f"{lead:.3f}", unconverged)
    print_means(ratios, 1, 1)


def full_size_data(name, folder):
    """A set of markers; or a trait of the mice, less the mean of each sex."""
    if name in MARKERS:
        data = load(folder, name)
        return data["X"], data["y"]
    mice = folder / "mice"
    study = read_study(
        mice / "mice.bed", outcomes=mice / "mice_traits.csv", target=name, covariates="GENDER"
    )
    X = study.X.to_numpy()
    return X[:, :-1].astype(np.int8), study.y - pd.Series(study.y).groupby(X[:, -1]).transform(
        "mean"
    )


def full_size_errors(name, fold, folder):
    """Give one fold's sums of squared errors, for each of FULL_SIZE_METHODS and for the mean."""
    X, y = full_size_data(name, folder)
    train, test = [*KFold(5, shuffle=True, random_state=0).split(X)][fold]
    dataset = Dataset.of("gaussian", X, y, None, None, None)
    setup = EvaluationSetup.of(dataset, {}, has_groups=False)
    setup = replace(setup, dataset=dataset)  # the folds are not grouped by copies
    found = {"mean": np.full((test.size, 1), np.mean(dataset.y[train]))}

    def predictors(methods):
        results = run_methods(in_this_thread(setup), [methods], [(train, test)], lambda: None)
        return {name: result.predictor for name, (result,) in results.items()}

    # The default's search supplies the baselines that it can, as in a verdict.
    baselines = [Method(name, {}) for name in ("elastic_net", "ridge")]
    found |= predictors([Method("min", {}, supplies_baselines=True), *baselines])
    found |= predictors([Method("average", {"select": "average"})])
    with patch.object(tuning, "may_repay", return_value=False):
        for select in "min", "average":
            found |= predictors([Method(f"{select} without", {"select": select})])
    return [np.sum((found[m][:, 0] - dataset.y[test]) ** 2) for m in (*FULL_SIZE_METHODS, "mean")]


def full(arguments, parallel):
    print("Test MSE over that of the mean, in five folds of all the rows.")
    print_header("Data", *FULL_SIZE_METHODS.values())
    for name in arguments.sets or FULL_SIZE:
        folds = range(FULL_SIZE.get(name, 5))
        errors = np.sum(
            [*parallel(delayed(full_size_errors)(name, k, arguments.data) for k in folds)], 0
        )
        print_row(name, *(f"{ratio:.3f}" for ratio in errors[:-1] / errors[-1]))


def family_row(name, arguments):
    return mean_results(name, arguments, ["elastic_net", "ridge", "paper", "default", "average"])


def families(arguments, parallel):
    print("Mean test deviance over the elastic net's; AUC or correlation.")
    methods = ["ridge", "paper", "default", "average"]
    last = "Agreement: elastic net, default", "Unconverged"
    print_header("Data", "Family", "Elastic net deviance", *methods, *last)
    ratios = {}
    for name, (summary, unconverged) in each_set(family_row, CLASSES + COUNTS, arguments, parallel):
        ratios[name], cells = relative_errors(summary, methods)
        agreement = "{elastic_net:.3f}, {default:.3f}".format(**summary.iloc[:, 4])
        print_row(name, family_of(name), elastic_net_cell(summary), *cells, agreement, unconverged)
    print_means(ratios, 2, 2)


def survival_row(name, arguments):
    return mean_results(name, arguments, ["elastic_net", "ridge", "default", "average"])


def survival(arguments, parallel):
    print("Mean test deviance over the elastic net's, and the concordance.")
    print_header("Data", "elastic_net", "ridge", "default", "average", "Unconverged")
    rows = []
    for name, (summary, unconverged) in each_set(survival_row, SURVIVAL, arguments, parallel):
        rows.append([summary["error"] / summary["error"]["elastic_net"], summary["concordance"]])
        print_row(name, *map("{:.3f}, {:.3f}".format, *rows[-1]), unconverged)
    ratios, concordances = np.swapaxes(rows, 0, 1)
    means = map("{:.3f}, {:.3f}".format, geometric_mean(ratios), concordances.mean(axis=0))
    print_row("**Mean**", *means, "")


def small_row(name, arguments):
    return [
        mean_results(name, arguments, ["default", "lasso"], max_features=most)[0]
        for most in (30, 100)
    ]


def small(arguments, parallel):
    print("Mean test MSE with max_features, over that of the lasso under the same limit.")
    print_header("Data", "At most 30 (used: ours, the lasso)", "At most 100")
    ratios, used = {}, "{default:.0f}, {lasso:.0f}".format
    for name, summaries in each_set(small_row, NUMBERS, arguments, parallel):
        ratios[name] = [each["error"]["default"] / each["error"]["lasso"] for each in summaries]
        pairs = zip(ratios[name], summaries, strict=True)
        print_row(name, *(f"{ratio:.3f} ({used(**each['n_features'])})" for ratio, each in pairs))
    print_means(ratios)


def simulation_row(name, arguments):
    results, plain = [], {"n_components": 1, "recombine": "none"}
    for seed in range(10 * arguments.splits):
        data, row = make_example(name, random_state=[1, seed]), []
        X, y = np.vstack([data.X_train, data.X_val]), np.r_[data.y_train, data.y_val]
        for settings in plain, {"recombine": "nnls"}, {}:
            with warnings.catch_warnings(action="ignore"):
                coef = ComponentLassoCV(**settings).fit(X, y).coef_
            row.append([model_error(data.coef, coef, data.X_test), np.mean(coef != 0)])
        results.append(row)
    return np.mean(results, axis=0)


def simulations(arguments, parallel):
    print("Mean model error on the paper's examples, tuned by CV on training and validation rows.")
    print_header("Example", "elastic_net", "paper", "default")
    examples = ["orthogonal", "1", "2a", "2b", "3", "4"]
    for name, rows in each_set(simulation_row, examples, arguments, parallel):
        print_row(name, *(f"{error:.2f} ({share:.0%})" for error, share in rows))


def noise_row(name, arguments):
    X, ratios = load(arguments.data, name)["X"], []
    for seed in range(arguments.splits):
        random = np.random.default_rng(seed)
        train, test = np.split(
            random.permutation(len(X)), [min(len(X) * 3 // 4, arguments.most_rows)]
        )
        y = random.normal(size=train.size)
        fits = [ComponentLassoCV(select=select).fit(X[train], y) for select in SELECTIONS]
        # The expected error on new noise is known, so none need be drawn.
        ratios.append(
            [(1 + np.mean(fit.predict(X[test]) ** 2)) / (1 + y.mean() ** 2) for fit in fits]
        )
    return name, np.mean(ratios, axis=0)


def noise(arguments, parallel):
    print("Expected test MSE on a pure-noise response, over that of the training mean.")
    print_header("Features", "default", "average", "blend")
    names, rows = (
        arguments.sets or ["gasoline", "riboflavin", "tecator", "yeast", "maize_mdp", "wheat1"],
        [],
    )
    for name, ratios in parallel(delayed(noise_row)(name, arguments) for name in names):
        rows.append(ratios)
        print_row(name, *(f"{v:.3f}" for v in ratios))
    print_row("Geometric mean", *(f"{v:.3f}" for v in geometric_mean(rows)))


def file_row(name, trait, arguments):
    folder = arguments.data / "formats" / "mdp"
    study = read_study(folder / name, outcomes=folder / "mdp_traits.txt", target=trait)
    counts, y, measures = study.X.to_numpy(), study.y, []
    # `compare` would find other copies in the filled calls, and so draw other splits.
    splitter = GroupShuffleSplit(arguments.splits, test_size=0.25, random_state=0)
    splits = [*splitter.split(y, groups=study.X.ids if study.groups is None else study.groups)]
    models = ComponentLassoCV(), ComponentLassoCV(n_components=1, recombine="none")
    for X in study.X, np.where(np.isnan(counts), np.round(np.nanmean(counts, axis=0)), counts):
        errors = ComponentLassoCV().fit(X, y).cv_results_["mean_error"]
        held_out = [
            [np.mean((m.fit(X[train], y[train]).predict(X[test]) - y[test]) ** 2) for m in models]
            for train, test in splits
        ]
        measures.append([np.median(errors), errors.min(), *np.mean(held_out, axis=0)])
    return (
        name,
        trait,
        *(f"{ours:.4g} ({ours / whole:.3f})" for ours, whole in zip(*measures, strict=True)),
    )


def files(arguments, parallel):
    print("The maize files as read, gaps and all (over the same with gaps filled by whole calls).")
    print_header("File", "Trait", "Median CV error", "Best", "Test MSE, default", "Elastic net")
    studies = product(["mdp_genotype.hmp.txt", "mdp_genotype.vcf"], ["dpoll", "EarHT", "EarDia"])
    for row in parallel(delayed(file_row)(*study, arguments) for study in studies):
        print_row(*row)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (panel, full, small, files, families, survival, simulations, noise)
    }
    options = parser(__doc__)
    options.add_argument("part", choices=parts)
    options.add_argument("--sets", nargs="+", help="only these data sets")
    options.add_argument("--splits", type=int, default=10)
    options.add_argument("--most-rows", type=int, default=600, help="train on at most this many")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    parts[given.part](given, Parallel(given.jobs, return_as="generator"))
