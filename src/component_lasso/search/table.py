"""The table of a search's candidates, which becomes `cv_results_`.

It has a row for each recombination, cut (a partition of the features), l1_ratio and alpha that was
fitted. The docstring of `ComponentLassoCV` describes the public columns. The private ones are:

- "path", "cut" and "step": the indices of the row's l1_ratio, its cut and its alpha in the search.
- "predictor": its out-of-fold predictor, as (outputs, rows), on a sample of the held-out rows
  (`Folds.compared_rows`), or on none if the search does not need it.
"""

from collections.abc import Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.search.cross_validation import RECOMBINATIONS, PathSearch
from component_lasso.search.folds import Folds, standard_error
from component_lasso.search.major_effects import MajorEffects
from component_lasso.search.method import Cut

Table = dict[str, Array]  # columns by name
_PRIVATE_COLUMNS = ("path", "cut", "step", "predictor")


def tabulate(paths: Sequence[PathSearch], cuts: Sequence[Cut], is_listed: Array) -> Table:
    """List the fitted candidates that are in the mask `is_listed`, (recombinations, cuts)."""
    linkages = np.array([cut.linkage or "given" for cut in cuts])
    component_counts = np.array([cut.n_components for cut in cuts])
    thresholds = np.array([cut.threshold for cut in cuts], float)
    tables = []
    for number, path in enumerate(paths):
        is_fitted = np.isfinite(path.error[..., 0])
        index = np.nonzero(is_fitted & is_listed[:, :, None])
        recombination, cut, step = index
        n_rows = cut.size
        settings = {
            "path": np.full(n_rows, number),
            "cut": cut,
            "step": step,
            "predictor": path.predictor[index],
            "recombine": np.array(RECOMBINATIONS)[recombination],
            "linkage": linkages[cut],
            "n_components": component_counts[cut],
            "threshold": thresholds[cut],
            "l1_ratio": np.full(n_rows, path.l1_ratio),
            "alpha": path.alphas[step],
            "n_nonzero": path.nonzero[index],
            "converged": path.kkt_violation[cut, step] <= 1,
            "major_effects": np.zeros(n_rows, bool),
        }
        measures = {"error": path.error[index]}
        if path.policy.choice.scorer:
            measures["score"] = path.score[index]
        tables.append(settings | _measure_columns(measures, path.folds.shares))
    return _stacked(tables)


def with_major_effects(table: Table, folds: Folds, candidate: MajorEffects) -> Table:
    """Add a row for the Bayesian fit of a few large effects beside many small ones.

    Its settings are those of the plain ridge that stands for the small ones.
    """
    first_uncut = np.flatnonzero(table["n_components"] == 1)[:1]
    row = {name: column[first_uncut] for name, column in table.items()}
    predictor = candidate.out_of_fold(folds)[None]
    row |= _measure_columns({"error": folds.errors(predictor)}, folds.shares)
    if row["predictor"].size:
        row["predictor"] = predictor[..., folds.compared_rows]
    settings = {
        "step": 0,
        "recombine": "none",
        "l1_ratio": 0.0,
        "alpha": candidate.alpha,
        "n_nonzero": folds.whole.penalised.sum(),
        "converged": True,
        "major_effects": True,
    }
    row |= {name: np.array([value]) for name, value in settings.items()}
    return _stacked([table, row])


def public_columns(table: Table) -> Table:
    return {name: column for name, column in table.items() if name not in _PRIVATE_COLUMNS}


def _measure_columns(measures: dict[str, Array], shares: Array) -> Table:
    """Give the mean, standard error and folds of each measure, which is (candidates, folds)."""
    columns = {}
    for name, values in measures.items():
        columns[f"mean_{name}"] = values @ shares
        columns[f"std_{name}"] = standard_error(values, shares)
    for name, values in measures.items():
        for fold, of_fold in enumerate(values.T):
            columns[f"split{fold}_{name}"] = of_fold
    return columns


def _stacked(tables: list[Table]) -> Table:
    stacked = {}
    for name in tables[0]:
        stacked[name] = np.concatenate([table[name] for table in tables])
    return stacked
