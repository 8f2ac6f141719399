"""The components' weights: fitted in sample as published, or on out-of-fold predictions.

A component is a cluster of features with an elastic net of its own, at each penalty strength alpha.
To recombine is to add up their predictors, each with a weight of zero or more.

Many cuts and alphas are recombined at once. A cut is one partition of the features into components,
and each (cut, component) pair has a weight, found by its weight index; see `solvers/components.py`.
The free terms, which are the intercept and the covariates, are fitted beside the weights.

The compiled core reads the fields of `Goal`, `Weights` and `Predictors` by name.
"""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.families.base import Family
from component_lasso.families.losses import Loss, at_zero
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.components import Components
from component_lasso.solvers.null_model import NullModel

# Rounding keeps the weights from meeting a tighter tolerance.
_TIGHTEST_TOL = 1e-11
# Least-squares weights are cheap, and their predictors nearly collinear, so `tol` is tightened.
_LEAST_SQUARES_TIGHTENING = 1e-3
# The loss is nearly flat where the guard holds it, so small gradients still matter there too.
_GUARDED_TIGHTENING = 0.05
# The guard against separation weighs as much as this many rows.
_GUARD_ROWS = 2.0


class Goal(NamedTuple):
    """What the weights minimise, and how closely."""

    loss: Loss
    tol: float  # the violation of the KKT conditions that is allowed
    max_sweeps: int  # of coordinate descent
    guard: float = 0.0  # the strength of a penalty on moving the linear predictor from the null's
    # The variance of a row's residual over the number of rows. If it is above 0, a cut's weights
    # get a normal prior around their best common value.
    noise: float = 0.0


class Weights(NamedTuple):
    """The recombination of every cut at every alpha."""

    components: Array  # (alphas, weight indices)
    # (cuts, alphas, free terms * outputs): changes beyond those in the components' fits.
    free: Array
    kkt_violation: Array  # (cuts, alphas): the largest, as a multiple of its limit


class WeightLayout:
    """The map from each (cut, component) pair to that component's row in the fitted paths."""

    spans: Array  # (cuts, 2): the start and stop of each cut's weight indices; equal if not wanted
    rows: Array  # (alphas, weight indices): the row, or -1 if the component is inactive (all zero)

    def __init__(
        self, components: Components, *, wanted_cuts: Array, fitted: Array, nonzero: Array
    ) -> None:
        """Take a mask (cuts,), the numbers of the fitted components, and their sizes.

        `nonzero` counts their coefficients, as (fitted components, alphas).
        """
        starts = components.cut_bounds[:-1]
        stops = np.where(wanted_cuts, components.cut_bounds[1:], starts)
        self.spans = np.column_stack([starts, stops])
        self._cut_of_weight = components.cut_of_weight
        self._is_in_cut = self._cut_of_weight == np.arange(components.n_cuts)[:, None]

        row_of_component = np.full(components.sizes.size, -1)
        row_of_component[fitted] = np.arange(fitted.size)
        is_wanted = wanted_cuts[self._cut_of_weight]
        self._row_of_weight = np.where(
            is_wanted, row_of_component[components.component_of_weight], -1
        )
        self._nonzero = self._by_weight_index(nonzero)
        self.rows = np.ascontiguousarray(np.where(self._nonzero > 0, self._row_of_weight, -1))

    def _by_weight_index(self, values: Array) -> Array:
        """Turn (fitted components, alphas) into (alphas, weight indices), with 0 for the others."""
        # Row -1 picks the zeros at the end.
        padded = np.concatenate([values, np.zeros((1, values.shape[1]))])
        return padded[self._row_of_weight].T

    def largest_in_cut(self, values: Array) -> Array:
        """Reduce non-negative (fitted components, alphas) to their largest, as (cuts, alphas)."""
        by_cut = np.where(self._is_in_cut[:, None], self._by_weight_index(values), 0)
        return by_cut.max(axis=2, initial=0)

    def count_used(self, weights: Weights) -> Array:
        """Count the coefficients that are non-zero under these weights, as (cuts, alphas)."""
        counts = np.where(weights.components > 0, self._nonzero, 0)
        return self._is_in_cut @ counts.T

    def constant_weights(self, value: float, n_free: int) -> Weights:
        """Give every component this weight, and change none of the `n_free` free coefficients."""
        n_cuts = len(self.spans)
        n_alphas = len(self.rows)
        return Weights(
            components=np.full(self.rows.shape, value, float),
            free=np.zeros((n_cuts, n_alphas, n_free)),
            kkt_violation=np.zeros((n_cuts, n_alphas)),
        )

    def combined(self, weights: Weights, predictors: Array, free_terms: Array) -> Array:
        """Give each cut's weighted sum of predictors, as (cuts, alphas, outputs * rows).

        `predictors` is (fitted components, alphas, outputs * rows), and `free_terms` is (terms,
        rows).
        """
        n_cuts, n_alphas = weights.kkt_violation.shape
        alpha, weight_index = np.nonzero(self.rows >= 0)
        cut = self._cut_of_weight[weight_index]
        row = self.rows[alpha, weight_index]
        multipliers = np.zeros((n_alphas, n_cuts, len(predictors)))
        multipliers[alpha, cut, row] = weights.components[alpha, weight_index]
        result = (multipliers @ predictors.swapaxes(0, 1)).swapaxes(0, 1)
        if weights.free.any():
            free_coefs = weights.free.reshape(n_cuts, n_alphas, len(free_terms), -1)
            result += (free_coefs.mT @ free_terms).reshape(result.shape)
        return result

    def of_only_component(self, cut: int, predictors: Array) -> Array:
        """Pick the predictor of a cut that has one component, as (alphas, outputs * rows).

        `predictors` is as for `combined`.
        """
        start, stop = self.spans[cut]
        rows = self.rows[:, start:stop]
        active_alphas, _ = np.nonzero(rows >= 0)
        result = np.zeros(predictors.shape[1:])
        result[active_alphas] = predictors[rows[rows >= 0], active_alphas]
        return result


