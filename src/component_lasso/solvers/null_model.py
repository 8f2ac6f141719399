"""The null model: the fit of the free terms alone, which are the intercept and the covariates.

The solvers measure every coefficient and predictor from it, so a fit that has no feature in use is
all zeros. `outcome.shares`, `train.weights` and `loss.weights` are all the rows' weights, scaled to
sum to one. There is one output, or one for each class of a multinomial model.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from component_lasso.design.standardized import CONSTANT_RELATIVE_STD, Standardized
from component_lasso.families.base import Family
from component_lasso.families.losses import Loss, at_zero, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.core_records import Precision, solve_ridge_block

# A singular value of the covariates below this share of the largest means that they are collinear.
_COLLINEAR = 1e-7
# Least squares needs no iteration. Other families get the null model this closely.
_TOL = 1e-10
_MAX_SWEEPS = 10_000
# Tolerances are relative to the size of the residuals, so that has a floor.
_SMALLEST_RESIDUAL = 1e-3
# No finite fit moves a row's log odds, rate or hazard this far.
_SEPARATED = 18


class NullModel:
    """The model without features, fitted to some training rows."""

    size: float  # the number of observations: the rows, or the sum of whole-number weights
    covariates: Array  # their columns in X
    # The covariates may be collinear, so the terms hold an orthonormal basis of them.
    whitening: Array  # (covariates, basis vectors): the map to that basis
    terms: Array  # (free terms, training rows): any intercept, and then the basis
    test_terms: Array  # (free terms, held-out rows)
    coef: Array  # (free terms, outputs)
    test_predictor: Array  # (outputs, held-out rows)
    # The solvers' coefficients are multiples of this: y's standard deviation, or 1 outside least
    # squares.
    unit: float
    loss: Loss  # of a change to this model's linear predictor, in that unit
    residual_size: float  # the root mean square of that loss's residuals
    # Whether a covariate's coefficient is on its way to infinity. The estimator warns of it.
    is_separated: bool

    def __init__(
        self,
        *,
        family: Family,
        outcome: Outcome,
        has_intercept: bool,
        covariates: Array,
        train: Standardized,
        test: Standardized,
    ) -> None:
        self.family = family
        self.size = outcome.size
        self.has_intercept = has_intercept
        self.covariates = covariates
        columns = train.columns(covariates)
        self.whitening = _whitening(columns, train.weights)
        self.terms = self._free_terms(columns)
        self.test_terms = self._free_terms(test.columns(covariates))

        self.coef = np.zeros((len(self.terms), family.n_outputs))
        if has_intercept:
            self.coef[0] = family.start(outcome)
        self.unit = 1.0
        self.is_separated = False
        if family.is_least_squares:
            self._fit_by_projection(outcome)
        else:
            self._fit_by_newton(outcome)

        self.test_predictor = self.coef.T @ self.test_terms
        self.residual_size = _residual_size(self.loss)
        if self.is_separated and self.residual_size <= _SMALLEST_RESIDUAL:
            raise ValueError(
                "The unpenalised covariates predict the response perfectly, on all rows or within "
                "a fold, so their coefficients are infinite. Use fewer, or give them a penalty."
            )

    def _free_terms(self, columns: Array) -> Array:
        """Turn the standardised (covariates, rows) into (free terms, rows)."""
        n_intercepts = 1 if self.has_intercept else 0
        intercept = np.ones((n_intercepts, columns.shape[1]))
        return np.vstack([intercept, self.whitening.T @ columns])

    def _fit_by_projection(self, outcome: Outcome) -> None:
        """Set `coef`, `unit` and `loss` for least squares, which takes no offset."""
        response = outcome.y - self.coef[:, 0] @ self.terms
        std = float(linalg.norm(response * np.sqrt(outcome.shares)))
        if std > CONSTANT_RELATIVE_STD * np.abs(outcome.y).max():
            self.unit = std
        else:  # y varies only by rounding
            response = np.zeros_like(response)
        change = self.terms @ (outcome.shares * response)  # the terms are orthonormal
        self.coef[:, 0] += change
        residual = (response - change @ self.terms) / self.unit
        self.loss = loss_of(self.family, replace(outcome, y=residual))

    def _fit_by_newton(self, outcome: Outcome) -> None:
        """Set `coef`, `is_separated` and `loss` for any other family."""
        initial_loss = loss_of(self.family, outcome, self.coef.T @ self.terms)
        (change,), _ = solve_ridge_block(
            initial_loss,
            columns=self.terms,
            held_out=self.test_terms,
            penalty_factors=np.zeros(len(self.coef)),
            alphas=np.ones(1),  # any one value will do, since nothing is penalised
            precision=Precision(_TOL, _residual_size(initial_loss), _MAX_SWEEPS),
        )
        self.coef += change
        if self.covariates.size:  # nothing keeps their coefficients finite
            self.is_separated = bool(np.abs(change.T @ self.terms).max() > _SEPARATED)
        self.loss = loss_of(self.family, outcome, self.coef.T @ self.terms)


def _whitening(columns: Array, weights: Array) -> Array:
    """Give the (columns, rank) map from (columns, rows) to a basis, orthonormal under `weights`."""
    weighted = (columns * np.sqrt(weights)).T
    _, singular_values, vectors = np.linalg.svd(weighted, full_matrices=False)
    is_kept = singular_values > _COLLINEAR * singular_values.max(initial=0)
    return vectors[is_kept].T / singular_values[is_kept]


def _residual_size(loss: Loss) -> float:
    """Give the root mean square of the residuals before any change to the predictor."""
    residual = at_zero(loss, "residual")  # (outputs, rows), each times its row's weight
    size = np.sqrt(np.sum(residual**2 / loss.weights) / len(residual))
    return max(float(size), _SMALLEST_RESIDUAL)
