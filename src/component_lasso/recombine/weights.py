"""The components' weights: fitted in sample as published, or on out-of-fold predictions."""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.families.base import Family
from component_lasso.families.losses import Loss, at_zero
from component_lasso.runtime.arrays import Array, positions_in
from component_lasso.solvers.components import Components
from component_lasso.solvers.null_model import NullModel
from component_lasso.solvers.stage import Stage

_TIGHTEST_TOL = 1e-11
# Least-squares weights are cheap, and their predictors nearly collinear, so `tol` is tightened.
_LEAST_SQUARES_SHARE = 1e-3
# The guard against separation weighs as much as this many rows.
_GUARD_ROWS = 2.0


class Goal(NamedTuple):
    loss: Loss
    tol: float
    most_sweeps: int
    guard: float = 0.0  # the strength of a pull of the linear predictor towards the null model
    noise: float = 0.0  # if above 0, the variance of a row's residual over the number of rows


class Weights(NamedTuple):
    components: Array  # (alphas, seats)
    free: Array  # (cuts, alphas, free terms * outputs): changes beyond the components' own
    excess: Array  # (cuts, alphas): the largest KKT violation, as a multiple of its limit


class Predictors:
    """The linear predictors of some components on some rows, arranged by cut.

    For each alpha, `columns` has a row for each component, one of scratch space, and one for each
    free term. `rows` (alphas, seats) gives each seat's row, or -1 for an idle component.
    """

    def __init__(
        self, components: Components, live: Array, present: Array, values: Array, nonzero: Array,
        free: Array,
    ) -> None:  # fmt: skip
        """`values` is (present components, alphas, outputs * rows); `free` is (terms, rows)."""
        count, n_alphas, length = values.shape
        n_outputs = length // max(free.shape[1], 1)
        self.n_free = len(free) * n_outputs
        self.columns = np.empty((n_alphas, count + 1 + self.n_free, length))
        self.columns[:, :count] = values.swapaxes(0, 1)
        self.columns[:, count:] = 0
        terms = self.columns[:, count + 1 :].reshape(
            n_alphas, len(free), n_outputs, n_outputs, free.shape[1]
        )
        for output in range(n_outputs):
            terms[:, :, output, output] = free
        self.spans = np.column_stack([components.cut_bounds[:-1], components.cut_bounds[1:]])
        self.spans[~live, 1] = self.spans[~live, 0]
        self.cut_of_seat = np.repeat(np.arange(live.size), np.diff(components.cut_bounds))
        row = np.where(live[self.cut_of_seat], positions_in(present, components.of_seat), -1)
        self.nonzero = np.vstack([nonzero, np.zeros(n_alphas)])[row].T
        self.rows = np.ascontiguousarray(np.where(self.nonzero > 0, row, -1))

    def equal_weights(self) -> Weights:
        """No recombination."""
        shape = len(self.spans), len(self.columns), self.n_free
        return Weights(np.ones(self.rows.shape), np.zeros(shape), np.zeros(shape[:2]))

    def multipliers(self, weights: Weights) -> Array:
        """The weight of each row of `columns`, as (alphas, cuts, rows)."""
        result = np.zeros((len(self.columns), len(self.spans), self.columns.shape[1]))
        alpha, seat = np.nonzero(self.rows >= 0)
        result[alpha, self.cut_of_seat[seat], self.rows[alpha, seat]] = weights.components[
            alpha, seat
        ]
        result[:, :, result.shape[2] - self.n_free :] = weights.free.swapaxes(0, 1)
        return result

    def combined(self, weights: Weights) -> Array:
        """Each cut's linear predictor, as (cuts, alphas, outputs * rows)."""
        return (self.multipliers(weights) @ self.columns).swapaxes(0, 1)

    def count_used(self, weights: Weights) -> Array:
        """The number of non-zero coefficients, as (cuts, alphas)."""
        used = self.nonzero * (weights.components > 0)
        return np.array([used[:, start:stop].sum(axis=1) for start, stop in self.spans])

    def fit(self, goal: Goal) -> Weights:
        weights = self.equal_weights()._replace(components=np.zeros(self.rows.shape))
        _core.fit_weights(goal, self, weights)
        return weights


def training_predictors(
    null: NullModel, components: Components, live: Array, stage: Stage
) -> Predictors:
    paths = stage.paths
    return Predictors(components, live, stage.components, paths.fitted, paths.nonzero, null.terms)


def in_sample_weights(
    null: NullModel, predictors: Predictors, tol: float, max_iter: int
) -> Weights:
    """The paper's recombination: non-negative weights and free terms by maximum likelihood.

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
    """Weights from out-of-fold predictors on `size` rows, shrunk towards their common value."""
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
