"""The blend on public data: its error and time, and when the verdict suggests it."""

import logging
import time
import timeit
import warnings
from functools import partial

import numpy as np
from common import (
    MARKERS,
    SETS,
    describe_machine,
    family_of,
    geometric_mean,
    load,
    parser,
    print_header,
    print_row,
)
from joblib import Parallel, delayed

from component_lasso import compare
from component_lasso.estimators.records import tuned_class
from component_lasso.evaluation.assessment import assess
from component_lasso.evaluation.dataset import Dataset
from component_lasso.report.verdict import kernel_gain

PREPROCESSED = ["gasoline", "tecator", "nirsoil", "canopy", "mash", "cassava_dm", "sugar"]
PREPROCESSED += ["gut_age", "scd14"]
BASELINES = ["lasso", "elastic_net", "ridge", "pls", "rkhs"]


def results(name, arguments, methods, **settings):
    """Give each method's mean test error and processor time. It is fitted alone, to be timed."""
    data, errors, seconds = load(arguments.data, name), {}, {}
    for method in methods:
        start = time.process_time()
        errors[method] = compare(
            data["X"],
            data["y"],
            family=family_of(name),
            offset=data.get("offset"),
            methods=[method],
            n_splits=arguments.splits,
            test_size=max(0.25, 1 - arguments.most_rows / len(data["y"])),
            **settings,
        ).summary["error"][method]
        seconds[method] = time.process_time() - start
    return errors, seconds["blend"] / seconds["average"]


def each_set(names, arguments, methods, **settings):
    runs = (delayed(results)(name, arguments, methods, **settings) for name in names)
    return zip(names, Parallel(arguments.jobs, return_as="generator")(runs), strict=True)


def print_means(rows, kinds, before):
    for kind, names in kinds.items():
        if own := [rows[name] for name in rows if name in names]:
            print_row(
                f"**Mean, {kind}**", *[""] * before, *(f"{v:.2f}" for v in geometric_mean(own))
            )


def numbers(arguments):
    print("Mean test MSE over that of the best baseline in hindsight, none of them preprocessed.")
    titles = "Average", "Blend", "Blend / average", "Time / average's"
    print_header("Data", "Best baseline", *titles)
    rows, bests = {}, {}
    names = arguments.sets or [name for name in SETS if family_of(name) == "gaussian"]
    for name, (errors, cost) in each_set(names, arguments, [*BASELINES, "average", "blend"]):
        best = min(BASELINES, key=errors.get)
        average, blend, bests[name] = errors["average"], errors["blend"], errors[best]
        rows[name] = average / errors[best], blend / errors[best], blend / average, cost
        print_row(name, best, *(f"{value:.2f}" for value in rows[name]))
    print_means(rows, {"markers": MARKERS, "spectra and counts": PREPROCESSED, "all": rows}, 1)

    print('\nWith preprocess="auto", over the same baseline.')
    print_header("Data", *titles)
    names = [name for name in PREPROCESSED if name in rows]
    for name, (errors, cost) in each_set(names, arguments, ["average", "blend"], preprocess="auto"):
        average, blend = errors.values()
        rows[name] = average / bests[name], blend / bests[name], blend / average, cost
        print_row(name, *(f"{value:.2f}" for value in rows[name]))
    print_means(rows, {"these": PREPROCESSED, "all, with these rows": rows}, 0)


def families(arguments):
    print("Mean test deviance.")
    print_header("Data", "Family", "Average", "Blend / average", "Time / average's")
    rows = {}
    names = arguments.sets or [name for name in SETS if family_of(name) != "gaussian"]
    for name, (errors, cost) in each_set(names, arguments, ["average", "blend"]):
        rows[name] = errors["blend"] / errors["average"], cost
        print_row(
            name, family_of(name), f"{errors['average']:.3g}", *(f"{v:.2f}" for v in rows[name])
        )
    print_means(rows, {"all": rows}, 2)


def is_suggested(X, y):
    model, dataset = tuned_class("gaussian")(), Dataset.of("gaussian", X, y, None, None, None)
    return kernel_gain(assess(model, dataset, "y", has_groups=False, peers=()).accuracy) > 0


def hint(arguments):
    print("How often the default's verdict suggests the blend.")
    print_header("Features", "Their own response", "A linear one", "Noise")
    for name in arguments.sets or ["gasoline", "tecator", "mash", "yeast", "barley", "pac"]:
        data, counts = load(arguments.data, name), np.zeros(2, int)
        X = data["X"][: arguments.most_rows].astype(float)
        for seed in range(arguments.splits):
            random = np.random.default_rng(seed)
            # Few features or all of them, in turn, explain half of the variance.
            used = random.permutation(X.shape[1])[: None if seed % 2 else 5]
            signal = X[:, used] @ (
                random.normal(size=used.size) / X[:, used].std(axis=0).clip(1e-9)
            )
            noises = random.normal(size=len(X))
            counts += is_suggested(X, signal / signal.std() + noises), is_suggested(X, noises)
        own = "yes" if is_suggested(X, data["y"][: len(X)]) else "no"
        print_row(name, own, *(f"{count} of {arguments.splits}" for count in counts))


def tall(_arguments):
    print_header("3,000 simulated rows of 100 features", "Average, seconds", "Blend")
    random = np.random.default_rng(0)
    X = random.normal(size=(3000, 100))
    y = X[:, :10].sum(axis=1) + 3 * random.normal(size=3000)
    for family, outcome in ("gaussian", y), ("binomial", y > 0):
        models = (tuned_class(family)(select=select) for select in ("average", "blend"))
        times = (timeit.timeit(partial(model.fit, X, outcome), number=1) for model in models)
        print_row(family, *map("{:.1f}".format, times))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (numbers, families, hint, tall)}
    options = parser(__doc__)
    options.add_argument("part", choices=parts)
    options.add_argument("--sets", nargs="+", help="only these data sets")
    options.add_argument("--splits", type=int, default=5)
    options.add_argument("--most-rows", type=int, default=400, help="train on at most this many")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    warnings.simplefilter("ignore")
    logging.disable()
    parts[given.part](given)
