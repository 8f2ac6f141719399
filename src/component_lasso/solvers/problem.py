"""One training set made ready for the solvers, with its null model and the rows to predict.

The solvers' coefficients are (terms, outputs). The terms are the standardised features and then the
free terms, which are the intercept and the covariates. There is one output, or one for each class
of a multinomial model. The coefficients are changes from the null model's, in its `unit`;
`Problem.on_original_scale` turns them into those of X. The null model has the free terms alone, and
alpha is the strength of the penalty.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from component_lasso.design.arrays import DenseDesign, design_of
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized, minimum_scales, nearly_constant
from component_lasso.families.base import Family
from component_lasso.families.losses import at_zero, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget
from component_lasso.solvers.core_records import Paths, Precision, empty_paths
from component_lasso.solvers.null_model import NullModel

# Ridge has no alpha at which all is zero; it starts where this l1_ratio would, as in glmnet.
_SMALLEST_L1_RATIO = 1e-3
# Compressing the rows costs the cube of the number of features.
_MAX_COMPRESSED_FEATURES = 2000
# A gradient below this share of the residuals' size is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What is minimised, apart from the penalty's strength and the clusters, and how closely."""

    family: Family
    penalty_factor: Array  # (features,): 0 makes a feature a covariate
    standardize: bool
    fit_intercept: bool
    positive: bool  # whether penalised coefficients must not be negative
    # (features,): the standard deviation of the values that each coefficient will be applied to.
    # A column that varies far less on the training rows is not scaled up in full.
    expected_deviation: Array
    tol: float
    max_iter: int


