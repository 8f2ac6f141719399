"""PLS-DA is scikit-learn's PLS followed by its discriminant analysis, and `compare` runs it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.cross_decomposition import PLSRegression
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import component_lasso as cl
from component_lasso.evaluation import baselines


def classes(n_classes, strength, n_rows=120, n_features=30):
    random = np.random.default_rng(0)
    y = random.choice(n_classes, n_rows, p=softmax(np.arange(n_classes) / 2))
    means = strength * random.normal(size=(n_classes, n_features))
    return means[y] + random.normal(size=(n_rows, n_features)), y


@pytest.mark.parametrize("n_classes", [2, 4])
def test_without_added_variance_it_is_scikit_learns(n_classes, monkeypatch):
    monkeypatch.setattr(baselines, "_ADDED_VARIANCES", np.array([1e-12]))
    X, y = classes(n_classes, strength=0.3)
    X -= X[:90].mean(axis=0)
    split = baselines.Split(
        X[:90], X[90:], y[:90], np.full(90, 1 / 90), np.zeros(30, bool), n_classes
    )
    predictor = baselines.partial_least_squares(split)[:, 3]
    pls = PLSRegression(3, scale=False).fit(X[:90], np.eye(n_classes)[y[:90]])
    lda = LinearDiscriminantAnalysis(solver="lsqr").fit(pls.transform(X[:90]), y[:90])
    assert_allclose(softmax(predictor, axis=1), lda.predict_proba(pls.transform(X[90:])), atol=1e-6)


@pytest.mark.parametrize(("family", "n_classes"), [("binomial", 2), ("multinomial", 3)])
def test_it_finds_a_signal_and_is_not_sure_of_noise(family, n_classes):
    settings = {"family": family, "methods": ["pls", "ridge"], "n_splits": 2}
    for strength in 0, 0.3:
        X, y = classes(n_classes, strength, n_features=60)
        errors = cl.compare(X, y, **settings).summary["error"]
        assert errors["pls"] < 1.2 * errors["ridge"]
