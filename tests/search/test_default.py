"""The default's choice, scaling and calibration, against plain loops and known truth."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, rel_entr
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict

import component_lasso as cl
from component_lasso.estimators.records import fixed_class, tuned_class
from component_lasso.families.binomial import Binomial
from component_lasso.families.losses import divergences
from component_lasso.families.outcome import Outcome

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
FOLDS = KFold(5, shuffle=True, random_state=0)
FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]


def out_of_fold(X, y, row):
    """Cross-validate a candidate of one component, whose cross-fitted weight is a slope."""
    method = "nnls" if row.recombine == "nnls" else "none"
    plain = cl.ComponentLasso(
        alpha=row.alpha, l1_ratio=row.l1_ratio, n_components=1, recombine=method
    )
    predicted = cross_val_predict(plain, X, y, cv=FOLDS)
    if row.recombine != "crossfit":
        return predicted
    means = np.empty(len(y))
    for train, test in FOLDS.split(X):
        means[test] = y[train].mean()
    predictor = predicted - means
    centred_y = y - means
    for train, test in FOLDS.split(X):
        covariance = predictor[train] @ centred_y[train]
        slope = max(covariance, 0) / (predictor[train] @ predictor[train] + 1e-20)
        predicted[test] = means[test] + slope * predictor[test]
    return predicted


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_default_is_the_sparsest_candidate_near_the_average(seed):
    X, y = blocks(50, 30, seed, noise=3)
    grid = {"alphas": [50, 1, 0.5, 0.1], "l1_ratios": [0, 1], "n_components": 1, "tol": 1e-10}
    model = cl.ComponentLassoCV(**grid).fit(X, y)
    table = pd.DataFrame(cl.ComponentLassoCV(select="average", **grid).fit(X, y).cv_results_)
    predicted = np.array([out_of_fold(X, y, row) for row in table.itertuples()])
    average = table.weight.to_numpy() @ predicted
    table["distance"] = np.mean((predicted - average) ** 2, axis=1)
    null_prediction = predicted[table.n_nonzero == 0][0]
    signal = np.mean((average - null_prediction) ** 2)
    tolerance = min(table.mean_error.min() / 50, 0.03 * signal)
    members = table[table.weight > 0]
    near = members[members.distance <= members.distance.min() + tolerance]
    assert model.best_index_ == near.sort_values(["n_nonzero", "distance"]).index[0]


def test_the_distance_between_probabilities_is_twice_kullback_leiblers():
    random = np.random.default_rng(0)
    eta = random.normal(size=(4, 1, 30))
    family = Binomial(classes=(0, 1))
    p = expit(eta[0, 0])
    q = expit(eta[1:, 0])
    expected = 2 * np.mean(rel_entr(p, q) + rel_entr(1 - p, 1 - q), axis=1)
    outcome = Outcome.of(random.integers(2, size=30))
    assert_allclose(divergences(family, outcome, eta[0], eta[1:]), expected)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.slow
def test_the_default_is_one_candidate_times_its_weights(family):
    X, y = blocks(90, 24)
    y = response(family, y)
    model = tuned_class(family)(alphas=10).fit(X, y)
    plain = fixed_class(family)(
        alpha=model.alpha_, l1_ratio=model.l1_ratio_, components=model.labels_, recombine="none"
    ).fit(X, y)
    assert_allclose(model.coef_, plain.coef_ * model.component_weights_[model.labels_], atol=1e-6)
    assert family == "gaussian" or model.recombine_ == "crossfit"


@pytest.mark.slow
def test_probabilities_mean_what_they_say():
    slopes = []
    for seed in range(5):
        random = np.random.default_rng(seed)
        X = np.repeat(random.normal(size=(5300, 30)), 5, axis=1) + random.normal(size=(5300, 150))
        y = random.random(5300) < expit(X[:, :30:3].sum(axis=1) / 3)
        score = cl.ComponentLassoClassifierCV().fit(X[:300], y[:300]).decision_function(X[300:])
        slopes.append(LogisticRegression(C=1e6).fit(score[:, None], y[300:]).coef_.item())
    assert np.mean(slopes) == pytest.approx(1, abs=0.15)


def markers(seed=0):
    """Give calls of 0, 1 and 2 at unequal frequencies, and a trait of the first six."""
    random = np.random.default_rng(seed)
    X = random.binomial(2, random.uniform(0.05, 0.5, 40), (80, 40))
    return X, X[:, :6].sum(axis=1) + random.normal(size=80)


@pytest.mark.parametrize(
    ("recode", "settings", "expected"),
    [
        (lambda X: X, {}, False),
        (lambda X: X - 1, {"select": "average"}, False),
        (lambda X: X, {"standardize": True}, True),
        (lambda X: X, {"recombine": "nnls"}, True),
        (lambda X: X, {"recombine": "none"}, True),
        (lambda X: X * 7.3, {}, True),
        (lambda X: np.c_[X, np.arange(80)], {}, True),
        (lambda X: np.c_[X, np.arange(80)], {"penalty_factor": [1] * 40 + [0]}, False),
    ],
)
@pytest.mark.slow
def test_only_marker_calls_are_left_unscaled_and_only_by_default(recode, settings, expected):
    X, y = markers()
    settings |= {"alphas": 8, "n_components": [1, 4]}
    model = cl.ComponentLassoCV(**settings).fit(recode(X), y)
    assert model.standardize_ is expected
    explicit = cl.ComponentLassoCV(**settings | {"standardize": expected}).fit(recode(X), y)
    assert_array_equal(model.coef_, explicit.coef_)


@pytest.mark.parametrize(
    ("settings", "has_ridge"),
    [
        ({}, True),
        ({"select": "1se"}, False),
        ({"l1_ratios": [0.5, 1]}, False),
        ({"recombine": "nnls"}, False),
        ({"recombine": "none"}, False),
    ],
)
def test_ridge_competes_unless_a_sparse_model_is_wanted(settings, has_ridge):
    model = cl.ComponentLassoCV(alphas=5, **settings).fit(*blocks())
    assert (0 in model.cv_results_["l1_ratio"]) == has_ridge


def test_a_grid_that_is_given_is_fitted_whole():
    grid = {"n_components": [1, 3, 5], "l1_ratios": [0.05, 1], "alphas": 100}
    model = cl.ComponentLassoCV(alpha_min_ratio=0.01, early_stopping=False, **grid).fit(*blocks())
    table = pd.DataFrame(model.cv_results_).query("recombine == 'crossfit'")
    assert table.groupby(["n_components", "l1_ratio"]).size().tolist() == [100] * 6


def test_a_tuned_estimators_defaults_suit_a_fixed_one():
    X, y = markers()
    tuned = cl.ComponentLassoCV()
    model = cl.ComponentLasso(standardize=tuned.standardize).fit(X, y)
    assert_array_equal(model.coef_, cl.ComponentLasso().fit(X, y).coef_)
    assert cl.component_lasso_path(X, y, alphas=tuned.alphas).alphas.size == 100


@pytest.mark.parametrize("select", ["min", "average"])
@pytest.mark.slow
def test_folds_without_a_mistake_leave_the_choice_to_ridge(select):
    """One feature parts the training classes by luck; many weaker ones part them for good."""
    random = np.random.default_rng(0)
    y = np.arange(40) % 2
    X, new = random.normal(size=(2, 40, 200)) + y[:, None]
    X[:, 0] = y + 0.01 * X[:, 0]
    new[:, 0] = random.random(40)
    model = cl.ComponentLassoClassifierCV(select=select).fit(X, y)
    assert (model.l1_ratio_, model.n_components_, model.score(new, y)) == (0, 1, 1)
    assert cl.ComponentLassoClassifierCV(l1_ratios=1).fit(X, y).score(new, y) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_weak_signal_gives_a_cautious_model_that_still_ranks(family):
    """The gain is about one row's share of the error, which once made the null model "near"."""
    plain = {"n_components": 1, "recombine": "none"}
    correlations = np.zeros((2, 6))
    for seed in range(6):
        random = np.random.default_rng(seed)
        X = np.repeat(random.normal(size=(400, 4)), 5, axis=1) + random.normal(size=(400, 20))
        truth = X[:, :5].mean(axis=1)
        y = response(family, 0.45 * truth[:100] + random.normal(size=100))
        for by_seed, settings in zip(correlations, ({}, plain), strict=True):
            model = tuned_class(family)(alphas=10, **settings).fit(X[:100], y)
            score = X[100:] @ np.atleast_2d(model.coef_)[-1]
            by_seed[seed] = abs(np.corrcoef(score, truth[100:])[0, 1]) if score.any() else 0
    default, elastic_net = correlations.mean(axis=1)
    assert default > 0.8 * elastic_net > 0
