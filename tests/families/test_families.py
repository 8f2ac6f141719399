"""Classes, counts and survival, against R and general optimisers."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response, run_r
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression, PoissonRegressor
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score
from sklearn.model_selection import KFold

import component_lasso as cl
from component_lasso.estimators.records import fixed_class, tuned_class

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
FAMILIES = ["binomial", "multinomial", "poisson", "cox"]
PLAIN = {"n_components": 1, "recombine": "none", "tol": 1e-9}


def data(family, n=120, p=16, seed=0):
    X, y = blocks(n, p, seed)
    return X, response(family, y, seed)


def mean_loss(family, y, eta):
    """Give the mean loss of (rows, outputs) predictors `eta`. Cox uses Efron's ties."""
    if family == "cox":
        risk = np.exp(eta[:, 0])
        total = -eta[:, 0] @ y[:, 1]
        for time in np.unique(y[y[:, 1] == 1, 0]):
            tied = (y[:, 0] == time) & (y[:, 1] == 1)
            fractions = np.arange(tied.sum()) / tied.sum()
            total += np.log(risk[y[:, 0] >= time].sum() - fractions * risk[tied].sum()).sum()
        return total / len(y)
    if family == "poisson":
        return np.mean(np.exp(eta[:, 0]) - y * eta[:, 0])
    scores = np.c_[np.zeros(len(y)), eta] if family == "binomial" else eta
    return -log_softmax(scores, axis=1)[np.arange(len(y)), y].mean()


@pytest.mark.parametrize("family", ["gaussian", *FAMILIES])
@pytest.mark.parametrize(("l1_ratio", "p"), [(1, 16), (0.3, 160), (0, 160)])
@pytest.mark.slow
def test_one_component_equals_glmnet(tmp_path, family, l1_ratio, p):
    X, y = data(family, 100, p)
    random = np.random.default_rng(1)
    w = random.uniform(0.5, 2, 100)
    v = random.uniform(0.5, 2, p)
    offset = random.normal(0, 0.3, 100)
    v[2] = 0
    v *= p / v.sum()  # as glmnet would
    alpha = 0.05 if l1_ratio else 0.5
    extra = {"offset": offset} if family == "poisson" else {}
    ties = {"ties": "breslow"} if family == "cox" else {}
    model = fixed_class(family)(
        alpha=alpha, l1_ratio=l1_ratio, penalty_factor=v, **PLAIN, **ties
    ).fit(X, y, w, **extra)
    script = f"""
        if (is.matrix(y)) y <- survival::Surv(y[, 1], y[, 2])
        fit <- glmnet(X, y, "{family}", w, {"o" if extra else "NULL"}, alpha = {l1_ratio},
                      lambda = {alpha} * 1.2^(15:0), penalty.factor = v,
                      thresh = 1e-20, maxit = 1e7)
        sapply(c(fit$beta), function(beta) beta[, 16])"""
    expected = run_r(tmp_path, "glmnet", script, X=X, y=y, w=w, v=v, o=offset).reshape(-1, p)
    if family == "multinomial":
        expected[:, 2] -= expected[:, 2].mean()
    assert_allclose(np.atleast_2d(model.coef_), expected, atol=1e-5)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.slow
def test_cox_equals_rs_survival(tmp_path, ties, is_weighted):
    X, y = data("cox", 90, 4)
    y[:, 0] *= 300
    w = np.random.default_rng(0).uniform(0.5, 2, 90) if is_weighted else np.ones(90)
    model = cl.ComponentLassoCox(alpha=0, ties=ties, **PLAIN).fit(X, y, w)
    script = f"""
        fit <- coxph(Surv(y[, 1], y[, 2]) ~ ., data.frame(X), weights = w, ties = "{ties}")
        curve <- survfit(fit, data.frame(X)[1, ], se.fit = FALSE)
        c(coef(fit), concordance(fit)$concordance, curve$surv[curve$n.event > 0])"""
    expected = run_r(tmp_path, "survival", script, X=X, y=y, w=w)
    found = [*model.coef_, model.score(X, y, w), *model.predict_survival(X[:1])[0]]
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_kkt_conditions_by_finite_differences(family):
    X, y = data(family, 60, 140)
    model = fixed_class(family)(alpha=0.08, l1_ratio=0.5, **PLAIN).fit(X, y)
    coef = np.atleast_2d(model.coef_)
    scale = X.std(axis=0)
    for output, feature in list(np.ndindex(coef.shape))[:: len(coef)]:
        step = np.zeros(coef.shape)
        step[output, feature] = 1e-6 / scale[feature]
        up = mean_loss(family, y, X @ (coef + step).T + model.intercept_)
        down = mean_loss(family, y, X @ (coef - step).T + model.intercept_)
        b = coef[output, feature] * scale[feature]
        minus_gradient = (down - up) / 2e-6 - 0.04 * b  # of the loss and the ridge penalty
        if b != 0:
            assert abs(minus_gradient - 0.04 * np.sign(b)) < 1e-6
        else:
            assert abs(minus_gradient) < 0.04 + 1e-6


