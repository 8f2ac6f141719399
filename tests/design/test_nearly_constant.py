"""Columns that are nearly constant in the rows of a fit, and not in the rows that it meets."""

import numpy as np
import pytest
from helpers import blocks, elastic_net, response, standardized, write_bed
from numpy.testing import assert_allclose
from sklearn.base import clone

import component_lasso as cl
from component_lasso.estimators.records import tuned_class
from component_lasso.evaluation.dataset import Dataset
from component_lasso.features.named import from_array, side_by_side

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
SEARCH = {"alphas": [0.5, 0.1, 0.03], "l1_ratios": [0, 0.5], "n_components": [1, 4]}
UNCLUSTERED_SEARCH = SEARCH | {"n_components": 1}


def rare_markers(seed, n=90):
    """Simulate twenty common markers, then sixty with one carrier and a few gaps, and a trait."""
    random = np.random.default_rng(seed)
    rare = np.where(random.random((n, 60)) < 0.05, np.nan, 0)
    rare[random.integers(n, size=60), np.arange(60)] = 2
    common = random.binomial(2, 0.4, (n, 20))
    return np.c_[common, rare], common[:, :4].sum(axis=1) + random.normal(size=n)


def mean_filled(counts):
    return np.where(np.isnan(counts), np.nanmean(counts, axis=0), counts)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
@pytest.mark.parametrize("form", ["file", "filled", "dosages"])
@pytest.mark.slow
def test_candidates_score_as_with_whole_calls(tmp_path, family, form):
    counts, y = rare_markers(1)
    whole = np.nan_to_num(counts)
    X = {
        "file": cl.read_features(write_bed(tmp_path / "g", counts)),
        "filled": mean_filled(counts),
        "dosages": np.abs(whole - np.random.default_rng(0).uniform(0, 0.01, whole.shape)),
    }[form]
    model = tuned_class(family)(**UNCLUSTERED_SEARCH, recombine="none")
    errors = [model.fit(each, response(family, y)).cv_results_["mean_error"] for each in (X, whole)]
    assert_allclose(*errors, rtol=0.03)


def test_a_fixed_fit_still_scales_every_column():
    counts, y = rare_markers(2)
    X = mean_filled(counts)[:45]
    X = X[:, np.ptp(X, axis=0) > 0]
    model = cl.ComponentLasso(l1_ratio=0.5, n_components=1, recombine="none").fit(X, y[:45])
    expected = elastic_net(standardized(X), y[:45], 0.05, 0.5)
    assert_allclose(model.coef_ * X.std(axis=0), expected, atol=1e-7)


@pytest.mark.slow
def test_a_search_leaves_out_markers_whose_carriers_are_yet_to_come(caplog):
    counts, y = rare_markers(3, 180)
    X = mean_filled(counts)
    model = cl.ComponentLassoCV(select="average").fit(X[:90], y[:90])
    assert not model.coef_[np.nanmax(counts[:90], axis=0) == 0].any()
    assert np.mean((model.predict(X[90:]) - y[90:]) ** 2) < y.var()
    assert "quarter of an allele" in caplog.text


def with_outliers():
    X, y = blocks(80, 24)
    X[np.arange(8), np.arange(16, 24)] += 1e4
    return X, y


@pytest.mark.slow
def test_an_outer_split_reports_the_true_error_on_held_out_outliers():
    X, y = with_outliers()
    search = {"alphas": 10, "n_components": [1, 4]}
    errors = cl.compare(X, y, methods="average", n_splits=2, **search).splits["error"]
    splits = Dataset.of("gaussian", X, y, None, None, None).random_splits(2, 0.25, 0)
    for error, (train, test) in zip(errors, splits, strict=True):
        model = cl.ComponentLassoCV(select="average", **search).fit(X[train], y[train])
        assert error == pytest.approx(np.mean((model.predict(X[test]) - y[test]) ** 2))
    assert errors.max() > y.var()


def test_a_validation_set_with_outliers_tunes():
    X, y = with_outliers()
    model = cl.ComponentLassoCV(**SEARCH).fit(X[30:], y[30:], X_val=X[:30], y_val=y[:30])
    assert model.cv_results_["mean_error"].max() < y.var()


def test_halves_do_not_choose_a_marker_for_its_gaps():
    random = np.random.default_rng(0)
    X, y = blocks(80, 12)
    gaps = y > np.quantile(y, 0.7)  # as when poor samples fail to be called
    X[:, -1] = 0.025 * gaps
    X[random.choice(np.flatnonzero(~gaps)), -1] = 2
    model = cl.ComponentLasso(alpha=0.7 * y.std(), components=np.arange(12))
    assert cl.selection_stability(model, X, y, n_subsamples=20).features["frequency"].iloc[-1] == 0


