"""Weighing the candidates, and choosing one."""

from collections.abc import Sequence

import numpy as np

from component_lasso.families.losses import divergences
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds
from component_lasso.search.table import PLACE, Table
from component_lasso.search.track import METHODS, Track

# The average's weights are the likelihood to this power, as the folds overstate what is known.
_TEMPERING = 1 / 4
# The lightest candidates, up to this total weight, are not worth refitting.
_NEGLIGIBLE_WEIGHT = 1e-3
# The deviance of one confident mistake. Folds that happen to hold none are still this noisy.
_ONE_MISTAKE = 8.0
# Errors that agree to this many digits are a tie, which the simpler candidate wins.
_DIGITS = 11


def least_error(table: Table, by_score: bool) -> int:
    error = -table["mean_score"] if by_score else table["mean_error"]
    if np.isnan(error).all():
        raise ValueError(
            "The scorer gave no finite score; a fold may lack a class or an event. "
            "Use fewer folds, or leave scoring out."
        )
    return _simplest(table, error, np.nanmin(error))


def within_one_standard_error(table: Table, best: int, by_score: bool) -> int:
    kind, sign = ("score", -1) if by_score else ("error", 1)
    error = sign * table[f"mean_{kind}"]
    return _simplest(table, error, error[best] + table[f"std_{kind}"][best])


def _simplest(table: Table, error: Array, limit: float) -> int:
    """Within the limit: fewest coefficients, then fewest components, then largest alpha."""
    rows = np.flatnonzero(error <= limit + abs(limit) * 10.0**-_DIGITS)
    keys = -table["alpha"][rows], table["n_components"][rows], table["n_nonzero"][rows]
    return int(rows[np.lexsort(keys)[0]])


def sampled_predictors(table: Table, tracks: Sequence[Track], folds: Folds) -> Array:
    """Each candidate's out-of-fold predictor, by output and compared row."""
    places = zip(table["track"], table["recombine"], table["cut"], table["step"], strict=True)
    predictors = np.array([tracks[t].sampled[METHODS.index(m), c, s] for t, m, c, s in places])
    return predictors + folds.null_predictor[:, folds.compared_rows[: predictors.shape[-1]]]


def nearest_to_average(table: Table, predictors: Array, folds: Folds) -> int:
    """The sparsest candidate whose out-of-fold predictions are about the nearest to the average's.

    The least error of many owes its place partly to the noise in y. The distance to the average
    has none of that noise: it is the error that a candidate would add if the average were right.
    A distance as small as one row's share of the error is one that the data cannot see.
    """
    weights, rows = average_weights(table, folds), folds.compared_rows
    outcome, family = folds.held_out.take(rows), folds.whole.settings.family
    distance = divergences(family, outcome, np.tensordot(weights, predictors, 1), predictors)
    near = np.flatnonzero(distance <= distance.min() + table["mean_error"].min() / folds.size)
    # Rounded, so that candidates that are the same model go by their order in the table.
    closeness = np.round(distance[near] / (table["mean_error"].max() or 1), _DIGITS)
    return int(near[np.lexsort((closeness, table["n_nonzero"][near]))[0]])


def widest_margin(table: Table, folds: Folds) -> int | None:
    """Plain ridge's best row, if the classes are so far apart that the folds hold no mistake.

    They then cannot tell a safe candidate from a lucky one, and ridge leans on no one feature.
    """
    is_ridge = (table["l1_ratio"] == 0) & (table["recombine"] == "none")
    is_separable = table["mean_error"].min() * folds.size < _ONE_MISTAKE
    if not (folds.whole.settings.family.most_classes and is_separable and is_ridge.any()):
        return None
    return calibrated(table, int(np.where(is_ridge, table["mean_error"], np.inf).argmin()))


def calibrated(table: Table, row: int) -> int:
    """For a plain elastic net, the row that is the same fit with a cross-fitted slope."""
    same = np.all([table[name] == table[name][row] for name in PLACE], axis=0)
    return int(np.flatnonzero(same & (table["recombine"] == "crossfit"))[0])


def average_weights(table: Table, folds: Folds) -> Array:
    """For least squares, a prior times (error / best error) ** (-size / 8)."""
    best, size = table["mean_error"].min(), folds.size
    # Differences are as noisy as the error is large, up to the variance that a family fixes.
    has_dispersion = folds.whole.settings.family.has_dispersion
    scale = max(best if has_dispersion else min(best + _ONE_MISTAKE / size, 1), 1e-300)
    weights = np.exp(-_TEMPERING * size / 2 * np.log1p((table["mean_error"] - best) / scale))
    weights *= _prior(table)
    ordered = np.sort(weights)
    smallest = ordered[np.searchsorted(np.cumsum(ordered), _NEGLIGIBLE_WEIGHT * weights.sum())]
    weights[weights < smallest] = 0
    return weights / weights.sum()


def _prior(table: Table) -> Array:
    """The sparse l1_ratios count as one beside ridge, and the cuts beside the uncut tree."""
    prior = np.ones(table["alpha"].size)
    for setting, is_special in (
        ("track", table["l1_ratio"] == 0),
        ("cut", table["n_components"] <= 1),
    ):
        prior[~is_special] /= max(np.unique(table[setting][~is_special]).size, 1)
    # In-sample weights undo the penalty's shrinkage, so none of their candidates is cautious. Where
    # they compete with others, the model without features counts for as much as they all do.
    is_in_sample, is_null = table["recombine"] == "nnls", table["n_nonzero"] == 0
    if is_null.any() and not is_in_sample.all():
        prior[is_null] += prior[is_in_sample].sum() / is_null.sum()
    return prior
