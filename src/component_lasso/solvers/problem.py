"""One training set made ready for the solver, with its null model and the rows to predict."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from component_lasso.design.arrays import DenseDesign, design_of
from component_lasso.design.base import Design
from component_lasso.design.standardized import (
    CONSTANT_SPREAD,
    Standardized,
    least_scales,
    nearly_constant,
)
from component_lasso.families.base import Family
from component_lasso.families.losses import Loss, at_zero, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget
from component_lasso.solvers.kernel import Paths, Precision, empty_paths, solve_ridge_block

# Ridge has no alpha at which all is zero; it starts where this l1_ratio would, as in glmnet.
_SMALLEST_L1_RATIO = 1e-3
_MOST_COMPRESSED_FEATURES = 2000
# A gradient below this share of the residuals' size is rounding error.
_ROUNDING = 1e-12
# Least squares needs no iteration; other families get the null model this closely.
_NULL_TOL = 1e-10
_SMALLEST_RESIDUAL = 1e-3
# No finite fit moves a row's log odds, rate or hazard this far.
_SEPARATED = 18


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What is minimised, apart from the penalty's strength and the components, and how closely."""

    family: Family
    penalty_factor: Array
    standardize: bool
    fit_intercept: bool
    positive: bool
    expected_deviation: Array  # of the values that each feature's coefficient will meet
    tol: float
    max_iter: int


class NullModel:
    """The model without features, from which `loss` and every solved coefficient are measured.

    An idle component is therefore all zeros. Coefficients are in multiples of `unit`, which is y's
    standard deviation for least squares and 1 otherwise. `terms` is (free terms, rows).
    """

    def __init__(
        self, family: Family, outcome: Outcome, has_intercept: bool, covariates: Array,
        train: Standardized, test: Standardized,
    ) -> None:  # fmt: skip
        self.family = family
        self.size = outcome.size
        self.has_intercept = has_intercept
        # The covariates may be collinear, so the terms hold an orthonormal basis of them.
        self.covariates = covariates
        columns = train.columns(covariates)
        _, values, vectors = np.linalg.svd((columns * np.sqrt(train.weights)).T, False)
        kept = values > 1e-7 * values.max(initial=0)
        self.whitening = vectors[kept].T / values[kept]
        self.terms, self.test_terms = (
            np.vstack([np.ones((int(has_intercept), block.shape[1])), self.whitening.T @ block])
            for block in (columns, test.columns(covariates))
        )
        self.coef = np.zeros((len(self.terms), family.n_outputs))
        if has_intercept:
            self.coef[0] = family.start(outcome)
        self.unit = 1.0
        self.is_separated = False
        self.loss = (self._project if family.is_least_squares else self._iterate)(outcome)
        self.test_predictor, self.residual_size = self.coef.T @ self.test_terms, _size(self.loss)
        if self.is_separated and self.residual_size <= _SMALLEST_RESIDUAL:
            raise ValueError(
                "The unpenalised covariates predict the response perfectly, on all rows or within "
                "a fold, so their coefficients are infinite. Use fewer, or give them a penalty."
            )

    def _project(self, outcome: Outcome) -> Loss:
        response = outcome.y - self.coef[:, 0] @ self.terms
        spread = float(linalg.norm(response * np.sqrt(outcome.shares)))
        if spread > CONSTANT_SPREAD * np.abs(outcome.y).max():
            self.unit = spread
        else:
            response = np.zeros_like(response)
        change = self.terms @ (outcome.shares * response)
        self.coef[:, 0] += change
        residual = (response - change @ self.terms) / self.unit
        return loss_of(self.family, replace(outcome, y=residual))

    def _iterate(self, outcome: Outcome) -> Loss:
        loss = loss_of(self.family, outcome, self.coef.T @ self.terms)
        unpenalised = np.zeros(len(self.coef))
        precision = Precision(_NULL_TOL, _size(loss), 10_000)
        (change,), _ = solve_ridge_block(
            loss, self.terms, self.test_terms, unpenalised, np.ones(1), precision
        )
        self.coef += change
        if self.covariates.size:  # nothing keeps their coefficients finite
            self.is_separated = bool(np.abs(change.T @ self.terms).max() > _SEPARATED)
        return loss_of(self.family, outcome, self.coef.T @ self.terms)


def _size(loss: Loss) -> float:
    """Give the root mean square of the residuals at the null model."""
    residual = at_zero(loss, "residual")
    size = np.sqrt(np.sum(residual**2 / loss.weights) / len(residual))
    return max(float(size), _SMALLEST_RESIDUAL)


