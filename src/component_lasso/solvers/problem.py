"""One training set made ready for the solver, with the rows that it will predict."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from component_lasso.design.arrays import DenseDesign
from component_lasso.design.base import Design
from component_lasso.design.spread import nearly_constant
from component_lasso.design.standardized import CONSTANT_SPREAD, Standardized
from component_lasso.families import kernels
from component_lasso.families.base import Family
from component_lasso.families.losses import loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.block import solve_ridge_block
from component_lasso.solvers.path_kernel import Precision

# Ridge has no alpha at which all is zero; it starts where this l1_ratio would, as in glmnet.
SMALLEST_L1_RATIO = 1e-3
_MOST_COMPRESSED_FEATURES = 2000
# Least squares needs no iteration for the null model; other families get it this closely.
_NULL_TOL = 1e-10
# A gradient below this share of the residuals' size is rounding error.
_ROUNDING = 1e-12
_SMALLEST_RESIDUAL = 1e-3
# No finite fit moves a row's log odds, rate or hazard this far.
_SEPARATED = 18


@dataclass(frozen=True)
class Model:
    """What is fitted, apart from the penalty's strength and the components."""

    family: Family
    penalty_factor: Array
    standardize: bool
    fit_intercept: bool
    positive: bool
    tol: float
    max_iter: int
    block_bytes: int  # the room for a thread's working columns, and for their Hessian
    expected_deviation: Array  # of the values that each feature's coefficient will meet

    @property
    def has_intercept(self) -> bool:
        return self.fit_intercept and self.family.has_intercept


