"""Cross-validation, cross-fitting and averaging, against plain loops."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, elastic_net, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, KFold, LeaveOneOut, RepeatedKFold, TimeSeriesSplit

from component_lasso import ComponentLasso, ComponentLassoCV, cluster_features
from component_lasso.estimators import tuned
from component_lasso.estimators.records import tuned_class
from component_lasso.search import tuning

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
FOLDS = KFold(5, shuffle=True, random_state=0)


def fixed(row, labels, **settings):
    """Make the estimator for one row of `cv_results_`, with these components."""
    defaults = {"alpha": row.alpha, "l1_ratio": row.l1_ratio, "recombine": row.recombine}
    return ComponentLasso(components=labels, tol=1e-10, **defaults | settings)


def candidates(model):
    return pd.DataFrame(model.cv_results_).itertuples()


@pytest.mark.parametrize("shape", [(43, 16), (33, 220), (160, 12)])
@pytest.mark.parametrize("method", ["nnls", "none"])
@pytest.mark.slow
def test_the_table_equals_a_plain_loop(shape, method):
    X, y = blocks(*shape)
    sample_weight = np.random.default_rng(0).uniform(0.5, 2, len(y))
    factors = np.r_[np.ones(shape[1] - 1), 0]
    model = ComponentLassoCV(
        alphas=[0.9, 0.7, 0.3, 0.04],
        l1_ratios=[0, 0.3, 1],
        n_components=[1, 2, 5],
        recombine=method,
        penalty_factor=factors,
        tol=1e-10,
    ).fit(X, y, sample_weight)
    tree = cluster_features(X, sample_weight=sample_weight, penalty_factor=factors)
    assert len(model.cv_results_["alpha"]) == 36
    for row in candidates(model):
        plain = fixed(row, tree.cut(n_components=row.n_components), penalty_factor=factors)
        errors = np.empty(len(y))
        for train, test in FOLDS.split(X):
            errors[test] = y[test] - plain.fit(X[train], y[train], sample_weight[train]).predict(
                X[test]
            )
        assert row.mean_error == pytest.approx(
            np.average(errors**2, weights=sample_weight), rel=1e-6
        )
        if row.weight:
            assert row.mean_error == model.cv_results_["mean_error"].min()
            assert_allclose(model.coef_, plain.fit(X, y, sample_weight).coef_, atol=1e-7)


def shrunk_weights(Q, r):
    """Give the cross-fitted weights of predictors Q (rows, components) for the centred y, r."""
    common = max(0, Q.sum(axis=1) @ r / np.sum(Q.sum(axis=1) ** 2))
    root = np.sqrt(np.mean(r**2)) / (0.5 * common)
    count = Q.shape[1]
    return nnls(np.vstack([Q, root * np.eye(count)]), np.r_[r, np.full(count, root * common)])[0]


@pytest.mark.parametrize("l1_ratio", [0, 0.5])
def test_crossfit_follows_its_formula(l1_ratio):
    X, y = blocks(64, 24)
    model = ComponentLassoCV(
        alphas=[0.3], l1_ratios=l1_ratio, n_components=5, recombine="crossfit", tol=1e-10
    ).fit(X, y)
    plain = fixed(next(candidates(model)), model.labels_, recombine="none")
    Q = np.empty((64, 5))
    r = np.empty(64)
    errors = np.empty(64)
    for train, test in FOLDS.split(X):
        terms = (X[test] - X[train].mean(axis=0)) * plain.fit(X[train], y[train]).coef_
        Q[test] = terms @ np.eye(5)[model.labels_]
        r[test] = y[test] - y[train].mean()
    for train, test in FOLDS.split(X):
        errors[test] = r[test] - Q[test] @ shrunk_weights(Q[train], r[train])
    assert model.cv_error_ == pytest.approx(np.mean(errors**2), rel=1e-7)
    expected = plain.fit(X, y).coef_ * shrunk_weights(Q, r)[model.labels_]
    assert_allclose(model.coef_, expected, atol=1e-7)
    assert model.predict(X).mean() == pytest.approx(y.mean())


@pytest.mark.slow
def test_the_average_is_the_weighted_sum_of_its_members():
    X, y = blocks(48, 70)
    model = ComponentLassoCV(
        select="average", alphas=[2, 0.5, 0.1], n_components=[1, 3, 6], recombine="nnls", tol=1e-10
    ).fit(X, y)
    table = pd.DataFrame(model.cv_results_)
    prior = np.where(table.l1_ratio == 0, 1, 1 / 3) * np.where(table.n_components == 1, 1, 1 / 4)
    expected = prior * table.mean_error ** (-48 / 8)
    assert_allclose(table.weight, expected / expected.sum(), rtol=2e-3, atol=1e-3)
    total = np.zeros(71)
    for row in candidates(model):
        labels = cluster_features(X, linkage=row.linkage).cut(n_components=row.n_components)
        member = fixed(row, labels).fit(X, y)
        total += row.weight * np.r_[member.coef_, member.intercept_]
    assert_allclose(np.r_[model.coef_, model.intercept_], total, atol=1e-7)
    assert model.alpha_ == table.alpha[table.weight.idxmax()]


@pytest.mark.parametrize(
    "settings",
    [{}, {"select": "average"}, {"recombine": "nnls"}, {"max_features": 3}, {"select": "blend"}],
)
def test_a_search_without_residuals_finds_the_same_model(monkeypatch, settings):
    X, y = blocks(40, 12)
    model = ComponentLassoCV(alphas=4, n_components=[1, 3], l1_ratios=1, cv=3, **settings)
    expected = model.fit(X, y).predict(X)
    results = []

    def search_without_residuals(folds, policy, *arguments, **keywords):
        policy = replace(policy, keeps_residuals=False)
        results.append(tuning.search(folds, policy, *arguments, **keywords))
        return results[-1]

    monkeypatch.setattr(tuned, "search", search_without_residuals)
    if model.select != "blend":  # which alone still needs the out-of-fold predictor
        monkeypatch.setattr(tuning, "unseen_predictor", None)
    assert_array_equal(model.fit(X, y).predict(X), expected)
    assert [result.residuals for result in results] == [None]


def test_one_standard_error_takes_the_sparsest_close_candidate():
    X, y = blocks(70, 40)
    model = ComponentLassoCV(select="1se", recombine="nnls", alphas=20).fit(X, y)
    table = pd.DataFrame(model.cv_results_)
    best = table.loc[table.mean_error.idxmin()]
    close = table[table.mean_error <= best.mean_error + best.std_error]
    assert model.best_index_ in close.index
    assert table.n_nonzero[model.best_index_] == close.n_nonzero.min() < best.n_nonzero


@pytest.mark.slow
def test_a_validation_set_tunes_without_a_refit():
    X, y = blocks(90, 20)
    model = ComponentLassoCV(alphas=6, threshold=[0.1, 0.5, 0.9], l1_ratios=1, tol=1e-10)
    model.fit(X[:50], y[:50], X_val=X[50:], y_val=y[50:])
    assert set(model.cv_results_["recombine"]) == {"nnls"}
    for row in candidates(model):
        plain = ComponentLasso(alpha=row.alpha, threshold=row.threshold, tol=1e-10).fit(
            X[:50], y[:50]
        )
        assert row.mean_error == pytest.approx(np.mean((plain.predict(X[50:]) - y[50:]) ** 2))
        if row.weight:
            assert_allclose(model.coef_, plain.coef_, atol=1e-7)


@pytest.mark.slow
def test_groups_stay_together():
    X, y = blocks()
    groups = np.arange(60) // 6
    splits = list(GroupKFold(5, shuffle=True, random_state=0).split(X, y, groups))
    grouped = ComponentLassoCV(alphas=8).fit(X, y, groups=groups)
    assert_array_equal(grouped.coef_, ComponentLassoCV(alphas=8, cv=splits).fit(X, y).coef_)


@pytest.mark.parametrize(
    "cv", [LeaveOneOut(), RepeatedKFold(n_repeats=2, random_state=0), TimeSeriesSplit(3)]
)
def test_any_splitter_serves(cv):
    X, y = blocks(40, 12, noise=0.3)
    assert ComponentLassoCV(cv=cv, alphas=8, l1_ratios=1).fit(X, y).score(X, y) > 0.9


@pytest.mark.parametrize("select", ["min", "average"])
@pytest.mark.slow
def test_threads_change_nothing(select):
    X, y = blocks(50, 200)
    one, three = (ComponentLassoCV(alphas=12, select=select, n_jobs=k).fit(X, y) for k in (1, 3))
    assert_array_equal(one.coef_, three.coef_)
    assert_array_equal(one.cv_results_["mean_error"], three.cv_results_["mean_error"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_early_stopping_keeps_the_choice(seed):
    X, y = blocks(70, 300, seed, noise=2)
    early, full = (
        ComponentLassoCV(recombine="crossfit", early_stopping=flag).fit(X, y)
        for flag in (True, False)
    )
    assert len(early.cv_results_["alpha"]) < len(full.cv_results_["alpha"])
    assert_allclose(early.coef_, full.coef_, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_early_stopping_moves_the_default_by_less_than_one_rows_error(seed):
    """The average that guides it loses some light members, so a neighbour may be chosen."""
    X, y = blocks(70, 300, seed, noise=2)
    early, full = (ComponentLassoCV(early_stopping=flag).fit(X, y) for flag in (True, False))
    assert np.mean((early.predict(X) - full.predict(X)) ** 2) < full.cv_error_ / 70


def test_the_grid_extends_or_says_so():
    X, y = blocks(80, 100, noise=1e-3)
    settings = {"n_components": 1, "recombine": "none", "l1_ratios": 1}
    model = ComponentLassoCV(**settings).fit(X, y)
    assert model.alpha_ < 1e-3 * model.cv_results_["alpha"].max()
    with pytest.warns(UserWarning, match="smallest of the grid"):
        ComponentLassoCV(alpha_min_ratio=0.01, **settings).fit(X, y)


@pytest.mark.slow
def test_the_yardstick_is_the_plain_elastic_net():
    X, y = blocks()
    plain = ComponentLassoCV(n_components=1, recombine="none", alphas=21).fit(X, y)
    assert ComponentLassoCV().fit(X, y).elastic_net_cv_error_ == pytest.approx(plain.cv_error_)


@pytest.mark.slow
def test_non_convergence_is_one_warning():
    with pytest.warns(ConvergenceWarning, match="chosen model is affected") as caught:
        ComponentLassoCV(max_iter=1, alphas=10).fit(*blocks())
    assert sum(sample_weight.category is ConvergenceWarning for sample_weight in caught) == 1


@pytest.mark.parametrize("select", ["min", "average"])
@pytest.mark.slow
def test_noise_is_predicted_about_as_well_as_by_the_mean(select):
    ratios = []
    for seed in range(6):
        X = blocks(2150, 60, seed)[0]
        y = np.random.default_rng(seed + 99).normal(size=2150)
        model = ComponentLassoCV(select=select, alphas=20).fit(X[:150], y[:150])
        errors = [
            np.mean((y[150:] - guess) ** 2) for guess in (model.predict(X[150:]), y[:150].mean())
        ]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 1.03


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.slow
def test_the_folds_quick_ridge_equals_the_close_one(seed, fit_intercept):
    """Nested components on both sides of n, with repeated rows and uneven weights and factors."""
    random = np.random.default_rng(seed)
    X, y = blocks(40, 150, seed)
    X[:3] = X[3]
    settings = {
        "l1_ratios": 0,
        "alphas": np.geomspace(100, 0.05, 6),
        "n_components": [1, 2, 3, 9],
        "penalty_factor": random.uniform(0.5, 2, 150),
        "fit_intercept": fit_intercept,
        "recombine": "none",
        "select": "average",
    }
    weights = random.uniform(0.5, 2, 40)
    quick, close = (ComponentLassoCV(tol=t, **settings).fit(X, y, weights) for t in (1e-4, 1e-10))
    assert_allclose(quick.cv_results_["mean_error"], close.cv_results_["mean_error"], rtol=1e-3)
    assert_allclose(quick.coef_, close.coef_, atol=1e-3 * np.abs(close.coef_).max())


def test_ridge_in_nested_components_equals_its_formula():
    X, y = blocks(30, 140)
    settings = {"l1_ratios": 0, "alphas": [3, 0.3], "n_components": [1, 2, 3], "recombine": "none"}
    model = ComponentLassoCV(**settings).fit(X[:20], y[:20], X_val=X[20:], y_val=y[20:])
    Z = (X - X[:20].mean(axis=0)) / X[:20].std(axis=0)
    for row in candidates(model):
        labels = cluster_features(X[:20]).cut(n_components=row.n_components)
        predicted = y[:20].mean() + sum(
            Z[20:, labels == k] @ elastic_net(Z[:20, labels == k], y[:20], row.alpha, 0)
            for k in range(row.n_components)
        )
        assert row.mean_error == pytest.approx(np.mean((predicted - y[20:]) ** 2), rel=1e-4)


@pytest.mark.slow
def test_a_fold_that_repeats_rows_counts_each_copy():
    X, y = blocks(50, 160)
    train = np.random.default_rng(0).integers(35, size=35)
    test = np.arange(35, 50)
    settings = {"alphas": [0.5, 0.1], "n_components": 1, "recombine": "nnls", "tol": 1e-10}
    model = ComponentLassoCV(cv=[(train, test)], **settings).fit(X, y)
    for row in candidates(model):
        plain = fixed(row, np.zeros(160, int)).fit(X[train], y[train])
        assert row.mean_error == pytest.approx(np.mean((plain.predict(X[test]) - y[test]) ** 2))


@pytest.mark.slow
def test_ridges_turn_does_not_end_the_sparse_paths():
    X, y = blocks(120, 200, noise=0.3)
    alone = ComponentLassoCV(l1_ratios=1).fit(X, y)
    beside = ComponentLassoCV(l1_ratios=[0, 1]).fit(X, y)
    assert (beside.l1_ratio_, beside.alpha_) == (1, alone.alpha_)


@pytest.mark.parametrize("seed", range(6))
def test_the_averages_weights_and_labels_describe_one_member(seed):
    """Under noise the null model often wins, and then every cut ties."""
    X, _ = blocks(40, 24, seed)
    y = np.random.default_rng(seed + 50).normal(size=40)
    model = ComponentLassoCV(select="average", n_components=[2, 4, 8], l1_ratios=1, alphas=8)
    assert model.fit(X, y).component_weights_.size == model.n_components_


@pytest.mark.slow
def test_repeating_the_folds_changes_no_crossfit_error():
    X, y = blocks(60, 24)
    splits = list(FOLDS.split(X))
    settings = {"alphas": [0.3, 0.05], "recombine": "crossfit"}
    once, thrice = (ComponentLassoCV(cv=splits * k, **settings).fit(X, y) for k in (1, 3))
    assert_allclose(thrice.cv_results_["mean_error"], once.cv_results_["mean_error"], rtol=1e-5)
    with pytest.raises(ValueError, match="leaves cross-fitting no rows"):
        ComponentLassoCV(cv=splits[:1] * 2, **settings).fit(X, y)


@pytest.mark.parametrize("recombine", ["fixed", "nnls", "crossfit"])
@pytest.mark.slow
def test_weights_that_do_not_converge_are_reported(recombine):
    """One sweep solves a component of one feature, but not the weights of correlated ones."""
    X, y = blocks()
    settings = {"components": np.arange(24), "max_iter": 1}
    ComponentLasso(recombine="none", **settings).fit(X, y)
    model = ComponentLassoCV(alphas=[0.05], recombine=recombine, **settings)
    if recombine == "fixed":
        model = ComponentLasso(**settings)
    with pytest.warns(ConvergenceWarning, match="chosen model is affected"):
        model.fit(X, y)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "cox"])
def test_ridge_in_stages_equals_ridge_in_one(family):
    """A strong signal carries ridge past its first stage, from where it starts warm."""
    X, y = blocks(150, 45, noise=0.01)
    X += 30 * X[:, :1]
    settings = {"l1_ratios": 0, "n_components": [1, 3], "recombine": "none", "tol": 1e-9}

    def errors(early_stopping):
        model = tuned_class(family)(alphas=16, early_stopping=early_stopping, **settings)
        table = pd.DataFrame(model.fit(X, response(family, y)).cv_results_)
        return table.set_index(["n_components", "alpha"])["mean_error"]

    staged = errors(early_stopping=True)
    whole = errors(early_stopping=False)
    assert whole[1].size == 16
    assert staged[1].index.min() < 1e-6 * staged[1].index.max()
    assert_allclose(staged, whole[staged.index], rtol=1e-4)