class Problem:
    """The standardised features, their penalties, and the null model.

    Coefficients are (terms, outputs), the terms being the features and then the free terms: the
    intercept and the covariates. They are measured from the null model's, in its `unit`.
    """

    def __init__(
        self,
        objective: Objective,
        budget: Budget,
        matrix: Standardized,
        outcome: Outcome,
        held_out: tuple[Design, Array] | None = None,
    ) -> None:
        design = matrix.design
        rows = matrix.rows
        self.objective = objective
        self.budget = budget
        self.family = objective.family
        self.outcome = outcome
        self.n_features, self.n_outputs = design.n_features, self.family.n_outputs
        least = least_scales(matrix.deviation, objective.expected_deviation)
        self.centred = matrix.holding(nearly_constant(matrix, least))
        is_shifted = objective.fit_intercept or not self.family.has_intercept
        self._scaled = self.train = self.centred if is_shifted else self.centred.uncentred()
        self.test = self.train.applied_to(*(held_out or (design, rows[:0])))
        self.penalised = self.train.varies & (objective.penalty_factor > 0)
        scale = np.where(objective.standardize | ~self.penalised, 1.0, self.train.inverse_scale)
        if objective.standardize:  # a higher penalty is the same as a larger scale
            scale *= np.maximum(np.where(self.penalised, least, 0) * self.train.inverse_scale, 1)
        self.l1_factor = objective.penalty_factor * scale
        self.l2_factor = self.l1_factor * scale
        covariates = np.flatnonzero(self.train.varies & (objective.penalty_factor == 0))
        has_intercept = objective.fit_intercept and self.family.has_intercept
        self.null = NullModel(
            self.family, outcome, has_intercept, covariates, self.train, self.test
        )
        self.n_terms = self.n_features + len(self.null.terms)
        gradient = self.train.products(
            np.arange(self.n_features), at_zero(self.null.loss, "residual")
        )
        self.null_gradient = gradient if objective.positive else np.abs(gradient)
        self.entry_points = self._find_entry_points()
        if self.family.is_least_squares and (
            2 * (self.n_features + 2) < rows.size and self.n_features <= _MOST_COMPRESSED_FEATURES
        ):
            self._compress_rows()

    @cached_property
    def is_packed(self) -> Array:
        """Which features are packed calls, on the training and the held-out rows alike."""
        first = self.train.design.is_packed
        second = self.test.design.is_packed
        return (
            np.zeros(self.n_features, bool) if first is None or second is None else first & second
        )

    @cached_property
    def longest_column(self) -> float:
        """The largest root mean square of a penalised column, over its l1 factor."""
        lengths = np.hypot(1, (self.centred.mean - self.train.mean) * self.train.inverse_scale)
        return float(np.max(lengths[self.penalised] / self.l1_factor[self.penalised], initial=0))

    def is_ridge(self, l1_ratio: float) -> bool:
        """Say whether the penalty is smooth, so that a decomposition can replace screening."""
        return l1_ratio == 0 and not self.objective.positive

    def largest_alpha(self, l1_ratio: float) -> float:
        """Give the alpha at which the first feature enters."""
        return float(self.entry_points.max()) / max(l1_ratio, _SMALLEST_L1_RATIO)

    def gradient_scales(self, features: Array) -> Array:
        """Give the features' means, inverse scales and l1 factors, as (3, features).

        The factor of an unpenalised feature is infinite, so that a scan never marks it.
        """
        factors = np.where(self.penalised[features], self.l1_factor[features], np.inf)
        return np.array([self.train.mean[features], self.train.inverse_scale[features], factors])

    def working_type(self, tol: float, penalty: float) -> type:
        """Choose float32 where its rounding is far below the violation allowed at this penalty.

        The core tightens `tol` for a small penalty, and up to a hundredfold for small coefficients.
        """
        smallest = penalty * self.l1_factor.min(initial=1e100, where=self.penalised)
        allowed = tol * min(1.0, 100 * smallest / self.null.residual_size)
        # Spectra need the margin for their Gram matrix. Calls are far better conditioned, and
        # on large data, where they stay packed, they take twice as long to decode as float64.
        are_calls = self.train.design.is_large and self.is_packed[self.penalised].all()
        least = 1e-6 if are_calls else 1e-5
        return np.float32 if allowed >= least and tol >= 1e-4 else np.float64

    def empty_paths(self, count: int, n_alphas: int, dtype: type) -> Paths:
        null = self.null
        return empty_paths(count, n_alphas, null.loss.offset.size, null.test_predictor.size, dtype)

    def precision(self, tol: float) -> Precision:
        return Precision(float(tol), self.null.residual_size, int(self.objective.max_iter))

    def reweighted(self, weights: Array) -> "Problem":
        """Give the problem in c b, when each feature's column is multiplied by its weight c.

        That is the same elastic net, with the l1 penalty divided by c and the l2 penalty by c^2.
        """
        other = copy(self)
        divisor = np.where(weights > 0, weights, 1)
        vars(other).pop("longest_column", None)
        other.penalised = self.penalised & (weights > 0)
        other.l1_factor = self.l1_factor / divisor
        other.l2_factor = self.l2_factor / divisor**2
        other.entry_points = np.where(other.penalised, self.entry_points * divisor, 0)
        return other

    def training_predictor(self, solved: Array) -> Array:
        """Give what solved coefficients add to the null model, in its unit, as (rows, outputs)."""
        return self._predictor(self.train, self.null.terms, solved)

    def held_out_predictor(self, solved: Array) -> Array:
        """Give what they add on the held-out rows, in the units of y, as (outputs, rows)."""
        return self._predictor(self.test, self.null.test_terms, solved).T * self.null.unit

    def _predictor(self, rows: Standardized, terms: Array, solved: Array) -> Array:
        features, free = np.split(solved, [self.n_features])
        return rows.combination(features.T * rows.inverse_scale) + terms.T @ free

    def on_original_scale(self, solved: Array) -> tuple[Array, Array]:
        """Turn solved coefficients into those of X, as (outputs, features), and intercepts."""
        coef = solved[: self.n_features] * self.null.unit
        free = solved[self.n_features :] * self.null.unit + self.null.coef
        coef[self.null.covariates] = self.null.whitening @ free[self.null.has_intercept :]
        coef *= self._scaled.inverse_scale[:, None]
        intercept = np.zeros(self.n_outputs)
        if self.null.has_intercept:
            intercept = free[0] - (self._scaled.mean + self._scaled.design.origin) @ coef
        if self.n_outputs > 1:  # a term common to all classes changes no probability
            intercept -= intercept.mean()
            coef[self.null.covariates] -= coef[self.null.covariates].mean(axis=1, keepdims=True)
        return coef.T.copy(), intercept

    def _find_entry_points(self) -> Array:
        """Give each feature's alpha * l1_ratio below which it leaves the null model."""
        is_real = self.null_gradient > _ROUNDING * self.null.residual_size
        largest = np.where(is_real, self.null_gradient, 0).max(axis=1)
        factor = np.where(self.penalised, self.l1_factor, np.inf)
        return self.null.unit * largest / factor

    def _compress_rows(self) -> None:
        """Swap many rows for a few with the same inner products, all that least squares sees."""
        features = np.arange(self.n_features)
        others = np.vstack([self.null.terms, self.null.loss.response])
        weighted = others * self.null.loss.weights
        cross = self.train.products(features, weighted)
        gram = np.block(
            [[self.train.inner_products(features, features), cross], [cross.T, weighted @ others.T]]
        )
        values, vectors = np.linalg.eigh(gram)
        count = len(gram)
        root = vectors * np.sqrt(np.maximum(values, 0) * count)
        design = DenseDesign(root[: self.n_features].T)
        outcome = Outcome.of(root[-1])
        self.train = Standardized(
            design, np.arange(count), outcome.shares, -design.origin, self.train.varies * 1.0
        )
        self.null.terms = np.ascontiguousarray(root[self.n_features : -1])
        self.null.loss = loss_of(self.family, outcome)


def null_predictor(
    family: Family, outcome: Outcome, covariates: Array, train: Array, test: Array
) -> Array:
    """Fit the intercept and these (rows, columns) covariates to `train`, and predict `test`."""
    weights = np.zeros(len(covariates))
    weights[train] = outcome.weights[train]
    design = design_of(np.c_[covariates, np.zeros(len(covariates))], weights)
    matrix = Standardized.of(design, train, weights[train])
    terms = np.flatnonzero(matrix.varies)
    held_out = matrix.applied_to(design, test)
    null = NullModel(family, outcome.take(train), family.has_intercept, terms, matrix, held_out)
    return null.test_predictor.T
