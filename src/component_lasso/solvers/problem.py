"""One training set made ready for the solver, with the rows that it will predict."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from component_lasso.design.arrays import DenseDesign
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized, least_scales, nearly_constant
from component_lasso.families.base import Family
from component_lasso.families.losses import at_zero, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget
from component_lasso.solvers.kernel import Paths, Precision, empty_paths
from component_lasso.solvers.null_model import NullModel

# Ridge has no alpha at which all is zero; it starts where this l1_ratio would, as in glmnet.
_SMALLEST_L1_RATIO = 1e-3
_MOST_COMPRESSED_FEATURES = 2000
# A gradient below this share of the residuals' size is rounding error.
_ROUNDING = 1e-12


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
        design, rows = matrix.design, matrix.rows
        self.objective, self.budget, self.family = objective, budget, objective.family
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
        first, second = self.train.design.is_packed, self.test.design.is_packed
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
        smallest = penalty * self.l1_factor.min(initial=np.inf, where=self.penalised)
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
        other, divisor = copy(self), np.where(weights > 0, weights, 1)
        vars(other).pop("longest_column", None)
        other.penalised = self.penalised & (weights > 0)
        other.l1_factor, other.l2_factor = self.l1_factor / divisor, self.l2_factor / divisor**2
        other.entry_points = np.where(other.penalised, self.entry_points * divisor, 0)
        return other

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
