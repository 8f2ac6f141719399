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
    outcome, n_outputs = folds.held_out, folds.whole.n_outputs
    present = np.unique(np.concatenate([stage.present for stage in stages]))
    n_alphas, n_rows = stages[0].nonzero.shape[1], len(outcome.y)
    values = np.zeros((present.size, n_alphas, n_outputs, n_rows))
    nonzero = np.zeros((present.size, n_alphas))
    for stage, part in zip(stages, folds.parts, strict=True):
        places = np.searchsorted(present, stage.present)
        values[places, :, :, part] = pool([np.asarray(stage.predicted)], n_outputs)
        nonzero[places] += stage.nonzero / len(stages)
    predictors = Predictors(
        components, live, present, values.reshape(present.size, n_alphas, n_outputs * n_rows),
        nonzero, _free_terms(folds),
    )  # fmt: skip

    departures = np.empty((live.size, n_alphas, n_outputs, n_rows))
    weights = _fit(folds, outcome, predictors, tol)
    for part, unseen in folds.groups:
        own = _fit(folds, outcome.without(unseen), predictors, tol)
        departures[..., part] = predictors.combined(own).reshape(departures.shape)[..., part]
        np.maximum(weights.excess, own.excess, out=weights.excess)
    return departures, predictors.count_used(weights), weights


def calibration(folds: Folds, departure: Array) -> tuple[float, Array]:
    """The slope of one out-of-fold predictor, and the change of intercept, if there is one."""
    predictors = Predictors(
        Components([np.zeros(1, int)]), np.ones(1, bool), np.zeros(1, int),
        departure.reshape(1, 1, -1), np.ones((1, 1)), _free_terms(folds),
    )  # fmt: skip
    weights = _fit(folds, folds.held_out, predictors, folds.whole.settings.tol)
    return weights.components.item(), weights.free.reshape(-1, len(departure))


def _free_terms(folds: Folds) -> Array:
    """Centred predictors leave least squares' intercept where it is, but not other families'."""
    null = folds.whole.null
    return np.ones((int(null.has_intercept and not null.family.is_least_squares), folds.rows.size))


def _fit(folds: Folds, rows: Outcome, predictors: Predictors, tol: float) -> Weights:
    settings, distinct = folds.whole.settings, np.unique(folds.rows).size / folds.rows.size
    loss, size = loss_of(settings.family, rows, folds.null_predictor), rows.size * distinct
    return crossfit_weights(settings.family, loss, size, predictors, tol, settings.max_iter)
