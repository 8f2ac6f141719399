"""How many planted effects `find_signals` finds, and how often it is wrong, beside two peers."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import describe_machine, load, parser, print_header, print_row
from joblib import Memory, Parallel, delayed
from planted import DESIGNS, generator, outcome, plant, standardized
from signal_peers import peers_sets

import component_lasso as cl
from component_lasso.paper import make_example

MATRICES = [
    *("maize_mdp", "wheat1", "mice_hdl", "pine", "barley", "soynam"),  # markers
    *("riboflavin", "chop", "alzheimer", "yeast"),  # genes and proteins
    *("gasoline", "tecator", "dhfr", "crime"),  # spectra, descriptors and a census
]
EXAMPLES = ["orthogonal", "1", "2a", "2b", "3", "4"]
FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]
METHODS = ["ours", "susieR", "scan"]
# susieR would take hours on more. The features are the first ones, so that neighbours stay.
MOST_ROWS, MOST_FEATURES = 1000, 3000


def features_of(folder, name):
    X = load(folder, name)["X"][:, :MOST_FEATURES].astype(float)
    X = X[np.sort(generator(name).permutation(len(X))[:MOST_ROWS])]
    return X[:, np.ptp(X, axis=0) > 0]


def our_sets(X, family, y):
    with warnings.catch_warnings(action="ignore"):
        return cl.find_signals(X, y, family=family).members


def tally(sets, effects):
    n_true = sum(np.isin(members, effects).any() for members in sets)
    return {"true": n_true, "false": len(sets) - n_true, "sizes": [*map(len, sets)]}


def seeds_of(family, arguments):
    count = arguments.studies if family == "gaussian" else arguments.other_studies
    return range(arguments.first_seed, arguments.first_seed + count)


def matrix_rows(name, family, arguments):
    X = features_of(arguments.data, name)
    keys = list(product(DESIGNS, seeds_of(family, arguments)))
    Z = standardized(X)
    studies = [plant(Z, design, family, generator(name, design, seed)) for design, seed in keys]
    outcomes = [study.y for study in studies]
    found = Memory(arguments.cache, verbose=0).cache(peers_sets)(X, family, outcomes)
    if not arguments.peers_only:
        found["ours"] = [our_sets(X, family, y) for y in outcomes]
    return [
        {"data": name, "family": family, "design": design, "method": method}
        | tally(sets, study.effects)
        for method, by_study in found.items()
        for (design, _), study, sets in zip(keys, studies, by_study, strict=True)
    ]


def example_rows(name, family, arguments):
    """The paper's example has its own coefficients and noise, on all the rows that it draws."""
    rows = []
    for seed in seeds_of(family, arguments):
        data = make_example(name, random_state=[2, seed])
        X = np.vstack([data.X_train, data.X_val, data.X_test])
        y = np.concatenate([data.y_train, data.y_val, data.y_test])
        if family != "gaussian":
            predictor = (X @ data.coef)[:, None] / y.std()
            noise_deviation = np.std(y / y.std() - predictor[:, 0])
            if family == "multinomial":
                predictor = predictor * [-1, 0, 1]
            y = outcome(family, predictor, noise_deviation, generator(name, seed))
        found = Memory(arguments.cache, verbose=0).cache(peers_sets)(X, family, [y])
        if not arguments.peers_only:
            found["ours"] = [our_sets(X, family, y)]
        rows += [
            {"data": f"example {name}", "family": family, "design": "paper", "method": method}
            | tally(sets, np.flatnonzero(data.coef))
            for method, (sets,) in found.items()
        ]
    return rows


def cells(results, measure):
    """Give one measure of these studies for each method, as text."""
    by_method = dict(list(results.groupby("method")))
    return ", ".join(measure(by_method[name]) for name in METHODS if name in by_method)


def print_table(results, by):
    def false_share(rows):
        return f"{rows['false'].sum() / max(rows['true'].sum() + rows['false'].sum(), 1):.1%}"

    with_effects, without = ["sparse", "mixed", "modules", "paper"], ["background", "noise"]
    with_effects = [design for design in with_effects if (results["design"] == design).any()]
    headings = [f"True sets: {design}" for design in with_effects] + ["False share"]
    print_header(by.title(), *headings, *(f"Sets: {d}" for d in without), "Median size")
    for name, rows in results.groupby(by, sort=False):
        design = rows["design"]
        print_row(
            name,
            *(cells(rows[design == d], lambda r: f"{r['true'].mean():.2f}") for d in with_effects),
            cells(rows[design.isin(with_effects)], false_share),
            *(cells(rows[design == d], lambda r: f"{r['false'].mean():.2f}") for d in without),
            cells(rows, lambda r: f"{np.median(r['sizes'].sum() or 0):g}"),
        )


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", default=MATRICES + EXAMPLES)
    options.add_argument("--families", nargs="+", default=FAMILIES)
    options.add_argument("--studies", type=int, default=10, help="for each design, with numbers")
    options.add_argument("--other-studies", type=int, default=3, help="the same in other families")
    options.add_argument("--first-seed", type=int, default=0)
    options.add_argument("--cache", type=Path, help="a folder that keeps the peers' results")
    options.add_argument("--peers-only", action="store_true", help="only fill the cache")
    options.add_argument("--output", type=Path, help="a CSV file for each study's result")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    tasks = (
        delayed(example_rows if name in EXAMPLES else matrix_rows)(name, family, given)
        for family, name in product(given.families, given.sets)
    )
    table = pd.DataFrame([row for rows in Parallel(given.jobs)(tasks) for row in rows])
    if given.output:
        table.to_csv(given.output, index=False)
    print("Each cell gives", ", ".join(METHODS) + ". Counts are means over studies.")
    print_table(table, "family")
    print_table(table[table["family"] == given.families[0]], "data")
