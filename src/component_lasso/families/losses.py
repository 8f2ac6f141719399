"""Losses, their derivatives and deviances, evaluated by the compiled core for any family.

A loss is a negative log likelihood, or half the squared error. The core evaluates it at the linear
predictor `offset + step`, so a *step* is a change from a fixed predictor such as the null model's.
Both are flat vectors of length outputs * rows, with one class after another. `outcome.shares` are
the rows' weights, scaled to sum to one.
"""

from typing import Literal, NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# What the core can evaluate:
#   row_loss   each row's loss, before it is weighted
#   residual   minus the gradient of the weighted loss in the linear predictor
#   diagonal   D, where its Hessian is D less a term that couples rows (Cox) or classes
Quantity = Literal["row_loss", "residual", "diagonal"]


class Loss(NamedTuple):
    """A family's name and its data. The core reads these fields by name."""

    family: str
    response: Array  # (outputs * rows,)
    weights: Array  # (rows,), summing to one
    offset: Array  # (outputs * rows,)
    # The rest are the fields of `base.RiskSetIndex`, and are empty except for Cox.
    order: Array  # (rows,): the rows, sorted by stratum and then by time
    bounds: Array  # (times + 1,): where each time's rows start in `order`
    terms: Array  # (times,): the number of terms in Efron's sum over tied events
    entries: Array  # (rows,): the first time at which each row is at risk
    carried: Array  # (times,): how many of the rows at risk were so the time before too


def loss_of(family: Family, outcome: Outcome, baseline: Array | float = 0.0) -> Loss:
    """Make the core's loss, with `baseline`, a number or (outputs, rows), added to the offset."""
    offset = np.zeros((family.n_outputs, len(outcome.y))) + outcome.offset.T + baseline
    response = np.array(family.response(outcome), dtype=float).ravel()
    if family.is_least_squares:
        # Subtracted once here, a large mean does not round every residual afresh.
        response = response - offset[0]
        offset = np.zeros_like(offset)
    return Loss(
        family=family.name,
        response=response,
        weights=outcome.shares,
        offset=offset.ravel(),
        **family.risk_sets(outcome)._asdict(),
    )


def evaluate_each(loss: Loss, steps: Array, quantity: Quantity) -> Array:
    """Evaluate the quantity at each of `steps`, which is (n_steps, outputs * rows).

    The result has that shape too, except that "row_loss" is (n_steps, rows).
    """
    length = loss.weights.size if quantity == "row_loss" else loss.offset.size
    result = np.empty((len(steps), length))
    _core.evaluate(loss, np.ascontiguousarray(steps, dtype=float), quantity, result)
    return result


def at_zero(loss: Loss, quantity: Quantity) -> Array:
    """Evaluate the quantity at the offset alone, where the step is zero, as (outputs, rows)."""
    flat = evaluate_each(loss, np.zeros((1, loss.offset.size)), quantity)
    return flat.reshape(-1, loss.weights.size)


def deviances(family: Family, outcome: Outcome, predictors: Array) -> Array:
    """Give each row's deviance under each of several linear predictors, as (n_models, rows).

    `predictors` is (n_models, outputs, rows), without the outcome's offset.
    """
    steps = predictors.reshape(len(predictors), -1)
    if family.has_events:
        return _survival_deviances(family, outcome, steps)
    row_losses = evaluate_each(loss_of(family, outcome), steps, "row_loss")
    return 2 * (row_losses - family.saturated_loss(outcome))


def _survival_deviances(family: Family, outcome: Outcome, steps: Array) -> Array:
    """Divide a partial likelihood's deviance among the rows, for `steps` (n_models, rows).

    Only the weighted sum is defined. The core charges it all to the events and none to censored
    rows, so a fold's mean would mostly reflect its number of events. Here a row gets its loss less
    its martingale residual, as a change from the null model (a step of zero), plus that model's
    mean. Every row's weight must be positive.
    """
    loss = loss_of(family, outcome)
    steps_then_null = np.vstack([steps, np.zeros(len(outcome.y))])
    row_losses = evaluate_each(loss, steps_then_null, "row_loss")
    by_row = 2 * (row_losses - family.saturated_loss(outcome))
    # The residuals sum to zero, so this leaves the total as it is.
    by_row -= 2 * evaluate_each(loss, steps_then_null, "residual") / outcome.shares
    null_by_row = by_row[-1]
    return by_row[:-1] - null_by_row + null_by_row @ outcome.shares


def divergences(family: Family, outcome: Outcome, reference: Array, predictors: Array) -> Array:
    """Give the mean deviance that each predictor would add if `reference` were the truth.

    `reference` is (outputs, rows), `predictors` is (n_models, outputs, rows), and the result is
    (n_models,). It is twice the Bregman divergence: the rise of the loss above its tangent at the
    reference, from which y cancels.
    """
    loss = loss_of(family, outcome, baseline=reference)
    steps_then_zero = np.concatenate([predictors - reference, np.zeros_like(predictors[:1])])
    steps_then_zero = steps_then_zero.reshape(len(steps_then_zero), -1)
    row_losses = evaluate_each(loss, steps_then_zero, "row_loss")
    rise = (row_losses[:-1] - row_losses[-1]) @ outcome.shares
    fall_of_tangent = steps_then_zero[:-1] @ at_zero(loss, "residual").ravel()
    return 2 * (rise + fall_of_tangent)