@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson"])
def test_ridge_equals_scikit_learn(family):
    X, y = data(family)
    model = fixed_class(family)(alpha=0.1, l1_ratio=0, standardize=False, **PLAIN)
    peer = PoissonRegressor(alpha=0.1) if family == "poisson" else LogisticRegression(C=10 / 120)
    peer.set_params(solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert_allclose(model.fit(X, y).coef_, peer.coef_, atol=1e-6)
    assert_allclose(model.intercept_, peer.intercept_, atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_recombination_equals_a_constrained_optimiser(family):
    X, y = data(family, 200)
    fit = fixed_class(family)
    before = fit(alpha=0.02, n_components=4, recombine="none", tol=1e-9).fit(X, y)
    coef = np.atleast_2d(before.coef_)
    parts = np.array([X @ (coef * (before.labels_ == k)).T for k in range(4)])
    result = minimize(
        lambda c: mean_loss(family, y, np.tensordot(c[:4], parts, 1) + c[4:]),
        np.r_[np.ones(4), np.zeros(len(coef))],
        method="SLSQP",
        bounds=[(0, None)] * 4 + [(None, None)] * len(coef),
        tol=1e-15,
        options={"maxiter": 1000},
    )
    after = fit(alpha=0.02, n_components=4, tol=1e-9).fit(X, y)
    is_active = parts.any(axis=(1, 2))
    assert_allclose(after.component_weights_[is_active], result.x[:4][is_active], atol=1e-4)
    reached = mean_loss(family, y, X @ np.atleast_2d(after.coef_).T + after.intercept_)
    assert reached == pytest.approx(result.fun, abs=1e-9)


@pytest.mark.slow
def test_separated_classes_keep_finite_weights_and_honest_probabilities():
    X, y = data("binomial", 2060, 200)
    fixed = cl.ComponentLassoClassifier(alpha=0.01).fit(X[:60], y[:60])
    assert fixed.score(X[:60], y[:60]) == 1
    assert np.abs(fixed.decision_function(X[:60])).max() < 15
    chances = cl.ComponentLassoClassifierCV(alphas=20).fit(X[:60], y[:60]).predict_proba(X[60:])
    assert log_loss(y[60:], chances) < np.log(2)
    assert chances.max(axis=1).mean() == pytest.approx(
        np.mean(chances.argmax(1) == y[60:]), abs=0.1
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_the_cv_deviance_equals_a_plain_loop(family):
    X, y = data(family, 90)
    extra = {"offset": np.linspace(-1, 1, 90)} if family == "poisson" else {}
    model = tuned_class(family)(
        alphas=[0.05], l1_ratios=0.5, n_components=3, recombine="nnls", cv=KFold(3), tol=1e-9
    ).fit(X, y, **extra)
    plain = fixed_class(family)(l1_ratio=0.5, components=model.labels_, tol=1e-9)
    eta = np.empty((90, len(np.atleast_2d(model.coef_))))
    for train, test in KFold(3).split(X):
        plain.fit(X[train], y[train], **{name: value[train] for name, value in extra.items()})
        eta[test] = X[test] @ np.atleast_2d(plain.coef_).T + plain.intercept_
    expected = 2 * mean_loss(family, y, eta)
    if family == "poisson":
        expected = mean_poisson_deviance(y, np.exp(eta[:, 0] + extra["offset"]))
    assert model.cv_error_ == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("select", ["min", "1se", "average"])
@pytest.mark.slow
def test_searches_take_sparse_input_weights_and_covariates(family, select):
    X, y = data(family, 80, 12)
    X = X * (X > 0)
    w = np.random.default_rng(0).integers(1, 3, 80)
    rows = np.repeat(np.arange(80), w)
    fits = []
    for arguments, fold in (
        ((sparse.csr_array(X), y, w), np.arange(80) % 3),
        ((X[rows], y[rows]), rows % 3),
    ):
        model = tuned_class(family)(
            select=select, alphas=8, n_components=[1, 3], penalty_factor=np.r_[np.ones(11), 0],
            cv=[(fold != k, fold == k) for k in range(3)], tol=1e-8,
        )  # fmt: skip
        fits.append(np.atleast_2d(model.fit(*arguments).coef_))
    assert fits[0][:, :8].any()
    assert_allclose(*fits, atol=1e-5)


def test_any_labels_and_class_weights():
    X, y = data("binomial")
    names = np.array(["no", "yes"])[y]
    weighted = cl.ComponentLassoClassifier(class_weight={"no": 1, "yes": 3}, recombine="none").fit(
        X, names
    )
    plain = cl.ComponentLassoClassifier(recombine="none").fit(X, y, 1 + 2 * y)
    assert_allclose(weighted.predict_proba(X), plain.predict_proba(X), atol=1e-6)
    assert set(weighted.predict(X)) == {"no", "yes"}


def test_a_scorer_chooses():
    X, y = data("binomial")
    model = cl.ComponentLassoClassifierCV(
        scoring="roc_auc", alphas=[0.2, 0.05, 0.001], l1_ratios=1, cv=KFold(3), **PLAIN
    ).fit(X, np.array(["a", "b"])[y])
    plain = cl.ComponentLassoClassifier(alpha=model.alpha_, **PLAIN)
    areas = [
        roc_auc_score(y[test], plain.fit(X[train], y[train]).decision_function(X[test]))
        for train, test in KFold(3).split(X)
    ]
    assert model.cv_results_["mean_score"].max() == pytest.approx(np.mean(areas))


def test_an_offset_is_needed_again():
    X, y = data("poisson")
    model = cl.ComponentLassoPoisson().fit(X, y, offset=np.full(120, 5.0))
    expected = cl.ComponentLassoPoisson().fit(X, y).predict(X)
    assert_allclose(model.predict(X, offset=np.full(120, 5.0)), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="offset"):
        model.predict(X)


def test_survival_responses_in_three_forms():
    X, y = data("cox")
    structured = np.array([(e, t) for t, e in y], [("status", bool), ("days", float)])
    frame = pd.DataFrame({"event": y[:, 1], "time": y[:, 0]})
    for other in structured, frame:
        assert_array_equal(
            cl.ComponentLassoCox().fit(X, other).coef_, cl.ComponentLassoCox().fit(X, y).coef_
        )


def test_folds_without_events_or_without_a_rare_class_still_score():
    X, y = data("cox", 40)
    y[3:, 1] = 0
    y[:3, 1] = 1
    assert np.isfinite(cl.ComponentLassoCoxCV(alphas=8).fit(X, y).cv_results_["mean_error"]).all()
    rare = cl.ComponentLassoClassifierCV(alphas=8).fit(X, np.arange(40) < 2)
    assert rare.predict_proba(X)[:, 1].mean() == pytest.approx(0.05, abs=0.03)


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", np.zeros(30), "only one class"),
        ("binomial", np.arange(30) == 0, "Class True has no rows"),
        ("poisson", np.arange(30) - 1, "negative"),
        ("poisson", np.zeros(30), "Every count"),
        ("cox", np.c_[np.arange(30) - 1, np.ones(30)], "negative"),
        ("cox", np.c_[np.ones(30), np.arange(30)], "time comes first"),
        ("cox", np.c_[np.ones(30), np.zeros(30)], "no events"),
        ("cox", np.c_[np.ones(30), np.arange(30) == 0], "no events in the training rows"),
        ("cox", np.ones(30), "two columns"),
    ],
)
def test_impossible_responses_are_refused(family, y, message):
    with pytest.raises(ValueError, match=message):
        tuned_class(family)().fit(blocks(30)[0], y)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_covariates_that_separate_are_reported(family):
    X, y = data(family)
    model = cl.ComponentLassoClassifierCV(alphas=5, penalty_factor=np.r_[0, np.ones(16)])
    with pytest.raises(ValueError, match="predict the response perfectly"):
        model.fit(np.c_[y, X], y)
    rare = (y == 1) & (np.arange(120) < 20)
    with pytest.warns(UserWarning, match="the largest is x0"):
        assert np.isfinite(model.fit(np.c_[rare, X], y).cv_results_["mean_error"]).all()


@pytest.mark.parametrize("family", ["multinomial", "cox"])
@pytest.mark.slow
def test_a_working_set_too_large_for_its_hessian_still_converges_near_separation(family):
    X, y = blocks(30, 600)
    y = response(family, y)
    fixed = fixed_class(family)
    settings = {"alpha": 0.002, "l1_ratio": 0.02, "n_components": 1, "recombine": "none"}
    roomy = fixed(**settings).fit(X, y)
    tight = fixed(max_memory="800kB", **settings).fit(X, y)
    assert np.count_nonzero(roomy.coef_) > 250
    assert_allclose(tight.coef_, roomy.coef_, atol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_ridge_converges_on_a_strong_common_factor(seed):
    """Its rotated column is long, so its gradient's rounding can pass the usual limit."""
    random = np.random.default_rng(seed)
    factor = random.normal(size=(40, 1))
    X = factor + 0.3 * random.normal(size=(40, 4000))
    y = factor[:, 0] > 0
    settings = {"l1_ratios": 0, "n_components": 1, "alphas": np.geomspace(1e6, 1, 13)}
    assert tuned_class("binomial")(**settings).fit(X, y).cv_results_["converged"].all()


@pytest.mark.parametrize("family", ["poisson", "cox"])
def test_weights_along_a_path_equal_those_fitted_alone(family):
    X, y = blocks(50, 60)
    y = response(family, y)
    settings = {"n_components": 32, "l1_ratio": 0.5}
    path = cl.component_lasso_path(X, y, family=family, alphas=15, **settings)
    for alpha, weights in zip(path.alphas[:10], path.component_weights.T, strict=False):
        alone = fixed_class(family)(alpha=alpha, **settings).fit(X, y)
        assert_allclose(weights, alone.component_weights_, rtol=1e-4, atol=1e-6)
