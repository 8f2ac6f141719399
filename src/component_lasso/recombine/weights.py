"""The components' weights: fitted in sample as published, or on out-of-fold predictions."""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.families.base import Family
from component_lasso.families.losses import Loss, at_zero
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import NullModel

_TIGHTEST_TOL = 1e-11
# Least-squares weights are cheap, and their predictors nearly collinear, so `tol` is tightened.
_LEAST_SQUARES_SHARE = 1e-3
# The guard against separation weighs as much as this many rows.
_GUARD_ROWS = 2.0


class Goal(NamedTuple):
    """What the weights minimise, and how closely."""

    loss: Loss
    tol: float
    most_sweeps: int
    guard: float = 0.0  # the strength of a penalty on moving the linear predictor from the null's
    noise: float = 0.0  # if above 0, the variance of a row's residual over the number of rows


class Weights(NamedTuple):
    """The recombination of every cut at every alpha."""

    components: Array  # (alphas, seats)
    free: Array  # (cuts, alphas, free terms * outputs): changes beyond the components' own
    kkt_violation: Array  # (cuts, alphas): the largest, as a multiple of its limit


class WeightLayout:
    """Which fitted component sits in each seat of the live cuts, at each alpha."""

    def __init__(self, components: Components, live: Array, present: Array, nonzero: Array) -> None:
        """`nonzero` counts the `present` components' coefficients, as (components, alphas)."""
        self.cut_of_weight = components.cut_of_weight
        bounds = components.cut_bounds
        self.spans = np.column_stack([bounds[:-1], np.where(live, bounds[1:], bounds[:-1])])
        place = np.full(components.sizes.size, -1)
        place[present] = np.arange(present.size)
        self.places = np.where(live[self.cut_of_weight], place[components.component_of_weight], -1)
        self.nonzero = self.by_seat(nonzero)
        # As (alphas, seats): the component's place among those present, or -1 while it is idle.
        self.rows = np.ascontiguousarray(np.where(self.nonzero > 0, self.places, -1))
        self._is_in_cut = self.cut_of_weight == np.arange(live.size)[:, None]

    def by_seat(self, values: Array) -> Array:
        """Turn (components, alphas) into (alphas, seats), with 0 in an empty seat."""
        return np.concatenate([values, np.zeros((1, values.shape[1]))])[self.places].T

    def largest_in_cut(self, values: Array) -> Array:
        """Reduce non-negative (components, alphas) to (cuts, alphas)."""
        return np.where(self._is_in_cut[:, None], self.by_seat(values), 0).max(axis=2, initial=0)

    def count_used(self, weights: Weights) -> Array:
        """Count the non-zero coefficients, as (cuts, alphas)."""
        return self._is_in_cut @ (self.nonzero * (weights.components > 0)).T

    def equal_weights(self, n_free: int) -> Weights:
        """Give the weights that simply add the components."""
        shape = len(self.spans), len(self.rows), n_free
        return Weights(np.ones(self.rows.shape), np.zeros(shape), np.zeros(shape[:2]))

    def combined(self, weights: Weights, values: Array, free: Array) -> Array:
        """Give each cut's linear predictor, as (cuts, alphas, outputs * rows).

        `values` is (components, alphas, outputs * rows), and `free` is (terms, rows).
        """
        n_cuts, n_alphas = weights.kkt_violation.shape
        multipliers = np.zeros((n_alphas, n_cuts, len(values)))
        alpha, seat = at = np.nonzero(self.rows >= 0)
        multipliers[alpha, self.cut_of_weight[seat], self.rows[at]] = weights.components[at]
        result = (multipliers @ values.swapaxes(0, 1)).swapaxes(0, 1)
        if weights.free.any():
            shifts = weights.free.reshape(n_cuts, n_alphas, len(free), -1)
            result += (shifts.mT @ free).reshape(result.shape)
        return result


class Predictors:
    """The components' linear predictors on some rows, as the core takes them.

    For each alpha, `columns` has a row for each component, one of scratch space, and one for each
    free term and output.
    """

    def __init__(self, seating: WeightLayout, values: Array, free: Array) -> None:
        """`values` is (components, alphas, outputs * rows), and `free` is (terms, rows)."""
        count, n_alphas, length = values.shape
        n_outputs = length // free.shape[1]
        self.seating = seating
        self.rows = seating.rows
        self.spans = seating.spans
        self.n_free = len(free) * n_outputs
        self.columns = np.empty((n_alphas, count + 1 + self.n_free, length))
        self.columns[:, :count] = values.swapaxes(0, 1)
        self.columns[:, count] = 0
        terms = free[:, None, None, :] * np.eye(n_outputs)[:, :, None]
        self.columns[:, count + 1 :] = terms.reshape(self.n_free, length)

    def fit(self, goal: Goal) -> Weights:
        """Find the non-negative weights, and the free terms."""
        weights = self.seating.equal_weights(self.n_free)
        weights.components.fill(0)
        _core.fit_weights(goal, self, weights)
        return weights


def in_sample_weights(
    null: NullModel, predictors: Predictors, tol: float, max_iter: int
) -> Weights:
    """Recombine as the paper does: non-negative weights and free terms by maximum likelihood.

    Outside least squares that maximum is at infinity when the predictors separate the rows. A
    guarded fit always exists, and it is used wherever the plain one fails or strays far from it.
    """
    loss = null.loss
    if null.family.is_least_squares:
        limit = max(_LEAST_SQUARES_SHARE * tol, _TIGHTEST_TOL)
        return predictors.fit(Goal(loss, limit, max_iter))
    # The loss is nearly flat where the guard holds it, so small gradients still matter.
    limit = max(0.05 * tol * null.residual_size, _TIGHTEST_TOL)
    return predictors.fit(Goal(loss, limit, max_iter, guard=_GUARD_ROWS / null.size))


def crossfit_weights(
    family: Family, loss: Loss, size: float, predictors: Predictors, tol: float, max_iter: int
) -> Weights:
    """Fit weights to out-of-fold predictors on `size` rows, shrunk towards their common value."""
    residual = at_zero(loss, "residual")
    square = np.sum(residual**2 / np.where(loss.weights > 0, loss.weights, np.inf))
    dispersion = 1.0
    if family.has_dispersion:
        dispersion = square / at_zero(loss, "diagonal").sum()
    if family.is_least_squares:
        tol *= _LEAST_SQUARES_SHARE
    noise = max(float(dispersion) / size, 1e-300)
    limit = max(tol, _TIGHTEST_TOL) * max(float(np.sqrt(square)), 1e-100)
    return predictors.fit(Goal(loss, limit, max_iter, noise=noise))
