"""The fit of the free terms alone: the intercept and the covariates."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from component_lasso.design.arrays import design_of
from component_lasso.design.standardized import CONSTANT_SPREAD, Standardized
from component_lasso.families.base import Family
from component_lasso.families.losses import Loss, at_zero, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.kernel import Precision, solve_ridge_block

# Least squares needs no iteration; other families get the null model this closely.
_TOL = 1e-10
_SMALLEST_RESIDUAL = 1e-3
# No finite fit moves a row's log odds, rate or hazard this far.
_SEPARATED = 18


class NullModel:
    """The model without features, from which `loss` and every solved coefficient are measured.

    An idle component is therefore all zeros. Coefficients are in multiples of `unit`, which is y's
    standard deviation for least squares and 1 otherwise. `terms` is (free terms, rows).
    """

    def __init__(
        self, family: Family, outcome: Outcome, has_intercept: bool, covariates: Array,
        train: Standardized, test: Standardized,
    ) -> None:  # fmt: skip
        self.family, self.size, self.has_intercept = family, outcome.size, has_intercept
        # The covariates may be collinear, so the terms hold an orthonormal basis of them.
        self.covariates, columns = covariates, train.columns(covariates)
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
        self.unit, self.is_separated = 1.0, False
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
        unpenalised, precision = np.zeros(len(self.coef)), Precision(_TOL, _size(loss), 10_000)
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
