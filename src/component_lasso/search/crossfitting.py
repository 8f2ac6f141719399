"""Cross-fitting: weighting the components by their out-of-fold predictors.

In-sample weights undo the penalty's shrinkage, and favour components that overfit. These do not.
To score them fairly, each fold is predicted with weights that were fitted to the other folds' rows.

A component is a cluster of features with a fit of its own, and a cut is one partition of the
features into components. An entry is one held-out row of one fold; see `folds.py`.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.families.losses import loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Predictors, WeightLayout, Weights, crossfit_weights
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds
from component_lasso.search.method import TaskResult
from component_lasso.solvers.components import Components

# With more folds than this, neighbouring ones share their weights, to save time.
_MAX_FOLD_GROUPS = 10


class PooledFolds(NamedTuple):
    """All the folds' results for some alphas, for each component that is non-zero in any."""

    layout: WeightLayout  # its counts of coefficients are means over the folds
    predictors: Array  # (components, alphas, outputs * entries)
    kkt_violation: Array  # (cuts, alphas): the largest in any fold


def pool_folds(
    folds: Folds, components: Components, *, wanted_cuts: Array, results: list[TaskResult]
) -> PooledFolds:
    """Join the results of one task for each fold, all with the mask `wanted_cuts` (cuts,)."""
    is_active = components.mask_of(np.concatenate([result.components for result in results]))
    active = np.flatnonzero(is_active)
    n_alphas = results[0].nonzero.shape[1]
    predictors = np.zeros((active.size, n_alphas, *folds.null_predictor.shape))
    nonzero = np.zeros((active.size, n_alphas))
    violation = np.zeros((active.size, n_alphas))
    for result, entries in zip(results, folds.parts, strict=True):
        rows = active.searchsorted(result.components)
        predictors[rows, :, :, entries] = by_output(folds, result.predicted)
        nonzero[rows] += result.nonzero
        violation[rows] = np.maximum(violation[rows], result.kkt_violation)
    layout = WeightLayout(
        components, wanted_cuts=wanted_cuts, fitted=active, nonzero=nonzero / len(results)
    )
    return PooledFolds(
        layout=layout,
        predictors=predictors.reshape(active.size, n_alphas, folds.null_predictor.size),
        kkt_violation=layout.largest_in_cut(violation),
    )


def by_output(folds: Folds, predictors: Array) -> Array:
    """Reshape (any, alphas, outputs * rows) to (any, alphas, outputs, rows)."""
    count, n_alphas, length = predictors.shape
    n_outputs = folds.whole.n_outputs
    return predictors.reshape(count, n_alphas, n_outputs, length // n_outputs)


def crossfit_terms(folds: Folds) -> Array:
    """Give the terms that are fitted beside the weights, as (0 or 1, entries): any intercept.

    Centred predictors leave least squares' intercept where it is, but not other families'.
    """
    null = folds.whole.null
    refits_intercept = null.has_intercept and not null.family.is_least_squares
    return np.ones((1 if refits_intercept else 0, folds.rows.size))


def crossfit(
    folds: Folds, layout: WeightLayout, predictors: Array, *, tol: float
) -> tuple[Weights, Array]:
    """Weight the components by their `predictors`, (components, alphas, outputs * entries).

    Give the weights from all the entries, and the cuts' predictors, as (cuts, alphas, outputs,
    entries), in which each fold has the weights that the other folds' rows give.
    """
    family = folds.whole.family
    terms = crossfit_terms(folds)
    for_core = Predictors(layout, predictors, terms)
    # A row that several folds hold out is still one observation.
    distinct_share = np.count_nonzero(np.bincount(folds.rows)) / folds.rows.size

    def fit_weights(outcome: Outcome) -> Weights:
        return crossfit_weights(
            family,
            loss_of(family, outcome, folds.null_predictor),
            for_core,
            n_observations=outcome.size * distinct_share,
            tol=tol,
            max_iter=folds.whole.objective.max_iter,
        )

    weights = fit_weights(folds.held_out)
    n_components, n_alphas, _ = predictors.shape
    combined = []
    for entries in _fold_groups(folds):
        group_weights = fit_weights(_without_rows_of(folds, entries))
        of_group = by_output(folds, predictors)[..., entries]
        of_group = of_group.reshape(n_components, n_alphas, np.prod(of_group.shape[2:]))
        predicted = layout.combined(group_weights, of_group, terms[:, entries])
        combined.append(by_output(folds, predicted))
        np.maximum(weights.kkt_violation, group_weights.kkt_violation, out=weights.kkt_violation)
    return weights, np.concatenate(combined, axis=-1)


def _fold_groups(folds: Folds) -> list[slice]:
    """Give the entries of each run of folds that is predicted with one set of weights."""
    n_folds = len(folds.parts)
    # Together, folds that overlap could hold out every row.
    folds_overlap = np.bincount(folds.rows).max() > 1
    n_groups = n_folds if folds_overlap else min(n_folds, _MAX_FOLD_GROUPS)
    return [
        slice(folds.parts[group[0]].start, folds.parts[group[-1]].stop)
        for group in np.array_split(np.arange(n_folds), n_groups)
    ]


def _without_rows_of(folds: Folds, entries: slice) -> Outcome:
    """Give the held-out outcome with no weight on these entries' rows, in whichever fold."""
    is_excluded = np.isin(folds.rows, folds.rows[entries])
    if is_excluded.all():
        raise ValueError(
            "One fold holds out every row that the others do, which leaves cross-fitting no "
            "rows for its weights. Use other folds, or recombine='nnls'."
        )
    return folds.held_out.without(is_excluded)
