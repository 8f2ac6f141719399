"""Kernel ridge, against scikit-learn and the conditions of its optimum."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import blocks, response, standardized
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.preprocessing import KernelCenterer

from component_lasso.blend.kernel_ridge import _PENALTIES, KernelData, fit_kernel_path, ridge_folds
from component_lasso.blend.weights import _stacking_weights
from component_lasso.evaluation.dataset import Dataset
from component_lasso.families.losses import at_zero, loss_of
from component_lasso.models.kernels import kernel
from component_lasso.runtime.workers import Workers
from component_lasso.search.budget import FitSize, plan_memory
from component_lasso.solvers.problem import Objective

TRAIN = np.arange(30)
TEST = np.arange(30, 40)
ONE_THREAD = Workers(1)


def kernel_data(X, y, family="gaussian", n_covariates=0, weights=None, offset=None):
    """Prepare two folds among the first 40 rows. The first columns of X are the covariates."""
    dataset = Dataset.of(family, X, y, weights, None, offset)
    factors = np.ones(X.shape[1])
    factors[:n_covariates] = 0
    return KernelData(
        matrices=[X],
        outcome=dataset.outcome,
        training_rows=np.arange(len(X)),
        splits=[(TRAIN, TEST), (np.arange(10, 40), np.arange(10))],
        objective=Objective(
            family=dataset.family,
            penalty_factor=factors,
            standardize=True,
            fit_intercept=True,
            positive=False,
            expected_deviation=X.std(axis=0),
            tol=1e-9,
            max_iter=10_000,
        ),
        budget=plan_memory("1GB", FitSize(shape=X.shape), 1),
        usable=np.flatnonzero(factors),
        needs_all=False,
    )


def gaussian_kernel(X, rate):
    """Give the kernel among the rows of X, centred and scaled to unit variance."""
    distances = cdist(standardized(X), standardized(X), "sqeuclidean")
    values = KernelCenterer().fit_transform(np.exp(-rate * distances / distances.mean()))
    return values / values.diagonal().mean()


@pytest.mark.parametrize("step", [4, 10])
def test_least_squares_is_scikit_learns_kernel_ridge(step):
    X, y = blocks(40, 8)
    data = kernel_data(X, y)
    values = gaussian_kernel(X, 1)
    distances = data.distances(data.metric(None))
    path = fit_kernel_path(data, distances, rate=1, workers=ONE_THREAD)
    fitted = kernel(distances, 1) @ path.dual[step, :, 0]
    reference = KernelRidge(40 * _PENALTIES[step], kernel="precomputed").fit(values, y - y.mean())
    assert_allclose(fitted - fitted.mean(), reference.predict(values), atol=1e-6)
    assert_allclose(path.free[step], y.mean())

    # A fold's penalty is in units of y's standard deviation in it, as in the linear search.
    penalty = 30 * _PENALTIES[step] * y.std() / y[TRAIN].std()
    in_fold = values[np.ix_(TRAIN, TRAIN)]
    centre = KernelCenterer().fit(in_fold)
    reference.set_params(alpha=penalty).fit(centre.transform(in_fold), y[TRAIN] - y[TRAIN].mean())
    expected = reference.predict(centre.transform(values[np.ix_(TEST, TRAIN)]))
    assert_allclose(path.held_out[step, 0, :10], expected, atol=1e-6)


def test_the_kernel_of_rate_zero_is_ridge_even_on_a_few_landmarks():
    X, y = blocks(120, 8)
    data = replace(kernel_data(X, y), max_landmarks=50)
    metric = data.metric(None)
    distances = data.distances(metric)
    fitted = (
        kernel(distances, 0)
        @ fit_kernel_path(data, distances, rate=0, workers=ONE_THREAD).dual[6, :, 0]
    )
    Z = metric.points(X) * np.sqrt(2)  # of total variance 1 over the landmarks
    assert distances.shape == (120, 50)
    expected = Ridge(120 * _PENALTIES[6]).fit(Z, y).predict(Z)
    assert_allclose(fitted - fitted.mean(), expected - y.mean(), atol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_every_family_is_at_its_optimum_with_a_free_covariate(family):
    X, y = blocks(40, 8)
    offset = np.linspace(0, 1, 40) if family == "poisson" else None
    data = kernel_data(X, response(family, y), family, n_covariates=1, offset=offset)
    distances = data.distances(data.metric(None))
    path = fit_kernel_path(data, distances, rate=1, workers=ONE_THREAD)
    terms = np.c_[np.ones(40), X[:, 0]]
    fitted = kernel(distances, 1) @ path.dual[6]
    fitted -= fitted.mean(axis=0)
    loss = loss_of(data.objective.family, data.outcome, (fitted + terms @ path.free[6]).T)
    residuals = at_zero(loss, "residual").T
    null = ridge_folds(data, np.ones((40, 1)), ONE_THREAD).whole.null.loss
    penalty = _PENALTIES[6] * at_zero(null, "diagonal").sum() / fitted.shape[1]
    assert_allclose(terms.T @ residuals, 0, atol=1e-7)
    assert_allclose(gaussian_kernel(X[:, 1:], 1) @ residuals, penalty * fitted, atol=1e-7)
    assert np.ptp(fitted) > 0.1


def test_weights_meet_their_condition_and_twins_share():
    X, y = blocks(40, 8)
    folds = ridge_folds(kernel_data(X, y), np.ones((40, 1)), ONE_THREAD)
    outcome = folds.held_out
    random = np.random.default_rng(0)
    centred_y = outcome.y - folds.null_predictor[0]
    good = centred_y / 2 + 0.3 * random.normal(size=20)
    predictors = np.array([random.normal(size=20), good, good, -centred_y])
    weights = _stacking_weights(
        folds, predictors[:, None], prior=np.full(4, 0.25), is_used=np.ones(20, bool)
    )
    assert weights[1] == pytest.approx(weights[2])
    assert weights[3] == 0
    noise = np.mean((centred_y - predictors) ** 2, axis=1).min()
    likelihood_gradient = predictors[:3] @ (centred_y - weights @ predictors) / noise
    assert_allclose(likelihood_gradient, np.log(3 * weights[:3]), atol=1e-3)
