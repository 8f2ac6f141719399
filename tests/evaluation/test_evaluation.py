"""`compare`, its baselines, and `selection_stability`."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, genotypes, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import PredefinedSplit

import component_lasso as cl
from component_lasso.evaluation import baselines, comparison
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.evaluation_setup import EvaluationSetup
from component_lasso.evaluation.split_scores import SplitScores

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"alphas": 10, "n_components": [1, 6]}


@pytest.mark.slow
def test_compare_scores_held_out_rows():
    X, y = blocks()
    result = cl.compare(X, y, n_splits=3, **QUICK)
    assert list(result.summary.index) == [
        "paper",
        "default",
        "average",
        "lasso",
        "elastic_net",
        "ridge",
        "pls",
    ]
    train, test = Dataset.of("gaussian", X, y, None, None, None).random_splits(3, 0.25, 0)[0]
    model = cl.ComponentLassoCV(recombine="nnls", **QUICK).fit(X[train], y[train])
    guess = model.predict(X[test])
    expected = (
        np.mean((guess - y[test]) ** 2),
        np.corrcoef(guess, y[test])[0, 1],
        np.count_nonzero(model.coef_),
    )
    assert_allclose(
        result.splits.loc[0, ["error", "correlation", "n_features"]].to_numpy(float), expected
    )


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [
        ([2.1, 3.2, 4.1], "so ridge wins"),
        ([0.1, 1.2, 2.1], "so default wins"),
        ([0.5, 2.4, 2.9], "within noise"),
    ],
)
def test_the_verdict_is_plain(errors, verdict):
    X, y = blocks(20, 4)
    table = pd.DataFrame(
        {
            "split": [0, 1, 2] * 2,
            "method": ["ridge"] * 3 + ["default"] * 3,
            "error": [1, 2, 3, *errors],
            "correlation": 0.5,
        }
    )
    null = pd.DataFrame({"error": [9, 9, 9], "correlation": 0})
    scores = SplitScores(methods=table, null=null, test_over_train=1 / 3, errors_hold=True)
    setup = EvaluationSetup.of(Dataset.of("gaussian", X, y, None, None, None), {}, has_groups=False)
    assert verdict in " ".join(scores.verdict(setup))
    expected = np.std(np.subtract(errors, [1, 2, 3]), ddof=1) * np.sqrt(2 / 3)
    assert scores.summary().loc["default", "difference_se"] == pytest.approx(expected)


def test_splits_keep_groups_whole_and_classes_in_proportion():
    X, y = blocks()
    groups = np.arange(60) // 5
    for train, test in Dataset.of("gaussian", X, y, None, groups, None).random_splits(5, 0.25, 0):
        assert len(test) == 15
        assert not set(groups[train]) & set(groups[test])
    for _, test in Dataset.of("binomial", X, groups < 4, None, None, None).random_splits(
        5, 0.25, 0
    ):
        assert np.sum(groups[test] < 4) == 5


def first_forty(X, y, weights, is_covariate):
    dataset = Dataset.of("gaussian", X, y, weights, None, None)
    setup = EvaluationSetup.of(dataset, {"penalty_factor": 1.0 - is_covariate}, has_groups=False)
    return baselines.Split.of(setup, np.arange(40), np.arange(40, 60), [])


def test_one_pls_fit_gives_every_smaller_one():
    X, y = blocks()
    predicted = baselines.partial_least_squares(first_forty(X, y, None, np.zeros(24, bool)))
    for count in 1, 4:
        assert_allclose(
            predicted[:, count], PLSRegression(count).fit(X[:40], y[:40]).predict(X[40:])
        )


def test_pls_counts_a_weight_as_copies():
    X, y = blocks()
    weights = np.random.default_rng(0).integers(1, 4, 60)
    predicted = baselines.partial_least_squares(first_forty(X, y, weights, np.zeros(24, bool)))
    rows = np.arange(40).repeat(weights[:40])
    assert_allclose(predicted[:, 3], PLSRegression(3).fit(X[rows], y[rows]).predict(X[40:]))


def test_pls_leaves_a_covariate_unpenalised():
    X, y = blocks()
    split = first_forty(X, y + 100 * X[:, 0], None, np.arange(24) == 0)
    plain = baselines.partial_least_squares(first_forty(X, y, None, np.arange(24) == 0))
    assert_allclose(
        baselines.partial_least_squares(split)[:, :9], (plain + 100 * X[40:, :1])[:, :9]
    )


def test_pls_is_tuned_on_the_folds_that_were_given(monkeypatch):
    held_out = []
    pls = baselines.partial_least_squares

    def watched(split):
        held_out.append(len(split.X_new))
        return pls(split)

    monkeypatch.setitem(baselines.DENSE_BASELINES, "pls", watched)
    cl.compare(*blocks(), methods="pls", n_splits=2, cv=PredefinedSplit([0] * 7 + [-1] * 38))
    assert held_out == [7, 15] * 2


def test_on_markers_the_baselines_keep_the_common_unit_as_we_do():
    X, y = genotypes(missing=0)
    result = cl.compare(X, y, methods="ridge", n_splits=2, alphas=10)
    train, test = Dataset.of("gaussian", X, y, None, None, None).random_splits(2, 0.25, 0)[0]
    plain = {"n_components": 1, "recombine": "none", "l1_ratios": 0, "alphas": 10}
    ridge = cl.ComponentLassoCV(standardize=False, **plain).fit(X[train], y[train])
    assert_allclose(result.splits["error"][0], np.mean((ridge.predict(X[test]) - y[test]) ** 2))


def test_compare_holds_copies_out_together_and_says_that_nothing_predicts():
    random = np.random.default_rng(0)
    X = random.normal(size=(30, 60)).repeat(3, axis=0)
    y = random.normal(size=30).repeat(3)
    result = cl.compare(X + 0.05 * random.normal(size=X.shape), y, methods="ridge", alphas=10)
    assert abs(result.summary.loc["ridge", "correlation"]) < 0.3
    assert "no better than predicting the mean" in result.verdict


@pytest.mark.slow
def test_compare_measures_within_groups_and_names_a_slip():
    (X, y) = blocks(120)
    groups = np.arange(120) // 10
    y += 5 * groups
    result = cl.compare(X, y, groups=groups, methods=["ridge", "pls"], n_splits=3, alphas=10)
    assert (result.summary["correlation"] > 0.8).all()
    assert (result.summary["correlation_across_groups"] < 0.6).all()
    y[37] *= 100
    assert "row 37" in cl.compare(X, y, methods="pls", n_splits=2).verdict


def test_kernel_ridge_solves_its_equations_with_weights_and_a_covariate():
    X, y = blocks()
    weights = np.random.default_rng(0).uniform(0.5, 2, 60)
    predicted = baselines.kernel_ridge(first_forty(X, y, weights, np.arange(24) == 0))
    Z = X[:, 1:] / np.sqrt(np.cov(X[:40, 1:].T, aweights=weights[:40], ddof=0).diagonal())
    distances = cdist(Z, Z[:40], "sqeuclidean")
    free = np.c_[np.ones(60), X[:, 0]]
    for column, (rate, penalty) in enumerate(product(baselines._RATES, baselines._PENALTIES)):
        kernel = np.exp(-rate * distances / distances[:40].mean())
        ridge = np.diag(penalty * weights[:40].sum() / weights[:40])
        system = np.block([[kernel[:40] + ridge, free[:40]], [free[:40].T, np.zeros((2, 2))]])
        expected = np.c_[kernel, free][40:] @ np.linalg.solve(system, np.r_[y[:40], 0, 0])
        assert_allclose(predicted[:, column], expected, atol=1e-5)


@pytest.mark.slow
def test_compare_says_when_a_kernel_is_better():
    X = np.random.default_rng(0).normal(size=(120, 4))
    result = cl.compare(X, X[:, 0] * X[:, 1], methods=["default", "rkhs"], n_splits=3, **QUICK)
    assert "so rkhs wins" in result.verdict
    with pytest.raises(ValueError, match="rkhs needs family='gaussian'"):
        cl.compare(X, X[:, 0] > 0, family="binomial", methods="rkhs")


@pytest.mark.parametrize(
    ("family", "measure"),
    [
        ("binomial", "auc"),
        ("multinomial", "auc"),
        ("poisson", "correlation"),
        ("cox", "concordance"),
    ],
)
@pytest.mark.slow
def test_every_family_can_be_compared_and_subsampled(family, measure):
    X, y = blocks(200, 12)
    y = response(family, y)
    result = cl.compare(X, y, family=family, n_splits=2, methods=["default", "ridge"], **QUICK)
    assert (result.summary[measure] > (0 if family == "poisson" else 0.5) + 0.1).all()
    estimator = comparison.tuned_class(family)(**QUICK)
    assert (
        cl.selection_stability(estimator, X, y, n_subsamples=3).components["frequency"].max() == 1
    )


@pytest.mark.parametrize(
    "estimator",
    [
        cl.ComponentLasso(alpha=0.5, n_components=6),
        cl.ComponentLassoCV(n_components=6, select="1se", recombine="nnls"),
    ],
)
def test_stability_separates_signal_from_noise(estimator):
    result = cl.selection_stability(estimator, *blocks(200), n_subsamples=20, n_jobs=2)
    assert_array_equal(result.components["size"], 4)
    assert_array_equal(
        result.components["frequency"] > 0.9, [True, True, False, False, False, False]
    )
    assert result.features["frequency"][8:].mean() < 0.2


def test_the_cv_plot_shows_every_cut_when_the_elastic_net_stands():
    X, y = blocks(60, 24, noise=0.2)
    model = cl.ComponentLassoCV(alphas=10, n_components=[1, 3]).fit(X, y)
    model.best_index_ = list(model.cv_results_["recombine"]).index("none")
    legend = cl.plots.plot_cv(model).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["elastic net", "1", "3", "chosen"]


@pytest.mark.slow
def test_stability_leaves_out_a_ridge_that_nobody_asked_for():
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 150))
    y = X.sum(axis=1)
    model = cl.ComponentLassoCV(n_components=1).fit(X, y)
    assert model.l1_ratio_ == 0
    assert cl.selection_stability(model, X, y, n_subsamples=4).features["frequency"].min() < 1