class Problem:
    """The standardised features of some rows, their penalties, and the null model."""

    centred: Standardized  # the training rows, centred even if the model has no intercept
    train: Standardized  # the training rows as the solvers read them, perhaps compressed
    test: Standardized  # the held-out rows, under the training rows' centring and scaling
    penalised: Array  # (features,): a mask of those that vary and are not covariates
    l1_factor: Array  # (features,): the multipliers of the lasso penalty, on the standardised scale
    l2_factor: Array  # and of the ridge penalty
    null_gradient: Array  # (features, outputs): how steeply each lowers the null model's loss
    entry_points: Array  # (features,): the alpha * l1_ratio below which each would enter that model

    def __init__(
        self,
        objective: Objective,
        budget: Budget,
        matrix: Standardized,
        outcome: Outcome,
        held_out: tuple[Design, Array] | None = None,
    ) -> None:
        """Take the training rows with their outcome, and a design with its rows to predict."""
        self.objective = objective
        self.budget = budget
        self.family = objective.family
        self.outcome = outcome
        self.n_features = matrix.design.n_features
        self.n_outputs = self.family.n_outputs

        least_scale = minimum_scales(matrix.deviation, objective.expected_deviation)
        self.centred = matrix.holding(nearly_constant(matrix, least_scale))
        # A family that has no intercept, as Cox's, is not changed by centring.
        may_centre = objective.fit_intercept or not self.family.has_intercept
        self.train = self.centred if may_centre else self.centred.uncentred()
        self._uncompressed = self.train
        test_design, test_rows = held_out or (matrix.design, matrix.rows[:0])
        self.test = self.train.applied_to(test_design, test_rows)

        self.penalised = self.train.varies & (objective.penalty_factor > 0)
        penalty_scale = self._penalty_scale(least_scale)
        self.l1_factor = objective.penalty_factor * penalty_scale
        self.l2_factor = self.l1_factor * penalty_scale

        self.null = NullModel(
            family=self.family,
            outcome=outcome,
            has_intercept=objective.fit_intercept and self.family.has_intercept,
            covariates=np.flatnonzero(self.train.varies & (objective.penalty_factor == 0)),
            train=self.train,
            test=self.test,
        )
        self.n_terms = self.n_features + len(self.null.terms)
        null_residuals = at_zero(self.null.loss, "residual")
        gradient = self.train.products(np.arange(self.n_features), null_residuals)
        self.null_gradient = gradient if objective.positive else np.abs(gradient)
        self.entry_points = self._find_entry_points()

        # Compression leaves about a row for each feature, the intercept and y. It is used if that
        # at least halves the rows.
        is_tall = matrix.rows.size > 2 * (self.n_features + 2)
        is_affordable = self.n_features <= _MAX_COMPRESSED_FEATURES
        if self.family.is_least_squares and is_tall and is_affordable:
            self._compress_rows()

    def _penalty_scale(self, least_scale: Array) -> Array:
        """Give the factors, as (features,), by which coefficients are multiplied in the penalty.

        The solvers always see columns of unit variance. Leaving a column unscaled, or scaling it by
        its `least_scale`, is the same as changing its penalty.
        """
        inverse_scale = self.train.inverse_scale
        if self.objective.standardize:
            return np.maximum(np.where(self.penalised, least_scale, 0) * inverse_scale, 1)
        return np.where(self.penalised, inverse_scale, 1.0)

    def _find_entry_points(self) -> Array:
        is_above_rounding = self.null_gradient > _ROUNDING * self.null.residual_size
        largest_gradient = np.where(is_above_rounding, self.null_gradient, 0).max(axis=1)
        factor = np.where(self.penalised, self.l1_factor, np.inf)
        return self.null.unit * largest_gradient / factor

    def _compress_rows(self) -> None:
        """Swap many rows for a few with the same inner products, all that least squares sees."""
        features = np.arange(self.n_features)
        terms_and_response = np.vstack([self.null.terms, self.null.loss.response])
        weighted = terms_and_response * self.null.loss.weights
        cross = self.train.products(features, weighted)
        gram = np.block(
            [
                [self.train.inner_products(features, features), cross],
                [cross.T, weighted @ terms_and_response.T],
            ]
        )
        # A square root of the Gram matrix is (features + free terms + response, new rows).
        eigenvalues, eigenvectors = np.linalg.eigh(gram)
        n_rows = len(gram)
        root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0) * n_rows)
        design = DenseDesign(root[: self.n_features].T)
        outcome = Outcome.of(root[-1])
        # The new columns are to be read as they stand, with no more centring or scaling.
        self.train = Standardized(
            design=design,
            rows=np.arange(n_rows),
            weights=outcome.shares,
            mean=-design.origin,
            inverse_scale=self.train.varies.astype(float),
        )
        self.null.terms = np.ascontiguousarray(root[self.n_features : -1])
        self.null.loss = loss_of(self.family, outcome)

    @cached_property
    def is_packed(self) -> Array:
        """A mask of the features that are packed genotypes on both training and held-out rows."""
        in_train = self.train.design.is_packed
        in_test = self.test.design.is_packed
        if in_train is None or in_test is None:
            return np.zeros(self.n_features, bool)
        return in_train & in_test

    @cached_property
    def largest_column_norm(self) -> float:
        """The largest root mean square of a penalised column, over its l1 factor."""
        norms = np.hypot(1, (self.centred.mean - self.train.mean) * self.train.inverse_scale)
        return float(np.max(norms[self.penalised] / self.l1_factor[self.penalised], initial=0))

    def is_ridge(self, l1_ratio: float) -> bool:
        """Say whether the penalty is smooth, so that a decomposition can replace screening."""
        return l1_ratio == 0 and not self.objective.positive

    def largest_alpha(self, l1_ratio: float) -> float:
        """Give the alpha at which the first feature enters."""
        return float(self.entry_points.max()) / max(l1_ratio, _SMALLEST_L1_RATIO)

    def gradient_scales(self, features: Array) -> Array:
        """Give these features' means, inverse scales and l1 factors, as (3, features).

        The factor of an unpenalised feature is infinite, so that no check of the gradients
        (`scan.py`) lets it enter.
        """
        factors = np.where(self.penalised[features], self.l1_factor[features], np.inf)
        return np.array([self.train.mean[features], self.train.inverse_scale[features], factors])

    def working_type(self, tol: float, penalty: float) -> type:
        """Choose float32 where its rounding is far below the violation allowed at this penalty.

        The core tightens `tol` for a small penalty, and up to a hundredfold for small coefficients.
        """
        smallest_penalty = penalty * self.l1_factor.min(initial=1e100, where=self.penalised)
        allowed_violation = tol * min(1.0, 100 * smallest_penalty / self.null.residual_size)
        # Nearly collinear features, such as spectra, need the higher limit for their Gram matrix.
        # Genotype calls are far better conditioned, and take twice as long to decode to float64.
        are_packed_calls = self.is_packed[self.penalised].all()
        float32_limit = 1e-6 if are_packed_calls else 1e-5
        return np.float32 if allowed_violation >= float32_limit and tol >= 1e-4 else np.float64

    def empty_paths(self, n_components: int, n_alphas: int, dtype: type) -> Paths:
        """Make the solver's tables for this problem's rows, as zeros."""
        return empty_paths(
            count=n_components,
            n_alphas=n_alphas,
            n_fitted=self.null.loss.offset.size,
            n_predicted=self.null.test_predictor.size,
            dtype=dtype,
        )

    def precision(self, tol: float) -> Precision:
        return Precision(float(tol), self.null.residual_size, int(self.objective.max_iter))

    def reweighted(self, weights: Array) -> "Problem":
        """Give the problem in which each column is multiplied by its weight c, from (features,).

        In terms of c b, that is the same elastic net with the l1 penalty divided by c and the l2
        penalty by c^2. So the new problem's coefficients are c b.
        """
        other = copy(self)
        vars(other).pop("largest_column_norm", None)  # cached, and out of date
        divisor = np.where(weights > 0, weights, 1)
        other.penalised = self.penalised & (weights > 0)
        other.l1_factor = self.l1_factor / divisor
        other.l2_factor = self.l2_factor / divisor**2
        other.entry_points = np.where(other.penalised, self.entry_points * divisor, 0)
        return other

    def training_predictor(self, solved: Array) -> Array:
        """Give what coefficients (terms, outputs) add to the null model, as (rows, outputs).

        It is in the null model's unit.
        """
        return self._predictor(self.train, self.null.terms, solved)

    def held_out_predictor(self, solved: Array) -> Array:
        """Give what coefficients (terms, outputs) add on the held-out rows, as (outputs, rows).

        It is in the units of y.
        """
        return self._predictor(self.test, self.null.test_terms, solved).T * self.null.unit

    def _predictor(self, matrix: Standardized, free_terms: Array, solved: Array) -> Array:
        feature_coef, free_coef = np.split(solved, [self.n_features])
        return matrix.combination(feature_coef.T * matrix.inverse_scale) + free_terms.T @ free_coef

    def on_original_scale(self, solved: Array) -> tuple[Array, Array]:
        """Turn coefficients (terms, outputs) into X's, as (outputs, features), and intercepts."""
        null = self.null
        matrix = self._uncompressed
        coef = solved[: self.n_features] * null.unit
        free_coef = solved[self.n_features :] * null.unit + null.coef
        basis_coef = free_coef[1:] if null.has_intercept else free_coef
        coef[null.covariates] = null.whitening @ basis_coef
        coef *= matrix.inverse_scale[:, None]
        intercept = np.zeros(self.n_outputs)
        if null.has_intercept:
            intercept = free_coef[0] - (matrix.mean + matrix.design.origin) @ coef
        if self.n_outputs > 1:  # a term common to all classes changes no probability
            intercept -= intercept.mean()
            coef[null.covariates] -= coef[null.covariates].mean(axis=1, keepdims=True)
        return coef.T.copy(), intercept


def null_predictor(
    family: Family, outcome: Outcome, covariates: Array, train: Array, test: Array
) -> Array:
    """Fit the null model to the rows numbered `train`, and predict those numbered `test`.

    `covariates` holds values, as (rows, covariates). The result is (test rows, outputs).
    """
    weights = np.zeros(len(covariates))
    weights[train] = outcome.weights[train]
    # A design needs a column even if there are no covariates.
    design = design_of(np.c_[covariates, np.zeros(len(covariates))], weights)
    matrix = Standardized.of(design, train, weights[train])
    null = NullModel(
        family=family,
        outcome=outcome.take(train),
        has_intercept=family.has_intercept,
        covariates=np.flatnonzero(matrix.varies),
        train=matrix,
        test=matrix.applied_to(design, test),
    )
    return null.test_predictor.T
