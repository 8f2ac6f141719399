"""Preprocessing, against the same steps done by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import savgol_filter
from sklearn.base import clone

import component_lasso as cl

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
WAVELENGTHS = np.arange(900, 1100, 4)


def spectra(n=80, seed=0, scatter=0.3):
    """Three overlapping peaks under a random gain and level; y is the first one's share."""
    random = np.random.default_rng(seed)
    peaks = np.exp(-(((WAVELENGTHS - np.c_[[950, 1000, 1040]]) / 25) ** 2))
    amounts = random.dirichlet([9, 9, 9], n)
    X = amounts @ peaks * np.exp(scatter * random.normal(size=(n, 1))) + scatter * random.random(
        (n, 1)
    )
    return X + 1e-3 * random.normal(size=X.shape), 10 * amounts[:, 0]


def snv(X, _=None):
    return (X - X.mean(axis=1, keepdims=True)) / X.std(axis=1, ddof=1, keepdims=True)


def msc(X, training):
    slopes, levels = np.polyfit(training.mean(axis=0), X.T, 1)
    return (X - levels[:, None]) / slopes[:, None]


@pytest.mark.parametrize(
    ("steps", "by_hand"),
    [
        ("snv", snv),
        ("msc", msc),
        ("smooth:7:3", lambda X, _: savgol_filter(X, 7, 3)),
        (["snv", "derivative2:15"], lambda X, _: savgol_filter(snv(X), 15, 2, 2)),
        (["derivative1", "msc"], lambda *both: msc(*(savgol_filter(X, 11, 2, 1) for X in both))),
    ],
)
def test_steps_are_kept_and_applied_and_covariates_left_alone(tmp_path, steps, by_hand):
    X, y = spectra()
    new, _ = spectra(seed=1)
    age = np.linspace(20, 60, 80)
    plain = cl.ComponentLasso(alpha=0.01, l1_ratio=0.5, penalty_factor=np.r_[0, np.ones(50)])
    given = np.c_[age, X]
    cl.save(clone(plain).set_params(preprocess=steps).fit(given, y + age), tmp_path / "m.json")
    assert_array_equal(given, np.c_[age, X])
    expected = plain.fit(np.c_[age, by_hand(X, X)], y + age).predict(np.c_[age, by_hand(new, X)])
    assert_allclose(cl.load(tmp_path / "m.json").predict(np.c_[age, new]), expected, atol=1e-6)


def test_columns_go_by_wavelength_and_no_filter_crosses_a_gap():
    X, y = spectra()
    bands = slice(0, 20), slice(30, 50)
    table = pd.DataFrame(X, columns=WAVELENGTHS.astype(str)).iloc[:, np.r_[bands]]
    table = table.sort_index(axis=1).assign(moisture=y + X[:, 0])  # 1020 now comes before 900
    expected = np.hstack([*(savgol_filter(X[:, b], 11, 2, 1) for b in bands), table[["moisture"]]])
    plain = cl.ComponentLasso(l1_ratio=0.5)
    model = clone(plain).set_params(preprocess="derivative1").fit(table, y)
    assert_allclose(model.predict(table), plain.fit(expected, y).predict(expected), atol=1e-6)


@pytest.mark.slow
def test_auto_removes_scatter_but_not_a_level_that_matters():
    X, y = spectra()
    new, truth = spectra(seed=1)
    auto, plain = (cl.ComponentLassoCV(preprocess=p).fit(X, y) for p in ("auto", None))
    assert auto.preprocess_[0] in ("snv", "msc")
    assert 1 - auto.score(new, truth) < (1 - plain.score(new, truth)) / 2
    assert_array_equal(
        clone(auto).set_params(preprocess=auto.preprocess_).fit(X, y).coef_, auto.coef_
    )
    assert auto.fit(X, X.mean(axis=1)).preprocess_ == []


@pytest.mark.slow
def test_other_families_a_validation_set_and_outer_splits_take_it():
    X, y = spectra()
    new, truth = spectra(seed=1)
    assert (
        cl.ComponentLassoClassifierCV(preprocess="auto").fit(X, y > 3.3).score(new, truth > 3.3)
        > 0.9
    )
    validated = cl.ComponentLassoCV(preprocess="auto").fit(X, y, X_val=new, y_val=truth)
    assert validated.cv_error_ == pytest.approx(
        np.mean((validated.predict(new) - truth) ** 2), rel=0.02
    )
    settings = {"methods": ["default", "pls"], "n_splits": 2}
    inside = cl.compare(X, y, preprocess="snv", **settings)
    before = cl.compare(snv(X), y, **settings)
    assert_allclose(inside.splits["error"], before.splits["error"], rtol=1e-3)
    auto, none = (
        cl.compare(X, y, preprocess=p, **settings).summary["error"] for p in ("auto", None)
    )
    assert (auto < none).all()


def test_gaps_are_bridged_and_a_flat_scan_is_named(caplog):
    X, y = spectra()
    model = cl.ComponentLasso(l1_ratio=0.1, preprocess="snv", impute="mean").fit(X, y)
    damaged = X[:2].copy()
    damaged[0, 10] = np.nan
    damaged[1] = 0.7
    assert_allclose(model.predict(damaged), [model.predict(X[:1])[0], y.mean()], atol=0.01)
    assert "flat or empty" in caplog.text


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("savitzky", "no step 'savitzky'"),
        (["snv", "auto"], "auto alone"),
        ("smooth:10", "must be odd"),
        ("derivative2:9:1", "at least 2"),
        ("smooth:51", "51 adjacent wavelengths"),
        ("auto", "needs folds"),
    ],
)
def test_bad_steps_are_refused(steps, message):
    with pytest.raises(ValueError, match=message):
        cl.ComponentLasso(preprocess=steps).fit(*spectra())


def test_from_a_file_to_predictions(cli):
    X, y = spectra()
    new, _ = spectra(20, seed=1)
    pd.DataFrame(X, columns=WAVELENGTHS).assign(fat=y).to_csv(cli.folder / "a.csv")
    table = pd.DataFrame(new, columns=[f"X{w}" for w in WAVELENGTHS]).iloc[:, ::-1]
    table.to_csv(cli.folder / "b.csv")
    table.iloc[:, 1:].to_csv(cli.folder / "short.csv")
    fitted = cli("fit", "a.csv", "--target", "fat", "--preprocess", "snv,smooth", "-o", "m.json")
    assert "snv, smooth:11:2" in fitted.stdout
    cli("predict", "m.json", "b.csv", "-o", "p.csv")
    expected = cl.ComponentLassoCV(preprocess=["snv", "smooth"]).fit(X, y).predict(new)
    assert_allclose(pd.read_csv(cli.folder / "p.csv")["prediction"], expected, atol=1e-5)
    assert "absent" in cli("predict", "m.json", "short.csv", ok=False).stderr
    assert "not for the raw ones" in cli("export", "m.json").stderr
