"""Outer folds for a joint model."""

import numpy as np
from sklearn.base import clone

from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.models.environments import given_records
from component_lasso.runtime.arrays import Array
from component_lasso.studies.study import Study


def out_of_fold_by_environment(model: ComponentLassoMultiCV, study: Study) -> tuple[Array, Array]:
    """Lines that a whole new fit has not seen: from their features, and given their records too."""
    Y, weights = np.asarray(study.y), np.asarray(study.sample_weight)
    lines = Dataset.of(
        "gaussian", study.X, np.zeros(len(Y)), weights.any(axis=1), study.groups, None
    )
    plain, informed = np.full((2, *Y.shape), np.nan)
    for train, test in lines.outer_folds(model.cv, model.random_state):
        settings = {"checkpoint": None, "verbose": False, "cv": lines.inner_folds(model.cv, train)}
        fit = clone(model).set_params(**settings)
        groups = None if study.groups is None else study.groups[train]
        fit.fit(study.X[train], study.y.iloc[train], weights[train], groups=groups)
        plain[test] = lines.predictor(fit, test)
        informed[test] = given_records(plain[test], Y[test], fit.residual_covariance_)[0]
    return plain, informed
