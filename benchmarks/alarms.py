"""How often `predict` warns: on ordinary batches of the public data, and on miscoded ones."""

import logging
import warnings
from dataclasses import replace
from logging.handlers import BufferingHandler

import numpy as np
from common import describe_machine, parser, print_header, print_row

import component_lasso as cl
from component_lasso.features.ranges import Ranges

MOST_ROWS, SINGLES = 400, 100
NOTES = BufferingHandler(100)
logging.getLogger("component_lasso").addHandler(NOTES)


def as_format_1(model):
    """With what a migrated file would know."""
    schema = model._schema
    ranges = Ranges.from_moments(schema.means, schema.scales, model.labels_ >= 0, False)
    spread = float(np.abs(model.coef_) @ schema.scales)
    model._schema = replace(schema, ranges=ranges, predictor_std=spread)
    return model


def warns(model, X):
    """Of another coding or other units, or of a wild value."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        NOTES.flush()
        model.predict(X)
    return "".join([str(each.message) for each in caught] + [n.getMessage() for n in NOTES.buffer])


def count(model, batches):
    return np.array([sum(bool(warns(model, X)) for X in batches), len(batches)])


def row(data, verbose):
    X, y = data["X"].astype(float), data["y"].reshape(len(data["X"]), -1)[:, 0]
    is_calls = np.array_equal(X, np.round(X)) and np.ptp(X) <= 2
    faults = [X - 1, X + 1, 2 * X] if is_calls else [100 * X, X / 100]
    shuffled, ordered = np.random.default_rng(0).permutation(len(y)), np.arange(len(y))
    totals = np.zeros((2, 4, 2), int)
    for order in shuffled, ordered, ordered[::-1]:
        train, test = np.array_split(order, 2)
        train = train[:: -(-train.size // MOST_ROWS)]
        if np.ptp(y[train]) == 0:
            continue
        model = cl.ComponentLassoCV(n_components=[1, 8], alphas=30).fit(X[train], y[train])
        groups = data.get("group", np.zeros(len(y)))[test]
        batches = [test, *(test[groups == g] for g in np.unique(groups) if np.ptp(groups))]
        singles = test[:: -(-test.size // SINGLES), None]
        for own in totals:
            own[0] += count(model, [X[rows] for rows in batches])
            own[1] += count(model, [X[rows] for rows in singles])
            own[2] += count(model, [fault[test] for fault in faults])
            own[3] += count(model, [fault[rows] for fault in faults for rows in singles[:10]])
            if verbose and (message := warns(model, X[test])):
                print(message)
            as_format_1(model)
    return totals.reshape(-1, 2)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--verbose", action="store_true", help="print alarms on ordinary halves")
    given = options.parse_args()
    describe_machine()
    warnings.simplefilter("ignore")
    kinds = "ordinary batches", "ordinary samples", "miscoded batches", "miscoded samples"
    print_header("Data", *(f"{age}: {kind}" for age in ("New", "Format 1") for kind in kinds))
    total = 0
    for path in sorted(given.data.glob("*/*.npz")):
        counts = row(dict(np.load(path)), given.verbose)
        total += counts
        print_row(path.stem, *(f"{hit} of {tried}" for hit, tried in counts))
    print_row("All", *(f"{hit} of {tried}" for hit, tried in total))
