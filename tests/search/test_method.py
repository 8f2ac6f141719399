"""The method at given settings, against scikit-learn, SciPy, a convex solver and R."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, elastic_net, kkt_violation, reference_fit, standardized
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from component_lasso import ComponentLasso, component_lasso_path
from component_lasso.estimators import base
from component_lasso.runtime.memory import Budget

PLAIN = {"n_components": 1, "recombine": "none"}


@pytest.mark.parametrize(("l1_ratio", "alpha"), [(0.05, 1), (1, 0.1)])
def test_wheat_equals_the_reference(public_data, l1_ratio, alpha):
    X = pd.read_csv(public_data / "wheat/wheat_markers.csv", index_col=0)
    y = 2.5 * pd.read_csv(public_data / "wheat/wheat_yield.csv")["env1"] + 10
    reference = pd.read_csv(public_data / "wheat/wheat_reference.csv")
    model = ComponentLasso(alpha=alpha, l1_ratio=l1_ratio, n_components=29).fit(X, y)
    assert_array_equal(model.labels_ + 1, reference["component"][1:])
    expected = reference[f"l1_ratio={l1_ratio} alpha={alpha}"]
    assert_allclose([model.intercept_, *model.coef_], expected, atol=1e-6)


@given(
    seed=st.integers(0, 999),
    shape=st.sampled_from([(40, 12), (25, 60), (200, 10), (30, 300)]),
    count=st.integers(1, 9),
    l1_ratio=st.sampled_from([0, 0.05, 0.5, 1]),
    alpha=st.floats(0.05, 1),
)
def test_equals_scikit_learn_and_scipy_step_by_step(seed, shape, count, l1_ratio, alpha):
    X, y = blocks(*shape, seed)
    model = ComponentLasso(alpha=alpha, l1_ratio=l1_ratio, n_components=count, tol=1e-10).fit(X, y)
    coef, weights = reference_fit(X, y, model.labels_, alpha, l1_ratio)
    assert_allclose(model.coef_, coef, atol=1e-6)
    assert_allclose(model.component_weights_, weights, rtol=1e-5, atol=1e-6)
    assert model.predict(X).mean() == pytest.approx(y.mean())


@pytest.mark.parametrize("positive", [False, True])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("l1_ratio", "shape"), [(0.4, (50, 150)), (0, (30, 50)), (0, (90, 12))])
def test_weights_factors_and_covariates_against_a_convex_solver(
    positive, standardize, intercept, l1_ratio, shape
):
    X, y = blocks(*shape)
    random = np.random.default_rng(1)
    sample_weight = random.uniform(0.2, 2, len(y))
    factors = random.uniform(0.5, 2, X.shape[1])
    factors[[1, 9]] = 0
    model = ComponentLasso(
        alpha=0.2,
        l1_ratio=l1_ratio,
        penalty_factor=factors,
        positive=positive,
        standardize=standardize,
        fit_intercept=intercept,
        tol=1e-10,
        **PLAIN,
    ).fit(X, y, sample_weight)
    sample_weight = sample_weight / sample_weight.sum()
    scale = (
        np.sqrt(sample_weight @ (X - sample_weight @ X) ** 2)
        if standardize
        else np.ones(factors.size)
    )
    y_centre = sample_weight @ y if intercept else 0
    y_std = np.sqrt(sample_weight @ (y - y_centre) ** 2)
    cvxpy = pytest.importorskip("cvxpy")
    b = cvxpy.Variable(factors.size)
    a = cvxpy.Variable()
    penalty = l1_ratio * (factors * scale) @ cvxpy.abs(b)
    penalty += (1 - l1_ratio) / (2 * y_std) * (factors * scale**2) @ cvxpy.square(b)
    constraints = []
    if positive:
        constraints.append(b[factors > 0] >= 0)
    if not intercept:
        constraints.append(a == 0)
    objective = cvxpy.Minimize(sample_weight @ cvxpy.square(y - a - X @ b) / 2 + 0.2 * penalty)
    cvxpy.Problem(objective, constraints).solve("CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12)
    assert_allclose([model.intercept_, *model.coef_], [a.value, *b.value], atol=1e-5)


def test_covariates_are_projected_out():
    X, y = blocks(70, 20)
    factors = np.r_[0, 0, np.ones(18)]
    model = ComponentLasso(alpha=0.1, n_components=4, penalty_factor=factors, tol=1e-10).fit(X, y)
    free = np.c_[np.ones(70), X[:, :2]]
    residual = np.eye(70) - free @ np.linalg.pinv(free)
    Z = residual @ standardized(X)[:, 2:]
    r = residual @ y
    labels = model.labels_[2:]
    parts = [Z[:, labels == k] @ elastic_net(Z[:, labels == k], r, 0.1, 1) for k in range(4)]
    weights = nnls(np.transpose(parts), r)[0]
    assert_array_equal(model.labels_[:2], -1)
    assert_allclose(y - model.predict(X), r - weights @ parts, atol=1e-7)


def test_collinear_covariates_change_nothing():
    X, y = blocks()
    once = ComponentLasso(penalty_factor=np.r_[0, np.ones(23)]).fit(X, y)
    doubled = np.c_[2 * X[:, 0], X]
    twice = ComponentLasso(penalty_factor=np.r_[0, 0, np.ones(23)]).fit(doubled, y)
    assert_allclose(twice.predict(doubled), once.predict(X), atol=1e-6)


def test_orthogonal_blocks_give_the_elastic_net_before_recombination():
    X, y = blocks(40, 8)
    Z = standardized(X)
    Z[:, 4:] = standardized(Z[:, 4:] - Z[:, :4] @ np.linalg.pinv(Z[:, :4]) @ Z[:, 4:])
    path = component_lasso_path(Z, y, n_components=2, l1_ratio=0.5, alphas=8, tol=1e-10)
    assert_array_equal(path.labels, [0] * 4 + [1] * 4)
    for alpha, coef in zip(path.alphas, path.coefs_before.T, strict=True):
        assert_allclose(coef, elastic_net(Z, y, alpha, 0.5), atol=1e-7)


def test_the_path_holds_the_single_fits():
    X, y = blocks(40, 200)
    path = component_lasso_path(X, y, n_components=3, l1_ratio=0.7, alphas=30)
    assert not path.coefs[:, 0].any()
    assert path.coefs[:, 1].any()
    for step in 1, 12, 29:
        model = ComponentLasso(alpha=path.alphas[step], n_components=3, l1_ratio=0.7).fit(X, y)
        assert_allclose(path.coefs[:, step], model.coef_, atol=1e-5)
        assert path.intercepts[step] == pytest.approx(model.intercept_, abs=1e-4)
        assert_allclose(path.component_weights[:, step], model.component_weights_, rtol=1e-4)


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
@pytest.mark.parametrize("l1_ratio", [0.05, 1])
def test_kkt_conditions_hold_on_spectra(l1_ratio, tol):
    random = np.random.default_rng(0)
    grid = np.linspace(0, 1, 300)
    amounts = random.uniform(size=(70, 6))
    X = amounts @ np.exp(-(((grid - random.uniform(size=(6, 1))) / 0.3) ** 2))
    X += 1e-3 * random.normal(size=X.shape)
    y = amounts[:, 0] + 0.01 * random.normal(size=70)
    path = component_lasso_path(X, y, l1_ratio=l1_ratio, alpha_min_ratio=1e-5, tol=tol, **PLAIN)
    for fit in zip(path.coefs.T, path.intercepts, path.alphas, strict=True):
        assert kkt_violation(X, y, *fit, l1_ratio) <= 1.05 * tol


def test_residual_updates_equal_gram_updates(monkeypatch):
    X, y = blocks(40, 200)
    model = ComponentLasso(alpha=0.5, l1_ratio=0.1, n_components=3, tol=1e-9)
    expected = model.fit(X, y).coef_
    ample = dict.fromkeys(["tree_bytes", "stage_bytes", "copy_bytes"], 10**9)
    budget = Budget(n_threads=1, spare_bytes=0, block_bytes=200, holds_ridge=True, **ample)
    monkeypatch.setattr(base, "plan_memory", lambda *_: budget)
    assert_allclose(model.fit(X, y).coef_, expected, atol=1e-7)


def test_alpha_zero_is_least_squares():
    X, y = blocks(50, 10)
    expected = np.linalg.lstsq(np.c_[X, np.ones(50)], y)[0][:-1]
    assert_allclose(ComponentLasso(alpha=0, **PLAIN).fit(X, y).coef_, expected, atol=1e-7)


def test_an_extra_round_follows_remark_a():
    X, y = blocks(60, 12)
    settings = {"alpha": 0.2, "l1_ratio": 0.6, "n_components": 3, "tol": 1e-10}
    first = ComponentLasso(**settings).fit(X, y)
    Z = standardized(X)
    b = np.zeros(12)
    labels = first.labels_
    for k, weight in enumerate(first.component_weights_):
        if weight > 0:
            b[labels == k] = elastic_net(weight * Z[:, labels == k], y, 0.2, 0.6)
    weights = nnls(np.column_stack([Z @ (b * (labels == k)) for k in range(3)]), y - y.mean())[0]
    second = ComponentLasso(extra_rounds=1, **settings).fit(X, y)
    assert_allclose(second.coef_ * X.std(axis=0), b * weights[labels], atol=1e-7)
    assert_allclose(second.component_weights_, weights, atol=1e-6)
    assert not np.allclose(second.coef_, first.coef_)


def test_given_components_take_any_labels():
    X, y = blocks(40, 6)
    model = ComponentLasso(components=list("bbazaz")).fit(X, y)
    assert_array_equal(model.labels_, [0, 0, 1, 2, 1, 2])
    assert_allclose(model.coef_, reference_fit(X, y, model.labels_, 0.05, 1)[0], atol=1e-5)
