"""Cox models with strata and (start, stop] times, against R and the formulae."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response, run_r
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import component_lasso as cl
from component_lasso.families.cox import Cox, at_risk
from component_lasso.families.losses import at_zero, evaluate_each, loss_of
from component_lasso.families.outcome import Outcome

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
PLAIN = {"n_components": 1, "recombine": "none", "tol": 1e-9}


def study(n=120, p=8, seed=0):
    """Give X, y and strata, with ties, late entries, and starts at other rows' event times."""
    X, y = blocks(n, p, seed)
    random = np.random.default_rng(seed + 1)
    stop, event = response("cox", y, seed).T
    start = np.floor(stop * random.random(n) ** 2)
    return X, np.c_[start, stop, event], random.integers(0, 3, n)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("starts", [False, True])
@pytest.mark.slow
def test_equal_to_rs_survival(tmp_path, ties, starts):
    X, y, strata = study(p=4)
    if not starts:
        y[:, 0] = 0
    w = np.random.default_rng(0).uniform(0.5, 2, 120)
    given = y if starts else y[:, 1:]
    model = cl.ComponentLassoCox(alpha=0, ties=ties, **PLAIN).fit(X, given, w, strata=strata)
    script = f"""
        d <- data.frame(X, a = y[, 1], b = y[, 2], e = y[, 3], s = s, w = w)
        fit <- coxph(Surv(a, b, e) ~ V1 + V2 + V3 + V4 + strata(s), d, w, ties = "{ties}",
                     robust = FALSE, control = coxph.control(eps = 1e-11))
        curves <- summary(survfit(fit, d[1:6, c(1:4, 8)]), times = c(2, 7), extend = TRUE)
        c(coef(fit), fit$concordance["concordance"], curves$surv)"""
    expected = run_r(tmp_path, "survival", script, X=X, y=y, s=strata, w=w)
    assert_allclose(model.coef_, expected[:4], atol=1e-7)
    assert model.score(X, given, w, strata=strata) == pytest.approx(expected[4])
    surviving = model.predict_survival(X[:6], [2, 7], strata=strata[:6])
    assert_allclose(surviving.ravel(), expected[5:], atol=1e-7)