class Predictors:
    """The components' linear predictors on some rows, as the core takes them.

    `columns` is (alphas, columns, outputs * rows). At each alpha it has a column for each fitted
    component, one of scratch space, and one for each free term and output.
    """

    def __init__(self, layout: WeightLayout, predictors: Array, free_terms: Array) -> None:
        """Take the same arrays as `WeightLayout.combined` does."""
        n_components, n_alphas, length = predictors.shape
        n_outputs = length // free_terms.shape[1]
        self._layout = layout
        self._n_free = len(free_terms) * n_outputs
        self.rows = layout.rows
        self.spans = layout.spans
        self.columns = np.empty((n_alphas, n_components + 1 + self._n_free, length))
        self.columns[:, :n_components] = predictors.swapaxes(0, 1)
        self.columns[:, n_components] = 0
        # A free term's column for one output is zero in the other outputs.
        by_output = free_terms[:, None, None, :] * np.eye(n_outputs)[:, :, None]
        self.columns[:, n_components + 1 :] = by_output.reshape(self._n_free, length)

    def fit(self, goal: Goal) -> Weights:
        """Find the non-negative weights, and the free terms' coefficients."""
        weights = self._layout.constant_weights(0, self._n_free)
        _core.fit_weights(goal, self, weights)
        return weights


def in_sample_weights(
    null: NullModel, predictors: Predictors, *, tol: float, max_iter: int
) -> Weights:
    """Recombine as the paper does: non-negative weights and free terms by maximum likelihood.

    Outside least squares that maximum is at infinity when the predictors separate the rows. A
    guarded fit always exists, and it is used wherever the plain one fails or strays far from it.
    """
    if null.family.is_least_squares:
        limit = max(_LEAST_SQUARES_TIGHTENING * tol, _TIGHTEST_TOL)
        return predictors.fit(Goal(null.loss, limit, max_iter))
    limit = max(_GUARDED_TIGHTENING * tol * null.residual_size, _TIGHTEST_TOL)
    return predictors.fit(Goal(null.loss, limit, max_iter, guard=_GUARD_ROWS / null.size))


def crossfit_weights(
    family: Family,
    loss: Loss,
    predictors: Predictors,
    *,
    n_observations: float,
    tol: float,
    max_iter: int,
) -> Weights:
    """Fit weights to out-of-fold predictors, shrunk towards their common value."""
    # The residuals come multiplied by the rows' weights, so their squares are divided by them.
    residual = at_zero(loss, "residual")
    mean_square = np.sum(residual**2 / np.where(loss.weights > 0, loss.weights, np.inf))
    dispersion = 1.0
    if family.has_dispersion:
        dispersion = mean_square / at_zero(loss, "diagonal").sum()
    noise = max(float(dispersion) / n_observations, 1e-300)
    if family.is_least_squares:
        tol *= _LEAST_SQUARES_TIGHTENING
    residual_size = max(float(np.sqrt(mean_square)), 1e-100)
    limit = max(tol, _TIGHTEST_TOL) * residual_size
    return predictors.fit(Goal(loss, limit, max_iter, noise=noise))
