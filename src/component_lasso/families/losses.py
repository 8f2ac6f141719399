"""A family and an outcome, handed to the compiled losses."""

from typing import Literal, NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# A row's loss before its weight; minus the gradient; and the diagonal part of the Hessian.
Quantity = Literal["row_loss", "residual", "diagonal"]


class Loss(NamedTuple):
    """A family and its data, in the form that the core takes.

    A linear predictor is one flat vector, class after class. It is `offset` plus a step.
    """

    family: str
    response: Array
    weights: Array  # sum to one
    offset: Array
    # Cox. The distinct times of all strata are numbered in one run.
    order: Array  # the rows by stratum and rising time
    bounds: Array  # where each time starts in `order`
    terms: Array  # each time's number of terms in Efron's sum; at most one for Breslow
    entries: Array  # each row's first time at risk
    carried: Array  # for each time, the number of rows that were at risk at the one before too


def loss_of(family: Family, outcome: Outcome, baseline: Array | float = 0.0) -> Loss:
    """Make the core's loss, with `baseline` added to the outcome's offset."""
    offset = np.zeros((family.n_outputs, len(outcome.y))) + outcome.offset.T + baseline
    response = np.array(family.response(outcome), dtype=float).ravel()
    if family.is_least_squares:  # once here, or a large level would round every residual afresh
        response = response - offset[0]
        offset = np.zeros_like(offset)
    return Loss(family.name, response, outcome.shares, offset.ravel(), *family.times(outcome))


def evaluate_each(loss: Loss, steps: Array, quantity: Quantity) -> Array:
    """Give the quantity at each of several steps, as (steps, rows) or (steps, outputs * rows)."""
    length = loss.weights.size if quantity == "row_loss" else loss.offset.size
    result = np.empty((len(steps), length))
    _core.evaluate(loss, np.ascontiguousarray(steps, dtype=float), quantity, result)
    return result


def at_zero(loss: Loss, quantity: Quantity) -> Array:
    """Give the quantity where the step is zero, as (outputs, rows)."""
    flat = evaluate_each(loss, np.zeros((1, loss.offset.size)), quantity)
    return flat.reshape(-1, loss.weights.size)


def deviances(family: Family, outcome: Outcome, predictors: Array) -> Array:
    """Give each row's deviance under each of several linear predictors, as (count, rows).

    With events only the weighted sum is defined. A row's share is then its change from the null
    model, martingale residual included, plus the null model's mean. Otherwise the differences
    between folds would mostly count their events.
    """
    loss = loss_of(family, outcome)
    steps = predictors.reshape(len(predictors), -1)
    if family.has_events:
        steps = np.vstack([steps, np.zeros(len(outcome.y))])
    losses = evaluate_each(loss, steps, "row_loss")
    rows = 2 * (losses - family.saturated_loss(outcome))
    if not family.has_events:
        return rows
    rows -= 2 * evaluate_each(loss, steps, "residual") / outcome.shares
    return rows[:-1] - rows[-1] + rows[-1] @ outcome.shares


def divergences(family: Family, outcome: Outcome, reference: Array, predictors: Array) -> Array:
    """Give the mean deviance that each predictor would add if `reference` were the truth.

    It is the loss's rise above its tangent at the reference, from which y cancels.
    """
    loss = loss_of(family, outcome, reference)
    steps = np.concatenate([predictors - reference, np.zeros_like(predictors[:1])])
    steps = steps.reshape(len(steps), -1)
    rows = evaluate_each(loss, steps, "row_loss")
    tangent = steps[:-1] @ at_zero(loss, "residual").ravel()
    return 2 * ((rows[:-1] - rows[-1]) @ outcome.shares + tangent)
