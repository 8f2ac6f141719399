import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import component_lasso as cl
from component_lasso.estimators.records import fixed_class, tuned_class


def with_gaps():
    X, y = blocks(60, 12)
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    return X, y


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
@pytest.mark.parametrize("convert", [np.array, pd.DataFrame, sparse.csc_array])
@pytest.mark.slow
def test_gaps_take_the_weighted_training_means(tmp_path, family, convert):
    (X, y), weights = with_gaps(), np.arange(60) % 3
    means = np.nansum(X.T * weights, axis=1) / (~np.isnan(X).T @ weights)
    filled, given = np.where(np.isnan(X), means, X), convert(X)
    for model in fixed_class(family)(), tuned_class(family)(alphas=[0.1], n_components=2):
        expected = model.fit(filled, response(family, y), weights).predict(filled[:9])
        with pytest.raises(ValueError, match=r'NaN.*impute="mean"'):
            model.fit(given, response(family, y))
        cl.save(
            model.set_params(impute="mean").fit(given, response(family, y), weights), tmp_path / "m"
        )
        assert_allclose(cl.load(tmp_path / "m").predict(convert(X[:9])), expected, atol=1e-6)
    assert_array_equal(given.toarray() if sparse.issparse(given) else given, X)


def test_an_empty_column_and_a_validation_set():
    X, y = with_gaps()
    X[:40, 0] = np.nan
    model = cl.ComponentLassoCV(impute="mean", alphas=[0.1], n_components=1, l1_ratios=1)
    model.fit(X[:40], y[:40], X_val=X[40:], y_val=y[40:])
    assert model.coef_[0] == 0
    assert model.cv_error_ == pytest.approx(
        np.mean((model.predict(X[40:]) - y[40:]) ** 2), rel=1e-3
    )


def test_the_functions_take_gaps_too():
    X, y = with_gaps()
    result = cl.compare(X, y, methods=["lasso", "pls"], n_splits=2, impute="mean")
    assert (result.splits["error"] < y.var()).all()
    assert cl.cluster_features(X, impute="mean").features.size == 12
    assert np.isfinite(cl.component_lasso_path(X, y, alphas=3, impute="mean").coefs).all()
