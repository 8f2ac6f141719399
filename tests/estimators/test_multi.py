"""Several environments in one model."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, cross_val_score

import component_lasso as cl
from component_lasso.models.environments import given_records
from component_lasso.recombine.environments import correlations

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"n_components": [1, 4], "l1_ratios": [0, 0.5], "alphas": 12}


def trial(n=100, seed=0, shared=1.0, unseen=0.0):
    """Training and new lines in four environments; 60% of the training plots are missing."""
    X, random = blocks(n + 400, 60, seed)[0], np.random.default_rng(seed)
    effects = shared * random.normal(size=(60, 1)) + (1.2 - shared) * random.normal(size=(60, 4))
    signal = (X / X.std(axis=0)) @ effects
    noise = random.normal(size=signal.shape) + unseen * random.normal(size=(len(X), 1))
    Y = (signal / signal.std(axis=0) + noise) * [1, 2, 30, 0.1] + [5, 0, 100, -3]
    return X[:n], np.where(random.random((n, 4)) < 0.6, np.nan, Y[:n]), X[n:], Y[n:]


def error_over_separate_fits(X, Y, new, truth):
    joint, ratios = cl.ComponentLassoMultiCV(**QUICK).fit(X, Y).predict(new), []
    for k, has in enumerate(~np.isnan(Y.T)):
        alone = cl.ComponentLassoCV(**QUICK).fit(X[has], Y[has, k]).predict(new)
        ratios.append(np.mean((joint - truth)[:, k] ** 2) / np.mean((alone - truth[:, k]) ** 2))
    return np.mean(ratios)


@pytest.mark.parametrize(("shared", "most"), [(1.0, 0.95), (0.0, 1.03)])
@pytest.mark.slow
def test_it_borrows_as_far_as_the_data_support(shared, most):
    assert np.mean([error_over_separate_fits(*trial(150, s, shared)) for s in range(3)]) < most


@pytest.mark.slow
def test_units_order_and_covariates_change_nothing_else():
    (X, Y, new, _), factors = trial(), np.r_[0, np.ones(59)]
    model = cl.ComponentLassoMultiCV(penalty_factor=factors, tol=1e-7, **QUICK)
    expected = model.fit(X, Y).predict(new)
    assert (model.environment_weights_ >= 0).all()
    assert_allclose(new @ model.coef_.T + model.intercept_, expected)
    changed = clone(model).fit(X, (Y * [3, 1, 0.01, 7] + 50)[:, ::-1]).predict(new)
    assert_allclose((changed[:, ::-1] - 50) / [3, 1, 0.01, 7], expected, rtol=1e-4, atol=1e-4)
    residuals = np.nan_to_num(Y - model.predict(X))
    assert_allclose(np.c_[np.ones(100), X[:, 0]].T @ residuals, 0, atol=1e-7)


@pytest.mark.slow
def test_a_trait_that_goes_against_the_others_borrows_too():
    X, Y, new, truth = trial(150)
    model = cl.ComponentLassoMultiCV(**QUICK)
    turned = clone(model).fit(X, Y * [1, 1, 1, -1]).score(new, truth * [1, 1, 1, -1])
    assert turned == pytest.approx(model.fit(X, Y).score(new, truth), abs=0.02)


@pytest.mark.slow
def test_records_elsewhere_help_and_narrow_the_interval(tmp_path):
    X, Y, new, truth = trial(300, unseen=1.5)
    frame = pd.DataFrame(Y, columns=list("abcd"))
    cl.save(fitted := cl.ComponentLassoMultiCV(**QUICK).fit(X, frame), tmp_path / "m.json")
    model, observed = (
        cl.load(tmp_path / "m.json"),
        pd.DataFrame(truth[:, [2, 1]], columns=["c", "b"]),
    )
    plain, informed = model.predict(new), model.predict(new, observed)
    assert_array_equal(informed, fitted.predict(new, truth * [np.nan, 1, 1, np.nan]))
    assert (np.var(informed - truth, axis=0) < 0.75 * np.var(plain - truth, axis=0)).all()
    assert_array_equal(model.predict(new, observed[["b"]])[:, 1], plain[:, 1])
    wide, narrow = (model.predict_interval(new, observed=each) for each in (None, observed))
    assert (np.diff(narrow) < np.diff(wide)).all()


@pytest.mark.parametrize("seed", range(3))
def test_given_records_is_the_normal_conditional_mean(seed):
    random = np.random.default_rng(seed)
    covariance, (predicted, observed) = (
        np.cov(random.normal(size=(4, 9))) + np.eye(4),
        random.normal(size=(2, 30, 4)),
    )
    observed[random.random((30, 4)) < 0.5] = np.nan
    means, spreads = given_records(predicted, observed, covariance)
    for row, own in np.ndindex(30, 4):
        has = ~np.isnan(observed[row]) & (np.arange(4) != own)
        slopes = np.linalg.solve(covariance[np.ix_(has, has)], covariance[has, own])
        assert means[row, own] == pytest.approx(
            predicted[row, own] + slopes @ (observed - predicted)[row, has]
        )
        assert spreads[row, own] ** 2 == pytest.approx(
            covariance[own, own] - slopes @ covariance[has, own]
        )


def test_correlations_are_right_with_many_lines_and_cautious_with_few():
    truth = np.array([[1, 0.7, -0.4], [0.7, 1, 0], [-0.4, 0, 1]])
    table = np.random.default_rng(0).multivariate_normal(np.zeros(3), truth, 9000)
    table[np.arange(9000), np.arange(9000) % 3] = np.nan
    assert_allclose(correlations(table), truth, atol=0.05)
    assert_allclose(
        correlations(np.array([[1, 1], [2, np.nan], [np.nan, -1]])), np.eye(2), atol=1e-12
    )


@pytest.mark.slow
def test_environments_that_share_no_line_and_other_settings(tmp_path):
    *_, X, Y = trial()
    Y[np.arange(400)[:, None] % 4 != np.arange(4)] = np.nan
    model = cl.ComponentLassoMultiCV(positive=True, checkpoint=tmp_path / "c", alphas=6).fit(X, Y)
    assert (model.coef_ >= 0).all()
    assert_array_equal(clone(model).fit(X, Y).coef_, model.coef_)
    assert_array_equal(model.predict(X, Y), model.predict(X))
    assert cross_val_score(cl.ComponentLassoMultiCV(**QUICK), X, Y, cv=2).mean() > 0.2


@pytest.mark.slow
def test_preprocessing_is_shared():
    X, Y, new, _ = trial()
    before = [
        (each - each.mean(axis=1)[:, None]) / each.std(axis=1, ddof=1)[:, None] for each in (X, new)
    ]
    expected = cl.ComponentLassoMultiCV(**QUICK).fit(before[0], Y).predict(before[1])
    assert_allclose(
        cl.ComponentLassoMultiCV(preprocess="snv", **QUICK).fit(X, Y).predict(new),
        expected,
        rtol=1e-4,
        atol=1e-4,
    )


def test_a_generator_of_folds_serves_the_search_within_groups_too(caplog):
    X, y = blocks(60, 12)
    groups = np.arange(60) // 10
    levels = np.array([30, -20, 5, -35, 18, 0])[groups]
    Y = (y + levels)[:, None] + np.random.default_rng(0).normal(size=(60, 2))
    model = cl.ComponentLassoMultiCV(n_components=1, l1_ratios=1, alphas=5, cv=GroupKFold(3))
    expected = model.fit(X, Y, groups=groups).coef_
    assert "fitted to the differences within groups" in caplog.text
    model.set_params(cv=GroupKFold(3).split(X, groups=groups))
    assert_array_equal(model.fit(X, Y, groups=groups).coef_, expected)


@pytest.mark.slow
def test_bad_input_is_refused():
    (X, Y, *_), model = trial(), cl.ComponentLassoMultiCV(**QUICK)
    for call, message in (
        (lambda: model.fit(X, Y[:, 0]), "column for each environment"),
        (lambda: model.fit(X, Y[:, :1]), "two or more columns"),
        (lambda: model.fit(X, Y * [1, 1, np.nan, 1]), "'2' has 0 records"),
        (lambda: model.fit(X, Y, np.ones((100, 2))), "shape of Y"),
        (lambda: clone(model).set_params(max_features=5).fit(X, Y), "no max_features"),
        (lambda: model.fit(X, Y, groups=np.where(np.isnan(Y[:, 1]), range(100), -1)), "2 of 4"),
        (lambda: model.fit(X, Y).predict(pd.DataFrame(X), pd.DataFrame(Y)[::-1]), "another order"),
        (lambda: model.fit(X, Y).predict(X, Y[:, :2]), "model's environments"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.slow
def test_intervals_hold_nine_records_in_ten_with_and_without_records_elsewhere():
    """One trial's coverage varies by 0.025, so four are averaged."""
    held = []
    for seed in range(4):
        X, Y, new, truth = trial(300, seed, unseen=1.5)
        model = cl.ComponentLassoMultiCV(**QUICK).fit(X, Y)
        for observed in None, truth * [np.nan, 1, 1, np.nan]:
            bounds = model.predict_interval(new, observed=observed)
            held.append(np.mean((bounds[..., 0] < truth) & (truth < bounds[..., 1])))
    assert_allclose(np.reshape(held, (4, 2)).mean(axis=0), 0.9, atol=0.025)
