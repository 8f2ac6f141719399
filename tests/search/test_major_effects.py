"""The candidate of a few large effects beside a background, within the automatic search."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold

import component_lasso as cl
from component_lasso import plots
from component_lasso.estimators import tuned
from component_lasso.search import major_effects, tuning

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The best alpha")]
QUICK = {"n_components": [1, 4], "alphas": 10}


def trait(n=220, large=1.0, seed=0):
    """Give training markers and outcomes, and then new markers with their true values."""
    random = np.random.default_rng(seed)
    X = random.binomial(2, 0.4, (n + 500, 260)).astype(float)
    coef = random.normal(0, 0.08, 260)
    coef[[5, 80]] = 1.5 * large, -large
    value = 10 + X @ coef
    return X[:n], value[:n] + random.normal(0, 0.8, n), X[n:], value[n:]


@pytest.mark.parametrize("select", ["min", "average", "blend"])
def test_it_predicts_a_trait_with_major_genes_better(monkeypatch, select):
    X, y, new, value = trait()
    model = cl.ComponentLassoCV(select=select, **QUICK).fit(X, y)
    monkeypatch.setattr(tuning, "may_repay", lambda _: False)
    without = cl.ComponentLassoCV(select=select, **QUICK).fit(X, y)
    assert model.major_effects_
    assert not without.major_effects_
    error_with, error_without = (
        np.mean((each.predict(new) - value) ** 2) for each in (model, without)
    )
    assert error_with < 0.95 * error_without


def test_it_stays_out_of_what_is_treated_as_spectra(monkeypatch):
    X, y, *_ = trait()
    monkeypatch.setattr(tuning, "may_repay", lambda _: pytest.fail("It was considered."))
    assert not cl.ComponentLassoCV(preprocess="derivative1", **QUICK).fit(X, y).major_effects_


def test_its_coefficients_are_those_of_the_mixed_model_with_the_right_effects():
    X, y, *_ = trait()
    X[:, 0] += 3 * (np.arange(220) % 2)
    y += 2 * X[:, 0]
    model = cl.ComponentLassoCV(penalty_factor=np.arange(260) > 0, **QUICK).fit(X, y)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    penalties = np.where(np.isin(range(260), [0, 5, 80]), 0, model.alpha_ / y.std())
    expected = np.linalg.solve(Z.T @ Z / 220 + np.diag(penalties), Z.T @ y / 220) / X.std(axis=0)
    assert model.major_effects_
    assert_allclose(model.coef_[[0, 5, 80]], expected[[0, 5, 80]], rtol=0.07)
    assert np.corrcoef(model.coef_[81:], expected[81:])[0, 1] > 0.9
    residuals = y - model.predict(X)
    assert_allclose([residuals.mean(), residuals @ Z[:, 0]], 0, atol=1e-8)


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ({"large": 0}, {}),
        ({"n": 150}, {}),
        ({}, {"recombine": "nnls"}),
        ({}, {"l1_ratios": [0, 1]}),
        ({}, {"select": "1se"}),
        ({}, {"positive": True}),
        ({}, {"n_components": 4}),
    ],
)
def test_it_stays_out_without_a_signal_or_against_the_settings(shape, settings):
    model = cl.ComponentLassoCV(**QUICK | settings).fit(*trait(**shape)[:2])
    assert not model.cv_results_["major_effects"].any()


@pytest.mark.parametrize("kind", ["one factor", "wild values"])
def test_it_stays_out_where_it_would_only_cost(monkeypatch, kind):
    X, y, *_ = trait()
    if kind == "one factor":
        X += y[:, None]
    else:
        X[[0, 1], [5, 80]] = 20
        y[:2] += 25, -18
    monkeypatch.setattr(tuning, "fit_major_effects", None)
    assert not cl.ComponentLassoCV(**QUICK).fit(X, y).major_effects_


def test_a_significant_but_small_effect_is_not_worth_it(monkeypatch):
    random = np.random.default_rng(0)
    X = random.binomial(2, 0.5, (1200, 1300))
    noise = random.normal(size=1200)
    tested = []
    test = major_effects._has_major_effect
    monkeypatch.setattr(major_effects, "_has_major_effect", lambda *a: tested.append(test(*a)))
    for effect in 0.2, 0.45:  # which explain 2% and 9% of the variance
        cl.ComponentLassoCV(n_components=1, alphas=3).fit(X, effect * X[:, 0] + noise)
    assert tested == [False, True]


def test_threads_weights_files_and_checkpoints_keep_it(tmp_path, monkeypatch):
    X, y, new, _ = trait()
    weights = 1 + np.arange(220) % 2
    folds = np.arange(220) % 3

    def splits(folds):
        return [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(3)]

    model = cl.ComponentLassoCV(cv=splits(folds), checkpoint=tmp_path / "c.npz", **QUICK)
    first = model.set_params(max_memory="1GB").fit(np.c_[X, new[:220]], y, weights).coef_
    copies = cl.ComponentLassoCV(cv=splits(folds.repeat(weights)), n_jobs=2, **QUICK)
    copies.fit(np.c_[X, new[:220]].repeat(weights, 0), y.repeat(weights))
    assert model.major_effects_
    assert_allclose(copies.coef_, first, atol=1e-7)
    monkeypatch.setattr(major_effects, "fit_posterior", None)
    assert_array_equal(model.fit(np.c_[X, new[:220]], y, weights).coef_, first)
    cl.save(model, tmp_path / "m.json")
    legend = plots.plot_cv(cl.load(tmp_path / "m.json")).get_legend()
    assert "chosen: major effects" in [text.get_text() for text in legend.get_texts()]


def test_a_wild_held_out_value_does_not_reach_its_folds_fit(monkeypatch):
    X, y, *_ = trait()
    X += np.random.default_rng(1).normal(0, 0.1, X.shape)
    wild = X.copy()
    wild[0, 80] = 5
    fits = []

    def recorded(*arguments):
        fits.append(major_effects.fit_major_effects(*arguments))
        return fits[-1]

    monkeypatch.setattr(tuning, "fit_major_effects", recorded)
    folds = KFold(3)  # the first holds out row 0
    for features in X, wild:
        cl.ComponentLassoCV(cv=folds, **QUICK).fit(features, y)
    assert_allclose(fits[0].coefs[0], fits[1].coefs[0], atol=1e-8)


def test_it_joins_an_average_that_keeps_no_predictors(monkeypatch):
    X, y, *_ = trait()
    model = cl.ComponentLassoCV(select="average", **QUICK)
    expected = model.fit(X, y).coef_

    def search_without_residuals(folds, policy, *arguments, **keywords):
        return tuning.search(folds, replace(policy, keeps_residuals=False), *arguments, **keywords)

    monkeypatch.setattr(tuned, "search", search_without_residuals)
    assert_array_equal(model.fit(X, y).coef_, expected)
    assert model.major_effects_


def test_a_panel_learns_from_it():
    X, y, *_ = trait()
    model = cl.ComponentLassoCV(max_features=2, **QUICK).fit(X, y)
    assert model.cv_results_["weight"][model.cv_results_["major_effects"]] > 0.5
    assert np.flatnonzero(model.coef_).tolist() == [5, 80]
