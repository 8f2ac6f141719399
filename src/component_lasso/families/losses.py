"""A family and an outcome, handed to the compiled losses."""

import numpy as np

from component_lasso.families import kernels
from component_lasso.families.base import Family
from component_lasso.families.kernels import Loss
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


def loss_of(family: Family, outcome: Outcome, baseline: Array | float = 0.0) -> Loss:
    """With `baseline` added to the outcome's offset."""
    offset = np.zeros((family.n_outputs, len(outcome.y))) + outcome.offset + baseline
    response = np.array(family.response(outcome), dtype=float).ravel()
    if family.is_least_squares:  # once here, or a large level would round every residual afresh
        response, offset = response - offset[0], np.zeros_like(offset)
    kind = getattr(kernels, family.name.upper())
    return Loss(kind, response, outcome.shares, offset.ravel(), 0.0, *family.times(outcome))


def at_zero(loss: Loss, row: int) -> Array:
    """A row of the kernels' work array where the step is zero, as (outputs, rows)."""
    flat = kernels.evaluate_each(loss, np.zeros((1, loss.offset.size)), row)
    return flat.reshape(-1, loss.weights.size)


def deviances(family: Family, outcome: Outcome, predictors: Array) -> Array:
    """Each row's deviance under each of several linear predictors, as (count, rows).

    With events only the weighted sum is defined. A row's share is then its change from the null
    model, martingale residual included, plus the null model's mean. Otherwise the differences
    between folds would mostly count their events.
    """
    loss = loss_of(family, outcome)
    steps = np.ascontiguousarray(predictors.reshape(len(predictors), -1), dtype=float)
    if family.has_events:
        steps = np.vstack([steps, np.zeros(len(outcome.y))])
    losses = kernels.evaluate_each(loss, steps, kernels.ROW_LOSS)
    rows = 2 * (losses[:, : len(outcome.y)] - family.saturated_loss(outcome))
    if not family.has_events:
        return rows
    rows -= 2 * kernels.evaluate_each(loss, steps, kernels.RESIDUAL) / outcome.shares
    return rows[:-1] - rows[-1] + rows[-1] @ outcome.shares


def divergences(family: Family, outcome: Outcome, reference: Array, predictors: Array) -> Array:
    """The mean deviance that each predictor would add if `reference` were the truth.

    It is the loss's rise above its tangent at the reference, from which y cancels.
    """
    loss = loss_of(family, outcome, reference)
    steps = np.concatenate([predictors - reference, np.zeros_like(predictors[:1])])
    steps = steps.reshape(len(steps), -1)
    rows = kernels.evaluate_each(loss, steps, kernels.ROW_LOSS)[:, : len(outcome.y)]
    tangent = steps[:-1] @ at_zero(loss, kernels.RESIDUAL).ravel()
    return 2 * ((rows[:-1] - rows[-1]) @ outcome.shares + tangent)
