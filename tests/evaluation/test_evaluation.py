from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.cross_decomposition import PLSRegression

import component_lasso as cl
from component_lasso.estimators.dataset import Dataset
from component_lasso.evaluation import baselines, comparison

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"alphas": 10, "n_components": [1, 6]}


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
    table = pd.DataFrame(
        {
            "split": [0, 1, 2] * 2,
            "method": ["ridge"] * 3 + ["default"] * 3,
            "error": [1, 2, 3, *errors],
        }
    )
    result = comparison._summarise(table, 1 / 3)
    assert verdict in result.verdict
    expected = np.std(np.subtract(errors, [1, 2, 3]), ddof=1) * np.sqrt(2 / 3)
    assert result.summary.loc["default", "difference_se"] == pytest.approx(expected)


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
    return baselines.Split.of(dataset, np.arange(40), np.arange(40, 60), 1.0 - is_covariate, [])


def test_one_pls_fit_gives_every_smaller_one():
    X, y = blocks()
    ours = baselines.partial_least_squares(first_forty(X, y, None, np.zeros(24, bool)))
    for count in 1, 4:
        assert_allclose(ours[:, count], PLSRegression(count).fit(X[:40], y[:40]).predict(X[40:]))


def test_kernel_ridge_solves_its_equations_with_weights_and_a_covariate():
    X, y = blocks()
    weights = np.random.default_rng(0).uniform(0.5, 2, 60)
    ours = baselines.kernel_ridge(first_forty(X, y, weights, np.arange(24) == 0))
    Z = X[:, 1:] / X[:40, 1:].std(axis=0)
    distances, free = cdist(Z, Z[:40], "sqeuclidean"), np.c_[np.ones(60), X[:, 0]]
    for column, (rate, penalty) in enumerate(product(baselines._RATES, baselines._PENALTIES)):
        kernel = np.exp(-rate * distances / distances[:40].mean())
        ridge = np.diag(penalty * weights[:40].sum() / weights[:40])
        system = np.block([[kernel[:40] + ridge, free[:40]], [free[:40].T, np.zeros((2, 2))]])
        expected = np.c_[kernel, free][40:] @ np.linalg.solve(system, np.r_[y[:40], 0, 0])
        assert_allclose(ours[:, column], expected, atol=1e-5)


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
    assert [text.get_text() for text in legend.get_texts()] == ["elastic net", "1", "3"]


def test_stability_leaves_out_a_ridge_that_nobody_asked_for():
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 150))
    y = X.sum(axis=1)
    model = cl.ComponentLassoCV(n_components=1).fit(X, y)
    assert model.l1_ratio_ == 0
    assert cl.selection_stability(model, X, y, n_subsamples=4).features["frequency"].min() < 1
