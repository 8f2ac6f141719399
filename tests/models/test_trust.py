"""Intervals cover what they claim, and novelty flags the samples that are unusual."""

from pathlib import Path

import numpy as np
import pytest
from helpers import blocks, genotypes, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import component_lasso as cl
from component_lasso.models.intervals import half_width

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
VERSION_1 = Path(__file__).parents[1] / "released_models" / "version_1"


def covered(model, X, y, coverage):
    lower, upper = model.predict_interval(X, coverage).T
    assert_allclose((lower + upper) / 2, model.predict(X))
    return np.mean((lower <= y) & (y <= upper))


@pytest.mark.parametrize(
    "settings",
    [{}, {"select": "average"}, {"recombine": "nnls"}, {"max_features": 4}, {"select": "1se"}],
    ids=str,
)
@pytest.mark.slow
def test_intervals_cover_new_rows(settings):
    shares = []
    for seed in range(8):
        X, y = blocks(1100, 40, seed)
        model = cl.ComponentLassoCV(alphas=12, n_components=[1, 4, 10], **settings).fit(
            X[:100], y[:100]
        )
        shares.append([covered(model, X[100:], y[100:], share) for share in (0.5, 0.9)])
    assert_allclose(np.mean(shares, axis=0), [0.5, 0.9], atol=0.045)


@pytest.mark.slow
def test_the_luck_of_the_winner_is_left_out_of_the_residuals():
    """On pure noise the best of many candidates seems to beat the mean, which nothing can."""
    seeming = []
    kept = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        X = random.normal(size=(30, 60))
        y = random.normal(size=30)
        model = cl.ComponentLassoCV(recombine="nnls", alphas=20, l1_ratios=1).fit(X, y)
        seeming.append(model.cv_error_ / y.var(ddof=1))
        kept.append(np.mean(model._residual_sizes**2) / y.var(ddof=1))
    assert np.mean(seeming) < 1 < np.mean(kept)


def test_a_validation_set_gives_intervals_and_they_are_saved(tmp_path):
    X, y = blocks(1500)
    model = cl.ComponentLassoCV(alphas=10).fit(X[:100], y[:100], X_val=X[100:500], y_val=y[100:500])
    assert covered(model, X[500:], y[500:], 0.8) == pytest.approx(0.8, abs=0.05)
    cl.save(model, tmp_path / "m.json")
    assert_array_equal(cl.load(tmp_path / "m.json").predict_interval(X), model.predict_interval(X))


def test_the_width_is_the_conformal_quantile():
    sizes = np.arange(1.0, 20)
    assert [half_width(sizes, share) for share in (0.01, 0.5, 0.9, 0.95)] == [1, 10, 18, 19]
    for share, message in (0.96, "at most 0.95"), (90, "such as 0.9"), ("0.9", "such as 0.9"):
        with pytest.raises(ValueError, match=message):
            half_width(sizes, share)


def test_novelty_flags_about_one_ordinary_row_in_a_hundred():
    flagged = []
    for seed in range(10):
        X, y = blocks(2200, 60, seed)
        flagged.append(cl.ComponentLasso().fit(X[:200], y[:200]).novelty(X[200:]) > 1)
    assert 0.002 < np.mean(flagged) < 0.02


def test_novelty_finds_each_kind_of_stranger_and_is_saved(tmp_path):
    X, y = blocks(300, 60, size=12)
    model = cl.ComponentLassoClassifier(impute="mean").fit(X, response("binomial", y))
    centred = X[:4] - X.mean(axis=0)
    centred[1] *= 4  # the usual pattern, but far out
    centred[2] *= (-1) ** np.arange(60) * 1.5  # ordinary values that break the correlations
    centred[3, 10:] = np.nan  # a failed assay, which filling would make look average
    new = centred + X.mean(axis=0)
    assert_array_equal(model.novelty(new) > 1, [False, True, True, True])
    assert_allclose(model.novelty(sparse.csr_array(new[1:2])), model.novelty(new)[1])
    cl.save(model, tmp_path / "m.json")
    assert_allclose(cl.load(tmp_path / "m.json").novelty(new), model.novelty(new), rtol=1e-12)


def test_a_rare_allele_is_no_novelty_but_many_new_ones_are():
    counts, y = genotypes(200, 60, missing=0)
    counts[:, :5] = 2 * np.eye(200, 5)
    carrier = counts[10:11].copy()
    carrier[0, :2] = 2
    assert cl.ComponentLasso().fit(counts, y).novelty(carrier) < 1
    counts[:, :30] = 0
    carrier[0, :30] = 2
    assert cl.ComponentLasso().fit(counts, y).novelty(carrier) > 1


def test_a_model_without_them_asks_for_a_refit(cli):
    X, y = blocks()
    with pytest.raises(ValueError, match="ComponentLassoCV"):
        cl.ComponentLasso().fit(X, y).predict_interval(X)
    command = "predict", VERSION_1 / "gaussian.json", VERSION_1 / "genotypes.hmp.txt"
    command += "--outcomes", VERSION_1 / "traits.csv"
    for flags in ["--interval", 0.9], ["--novelty"]:
        result = cli(*command, *flags, ok=False)
        assert ("refit is needed" in result.stderr, result.stdout) == (True, "")
    result = cli(*command, "--score")
    assert "Mean squared error" in result.stdout
    assert "refit is needed" in result.stderr
