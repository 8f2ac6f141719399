"""Held-out accuracy, its margins, and the words for it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

import component_lasso as cl
from component_lasso.estimators.catalogue import tuned_class
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.records import record_of
from component_lasso.evaluation.assessment import assess
from component_lasso.evaluation.margins import scores_with_margins
from component_lasso.report.verdict import accuracy_table, verdict, with_margin

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"alphas": 10, "n_components": [1, 3], "l1_ratios": 0.5}


def dataset(X, y, family="gaussian", groups=None):
    return Dataset.of(family, X, y, None, groups, None)


def judged(X, y, family="gaussian", **settings):
    model = tuned_class(family)(**QUICK | settings).fit(X, y)
    accuracy = assess(model, dataset(X, y, family), "y").accuracy
    return replace(record_of(model), study={"accuracy": accuracy})


def test_a_rows_own_response_never_reaches_its_prediction():
    X, y = blocks()
    first, second = (
        assess(cl.ComponentLassoCV(**QUICK), dataset(X, each), "y").predictor
        for each in (y, np.r_[50, y[1:]])
    )
    assert first[0] == second[0]
    assert not np.allclose(first, second)


def test_the_errors_equal_scikit_learns_on_the_same_folds():
    X, y = blocks()
    factors = np.r_[0, np.ones(X.shape[1] - 1)]
    methods = judged(X, y, penalty_factor=factors).study["accuracy"]["y"]["methods"]
    ridge = {"n_components": 1, "recombine": "none", "l1_ratios": 0, "penalty_factor": factors}
    peers = {
        "mean": (DummyRegressor(), X),
        "covariates": (LinearRegression(), X[:, :1]),
        "model": (cl.ComponentLassoCV(penalty_factor=factors, **QUICK), X),
        "ridge": (cl.ComponentLassoCV(alphas=10, **ridge), X),
    }
    for name, (peer, columns) in peers.items():
        predicted = cross_val_predict(peer, columns, y, cv=dataset(X, y).outer_folds(5, 0))
        assert_allclose(methods[name]["rmse"][0], np.sqrt(np.mean((predicted - y) ** 2)), 1e-6)


@pytest.mark.parametrize("copies", [1, 5])
def test_a_margin_is_the_t_interval_and_replicates_do_not_narrow_it(copies):
    X, y = blocks(40)
    groups = np.arange(40).repeat(copies)
    nothing = np.zeros((groups.size, 1))
    scores = scores_with_margins(
        dataset(X[groups], y[groups], groups=groups), {"model": nothing, "mean": nothing}
    )
    expected = stats.t.ppf(0.975, 39) * stats.sem(y**2)
    assert_allclose(scores["methods"]["model"]["loss"][1], expected, rtol=0.15)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_the_verdict_tells_signal_from_noise(family):
    X, y = blocks(400, 8)
    y = response(family, y)
    real, noise = (judged(rows, y, family) for rows in (X, blocks(400, 8, seed=1)[0]))
    assert re.match("The model predicts (y|risk) better than", verdict(real)[0])
    assert "Do not rely on it" in verdict(noise)[0]
    assert len(accuracy_table(real)) == 5


def test_a_covariate_cannot_earn_the_features_a_good_verdict():
    (X, y), noise = blocks(120), blocks(120, seed=1)[0]
    record = judged(np.c_[y + X[:, -1], noise], y, penalty_factor=np.r_[0, np.ones(24)])
    assert "no better than the covariates alone" in verdict(record)[0]


def test_the_verdict_says_when_a_baseline_wins():
    X, y = blocks(200, noise=0.2)
    assert "ridge did better" in " ".join(verdict(judged(X, y, max_features=1))).lower()


def test_a_tuning_error_is_never_given_as_accuracy():
    (text,) = verdict(record_of(cl.ComponentLassoCV(**QUICK).fit(*blocks())))
    assert text.startswith("Accuracy was not measured")


def test_figures_are_rounded_by_their_margin():
    scores = (1234.56, 78.9), (0.012345, 0.00123), (0.5, 0)
    assert [*map(with_margin, scores)] == ["1,235 ± 79", "0.0123 ± 0.0012", "0.5"]


def test_the_margin_of_a_concordance_from_a_part_is_near_the_whole_one(monkeypatch):
    X, risk = blocks(600)
    data, predictor = dataset(X, response("cox", risk), "cox"), X[:, :1]
    scores = []
    for most in 1e9, 20_000:
        monkeypatch.setattr("component_lasso.evaluation.margins._MOST_PAIRS", most)
        own = scores_with_margins(data, {"model": predictor, "mean": 0 * predictor})
        scores.append(own["methods"]["model"]["agreement"])
    assert scores[0][0] == scores[1][0]
    assert_allclose(scores[1][1], scores[0][1], rtol=0.25)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_gives_no_praise_and_can_be_saved():
    X, y = blocks()
    counts, wild = response("poisson", y), np.r_[1e4, np.zeros(59)][:, None]
    scores = scores_with_margins(dataset(X, counts, "poisson"), {"model": wild, "mean": 0 * wild})
    record = replace(
        record_of(cl.ComponentLassoPoisson().fit(X, counts)), study={"accuracy": {"y": scores}}
    )
    assert "Do not rely on it" in verdict(record)[0]
    assert json.loads(json.dumps(scores, allow_nan=False)) == scores
