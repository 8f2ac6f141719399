"""The model without features, against which searches and verdicts are judged."""

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.estimators.inputs import design_of
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.null_model import NullModel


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
