"""Weights from the folds' out-of-fold predictors, and each fold's predictions under them."""

import numpy as np

from component_lasso.families.losses import loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Predictors, Weights, crossfit_weights
from component_lasso.runtime.arrays import Array
from component_lasso.search.folds import Folds
from component_lasso.search.stage_task import FoldStage, pool
from component_lasso.solvers.components import Components


def crossfit(
    folds: Folds, components: Components, live: Array, stages: list[FoldStage], tol: float
) -> tuple[Array, Array, Weights]:
    """Each fold is predicted with weights fitted on the other folds' rows."""
    settings, outcome, n_outputs = folds.whole.settings, folds.held_out, folds.whole.n_outputs
    present = np.unique(np.concatenate([stage.present for stage in stages]))
    n_alphas, n_rows = stages[0].nonzero.shape[1], len(outcome.y)
    values = np.zeros((present.size, n_alphas, n_outputs, n_rows))
    nonzero = np.zeros((present.size, n_alphas))
    for stage, part in zip(stages, folds.parts, strict=True):
        places = np.searchsorted(present, stage.present)
        values[places, :, :, part] = pool([np.asarray(stage.predicted)], n_outputs)
        nonzero[places] += stage.nonzero / len(stages)
    # Centred predictors leave least squares' intercept where it is, but not other families'.
    has_free = folds.whole.null.has_intercept and not settings.family.is_least_squares
    predictors = Predictors(
        components, live, present, values.reshape(present.size, n_alphas, n_outputs * n_rows),
        nonzero, np.ones((int(has_free), n_rows)),
    )  # fmt: skip

    distinct = np.unique(folds.rows).size / n_rows

    def fit(rows: Outcome) -> Weights:
        loss = loss_of(settings.family, rows, folds.null_predictor)
        size = rows.size * distinct
        return crossfit_weights(settings.family, loss, size, predictors, tol, settings.max_iter)

    departures = np.empty((live.size, n_alphas, n_outputs, n_rows))
    weights = fit(outcome)
    for part, unseen in folds.groups:
        own = fit(outcome.without(unseen))
        departures[..., part] = predictors.combined(own).reshape(departures.shape)[..., part]
        np.maximum(weights.excess, own.excess, out=weights.excess)
    return departures, predictors.count_used(weights), weights
