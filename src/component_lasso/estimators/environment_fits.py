"""The searches behind a joint model, and their recombination."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from component_lasso.estimators.base import Training
from component_lasso.estimators.group_levels import (
    CLEAR_LEAD,
    is_better_within,
    note_fit_within_groups,
    search_lead,
    without_levels,
)
from component_lasso.estimators.regression import ComponentLassoCV
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.gaussian import Gaussian
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import MatrixLike
from component_lasso.recombine import environments
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress, progress_bar
from component_lasso.search.conclusion import SearchResult
from component_lasso.search.folds import Folds


class _Search(ComponentLassoCV):
    """A search that also keeps its model as each fold would fit it."""

    _refits_folds = True

    def _search(
        self, training: Training, splits: list[tuple[Array, Array]], *rest: Any
    ) -> tuple[Folds, SearchResult]:
        folds, result = super()._search(training, splits, *rest)
        fits = zip(folds.problems, result.by_fold, strict=False)
        coefs = (problem.on_original_scale(own.departure)[0][0] for problem, own in fits)
        whole = folds.whole.on_original_scale(result.solution.departure)[0][0]
        # A fold without records of this environment is unseen by the whole fit too.
        is_used = [training.outcome.weights[test].any() for _, test in splits]
        by_fold = [next(coefs, whole) if used else whole for used in is_used]
        self.coefs = np.array([*by_fold, whole]) * folds.whole.penalised
        self.splits, self.matrix = splits, folds.whole.centred
        self.covariates = folds.whole.null.covariates
        self.lead = search_lead(folds, result)
        return folds, result


@dataclass(frozen=True)
class Joint:
    mean: _Search
    coef: Array
    intercept: Array
    weights: Array
    covariance: Array
    residual_sizes: Array  # of all the environments, each in its own standard deviations
    spread: float
    leads: Array  # of each environment's own search over its mean, in standard errors


def fit_jointly(
    model: Tuned, X: MatrixLike, Y: Array, weights: Array, groups: ArrayLike | None
) -> Joint:
    """Fit the records Y as they are or, if the groups' levels swamp them, without those."""
    joint = _fit_records(model, X, Y, weights, groups)
    is_unclear = joint.leads < CLEAR_LEAD
    if groups is None or not is_unclear.any():
        return joint
    covariates, centred = dense_columns(joint.mean._prepared(X), joint.mean.covariates), Y.copy()
    for k in np.flatnonzero(is_unclear):
        outcome = Outcome.of(Y[:, k], weights[:, k])
        within = without_levels(Gaussian(), outcome, covariates, np.asarray(groups))
        centred[:, k] = (within or outcome).y
    if np.array_equal(centred, Y, equal_nan=True):
        return joint
    again = _fit_records(clone(model).set_params(checkpoint=None), X, centred, weights, groups)
    if not any(map(is_better_within, joint.leads[is_unclear], again.leads[is_unclear])):
        return joint
    note_fit_within_groups()
    # A new group's levels are unknown, so they stay in the residuals.
    return replace(again, covariance=joint.covariance, residual_sizes=joint.residual_sizes)


