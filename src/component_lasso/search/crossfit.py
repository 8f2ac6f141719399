"""Weights from the folds' out-of-fold predictors, and each fold's predictions under them."""

from collections.abc import Iterator

import numpy as np

from component_lasso.families.losses import loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Predictors, Weights, crossfit_weights
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds
from component_lasso.search.stage_task import FoldStage, pool
from component_lasso.solvers.components import Components

# With more folds than this, neighbouring ones share their weights.
_MOST_GROUPS = 10


def crossfit(
    folds: Folds, components: Components, cuts: Array, stages: list[FoldStage], tol: float
) -> tuple[Array, Array, Weights]:
    """Each fold is predicted with weights fitted on the other folds' rows."""
    model, outcome, n_outputs = folds.whole.model, folds.held_out, folds.whole.n_outputs
    present = np.unique(np.concatenate([stage.present for stage in stages]))
    n_alphas, n_rows = stages[0].nonzero.shape[1], len(outcome.y)
    values = np.zeros((present.size, n_alphas, n_outputs, n_rows))
    nonzero = np.zeros((present.size, n_alphas))
    for stage, part in zip(stages, folds.parts, strict=True):
        places = np.searchsorted(present, stage.present)
        values[places, :, :, part] = pool([np.asarray(stage.predicted)], n_outputs)
        nonzero[places] += stage.nonzero / len(stages)
    # Centred predictors leave least squares' intercept where it is, but not other families'.
    has_free = model.has_intercept and not model.family.is_least_squares
    predictors = Predictors(
        components, cuts, present, values.reshape(present.size, n_alphas, n_outputs * n_rows),
        nonzero, np.ones((int(has_free), n_rows)),
    )  # fmt: skip

    distinct = np.unique(folds.rows).size / n_rows

    def fit(rows: Outcome) -> Weights:
        loss = loss_of(model.family, rows, folds.null_predictor)
        return crossfit_weights(model, loss, rows.size * distinct, predictors, tol)

    departures = np.empty((cuts.size, n_alphas, n_outputs, n_rows))
    weights = fit(outcome)
    for part, unseen in _groups(folds, distinct < 1):
        own = fit(outcome.without(unseen))
        departures[..., part] = predictors.combined(own).reshape(departures.shape)[..., part]
        np.maximum(weights.excess, own.excess, out=weights.excess)
    return departures, predictors.count_used(weights), weights


def _groups(folds: Folds, overlap: bool) -> Iterator[tuple[slice, Array]]:
    """The held-out entries that share weights, and the entries that those must not see."""
    count = len(folds.parts)
    for group in np.array_split(np.arange(count), count if overlap else min(count, _MOST_GROUPS)):
        part = slice(folds.parts[group[0]].start, folds.parts[group[-1]].stop)
        unseen = np.isin(folds.rows, folds.rows[part])
        if unseen.all():
            raise ValueError(
                "One fold holds out every row that the others do, which leaves cross-fitting no "
                "rows for its weights. Use other folds, or recombine='nnls'."
            )
        yield part, unseen
