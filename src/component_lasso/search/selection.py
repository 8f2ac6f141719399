"""Weighing the candidates in a search's table (`table.py`), or choosing one of them.

A candidate is one cut (a partition of the features into components), l1_ratio, alpha and way to
weight the components: "none", "nnls" (in sample) or "crossfit" (out of fold). "The average" weighs
all the candidates by their cross-validated likelihoods, and a panel is a sparse imitation of it.

The result is a weight for each row, and the weights sum to 1. `policy.SelectionRule` lists the
ways. The gains quoted here come from `benchmarks/rules.py`, which takes each rule out in turn; see
docs/measurements/accuracy.md.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.families.losses import divergences
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import ONE_MISTAKE, Folds, standard_error
from component_lasso.search.policy import SelectionRule
from component_lasso.search.table import Table

# The average's weights are the likelihood to this power, as the folds overstate what is known.
# It gains 1% on numeric outcomes, and a sixth on the worst data set.
_TEMPERING = 1 / 4
# The Bayesian candidate of `major_effects.py` tunes itself, so it has the prior of a whole path of
# this many penalties.
_MAJOR_EFFECTS_PRIOR = 21
# The lightest candidates, up to this total weight, are not refitted. That only saves time.
_NEGLIGIBLE_WEIGHT = 1e-3
# To be sparser, a model may give up at most this share of what the average predicts.
# Without this limit a weak signal gets no feature, and survival models rank far worse.
_SIGNAL_FOR_SPARSITY = 0.03
# Errors that agree to this many digits are a tie, which the simpler candidate wins.
_DIGITS = 11


def model_weights(
    table: Table, folds: Folds, choice: SelectionRule, *, is_eligible: Array
) -> Array:
    """Give each candidate's share of the model, or of the average that a panel imitates.

    `is_eligible` marks the rows that are sparse enough to be chosen singly.
    """
    ridge_row = ridge_if_separable(table, folds) if choice.ridge_if_separable else None
    if choice.model in ("average", "panel"):
        return average_weights(table, folds) if ridge_row is None else one_hot(table, ridge_row)

    error, std_error = _criterion(table, choice, is_eligible)
    if choice.model == "least_error":
        row = _simplest(table, error, limit=np.nanmin(error))
    elif ridge_row is not None:
        row = ridge_row
    else:
        row = nearest_to_average(table, folds)
    if choice.select == "1se":
        row = _simplest(table, error, limit=error[row] + std_error[row])
        if choice.model == "nearest_to_average":
            row = _no_denser_than_plain_1se(table, folds, error, row)
    if choice.calibrates and ridge_row is None:
        row = _crossfitted_twin(table, row)
    return one_hot(table, row)


def one_hot(table: Table, row: int) -> Array:
    """Give the weights that pick one candidate."""
    weights = np.zeros(table["alpha"].size)
    weights[row] = 1
    return weights


def _criterion(table: Table, choice: SelectionRule, is_eligible: Array) -> tuple[Array, Array]:
    """Give each row's error or negated score, NaN if it is not eligible, and its standard error."""
    if choice.scorer:
        error = -table["mean_score"]
        std_error = table["std_score"]
    else:
        error = table["mean_error"]
        std_error = table["std_error"]
    error = np.where(is_eligible, error, np.nan)
    if np.isnan(error).all():
        raise ValueError(
            "The scorer gave no finite score; a fold may lack a class or an event. "
            "Use fewer folds, or leave scoring out."
        )
    return error, std_error


def _simplest(table: Table, error: Array, *, limit: float) -> int:
    """Give the simplest row whose `error` is within the limit.

    That has the fewest coefficients, then the fewest components, then the largest alpha.
    """
    rows = np.flatnonzero(error <= limit + abs(limit) * 10.0**-_DIGITS)
    order = np.lexsort(
        (-table["alpha"][rows], table["n_components"][rows], table["n_nonzero"][rows])
    )
    return int(rows[order[0]])


def _no_denser_than_plain_1se(table: Table, folds: Folds, error: Array, row: int) -> int:
    """Give `row`, unless glmnet's lambda.1se among the plain elastic nets has fewer coefficients.

    A user who asks for few features gets no more than that, however well weights may predict.
    """
    plain_error = np.where(table["recombine"] == "none", error, np.nan)
    if np.isnan(plain_error).all():
        return row
    best = np.nanargmin(plain_error)
    by_fold = np.array([table[f"split{fold}_error"][best] for fold in range(len(folds.parts))])
    std_error = float(standard_error(by_fold + folds.null_spread(), folds.shares))
    plain_row = _simplest(table, plain_error, limit=plain_error[best] + std_error)
    return plain_row if table["n_nonzero"][plain_row] < table["n_nonzero"][row] else row


def _crossfitted_twin(table: Table, row: int) -> int:
    """Give the row of this fit under cross-fitted weights (which calibrate it), or else `row`."""
    is_twin = table["recombine"] == "crossfit"
    for name in "path", "cut", "step":
        is_twin &= table[name] == table[name][row]
    return int(is_twin.argmax()) if is_twin.any() else row