def _fit_records(
    model: Tuned, X: MatrixLike, Y: Array, weights: Array, groups: ArrayLike | None
) -> Joint:
    levels, scales = np.nanmean(Y, axis=0), np.nanstd(Y, axis=0)
    table = (Y - levels) / scales
    related = environments.correlations(table)
    # With `positive`, no fit may be turned over.
    signs = environments.directions(np.abs(related) if model.positive else related)
    turns = np.c_[np.where((related < 0) & (not model.positive), -1, 1), signs]
    response, precision = environments.mean_response(
        table * signs, related * np.outer(signs, signs)
    )
    precision *= np.sum(weights / weights.sum(axis=0) * np.count_nonzero(weights, axis=0), axis=1)
    precision /= np.maximum(np.count_nonzero(weights, axis=1), 1)
    with progress_bar(model.verbose) as progress:
        searches = _searches(model, X, groups, [*Y.T, response], [*weights.T, precision], progress)
    mean = searches[-1]

    matrix, rows = mean.matrix, mean.matrix.rows
    coefs = np.array([search.coefs for search in searches]) / np.append(scales, 1)[:, None, None]
    free = np.c_[np.ones(rows.size), matrix.columns(mean.covariates).T]
    table, roots = table[rows], np.sqrt(weights[rows])
    held_out = _out_of_fold(mean, coefs)
    stacks = [
        _stack(held_out * turn, table[:, own], free, roots[:, own], own)
        for own, turn in enumerate(turns)
    ]
    borrowed, residuals, gains = map(np.array, zip(*stacks, strict=True))

    # The intercept and the covariates are each environment's own.
    coef = (borrowed * turns) @ coefs[:, -1]
    left = np.nan_to_num(table - matrix.combination(coef))
    terms = np.array([_regress(left[:, [k]], free, root)[:, 0] for k, root in enumerate(roots.T)])
    coef[:, mean.covariates] = terms[:, 1:] * matrix.inverse_scale[mean.covariates]
    coef *= scales[:, None]
    intercept = levels + scales * terms[:, 0] - coef @ (matrix.mean + matrix.design.origin)

    # Each own search's residuals are free of the luck of its choice; borrowing shrinks them.
    sizes = [np.asarray(search._residual_sizes) for search in searches[:-1]]
    spreads = np.maximum([np.sqrt(np.mean(each**2)) for each in sizes], 1e-12 * scales)
    return Joint(
        mean,
        coef,
        intercept,
        borrowed,
        environments.correlations(residuals.T) * np.outer(spreads * gains, spreads * gains),
        np.sort(np.concatenate([each / s for each, s in zip(sizes, spreads, strict=True)])),
        float(matrix.combination(coef).std(axis=0).max()),
        np.array([search.lead for search in searches[:-1]]),
    )


def _out_of_fold(mean: _Search, coefs: Array) -> Array:
    """Every search's predictor of every line, or NaN for a line that no fold holds out."""
    rows = mean.matrix.rows
    totals, times = np.zeros((rows.size, len(coefs))), np.zeros((rows.size, 1))
    for fold, (_, test) in enumerate(mean.splits):
        is_held_out = np.isin(rows, test)[:, None]
        totals += is_held_out * mean.matrix.combination(coefs[:, fold])
        times += is_held_out
    return totals / np.where(times > 0, times, np.nan)


def _stack(
    predictors: Array, response: Array, free: Array, root: Array, own: int
) -> tuple[Array, Array, float]:
    """One environment's weights, its residuals, and their size over that of its own fit's."""
    both = np.c_[predictors, response]
    has = ~np.isnan(both).any(axis=1)
    both -= free @ _regress(both[has], free[has], root[has])
    weighted = both[has] * root[has, None] / np.sqrt(np.mean(root[has] ** 2))
    weights = environments.borrowing_weights(weighted[:, :-1], weighted[:, -1], own)
    residuals, alone = both @ np.append(-weights, 1), both[:, -1] - both[:, own]
    return weights, residuals, (np.nanstd(residuals) + 1e-12) / (np.nanstd(alone) + 1e-12)


def _regress(columns: Array, terms: Array, root: Array) -> Array:
    return np.linalg.lstsq(terms * root[:, None], columns * root[:, None])[0]


def _searches(
    model: Tuned,
    X: MatrixLike,
    groups: ArrayLike | None,
    ys: list[Array],
    weights: list[Array],
    progress: Progress,
) -> list[_Search]:
    """The last response, the mean, goes first. It settles the folds, tree and preprocessing."""
    trees: dict[str, Any] = {}

    def search(number: int, **changes: object) -> _Search:
        progress("Fitting the mean, and then each environment", (number + 1) % len(ys) / len(ys))
        path = model.checkpoint and Path(f"{model.checkpoint}.{number + 1}")
        result = _Search(
            **model.get_params(deep=False) | changes | {"checkpoint": path, "verbose": False}
        )
        result._shared_trees = trees
        return result

    relative = weights[-1] / weights[-1][weights[-1] > 0].mean()
    mean = search(len(ys) - 1).fit(X, ys[-1], relative, groups=groups)
    prepared, others = mean._prepared(X), []
    for number, (y, own) in enumerate(zip(ys[:-1], weights, strict=False)):
        if not all(own[train].any() for train, _ in mean.splits):
            raise ValueError(
                f"All the lines of environment {number + 1} of {len(ys) - 1} are in one fold, as "
                "when they are one group. Leave the groups out, or that environment."
            )
        each = search(number, cv=mean.splits, preprocess=None, standardize=mean.standardize_)
        each._is_trial, each._outer_deviation = True, mean.feature_scales_
        others.append(each.fit(prepared, np.where(own > 0, y, np.nanmean(y)), own))
        del each.matrix
    return [*others, mean]
