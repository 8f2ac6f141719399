"""Agreement within folds and groups, and its margins."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import softmax
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import roc_auc_score

from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.margins import scores_with_margins
from component_lasso.evaluation.measures import HeldOut, groups_to_compare_in
from component_lasso.families.outcome import Outcome
from component_lasso.solvers.problem import null_predictor

FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]


def held_out(family, y, folds=None, groups=None, weights=None, baseline=None):
    data = Dataset.of(family, np.zeros((len(y), 1)), y, weights, None, None)
    folds = np.zeros(len(y), int) if folds is None else folds
    baseline = np.zeros((len(y), data.family.n_outputs)) if baseline is None else baseline
    return HeldOut(data.family, data.outcome, folds, baseline, groups)


def study(family, n=90, seed=0):
    """An outcome, and a predictor of it with ties."""
    random = np.random.default_rng(seed)
    (_, y) = blocks(n, seed=seed)
    guess = np.round((y - y.mean()) / y.std() + random.normal(size=n), 1)
    return response(family, y), np.outer(guess, [-1, 0.2, 1] if family == "multinomial" else 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_one_fold_gives_the_usual_weighted_measure(family):
    (y, predictor) = study(family)
    w = np.random.default_rng(0).uniform(0.5, 2, 90)
    x = predictor[:, 0]
    if family == "cox":
        time, event = y.T
        is_pair = (time[:, None] < time) | ((time[:, None] == time) & (event == 0))
        pairs = is_pair * np.outer(w * event, w)
        expected = np.sum(pairs * (1 + np.sign(x[:, None] - x))) / 2 / pairs.sum()
    elif family.endswith("nomial"):
        scores = x if family == "binomial" else softmax(predictor, axis=1)
        expected = roc_auc_score(y, scores, sample_weight=w, multi_class="ovr")
    else:
        covariance = np.cov(np.exp(x) if family == "poisson" else x, y, aweights=w)
        expected = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    assert_allclose(held_out(family, y, weights=w).values(predictor)["agreement"], expected)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_no_folds_or_groups_level_reaches_the_agreement(family):
    (y, predictor) = study(family)
    folds = np.arange(90) // 30
    groups = np.arange(90) // 10
    tested = held_out(family, y, folds, groups)
    first, by_fold, by_group = (
        tested.values(predictor + s[:, None]) for s in (0 * folds, 8 * folds, 8 * groups)
    )
    assert_allclose([by_fold["agreement"], by_group["agreement"]], first["agreement"])
    assert_allclose(by_fold["agreement_across_groups"], first["agreement_across_groups"])
    assert by_group["agreement_across_groups"] < first["agreement_across_groups"]
    if family == "cox":
        assert_allclose(by_fold["loss"], first["loss"])


def test_a_correlation_is_the_folds_mean_of_those_within_groups():
    (y, predictor) = study("gaussian")
    folds = np.arange(90) // 30
    groups = np.arange(90) // 10
    table = pd.DataFrame({"x": predictor[:, 0], "y": y})
    centred = table - table.groupby(groups).transform("mean")
    expected = np.mean([part["x"].corr(part["y"]) for _, part in centred.groupby(folds)])
    assert_allclose(held_out("gaussian", y, folds, groups).values(predictor)["agreement"], expected)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_folds_own_constant_is_exactly_chance(family):
    (y, predictor) = study(family)
    folds = np.arange(90) % 5
    tested = held_out(family, y, folds)
    assert tested.values(predictor[folds])["agreement"] == tested.family.chance


def test_a_fold_without_the_rare_class_has_no_say():
    y = np.isin(np.arange(40), [0, 10])
    folds = np.arange(40) // 10
    predictor = np.random.default_rng(0).normal(size=(40, 1))
    expected = np.mean([roc_auc_score(y[folds == k], predictor[folds == k]) for k in (0, 1)])
    assert_allclose(held_out("binomial", y, folds).values(predictor)["agreement"], expected)
    assert "agreement" not in held_out("binomial", folds % 2, folds).values(predictor)


def test_a_few_well_ranked_cases_prove_nothing():
    y = np.arange(100) < 3
    predictor = np.r_[90, 85, 95, np.arange(97)][:, None] / 100
    predictors = {"model": predictor, "mean": 0 * predictor}
    tested = held_out("binomial", y, np.arange(100) % 5)
    assert (
        scores_with_margins(tested, np.arange(100), predictors)["methods"]["model"]["agreement"][1]
        > 0.15
    )


def test_groups_that_are_one_sample_or_one_outcome_are_not_compared_within():
    groups = np.arange(30) // 3
    rows = np.arange(30)
    assert groups_to_compare_in(groups, rows, Outcome.of(rows)) is not None
    assert groups_to_compare_in(groups, groups, Outcome.of(rows)) is None
    assert groups_to_compare_in(groups, rows, Outcome.of(groups)) is None


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_fit_of_the_covariates_alone_equals_scikit_learns(family):
    (X, y) = blocks(90, 2)
    train = np.arange(60)
    test = np.arange(60, 90)
    tested = held_out(family, response(family, y))
    peer = LinearRegression() if family == "gaussian" else LogisticRegression(C=np.inf, tol=1e-10)
    peer.fit(X[train], tested.outcome.y[train])
    expected = X[test] @ peer.coef_.ravel() + peer.intercept_
    assert_allclose(
        null_predictor(tested.family, tested.outcome, X, train, test)[:, 0], expected, 1e-5
    )


@pytest.mark.parametrize("copies", [1, 5])
def test_a_margin_is_the_t_interval_and_replicates_do_not_narrow_it(copies):
    y = np.sqrt(np.linspace(1, 2, 40))
    units = np.arange(40).repeat(copies)
    nothing = np.zeros((units.size, 1))
    scores = scores_with_margins(
        held_out("gaussian", y[units]), units, {"model": nothing, "mean": nothing}
    )
    expected = np.sqrt(2) * stats.t.ppf(0.975, 39) * stats.sem(y**2)
    assert_allclose(scores["methods"]["model"]["loss"][1], expected)


def test_a_margin_from_parts_is_near_that_from_single_rows(monkeypatch):
    y, predictor = study("cox", 600)
    margins = []
    for most in 600, 200:
        monkeypatch.setattr("component_lasso.evaluation.margins._MOST_PARTS", most)
        scores = scores_with_margins(held_out("cox", y), np.arange(600), {"model": predictor})
        margins.append(scores["methods"]["model"]["agreement"])
    assert_allclose(*margins, rtol=0.15)


def test_no_mistakes_and_no_features_still_leave_a_margin():
    y = np.arange(30) % 2
    tested = held_out("binomial", y)
    sure = (2.0 * y - 1)[:, None]
    scores = scores_with_margins(tested, np.arange(30), {"model": sure})["methods"]["model"]
    assert scores["right"] == pytest.approx([1, 0.1])
    assert scores["agreement"] == pytest.approx([1, 0.1])
    scores = scores_with_margins(tested, np.arange(30), {"model": 0 * sure})["methods"]["model"]
    assert scores["agreement"][1] > 0.15


def test_an_overflow_gives_no_lead_and_can_be_saved():
    counts = study("poisson")[0]
    wild = np.r_[1e4, np.zeros(89)][:, None]
    scores = scores_with_margins(
        held_out("poisson", counts), np.arange(90), {"model": wild, "mean": 0 * wild}
    )
    for key in "model_lowers_loss", "model_raises_agreement":
        lead, margin = scores["methods"]["mean"][key]
        assert lead < margin
    assert json.loads(json.dumps(scores, allow_nan=False)) == scores
