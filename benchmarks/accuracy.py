"""Held-out error on public data, against tuned baselines."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import describe_machine, geometric_mean, load, parser, print_header, print_row
from joblib import Parallel, delayed
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning

from component_lasso import ComponentLassoCV, compare, read_study

PANEL = ["gasoline", "tecator", "nirsoil", "riboflavin", "yeast", "crime", "maize_mdp"]
PANEL += ["wheat1", "wheat2", "wheat3", "wheat4", "mice_hdl", "soynam"]
FAMILIES = {"colon": "binomial", "leukemia": "binomial", "breast_cancer": "binomial"}
FAMILIES |= {"srbct": "multinomial", "oaks": "poisson", "nki70": "cox"}
BASELINES = ["lasso", "elastic_net", "ridge"]


def read(name, arguments):
    if name == "breast_cancer":
        return dict(zip("Xy", load_breast_cancer(return_X_y=True), strict=True))
    return load(arguments.data, name)


def mean_results(name, arguments, methods, **settings):
    data = read(name, arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        summary = compare(
            data["X"],
            data["y"],
            family=FAMILIES.get(name, "gaussian"),
            offset=data.get("offset"),
            methods=methods,
            n_splits=arguments.splits,
            test_size=max(0.25, 1 - arguments.most_rows / len(data["y"])),
            **settings,
        ).summary
    return summary, sum(w.category is ConvergenceWarning for w in caught)


def panel_row(name, arguments):
    summary, unconverged = mean_results(
        name, arguments, [*BASELINES, "pls", "paper", "default", "average"]
    )
    control, more = mean_results(name, arguments, ["average"], n_components=1)
    return name, pd.concat([summary, control.rename({"average": "control"})]), unconverged + more


def panel(arguments, parallel):
    print("Mean test MSE over the elastic net's. The control is the average at one component.")
    methods = ["lasso", "ridge", "pls", "paper", "default", "control", "average"]
    print_header("Data", "Elastic net MSE", *methods, "average / best baseline", "Unconverged fits")
    rows = []
    for name, summary, unconverged in parallel(
        delayed(panel_row)(n, arguments) for n in arguments.sets or PANEL
    ):
        error = summary["error"]
        rows.append(
            [*error[methods] / error["elastic_net"], error["average"] / error[BASELINES].min()]
        )
        print_row(name, f"{error['elastic_net']:.4g}", *(f"{v:.3f}" for v in rows[-1]), unconverged)
    print_row("Geometric mean", "", *(f"{v:.3f}" for v in geometric_mean(rows)), "")


def family_row(name, arguments):
    return name, *mean_results(
        name, arguments, ["elastic_net", "ridge", "paper", "default", "average"]
    )


def families(arguments, parallel):
    print("Mean test deviance (AUC, concordance or correlation); last row: over the elastic net's.")
    print_header(
        "Data", "Family", "elastic_net", "ridge", "paper", "default", "average", "Unconverged fits"
    )
    ratios = []
    for name, summary, unconverged in parallel(
        delayed(family_row)(n, arguments) for n in arguments.sets or FAMILIES
    ):
        pairs = zip(summary["error"], summary.iloc[:, 4], strict=True)
        print_row(name, FAMILIES[name], *(f"{e:.4g} ({a:.3f})" for e, a in pairs), unconverged)
        ratios.append(summary["error"] / summary["error"]["elastic_net"])
    print_row("Geometric mean", "", *(f"{v:.3f}" for v in geometric_mean(ratios)), "")


def noise_row(name, arguments):
    X, ratios = read(name, arguments)["X"], []
    for seed in range(arguments.splits):
        random = np.random.default_rng(seed)
        train, test = np.split(
            random.permutation(len(X)), [min(len(X) * 3 // 4, arguments.most_rows)]
        )
        y = random.normal(size=train.size)
        fits = [ComponentLassoCV(select=select).fit(X[train], y) for select in ("min", "average")]
        # The expected error on new noise is known, so none need be drawn.
        ratios.append(
            [(1 + np.mean(fit.predict(X[test]) ** 2)) / (1 + y.mean() ** 2) for fit in fits]
        )
    return name, np.mean(ratios, axis=0)


def noise(arguments, parallel):
    print("Expected test MSE on a pure-noise response, over that of the training mean.")
    print_header("Features", "default", "average")
    names, rows = (
        arguments.sets or ["gasoline", "riboflavin", "tecator", "yeast", "maize_mdp", "wheat1"],
        [],
    )
    for name, ratios in parallel(delayed(noise_row)(name, arguments) for name in names):
        rows.append(ratios)
        print_row(name, *(f"{v:.3f}" for v in ratios))
    print_row("Geometric mean", *(f"{v:.3f}" for v in geometric_mean(rows)))


def stopping_row(name, arguments):
    data, results = read(name, arguments), []
    X, y = data["X"], data["y"]
    for seed in range(arguments.splits):
        order = np.random.default_rng(seed).permutation(len(y))
        train, test = np.split(order, [min(len(y) * 3 // 4, arguments.most_rows)])
        fits = [ComponentLassoCV(early_stopping=s).fit(X[train], y[train]) for s in (True, False)]
        early, full = ((m.alpha_, m.l1_ratio_, m.n_components_, m.recombine_) for m in fits)
        counts = [len(fit.cv_results_["alpha"]) for fit in fits]
        errors = [np.mean((fit.predict(X[test]) - y[test]) ** 2) for fit in fits]
        results.append([early == full, *counts, *errors])
    same, fitted, possible, early, full = np.sum(results, axis=0)
    return name, f"{same:.0f} of {len(results)}", f"{fitted / possible:.0%}", f"{early / full:.3f}"


def stopping(arguments, parallel):
    print("The default search with early stopping, against the same without.")
    print_header("Data", "Same choice", "Candidates fitted", "Test MSE ratio")
    for row in parallel(delayed(stopping_row)(name, arguments) for name in arguments.sets or PANEL):
        print_row(*row)


def file_row(name, trait, arguments):
    folder = arguments.data / "formats" / "mdp"
    study = read_study(folder / name, outcomes=folder / "mdp_traits.txt", target=trait)
    counts, measures = study.X.to_numpy(), []
    for X in study.X, np.where(np.isnan(counts), np.round(np.nanmean(counts, axis=0)), counts):
        errors = ComponentLassoCV().fit(X, study.y).cv_results_["mean_error"]
        held_out = compare(
            X, study.y, methods=["default", "elastic_net"], n_splits=arguments.splits
        )
        measures.append([np.median(errors), errors.min(), *held_out.summary["error"]])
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
    parts = {part.__name__: part for part in (panel, files, families, noise, stopping)}
    options = parser(__doc__)
    options.add_argument("part", choices=parts)
    options.add_argument("--sets", nargs="+", help="only these data sets")
    options.add_argument("--splits", type=int, default=10)
    options.add_argument("--most-rows", type=int, default=600, help="train on at most this many")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    parts[given.part](given, Parallel(given.jobs, return_as="generator"))