def test_columns_that_all_narrow_alike_are_kept():
    X, y = blocks(60, 12)
    shifted = np.arange(60) >= 40
    X[shifted] += 100 * X.std(axis=0)
    split = [(np.arange(30), np.arange(30, 40))]
    model = cl.ComponentLassoCV(cv=split, **UNCLUSTERED_SEARCH)
    errors = [model.fit(X[rows], y[rows]).cv_error_ for rows in (slice(None), ~shifted)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)


@pytest.mark.parametrize("name", ["mdp_genotype.hmp.txt", "mdp_genotype.vcf"])
def test_maize_tunes_as_with_whole_calls(public_data, name):
    folder = public_data / "formats/mdp"
    study = cl.read_study(folder / name, outcomes=folder / "mdp_traits.txt", target="dpoll")
    counts = study.X.to_numpy()

    def median_and_least_error(X):
        errors = cl.ComponentLassoCV(n_jobs=-1).fit(X, study.y).cv_results_["mean_error"]
        return np.median(errors), errors.min()

    whole_calls = np.round(mean_filled(counts))
    assert_allclose(median_and_least_error(study.X), median_and_least_error(whole_calls), rtol=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_skewed_features_that_matter_are_kept(seed):
    random = np.random.default_rng(seed)
    X = random.lognormal(0, 2, (100, 10))
    model = cl.ComponentLassoCV().fit(X, X[:, 0] + X[:, 1] + random.normal(size=100))
    assert model.cv_error_ < 3
    assert_allclose(model.coef_[:2], 1, atol=0.05)


def test_a_covariate_that_shifts_between_groups_is_left_as_it_is(monkeypatch):
    random = np.random.default_rng(0)
    site = np.arange(100) // 50
    X = random.normal(size=(100, 5)) + np.outer(site, [10, 0, 0, 0, 0])
    y = 3 * X[:, 0] + X[:, 1] + 0.5 * random.normal(size=100)
    model = cl.ComponentLassoCV(cv=2, penalty_factor=[0, 1, 1, 1, 1])

    def fits():
        grouped = model.fit(X, y, groups=site).coef_
        validated = clone(model).set_params(cv=5).fit(X[:50], y[:50], X_val=X[50:], y_val=y[50:])
        return grouped, validated.coef_

    guarded = fits()
    monkeypatch.setattr("component_lasso.design.standardized._MIN_SCALE_SHARE", 0)
    assert_allclose(guarded, fits())


@pytest.mark.parametrize("kind", ["rate", "from zero", "mostly zero", "dose", "near two"])
@pytest.mark.parametrize("form", ["calls", "filled", "variants"])
@pytest.mark.slow
def test_a_small_measurement_beside_markers_is_fitted_as_in_percent(tmp_path, kind, form):
    random = np.random.default_rng(0)
    rate = random.uniform(0, 0.1, 80)
    counts = random.integers(3, size=(80, 30)).astype(float)
    rate = {
        "rate": rate,
        "from zero": rate - rate.min(),
        "mostly zero": rate * (random.random(80) < 0.3),
        "dose": 0.05 * (rate > 0.05),
        "near two": 2 - rate + rate.min(),
    }[kind]
    y = 50 * rate + 0.3 * random.normal(size=80)
    if form == "filled":
        counts = mean_filled(np.where(random.random(counts.shape) < 0.05, np.nan, counts))
    X = np.c_[rate, counts]
    if form == "variants":
        markers = cl.read_features(write_bed(tmp_path / "g", counts))
        X = side_by_side([from_array(markers.ids, ["rate"], rate[:, None]), markers])
    model = cl.ComponentLassoCV(n_components=1, alphas=15)
    in_percent = model.fit(np.c_[100 * rate, counts], y).coef_[0]
    assert model.fit(X, y).coef_[0] == pytest.approx(100 * in_percent, rel=1e-4)
    assert model.coef_[0] == pytest.approx(50, rel=0.1)


def test_a_narrow_column_among_dosages_is_named(caplog):
    random = np.random.default_rng(0)
    X = np.c_[random.uniform(0, 0.1, 80), random.uniform(0, 2, (80, 30))]
    cl.ComponentLassoCV(n_components=1, alphas=5).fit(X, X[:, 1])
    assert "If one is a measurement, add standardize=True" in caplog.text