def likelihoods(errors: Array, folds: Folds) -> Array:
    """Give the tempered likelihood of each of these mean errors, over that of the least."""
    log_ratio = np.log1p((errors - errors.min()) / folds.noise_level(errors.min()))
    return np.exp(-_TEMPERING * folds.size / 2 * log_ratio)


def average_weights(table: Table, folds: Folds) -> Array:
    """Weigh the candidates. For least squares, that is prior * (error / least) ** (-rows / 8)."""
    prior = _shared_prior(table, "path", is_sharing=table["l1_ratio"] > 0)
    prior *= _shared_prior(table, "cut", is_sharing=table["n_components"] > 1)
    prior[table["major_effects"]] = _MAJOR_EFFECTS_PRIOR
    weights = likelihoods(table["mean_error"], folds) * _with_null_model(table, prior)

    rising = np.sort(weights)
    n_negligible = np.searchsorted(np.cumsum(rising), _NEGLIGIBLE_WEIGHT * weights.sum())
    weights[weights < rising[n_negligible]] = 0
    return weights / weights.sum()


def _shared_prior(table: Table, column: str, *, is_sharing: Array) -> Array:
    """Give each marked row 1 / k, where they have k distinct values in `column`, and others 1.

    So all the sparse l1_ratios together count as much as ridge, and all the cuts as much as the
    unclustered fit. That keeps those two from being outnumbered, which helps most on the worst set.
    """
    n_values = np.unique(table[column][is_sharing]).size
    return np.where(is_sharing, 1 / max(n_values, 1), 1)


def _with_null_model(table: Table, prior: Array) -> Array:
    """Add to the null model's prior the total prior of the NNLS candidates.

    In-sample weights undo the penalty's shrinkage, so none of those candidates is cautious. This
    gains 1% where y is noise.
    """
    is_nnls = table["recombine"] == "nnls"
    is_null = table["n_nonzero"] == 0
    if is_nnls.all() or not is_null.any():
        return prior
    return np.where(is_null, prior + prior[is_nnls].sum() / is_null.sum(), prior)


def nearest_to_average(table: Table, folds: Folds) -> int:
    """Give the sparsest row that predicts about as nearly like the average as any does.

    The least error of many is least partly through the noise in y. The distance to the average has
    none of that noise: it is the error that a candidate would add if the average were right. That
    gains 2% over the least error.
    """
    weights = average_weights(table, folds)
    rows = np.flatnonzero(weights)
    predictors = table["predictor"][rows]
    average = np.tensordot(weights[rows], predictors, 1)
    distances, tolerance = distances_from(
        average, predictors, folds=folds, least_error=table["mean_error"].min()
    )
    is_near = distances <= distances.min() + tolerance
    near_rows = rows[is_near]
    # Rounded, so that candidates that are the same model go by their order in the table.
    rounded = np.round(distances[is_near] / (table["mean_error"].max() or 1), _DIGITS)
    order = np.lexsort((rounded, table["n_nonzero"][near_rows]))
    return int(near_rows[order[0]])


class Distances(NamedTuple):
    """How far some predictors are from the average, in units of mean deviance."""

    values: Array  # (predictors,)
    tolerance: float  # a difference between two of them that does not matter


def distances_from(
    average: Array, predictors: Array, *, folds: Folds, least_error: float
) -> Distances:
    """Compare `predictors` (predictors, outputs, compared rows) with (outputs, compared rows).

    The compared rows are a sample of the held-out ones. The tolerance is one row's share of the
    noise, below which the data show no difference. But it is at most a small share of the signal,
    the average's distance from the null model, since all of a weak signal can be smaller than that.
    """
    null = folds.null_predictor[:, folds.compared_rows]
    outcome = folds.held_out.take(folds.compared_rows)
    predictors_then_null = np.concatenate([predictors + null, null[None]])
    distances = divergences(folds.whole.family, outcome, average + null, predictors_then_null)
    signal = distances[-1]
    one_rows_noise = folds.noise_level(least_error) / folds.size
    tolerance = max(min(one_rows_noise, _SIGNAL_FOR_SPARSITY * signal), 0)
    return Distances(distances[:-1], tolerance)


def ridge_if_separable(table: Table, folds: Folds) -> int | None:
    """Give plain ridge's best row, if the classes are so far apart that the folds hold no mistake.

    They then cannot tell a safe candidate from a lucky one, and ridge leans on no one feature.
    That halves the deviance on such data.
    """
    has_classes = bool(folds.whole.family.max_classes)
    is_separable = table["mean_error"].min() * folds.size < ONE_MISTAKE
    is_ridge = (table["l1_ratio"] == 0) & (table["recombine"] == "none")
    if has_classes and is_separable and is_ridge.any():
        return least_error_row(table, is_ridge)
    return None


def least_error_row(table: Table, is_among: Array) -> int:
    """Give the first row with the least mean error, among those in the mask."""
    return int(np.where(is_among, table["mean_error"], np.inf).argmin())