@pytest.mark.slow
def test_equal_to_glmnet(tmp_path):
    X, y, strata = study(p=30)
    model = cl.ComponentLassoCox(alpha=0.05, l1_ratio=0.5, ties="breslow", **PLAIN)
    script = """
        glmnet.control(epsnr = 1e-14, mxitnr = 2000)
        y <- stratifySurv(survival::Surv(y[, 1], y[, 2], y[, 3]), s)
        glmnet(X, y, "cox", alpha = 0.5, lambda = 0.05 * 1.5^(4:0), thresh = 1e-20)$beta[, 5]"""
    expected = run_r(tmp_path, "glmnet", script, X=X, y=y, s=strata)
    assert_allclose(model.fit(X, y, strata=strata).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_the_loss_is_the_partial_likelihood(seed):
    _, y, strata = study(40, seed=seed)
    start, stop, event = y.T
    eta = np.random.default_rng(seed).normal(size=40) + 40 * strata
    expected = -eta @ event
    for time, stratum in {*zip(stop[event > 0], strata[event > 0], strict=True)}:
        followed = (start < time) & (time <= stop) & (strata == stratum)
        tied = followed & (stop == time) & (event > 0)
        shares = np.arange(tied.sum()) / tied.sum()
        expected += np.log(np.exp(eta) @ followed - shares * (np.exp(eta) @ tied)).sum()
    loss = loss_of(Cox(), Outcome.of(np.c_[stop, event, start, strata]))
    steps = eta + np.vstack([np.zeros(40), 1e-6 * np.eye(40)])
    losses = evaluate_each(loss, steps, "row_loss").sum(axis=1)
    assert losses[0] + event.sum() * np.log(40) == pytest.approx(expected)
    residual = evaluate_each(loss, steps[:1], "residual")[0]
    assert_allclose((losses[1:] - losses[0]) / 1e-6, -40 * residual, atol=1e-4)


def test_splitting_a_follow_up_changes_nothing():
    X, y, _ = study()
    middle = y[:, :2].mean(axis=1)
    halves = np.r_[np.c_[y[:, 0], middle, 0 * middle], np.c_[middle, y[:, 1:]]]
    whole = cl.ComponentLassoCox(alpha=0.04, **PLAIN).fit(X, y)
    frame = pd.DataFrame(halves, columns=["start", "stop", "event"]).iloc[:, ::-1]
    split = cl.ComponentLassoCox(alpha=0.02, **PLAIN).fit(np.r_[X, X], frame)
    assert_allclose(split.coef_, whole.coef_, atol=1e-7)
    assert_allclose(split.predict_survival(X), whole.predict_survival(X), atol=1e-6)


@pytest.mark.slow
def test_rescaling_time_within_strata_changes_no_search(tmp_path):
    X, y, strata = study()
    labels = np.array(list("abc"))[strata]
    slowed = y * (1 + np.outer(strata, [9, 9, 0]))
    model = cl.ComponentLassoCoxCV(alphas=8).fit(X, y, strata=labels)
    assert model.coef_.any()
    assert_allclose(clone(model).fit(X, slowed, strata=labels).coef_, model.coef_, atol=1e-7)
    cl.save(model, tmp_path / "m.json")
    assert_array_equal(
        cl.load(tmp_path / "m.json").predict_survival(X, strata=labels),
        model.predict_survival(X, strata=labels),
    )
    settings = {"family": "cox", "methods": ["default"], "n_splits": 2, "alphas": 5}
    first, second = (cl.compare(X, each, strata=labels, **settings) for each in (y, slowed))
    assert_allclose(first.splits[["error", "concordance"]], second.splits[["error", "concordance"]])


def test_bad_follow_up_is_refused():
    X, y, strata = study()
    model = cl.ComponentLassoCox().fit(X, y, strata=strata)
    for call, message in (
        (lambda: model.predict_survival(X), "Give strata="),
        (lambda: model.score(X, y), "Give strata="),
        (lambda: model.predict_survival(X, strata=strata + 1), "stratum 3 is not among"),
        (lambda: clone(model).fit(X, y[:, [1, 0, 2]]), "start must be before"),
        (lambda: clone(model).fit(X, y, strata=strata[1:]), "one for each"),
        (lambda: clone(model).fit(X, y, strata=np.where(strata, strata, np.nan)), "missing label"),
        (lambda: cl.compare(X, y[:, 1], strata=strata), "belongs to family='cox'"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def staggered(n, seed):
    """Give rows of (start, stop, event) with staggered entry, and the random generator."""
    random = np.random.default_rng(seed)
    start = random.uniform(0, 10, n)
    return np.c_[start, start + random.exponential(3, n), random.random(n) < 0.8], random


@pytest.mark.parametrize("n", [1, 2, 7, 60])
def test_a_small_risk_is_not_lost_beside_a_large_one_that_enters_later(n):
    columns, random = staggered(n, n)
    y = np.c_[columns[:, 1:], columns[:, 0], np.zeros(n)]
    predictor = random.normal(0, 30, n)
    times = np.unique(y[:, 0])
    is_followed = (y[:, 2] < times[:, None]) & (times[:, None] <= y[:, 0])
    totals = is_followed @ np.exp(predictor)
    assert_allclose(at_risk(y, np.exp(predictor), times), totals, rtol=1e-12)
    jumps = np.bincount(times.searchsorted(y[:, 0]), y[:, 1]) / totals
    expected = y[:, 1] - np.exp(predictor) * (jumps @ is_followed)
    residuals = at_zero(loss_of(Cox(), Outcome.of(y), predictor), "residual")[0]
    assert_allclose(n * residuals, expected, atol=1e-12)


def test_late_entries_with_more_features_than_rows_give_a_finite_hazard():
    y, random = staggered(60, 0)
    X = random.normal(size=(60, 150))
    model = cl.ComponentLassoCox(alpha=0.001, n_components=1, recombine="none").fit(X, y)
    assert np.ptp(model.predict(X)) > 37  # so that the risks span more than a float's digits
    assert np.isfinite(model.cumulative_hazard_).all()
    assert np.all(np.diff(model.cumulative_hazard_) >= 0)
