"""Baselines that are no elastic net: partial least squares, and Gaussian-kernel ridge.

Each gives the predictions of all its settings at once, and is tuned on the other methods' folds.
They get the same weights, scaling and preprocessing, and the covariates unpenalised.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.cross_decomposition import PLSRegression
from sklearn.metrics.pairwise import euclidean_distances

from component_lasso.blend.kernel_ridge import moments
from component_lasso.design.standardized import least_scales
from component_lasso.estimators import preprocess
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting
from component_lasso.search.folds import tuning_folds
from component_lasso.search.group_levels import (
    Attempt,
    lead,
    searched_within_groups,
)

_MOST_DENSE_VALUES = 100_000_000
_MOST_KERNEL_ROWS = 10_000
_MOST_FACTORS = 30
# The kernel is exp(-rate * squared distance / its mean). At the lowest rate it is nearly linear.
_RATES = 4.0 ** np.arange(-5, 2)
_PENALTIES = np.geomspace(10, 1e-9, 41)


@dataclass(frozen=True)
class Split:
    """The training and the new rows' features, centred and scaled by the training rows."""

    X: Array
    new: Array
    y: Array
    shares: Array
    is_covariate: Array

    @classmethod
    def of(
        cls,
        setup: EvaluationSetup,
        train: Array,
        test: Array,
        steps: list[str],
        expected: Array | None = None,
    ) -> "Split":
        """As in a search's folds, no column is magnified far beyond its `expected` deviation."""
        dataset = setup.dataset
        factors = setup.factors
        X = dataset.dense(train)
        new = dataset.dense(test)
        outcome = dataset.outcome.take(train)
        if chain := preprocess.learn(steps, X, dataset.kind, factors, outcome.weights):
            X = chain.apply(X, train.tolist())
            new = chain.apply(new, test.tolist())
        means, scales = moments(X, outcome.shares)
        if setup.is_unscaled:
            scales = np.where(factors > 0, scales > 0, scales)
        elif expected is not None and not chain:
            scales = np.where(scales > 0, np.maximum(scales, least_scales(scales, expected)), 0)
        X, new = (np.nan_to_num(v - means) / np.where(scales > 0, scales, np.inf) for v in (X, new))
        return cls(X, new, outcome.y, outcome.shares, factors == 0)

    @property
    def free_terms(self) -> Array:
        """The intercept and the covariates, of the training and then the new rows."""
        covariates = np.vstack([self.X[:, self.is_covariate], self.new[:, self.is_covariate]])
        return np.column_stack([np.ones(len(covariates)), covariates])


def tuned_predictor(
    predictions: Callable[[Split], Array],
    setup: EvaluationSetup,
    split: tuple[Array, Array],
    settings: dict[str, Any],
) -> Array:
    """Predict the split's test rows, tuned on its training rows as our `settings` would be."""
    dataset = setup.dataset
    (train, test) = split
    X = dataset.X[train]
    outcome = dataset.outcome.take(train)
    groups = None if dataset.groups is None else dataset.groups[train]
    cv = dataset.inner_folds(settings.get("cv", 5), train)
    folds = tuning_folds(cv, X, outcome, dataset.family, groups, settings["random_state"])
    chains = preprocess.chains_of(settings.get("preprocess"), X, dataset.kind, setup.factors)
    expected = moments(dataset.dense(train), outcome.shares)[1]

    def tuned(own: EvaluationSetup) -> Attempt[Array]:
        """Give the predictor, and the lead of its tuning error over the null model's."""

        def error(steps: list[str], inner: Array, held_out: Array) -> Array:
            predicted = predictions(Split.of(own, train[inner], train[held_out], steps, expected))
            observed = own.dataset.outcome.take(train[held_out])
            return observed.weights @ (predicted - observed.y[:, None]) ** 2

        errors = np.array([[error(steps, *fold) for steps in chains] for fold in folds])
        chain, best = np.unravel_index(errors.sum(axis=0).argmin(), errors.shape[1:])
        sizes = np.array([outcome.weights[b].sum() for _, b in folds])
        null = own.held_out([(train[a], train[b]) for a, b in folds])[1]
        losses = null.outcome.weights * null.losses(null.baseline)
        by_fold = np.bincount(null.folds, losses) / sizes, errors[:, chain, best] / sizes
        predictor = predictions(Split.of(own, train, test, chains[chain]))[:, [best]]
        return Attempt(predictor, [lead(dataset.family, *by_fold, sizes / sizes.sum())])

    def search_again(outcomes: list[Outcome]) -> Attempt[Array]:
        y = dataset.outcome.y.copy()
        y[train] = outcomes[0].y
        centred = replace(dataset, outcome=replace(dataset.outcome, y=y))
        return tuned(replace(setup, dataset=centred))

    first = tuned(setup)
    again = searched_within_groups(
        first=first,
        search_again=search_again,
        family=dataset.family,
        outcomes=[outcome],
        covariates=lambda: setup.covariates[train],
        groups=groups,
    )
    return first.fit if again is None else again


def partial_least_squares(split: Split) -> Array:
    """Predict with 0, 1, 2, ... factors of what the free terms leave. One fit gives them all."""
    free = split.free_terms
    n_rows = split.y.size
    root = np.sqrt(split.shares * n_rows)[:, None]
    inverse = linalg.pinv(free[:n_rows] * root)
    X = np.vstack([split.X, split.new])[:, ~split.is_covariate]
    X -= free @ (inverse @ (X[:n_rows] * root))
    fitted = free @ (inverse @ (split.y[:, None] * root))
    weighted = X[:n_rows] * root
    response = (split.y[:, None] - fitted[:n_rows]) * root
    count = min(_MOST_FACTORS, int(np.linalg.matrix_rank(weighted[: 4 * _MOST_FACTORS])))
    steps = np.zeros((len(split.new), _MOST_FACTORS + 1))
    if count:
        if np.ptp(root) > 0:  # scikit-learn would centre the weighted rows; mirrored, they stay
            weighted = np.vstack([weighted, -weighted])
            response = np.vstack([response, -response])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "y residual is constant")
            fit = PLSRegression(count, scale=False).fit(weighted, response)
        steps[:, 1 : count + 1] = X[n_rows:] @ fit.x_rotations_ * fit.y_loadings_
    return fitted[n_rows:] + steps.cumsum(axis=1)


def kernel_ridge(split: Split) -> Array:
    """By rate and then penalty. The intercept and covariates stay linear and unpenalised."""
    root = np.sqrt(split.shares)[:, None]
    features = ~split.is_covariate
    both = np.vstack([split.X, split.new])
    distances = euclidean_distances(both[:, features], split.X[:, features], squared=True)
    distances /= distances[: root.size].mean() or 1
    free = split.free_terms
    inverse = linalg.pinv(free[: root.size] * root)
    response = split.y[:, None] * root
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


DENSE_BASELINES = {"pls": partial_least_squares, "rkhs": kernel_ridge}


def obstacle_to(name: str, dataset: Dataset) -> str | None:
    """Say what the named method needs and these data lack, if anything."""
    if name not in DENSE_BASELINES:
        return None
    if not dataset.family.is_least_squares:
        return str(setting("family", "gaussian"))
    if sparse.issparse(dataset.X) or np.prod(dataset.X.shape) > _MOST_DENSE_VALUES:
        return f"dense data of at most {_MOST_DENSE_VALUES:,} values"
    if name == "rkhs" and dataset.rows.size > _MOST_KERNEL_ROWS:
        return f"at most {_MOST_KERNEL_ROWS:,} rows"
    return None
