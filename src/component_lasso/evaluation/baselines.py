"""Baselines that are no elastic net: partial least squares, and Gaussian-kernel ridge.

Each gives the predictions of all its settings at once, and is tuned on the other methods' folds.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics.pairwise import euclidean_distances

from component_lasso.design.spread import least_scales
from component_lasso.estimators import preprocess
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.splits import shuffled_folds
from component_lasso.runtime.arrays import Array

_MOST_FACTORS = 30
# The kernel is exp(-rate * squared distance / its mean). At the lowest rate it is nearly linear.
_RATES = 4.0 ** np.arange(-5, 2)
_PENALTIES = np.geomspace(10, 1e-9, 41)


@dataclass(frozen=True)
class Split:
    """Standardised features of the training and the new rows."""

    X: Array
    new: Array
    y: Array
    shares: Array
    is_covariate: Array

    @classmethod
    def of(
        cls, dataset: Dataset, train: Array, test: Array, factors: Array, steps: list[str]
    ) -> "Split":
        X, new, outcome = dataset.dense(train), dataset.dense(test), dataset.outcome.take(train)
        if chain := preprocess.learn(steps, X, dataset.names, factors, outcome.weights):
            X, new = chain.apply(X, train.tolist()), chain.apply(new, test.tolist())
        means = np.nansum(X, axis=0) / np.maximum(np.sum(~np.isnan(X), axis=0), 1)
        X, new = np.nan_to_num(X - means), np.nan_to_num(new - means)
        scales = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 0)
        least = 0 if chain else least_scales(scales, dataset.deviation)
        scales = np.where(scales > 0, np.maximum(scales, least), np.inf)
        return cls(X / scales, new / scales, outcome.y, outcome.shares, factors == 0)


def tuned_predictor(
    predictions: Callable[[Split], Array],
    dataset: Dataset,
    rows: tuple[Array, Array],
    factors: Array,
    chains: list[list[str]],
    n_folds: int,
    seed: int,
) -> Array:
    """For the second of `rows`, at the chain and setting that cross-validate best on the first."""
    splits = shuffled_folds(n_folds, rows[0], None, dataset.groups, seed)

    def error(steps: list[str], inner: Array, held_out: Array) -> Array:
        predicted = predictions(Split.of(dataset, inner, held_out, factors, steps))
        return dataset.outcome.weights[held_out] @ (predicted - dataset.y[held_out, None]) ** 2

    errors = np.sum([[error(steps, *split) for steps in chains] for split in splits], axis=0)
    chain, setting = np.unravel_index(errors.argmin(), errors.shape)
    return predictions(Split.of(dataset, *rows, factors, chains[chain]))[:, [setting]]


def partial_least_squares(split: Split) -> Array:
    """With 0, 1, 2, ... factors. The factors are nested, so one fit gives them all."""
    count = min(_MOST_FACTORS, int(np.linalg.matrix_rank(split.X[: 4 * _MOST_FACTORS])))
    steps = np.zeros((len(split.new), _MOST_FACTORS + 1))
    if count:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "y residual is constant")
            fit = PLSRegression(count, scale=False).fit(split.X, split.y)
        steps[:, 1 : count + 1] = split.new @ fit.x_rotations_ * fit.y_loadings_
    return split.y.mean() + steps.cumsum(axis=1)


def kernel_ridge(split: Split) -> Array:
    """By rate and then penalty. The intercept and covariates stay linear and unpenalised."""
    root, features = np.sqrt(split.shares)[:, None], ~split.is_covariate
    both = np.vstack([split.X, split.new])
    distances = euclidean_distances(both[:, features], split.X[:, features], squared=True)
    distances /= distances[: root.size].mean() or 1
    free = np.column_stack([np.ones(len(both)), both[:, split.is_covariate]])
    inverse, response = linalg.pinv(free[: root.size] * root), split.y[:, None] * root
    # Kernel coefficients are orthogonal to the free terms, which then fit what the kernel leaves.
    basis = linalg.null_space(inverse)
    columns = []
    for rate in _RATES:
        kernel = np.exp(-rate * distances) @ (root * basis)
        trained = root * kernel[: root.size]
        values, vectors = linalg.eigh(basis.T @ trained, driver="evd")
        shrunk = vectors.T @ (basis.T @ response) / (np.maximum(values, 0)[:, None] + _PENALTIES)
        coef = vectors @ shrunk
        linear = inverse @ (response - trained @ coef)
        columns.append(kernel[root.size :] @ coef + free[root.size :] @ linear)
    return np.hstack(columns)
