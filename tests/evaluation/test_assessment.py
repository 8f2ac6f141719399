"""Accuracy from outer folds, and the words for it."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

import component_lasso as cl
from component_lasso.estimators import search_settings
from component_lasso.estimators.records import fixed_class, record_of, tuned_class
from component_lasso.estimators.training import Context
from component_lasso.evaluation.assessment import assess
from component_lasso.evaluation.conclusions import level
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.methods import Method, run_methods
from component_lasso.report.accuracy_tables import accuracy_table
from component_lasso.report.diagnostics import ranks_within
from component_lasso.report.phrases import with_margin
from component_lasso.report.verdict import verdict
from component_lasso.runtime.workers import in_this_thread

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"alphas": 10, "n_components": [1, 3], "l1_ratios": 0.5}
FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]


def dataset(X, y, family="gaussian", groups=None, offset=None):
    return Dataset.of(family, X, y, None, groups, offset)


def judged(X, y, family="gaussian", groups=None, offset=None, peers=(), **settings):
    given = {"groups": groups} | ({} if offset is None else {"offset": offset})
    model = tuned_class(family)(**QUICK | settings).fit(X, y, **given)
    data = dataset(X, y, family, groups, offset)
    result = assess(model, data, "y", has_groups=groups is not None, peers=peers)
    return replace(record_of(model), study={"accuracy": {"y": result.accuracy}})


def agreement(record):
    return record.study["accuracy"]["y"]["methods"]["model"]["agreement"][0]


@pytest.mark.parametrize("family", FAMILIES)
def test_an_outer_fold_is_a_plain_fit_whatever_the_held_out_rows_hold(family):
    X, y = blocks()
    y = response(family, y)
    model = tuned_class(family)(**QUICK)
    train, test = dataset(X, y, family).outer_folds(5, 0)[0]
    plain = model.fit(X[train], y[train]).coef_
    X[test[0], :8], y[test] = 1e4, y[test[::-1]]
    assert_array_equal(dataset(X, y, family).fit(model, train).coef_, plain)


@pytest.mark.slow
def test_the_errors_equal_scikit_learns_on_the_same_folds():
    X, y = blocks()
    X[7, 3] = 1e3  # a plain fit that has not seen it goes far astray
    factors = np.r_[0, np.ones(X.shape[1] - 1)]
    record = judged(X, y, penalty_factor=factors, peers=["ridge"])
    ridge = {"n_components": 1, "recombine": "none", "l1_ratios": 0, "penalty_factor": factors}
    peers = {
        "mean": (DummyRegressor(), X),
        "covariates": (LinearRegression(), X[:, :1]),
        "model": (cl.ComponentLassoCV(penalty_factor=factors, **QUICK), X),
        "ridge": (cl.ComponentLassoCV(alphas=10, **ridge), X),
    }
    for name, (peer, columns) in peers.items():
        predicted = cross_val_predict(peer, columns, y, cv=dataset(X, y).outer_folds(5, 0))
        rmse = record.study["accuracy"]["y"]["methods"][name]["rmse"][0]
        assert_allclose(rmse, np.sqrt(np.mean((predicted - y) ** 2)), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_the_verdict_tells_signal_from_noise(family):
    X, y = blocks(200, 8)
    y = response(family, y)
    real = judged(X, y, family, peers=["ridge"])
    noise = judged(blocks(200, 8, seed=1)[0], y, family)
    assert re.match("The model predicts (y|risk) better than", verdict(real)[0])
    assert "Do not rely on it" in verdict(noise)[0]
    assert len(accuracy_table(real)) == 4


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_covariate_cannot_earn_the_features_a_good_verdict(family):
    (_, y) = blocks(120)
    noise = blocks(120, 8, seed=1)[0]
    X = np.c_[y + np.random.default_rng(5).normal(size=120), noise[:, :-1]]
    record = judged(X, response(family, y), family, penalty_factor=np.r_[0, np.ones(7)])
    assert "no better than the covariates alone" in verdict(record)[0]
    if family in ("gaussian", "poisson"):
        assert abs(agreement(record)) < 0.3
    assert "the features add" in " ".join(verdict(record)).lower()


@pytest.mark.slow
def test_a_correlation_leaves_out_the_offset():
    random = np.random.default_rng(0)
    offset = random.normal(2, 1, 100)
    counts = random.poisson(np.exp(offset))
    record = judged(random.normal(size=(100, 8)), counts, "poisson", offset=offset)
    assert abs(agreement(record)) < 0.3
    assert "after the offset" in " ".join(verdict(record))


@pytest.mark.parametrize("n_groups", [5, 15])
@pytest.mark.slow
def test_families_whose_means_differ_for_other_reasons_are_ranked_within(n_groups):
    (X, y) = blocks(150, 12)
    groups = np.arange(150) % n_groups
    record = judged(X, y + 10 * groups, groups=groups)
    assert agreement(record) > 0.85
    assert "within a new group" in verdict(record)[0]
    noise = judged(blocks(150, 12, seed=1)[0], y + 10 * groups, groups=groups)
    assert "Do not rely on it" in verdict(noise)[0]


@pytest.mark.parametrize("family", FAMILIES[1:])
@pytest.mark.slow
def test_levels_of_groups_swamp_no_family(family, caplog):
    random = np.random.default_rng(0)
    groups = np.arange(200) % 8
    X = random.normal(size=(200, 12)) + 0.5 * random.normal(size=(8, 12))[groups]
    score = X[:, :3].sum(axis=1) + np.linspace(-4, 4, 8)[groups]
    y = {
        "binomial": score > random.logistic(size=200),
        "multinomial": np.digitize(score + random.logistic(size=200), [-2, 2]),
        "poisson": random.poisson(np.exp(2 + score / 2)),
        "cox": np.c_[random.exponential(np.exp(-score)), np.ones(200)],
    }[family]
    model = tuned_class(family)(**QUICK).fit(X, y, groups=groups)
    effects = np.atleast_2d(model.coef_)[-1]
    assert "differences within groups" in caplog.text
    assert np.corrcoef(X @ effects, X[:, :3].sum(axis=1))[0, 1] > 0.85


@pytest.mark.slow
def test_levels_of_groups_do_not_swamp_a_joint_model():
    (X, y) = blocks(150, 12)
    groups = np.arange(150) % 10
    Y = (y + 10 * groups)[:, None] + np.random.default_rng(0).normal(size=(150, 2))
    model = cl.ComponentLassoMultiCV(**QUICK).fit(X, Y, groups=groups)
    assert np.corrcoef(model.predict(X)[:, 1], y)[0, 1] > 0.9
    assert np.diff(model.predict_interval(X[:1])).min() > 60


def test_a_lead_counts_when_a_few_samples_make_most_of_the_error():
    random = np.random.default_rng(0)
    X = np.c_[np.arange(80) % 20 == 0, random.normal(size=(80, 5))]
    record = judged(X, 15 * X[:, 0] + 0.5 * random.normal(size=80))
    assert "predicts y better than" in verdict(record)[0]


@pytest.mark.parametrize("ranks", [False, True])
def test_a_far_lower_error_is_never_called_no_lower(ranks):
    model = {"rmse": [12, 14], "loss": [2, 1], "agreement": [0.6, 0.1]}
    mean = {"rmse": [74, 241], "loss": [50, 90], "model_lowers_loss": [48, 90]}
    text = with_scores("poisson", model, mean | {"model_raises_agreement": [0.6 * ranks, 0.1]})
    assert re.search("lower .* few samples", text)
    assert not re.search("no better|not clearly lower", text)


def test_a_fit_within_groups_keeps_intervals_wide_enough_for_a_new_one(caplog):
    (X, y) = blocks(150, 12)
    groups = np.arange(150) % 10
    model = cl.ComponentLassoCV(**QUICK).fit(X, y + 10 * groups, groups=groups)
    assert "differences within groups" in caplog.text
    assert np.corrcoef(model.predict(X), y)[0, 1] > 0.9
    assert np.diff(model.predict_interval(X[:1])) > 60


@pytest.mark.slow
def test_features_that_only_tell_groups_apart_are_not_for_choosing_within_one():
    random = np.random.default_rng(0)
    groups = np.arange(200) // 5
    levels = random.normal(size=(40, 1))[groups]
    X = levels + 0.2 * random.normal(size=(200, 6))
    y = 3 * levels[:, 0] + random.normal(size=200)
    assert "Do not use it to choose within a group" in " ".join(
        verdict(judged(X, y, groups=groups))
    )


@pytest.mark.slow
def test_groups_that_are_a_covariates_levels_get_no_verdict_on_errors(caplog):
    (X, y) = blocks(150, 12)
    groups = np.arange(150) % 5
    X = np.c_[X, groups[:, None] == np.arange(1, 5)]
    record = judged(X, y + groups, groups=groups, penalty_factor=np.arange(16) < 12)
    assert "The groups are the levels of a covariate" in caplog.text
    assert "RMSE" not in str([verdict(record), accuracy_table(record)])
    assert "ranks samples by y within a new group" in verdict(record)[0]


def with_scores(family, model, mean, **peers):
    X, y = blocks(40, 4)
    record = record_of(fixed_class(family)().fit(X, response(family, y)))
    accuracy = {"n_rows": 99, "n_units": 99, "within_groups": False}
    accuracy["methods"] = {"model": model, "mean": mean, **peers}
    return " ".join(verdict(replace(record, study={"accuracy": {"y": accuracy}})))


@pytest.mark.parametrize("lower_deviance", [[-5, 50], [5, 50], [5, 1]])
def test_a_higher_error_is_called_higher(lower_deviance):
    model = {"rmse": [277, 300], "loss": [50, 9], "agreement": [0.6, 0.1]}
    mean = {"rmse": [106, 30], "loss": [55, 9], "model_lowers_loss": lower_deviance}
    ridge = {"loss": [20, 9], "model_lowers_loss": [-30, 99]}
    text = with_scores("poisson", model, mean | {"model_raises_agreement": [0.6, 0.1]}, ridge=ridge)
    assert "but its error is higher" in text
    assert "Ridge had a lower deviance" in text


def test_better_probabilities_are_not_passed_off_as_better_classes():
    model = {"right": [0.9, 0.05], "loss": [0.5, 0.1], "agreement": [0.8, 0.1]}
    mean = {"right": [0.9, 0.05], "loss": [0.7, 0.1], "model_lowers_loss": [0.2, 0.1]}
    assert "not in the likeliest class" in with_scores("binomial", model, mean)


@pytest.mark.slow
def test_the_verdict_says_when_a_baseline_wins():
    X, y = blocks(200, noise=0.2)
    assert "Ridge did better" in " ".join(verdict(judged(X, y, max_features=1, peers=["ridge"])))


@pytest.mark.slow
def test_ridge_is_not_left_out_in_silence(monkeypatch, caplog):
    monkeypatch.setattr("component_lasso.evaluation.assessment._MOST_RIDGE_RANK", 1)
    judged(*blocks(40, 4), peers=["ridge"])
    assert "Ridge is left out of the comparison" in caplog.text


def test_a_tuning_error_is_never_given_as_accuracy():
    text = " ".join(verdict(record_of(cl.ComponentLassoCV(**QUICK).fit(*blocks()))))
    assert text.startswith("Accuracy was not measured")


def test_figures_are_rounded_by_their_margin():
    scores = (1234.56, 78.9), (0.012345, 0.00123), (0.5, 0)
    assert [*map(with_margin, scores)] == ["1,235 ± 79", "0.0123 ± 0.0012", "0.5"]


def test_risk_is_ranked_within_strata_and_ties_are_not_broken():
    ranks = ranks_within(np.array([0, 0, 1, 1, 2, 2]), np.array([1, 2, 12, 11, 5, 5]))
    assert_array_equal(ranks, [0.25, 0.75, 0.75, 0.25, 0.5, 0.5])


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_the_baselines_from_a_search_are_those_that_their_own_searches_find(family):
    X, y = blocks(80, 140)
    dataset = Dataset.of(family, X, response(family, y), None, None, None)
    train = np.arange(60)
    test = np.arange(60, 80)
    settings = {"alphas": 12, "tol": 1e-8}
    methods = [Method("model", settings, supplies_baselines=True)]
    methods += [Method(name, {"alphas": "never fitted"}) for name in ("elastic_net", "ridge")]
    run = in_this_thread(EvaluationSetup.of(dataset, settings, has_groups=False))
    found = run_methods(run, [methods], [(train, test)], lambda: None)
    for name, ratios in ("elastic_net", [0.05, 0.5, 1]), ("ridge", 0):
        plain = tuned_class(family)(n_components=1, recombine="none", l1_ratios=ratios, **settings)
        gap = found[name][0].predictor - dataset.predictor(dataset.fit(plain, train), test)
        assert np.ptp(gap) < 1e-5
        assert family == "cox" or np.abs(gap).max() < 1e-5  # a hazard has no intercept


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_compare_and_the_verdict_have_the_same_baselines(family):
    X, y = blocks(80, 140)
    dataset = Dataset.of(family, X, response(family, y), None, None, None)
    splits = [(np.arange(60), np.arange(60, 80))]
    settings = {"tol": 1e-8}
    baselines = [Method(name, settings) for name in ("elastic_net", "ridge")]
    model = Method("model", settings, supplies_baselines=True)
    run = in_this_thread(EvaluationSetup.of(dataset, settings, has_groups=False))
    supplied = run_methods(run, [[model, *baselines]], splits, lambda: None)
    for name, (alone,) in run_methods(run, [baselines], splits, lambda: None).items():
        assert supplied[name][0].seconds == 0 < alone.seconds
        assert np.abs(alone.predictor - supplied[name][0].predictor).max() < 1e-5


def quick_and_whole(effect, n):
    """Give the quick and the whole assessment of a trait with one effect of this size."""
    random = np.random.default_rng(0)
    X = random.normal(size=(n, 6))
    dataset = Dataset.of("gaussian", X, effect * X[:, 0] + random.normal(size=n), None, None, None)
    model = cl.ComponentLassoCV(n_components=1, alphas=6, cv=3)
    return [
        assess(model, dataset, "y", has_groups=False, is_quick=is_quick)
        for is_quick in (True, False)
    ]


@pytest.mark.parametrize(
    ("effect", "n", "n_tested"),
    [(1, 1000, 200), (1, 400, 160), (1, 100, 100), (0, 1000, 1000), (0.05, 5000, 5000)],
)
def test_a_quick_assessment_is_the_first_folds_of_the_whole_one(effect, n, n_tested):
    quick, whole = quick_and_whole(effect, n)
    assert quick.accuracy["n_rows"] == n_tested
    assert quick.accuracy.get("n_untested_rows", 0) == n - n_tested
    assert_array_equal(quick.rows, whole.rows[:n_tested])
    assert_allclose(quick.predictor, whole.predictor[:n_tested], atol=1e-3)
    assert level(quick.accuracy) == level(whole.accuracy)


def test_the_verdicts_fits_try_ridge_only_if_the_model_did(monkeypatch):
    monkeypatch.setattr(search_settings, "_MOST_RIDGE_RANK", 55)
    X, y = blocks(60, 80)
    dataset = Dataset.of("gaussian", X, y, None, None, None)
    for n_rows_of_model, has_ridge in (0, True), (60, False):
        estimator = cl.ComponentLassoCV(n_components=1, alphas=4)
        context = Context(n_rows_of_model=n_rows_of_model)
        model, _ = dataset.fit_with_baselines(estimator, np.arange(48), context)
        assert (0 in model.cv_results_["l1_ratio"]) == has_ridge


@pytest.mark.parametrize("family", ["binomial", "cox", "poisson"])
def test_a_quick_assessment_waits_for_enough_cases(family):
    random = np.random.default_rng(0)
    X = random.normal(size=(1000, 6))
    liability = X[:, 0] + 0.3 * random.normal(size=1000)
    is_case = (liability > np.quantile(liability, 0.95)).astype(int)
    y = np.column_stack([np.exp(-liability), is_case]) if family == "cox" else is_case
    model = tuned_class(family)(n_components=1, alphas=6, cv=3)
    dataset = Dataset.of(family, X, y, None, None, None)
    quick = assess(model, dataset, "y", has_groups=False, is_quick=True)
    assert 30 <= is_case[quick.rows].sum() < 50
