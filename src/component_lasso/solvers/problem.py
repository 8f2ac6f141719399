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
from component_lasso.solvers.keys import Keys
from component_lasso.solvers.null_model import NullModel
from component_lasso.solvers.path_kernel import Precision

# Ridge has no alpha at which all is zero; it starts where this l1_ratio would, as in glmnet.
SMALLEST_L1_RATIO = 1e-3
_MOST_COMPRESSED_FEATURES = 2000
# A gradient below this share of the residuals' size is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Settings:
    """What is fitted, apart from the penalty's strength and the components."""

    family: Family
    penalty_factor: Array
    standardize: bool
    fit_intercept: bool
    positive: bool
    tol: float
    max_iter: int
    block_bytes: int  # the room for a thread's working columns, and for their Hessian
    stage_bytes: int  # the room for the predictors of all the jobs under way
    n_threads: int
    expected_deviation: Array  # of the values that each feature's coefficient will meet


class Problem:
    """The standardised features, their penalties, and the null model."""

    def __init__(
        self,
        settings: Settings,
        matrix: Standardized,
        outcome: Outcome,
        held_out: tuple[Design, Array] | None = None,
    ) -> None:
        design, rows = matrix.design, matrix.rows
        self.settings = settings
        self.n_features, self.n_outputs = design.n_features, settings.family.n_outputs
        least = least_scales(matrix.deviation, settings.expected_deviation)
        self.centred = matrix.holding(nearly_constant(matrix, least))
        is_shifted = settings.fit_intercept or not settings.family.has_intercept
        self._scaled = self.train = self.centred if is_shifted else self.centred.uncentred()
        self.test = self.train.applied_to(*(held_out or (design, rows[:0])))
        self.penalised = self.train.varies & (settings.penalty_factor > 0)
        scale = np.where(settings.standardize | ~self.penalised, 1.0, self.train.inverse_scale)
        if settings.standardize:  # a higher penalty is the same as a larger scale
            scale *= np.maximum(np.where(self.penalised, least, 0) * self.train.inverse_scale, 1)
        self.l1_factor = settings.penalty_factor * scale
        self.l2_factor = self.l1_factor * scale
        covariates = np.flatnonzero(self.train.varies & (settings.penalty_factor == 0))
        has_intercept = settings.fit_intercept and settings.family.has_intercept
        self.null = NullModel(
            settings.family, outcome, has_intercept, covariates, self.train, self.test
        )
        self.keys = Keys(self.n_features + len(self.null.terms), self.n_outputs)
        gradient = self.train.products(
            np.arange(self.n_features), at_zero(self.null.loss, "residual")
        )
        self.null_pull = gradient if settings.positive else np.abs(gradient)
        self.entry_points = self._find_entry_points()
        if settings.family.is_least_squares and (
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

    def precision(self, tol: float) -> Precision:
        return Precision(float(tol), self.null.residual_size, int(self.settings.max_iter))

    def reweighted(self, weights: Array) -> "Problem":
        """The problem in c b, when each feature's column is multiplied by its weight c.

        That is the same elastic net, with the l1 penalty divided by c and the l2 penalty by c^2.
        """
        other, divisor = copy(self), np.where(weights > 0, weights, 1)
        vars(other).pop("longest_column", None)
        other.penalised = self.penalised & (weights > 0)
        other.l1_factor, other.l2_factor = self.l1_factor / divisor, self.l2_factor / divisor**2
        other.entry_points = np.where(other.penalised, self.entry_points * divisor, 0)
        return other

    def on_original_scale(self, departure: Array) -> tuple[Array, Array]:
        """Coefficients (outputs, features) and intercepts, from features' then free terms'."""
        coef = departure[: self.n_features] * self.null.unit
        free = departure[self.n_features :] * self.null.unit + self.null.coef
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
        """For each feature, the alpha * l1_ratio below which it leaves the null model."""
        is_real = self.null_pull > _ROUNDING * self.null.residual_size
        pull = np.where(is_real, self.null_pull, 0).max(axis=1)
        factor = np.where(self.penalised, self.l1_factor, np.inf)
        return self.null.unit * pull / factor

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
        self.null.loss = loss_of(self.settings.family, outcome)
