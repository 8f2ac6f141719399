"""Intervals and novelty on held-out rows of the public data."""

import warnings

import numpy as np
from common import NUMBERS, describe_machine, load, parser, print_header, print_row
from joblib import Parallel, delayed

from component_lasso import ComponentLassoCV

COVERAGE = 0.9


def row(name, arguments):
    data, sizes, halves, flagged, spoiled = load(arguments.data, name), [], [], [], []
    X, y = data["X"].astype(float), data["y"]
    for seed in range(arguments.splits):
        random = np.random.default_rng(seed)
        train, test = np.split(random.permutation(len(y)), [min(len(y) * 3 // 4, 600)])
        with warnings.catch_warnings(action="ignore"):
            model = ComponentLassoCV(select=arguments.select).fit(X[train], y[train])
            lower, upper = model.predict_interval(X[test], COVERAGE).T
        sizes.append(np.abs(y[test] - (lower + upper) / 2))
        halves.append((upper - lower) / 2)
        flagged.append(model.novelty(X[test]) > 1)
        # With its features shuffled, a sample has ordinary values in the wrong places.
        spoiled.append(model.novelty(random.permutation(X[test], axis=1)) > 1)
    width = np.mean(halves) / np.quantile(sizes, COVERAGE)
    return np.mean(np.less_equal(sizes, halves)), width, np.mean(flagged), np.mean(spoiled)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", default=NUMBERS)
    options.add_argument("--splits", type=int, default=5)
    options.add_argument("--select", default="min")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    print_header("Data", "Coverage", "Width", "Ordinary flagged", "Shuffled flagged")
    rows, formats = [], ("{:.3f}", "{:.2f}", "{:.1%}", "{:.0%}")
    results = Parallel(given.jobs, return_as="generator")(
        delayed(row)(n, given) for n in given.sets
    )
    for name, values in zip(given.sets, results, strict=True):
        rows.append(values)
        print_row(name, *map(str.format, formats, values))
    print_row("**Mean**", *map(str.format, formats, np.mean(rows, axis=0)))