class Problem:
    """The standardised features, and the loss measured from the null model.

    The null model has the intercept and the covariates, the "free" terms. Every coefficient that
    the solver reports is a departure from it, in multiples of `unit`, which is y's standard
    deviation for least squares and 1 otherwise. An idle component is therefore all zeros.
    """

    def __init__(
        self,
        model: Model,
        matrix: Standardized,
        outcome: Outcome,
        held_out: tuple[Design, Array] | None = None,
    ) -> None:
        design, rows = matrix.design, matrix.rows
        self.model, self.size = model, outcome.size
        self.n_features, self.n_outputs = design.n_features, model.family.n_outputs
        self.centred = matrix.holding(nearly_constant(matrix.deviation, model.expected_deviation))
        is_shifted = model.fit_intercept or not model.family.has_intercept
        self._scaled = self.train = self.centred if is_shifted else self.centred.uncentred()
        self.test = self.train.applied_to(*(held_out or (design, rows[:0])))
        self.penalised = self.train.varies & (model.penalty_factor > 0)
        scale = np.where(model.standardize | ~self.penalised, 1.0, self.train.inverse_scale)
        self.l1_factor = model.penalty_factor * scale
        self.l2_factor = self.l1_factor * scale
        self._set_free_terms()
        self._fit_null_model(outcome)
        self.entry_points = self._find_entry_points()
        if model.family.is_least_squares and (
            2 * (self.n_features + 2) < rows.size and self.n_features <= _MOST_COMPRESSED_FEATURES
        ):
            self._compress_rows()

    @property
    def key_stride(self) -> int:
        """The number of variables that a component could have: features' and free terms'."""
        return (self.n_features + len(self.free)) * self.n_outputs

    def precision(self, tol: float) -> Precision:
        return Precision(float(tol), self.residual_size, int(self.model.max_iter))

    def reweighted(self, weights: Array) -> "Problem":
        """The problem in c b, when each feature's column is multiplied by its weight c.

        That is the same elastic net, with the l1 penalty divided by c and the l2 penalty by c^2.
        """
        other, divisor = copy(self), np.where(weights > 0, weights, 1)
        other.penalised = self.penalised & (weights > 0)
        other.l1_factor, other.l2_factor = self.l1_factor / divisor, self.l2_factor / divisor**2
        other.entry_points = np.where(other.penalised, self.entry_points * divisor, 0)
        return other

    def on_original_scale(self, departure: Array) -> tuple[Array, Array]:
        """Coefficients (outputs, features) and intercepts, from features' then free terms'."""
        coef = departure[: self.n_features] * self.unit
        free = departure[self.n_features :] * self.unit + self._null_coef
        coef[self._covariates] = self._whitening @ free[self.model.has_intercept :]
        coef *= self._scaled.inverse_scale[:, None]
        intercept = np.zeros(self.n_outputs)
        if self.model.has_intercept:
            intercept = free[0] - (self._scaled.mean + self._scaled.design.origin) @ coef
        if self.n_outputs > 1:  # a term common to all classes changes no probability
            intercept -= intercept.mean()
            coef[self._covariates] -= coef[self._covariates].mean(axis=1, keepdims=True)
        return coef.T.copy(), intercept

    def _set_free_terms(self) -> None:
        """An orthonormal basis of the covariates, which may be collinear, after the intercept."""
        self._covariates = np.flatnonzero(self.train.varies & (self.model.penalty_factor == 0))
        columns = self.train.columns(self._covariates)
        _, values, vectors = np.linalg.svd(
            (columns * np.sqrt(self.train.weights)).T, full_matrices=False
        )
        kept = values > 1e-7 * values.max(initial=0)
        self._whitening = vectors[kept].T / values[kept]

        def free_terms(block: Array) -> Array:
            ones = np.ones((int(self.model.has_intercept), block.shape[1]))
            return np.vstack([ones, self._whitening.T @ block])

        self.free = free_terms(columns)
        self.test_free = free_terms(self.test.columns(self._covariates))

    def _fit_null_model(self, outcome: Outcome) -> None:
        family = self.model.family
        coef = np.zeros((len(self.free), self.n_outputs))
        if self.model.has_intercept:
            coef[0] = family.start(outcome)
        self.unit, self.is_separated = 1.0, False
        if family.is_least_squares:
            response = outcome.y - coef[:, 0] @ self.free
            spread = float(linalg.norm(response * np.sqrt(outcome.shares)))
            if spread > CONSTANT_SPREAD * np.abs(outcome.y).max():
                self.unit = spread
            else:
                response = np.zeros_like(response)
            change = self.free @ (outcome.shares * response)
            coef[:, 0] += change
            self.loss = loss_of(
                family, replace(outcome, y=(response - change @ self.free) / self.unit)
            )
        else:
            loss = loss_of(family, outcome, coef.T @ self.free)
            precision = Precision(_NULL_TOL, self._residual_size(loss), 10_000)
            change, _ = solve_ridge_block(
                loss, self.free, self.test_free, np.zeros(len(coef)), np.ones(1), precision
            )
            coef += change[0]
            self.loss = loss_of(family, outcome, coef.T @ self.free)
            self._check_separation(change[0].T @ self.free)
        self._null_coef, self.test_null = coef, coef.T @ self.test_free
        self.residual_size = self._residual_size(self.loss)
        gradient = self.train.products(np.arange(self.n_features), self._residual(self.loss))
        self.null_pull = gradient if self.model.positive else np.abs(gradient)

    def _find_entry_points(self) -> Array:
        """For each feature, the alpha * l1_ratio below which it leaves the null model."""
        is_real = self.null_pull > _ROUNDING * self.residual_size
        pull = np.where(is_real, self.null_pull, 0).max(axis=1)
        factor = np.where(self.penalised, self.l1_factor, np.inf)
        return self.unit * pull / factor

    def _check_separation(self, covariate_effect: Array) -> None:
        """Covariates have no penalty, so nothing keeps their coefficients finite."""
        largest = np.abs(covariate_effect).max() if self._covariates.size else 0
        self.is_separated = bool(largest > _SEPARATED)
        if self.is_separated and self._residual_size(self.loss) <= _SMALLEST_RESIDUAL:
            raise ValueError(
                "The unpenalised covariates predict the response perfectly, on all rows or within "
                "a fold, so their coefficients are infinite. Use fewer, or give them a penalty."
            )

    def _residual(self, loss: kernels.Loss) -> Array:
        flat = kernels.evaluate_each(loss, np.zeros((1, loss.offset.size)), kernels.RESIDUAL)
        return flat.reshape(self.n_outputs, -1)

    def _residual_size(self, loss: kernels.Loss) -> float:
        size = np.sqrt(np.sum(self._residual(loss) ** 2 / loss.weights) / self.n_outputs)
        return max(float(size), _SMALLEST_RESIDUAL)

    def _compress_rows(self) -> None:
        """Swap many rows for a few with the same inner products, all that least squares sees."""
        features = np.arange(self.n_features)
        others = np.vstack([self.free, self.loss.response])
        weighted = others * self.loss.weights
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
        self.free = np.ascontiguousarray(root[self.n_features : -1])
        self.loss = loss_of(self.model.family, outcome)
