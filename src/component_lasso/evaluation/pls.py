"""Partial least squares, tuned on the same folds as the other methods of a comparison."""

import warnings

import numpy as np
from sklearn.cross_decomposition import PLSRegression

from component_lasso.design.spread import least_scales
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.splits import shuffled_folds
from component_lasso.runtime.arrays import Array

_MOST_FACTORS = 30


def tuned_pls_predictor(
    dataset: Dataset, train: Array, test: Array, n_folds: int, seed: int
) -> Array:
    errors = np.zeros(_MOST_FACTORS + 1)
    for inner, held_out in shuffled_folds(n_folds, train, None, dataset.groups, seed):
        squares = (_predictions(dataset, inner, held_out) - dataset.y[held_out, None]) ** 2
        errors += dataset.outcome.weights[held_out] @ squares
    return _predictions(dataset, train, test)[:, [errors.argmin()]]


def _predictions(dataset: Dataset, train: Array, test: Array) -> Array:
    """With 0, 1, 2, ... factors. The factors are nested, so one fit gives them all."""
    X, new, y = dataset.dense(train), dataset.dense(test), dataset.y[train]
    means = np.nansum(X, axis=0) / np.maximum(np.sum(~np.isnan(X), axis=0), 1)
    X, new = np.nan_to_num(X - means), np.nan_to_num(new - means)
    scales = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 0)
    scales = np.where(
        scales > 0, np.maximum(scales, least_scales(scales, dataset.deviation)), np.inf
    )
    X /= scales
    count = min(_MOST_FACTORS, int(np.linalg.matrix_rank(X[: 4 * _MOST_FACTORS])))
    steps = np.zeros((test.size, _MOST_FACTORS + 1))
    if count:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "y residual is constant")
            fit = PLSRegression(count, scale=False).fit(X, y)
        steps[:, 1 : count + 1] = new / scales @ fit.x_rotations_ * fit.y_loadings_
    return y.mean() + steps.cumsum(axis=1)
