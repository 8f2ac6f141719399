"""The blend as a user meets it."""

import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.base import clone

import component_lasso as cl
from component_lasso.blend import weights as blend_weights
from component_lasso.estimators.records import tuned_class

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
QUICK = {"select": "blend", "n_components": 1, "alphas": 6, "l1_ratios": 0.5, "cv": 3}


def curved(n=60, seed=0, noise=0.1):
    """Give three features, and a response with a square that no linear model can fit."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(n, 3))
    return X, X[:, 0] ** 2 + X[:, 1] + noise * random.normal(size=n)


def write_table(path, X, **columns):
    pd.DataFrame(X).add_prefix("f").assign(**columns).to_csv(path, index_label="id")


def unwrapped(text):
    return " ".join(text.split())


@pytest.fixture(scope="module")
def blend():
    return cl.ComponentLassoCV(**QUICK).fit(*curved())


def test_it_finds_a_curve_and_says_so(blend):
    average = clone(blend).set_params(select="average").fit(*curved())
    assert blend.score(*curved(200, 1)) > 0.85 > 0.5 > average.score(*curved(200, 1))
    assert blend.nonlinear_share_ > 0.9
    assert blend.blend_["fit"].tolist() == ["average", "kernel"]


def test_a_samples_records_are_disclosed_as_one_sample(blend):
    kernels = blend._blend
    twice = replace(kernels, landmarks=kernels.landmarks.repeat(2, axis=0))
    assert "of 60 training samples" in twice.disclosure


def test_a_part_is_never_offered_as_the_coefficients(blend):
    for name in "coef_", "intercept_":
        with pytest.raises(AttributeError, match="not linear"):
            getattr(blend, name)
    again = pickle.loads(pickle.dumps(blend))
    X, y = curved()
    assert_array_equal(again.predict(X), blend.predict(X))
    again.set_params(select="average").fit(X, y)
    assert_allclose(again.predict(X), X @ again.coef_ + again.intercept_)
    assert not hasattr(again, "blend_")
    assert not hasattr(again.set_params(select="blend").fit(X, y), "coef_")


@pytest.mark.parametrize(
    "clash", [{"max_features": 2}, {"positive": True}, {"fit_intercept": False}]
)
def test_what_binds_only_a_linear_model_is_refused(clash):
    with pytest.raises(ValueError, match=f"cannot keep to {next(iter(clash))}"):
        cl.ComponentLassoCV(**QUICK | clash).fit(*curved())


def test_joint_models_and_stability_refuse_it(blend):
    X, y = curved()
    with pytest.raises(ValueError, match="joint model is linear"):
        cl.ComponentLassoMultiCV(select="blend").fit(X, np.c_[y, -y])
    with pytest.raises(ValueError, match="needs a sparse model"):
        cl.selection_stability(blend, X, y)


def test_a_kernel_does_not_run_away_just_outside_the_samples(caplog):
    x = np.linspace(-1, 1, 30)[:, None]
    model = cl.ComponentLassoCV(**QUICK).fit(x, x[:, 0] ** 6)
    assert model.predict([[0.95]])[0] == pytest.approx(0.95**6, abs=0.02)
    assert not caplog.text
    assert 1 < model.predict([[1.5]])[0] < 1.4
    assert "do not trust" in caplog.text


def test_a_sample_far_from_all_others_is_named(blend, caplog):
    blend.predict(curved(20, 1)[0])
    assert not caplog.text
    blend.predict([[0, 0, 0], [0, 0, 9]])
    assert "far from every training sample: 1 (1)" in caplog.text


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
@pytest.mark.slow
def test_a_weight_is_copies_and_a_file_is_the_whole_model(tmp_path, family, caplog):
    X, y = curved(160)
    y = response(family, y)
    weights = np.arange(160) % 4
    folds = np.arange(160) % 3
    rows = np.arange(160).repeat(weights)
    new = curved(9, 1)[0]

    def fitted(rows, weights):
        fold = folds[rows]
        splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(3)]
        settings = QUICK | {"cv": splits, "penalty_factor": [1, 1, 0], "tol": 1e-7}
        if family == "cox":
            settings["ties"] = "breslow"
        return tuned_class(family)(**settings).fit(X[rows], y[rows], weights)

    model = fitted(np.arange(160), weights)
    method = "predict_proba" if family in ("binomial", "multinomial") else "predict"
    predicted = getattr(model, method)(new)
    assert_allclose(getattr(fitted(rows, None), method)(new), predicted, rtol=1e-3, atol=1e-3)
    cl.save(model, tmp_path / "m.json")
    assert "measurements of 120 training samples" in caplog.text
    loaded = cl.load(tmp_path / "m.json")
    assert_array_equal(getattr(loaded, method)(new), predicted)
    assert_array_equal(loaded.novelty(new), model.novelty(new))
    assert loaded.nonlinear_share_ == model.nonlinear_share_ > 0.3


@pytest.mark.slow
def test_units_covariates_sparseness_and_gaps_change_nothing_else():
    X, y = curved()
    new = curved(9, 1)[0]
    model = cl.ComponentLassoCV(**QUICK, penalty_factor=[1, 1, 0], impute="mean", tol=1e-7)
    expected = model.fit(X, y).predict(new)
    gappy = new.copy()
    filled = new.copy()
    gappy[:, [0, 2]] = np.nan
    filled[:, [0, 2]] = X.mean(axis=0)[[0, 2]]
    assert_allclose(model.predict(gappy), model.predict(filled))
    assert_allclose(
        model.predict(new + np.eye(3)[2]) - expected,
        np.diff(model.predict([[0, 0, 0], [0, 0, 1]]))[0],
    )
    scaled = model.fit(X * [1e3, 1, 1e-3] + 7, 50 * y + 1e4).predict(new * [1e3, 1, 1e-3] + 7)
    assert_allclose((scaled - 1e4) / 50, expected, atol=1e-3)
    assert_allclose(
        model.fit(sparse.csc_array(X), y).predict(sparse.csr_array(new)), expected, atol=1e-4
    )


@pytest.mark.slow
def test_survival_curves_are_of_the_whole_blend_and_hold_for_new_samples():
    X, y = curved(1120)
    X = np.tile(X, 20) + np.random.default_rng(1).normal(size=(1120, 20 * X.shape[1]))
    time, event = response("cox", y).T
    model = cl.ComponentLassoCoxCV(**QUICK).fit(X[:120], np.c_[time, event][:120])
    times = np.quantile(time, [0.3, 0.6, 0.85])
    survival = model.predict_survival(X[120:], times)
    assert np.ptp(np.log(-np.log(survival[:, 0])) - model.predict(X[120:])) < 1e-6
    observed = stats.ecdf(stats.CensoredData.right_censored(time[:120], event[:120] == 0)).sf
    assert_allclose(survival.mean(axis=0), observed.evaluate(times), atol=0.04)
    assert model.nonlinear_share_ > 0.5


def test_kernels_that_overfit_do_not_lower_the_survival_of_new_samples(public_data):
    data = np.load(public_data / "studies/chop.npz")
    X = data["X"][:, :600]
    time, event = data["y"][:120].T
    model = cl.ComponentLassoCoxCV(select="blend").fit(X[:120], data["y"][:120])
    late = np.quantile(time[event > 0], 0.9)
    observed = stats.ecdf(stats.CensoredData.right_censored(time, event == 0)).sf.evaluate(late)
    assert model.predict_survival(X[120:], [late]).mean() == pytest.approx(observed, abs=0.07)


@pytest.mark.slow
def test_repeated_records_do_not_make_ordinary_samples_seem_far(caplog):
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 1000))
    new = random.normal(size=(300, 1000))
    groups = np.arange(120) // 2
    y = X[groups, :50].sum(axis=1) ** 2 + random.normal(size=120)
    model = cl.ComponentLassoCV(**QUICK).fit(X[groups], y, groups=groups)
    model.predict(new)
    assert "far from every" not in caplog.text
    model.predict(5 * new)
    assert "far from every" in caplog.text


@pytest.mark.slow
def test_intervals_hold_and_a_validation_set_serves():
    X, y = curved(150, noise=0.5)
    new, truth = curved(1000, 1, noise=0.5)
    lower, upper = cl.ComponentLassoCV(**QUICK).fit(X, y).predict_interval(new, 0.9).T
    assert 0.85 < np.mean((lower < truth) & (truth < upper)) < 0.97
    assert np.mean(upper - lower) < 2.5  # a linear model's is near 4
    model = cl.ComponentLassoCV(select="blend").fit(X, y, X_val=new[:200], y_val=truth[:200])
    error = np.mean((model.predict(new[:200]) - truth[:200]) ** 2)
    assert model.cv_error_ == pytest.approx(error, rel=0.1)


@pytest.mark.slow
def test_many_rows_take_landmarks_within_the_memory(caplog):
    caplog.set_level("INFO")
    X, y = curved(4000)
    tracemalloc.start()
    model = cl.ComponentLassoCV(**QUICK, max_memory="60MB").fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    assert "of the 4,000 training samples" in caplog.text
    assert model.score(*curved(200, 1)) > 0.98


@pytest.mark.slow
def test_auto_weighs_each_preprocessing(tmp_path):
    random = np.random.default_rng(0)
    amounts = random.dirichlet([5, 5, 5], 100)
    axis = np.arange(30)
    peaks = np.exp(-(((axis - np.c_[[8, 15, 21]]) / 4) ** 2))
    spectra = amounts @ peaks * random.lognormal(0, 0.3, (100, 1))
    covariate = random.normal(size=100)
    X = np.c_[covariate, spectra + 1e-3 * random.normal(size=spectra.shape)]
    y = amounts[:, 0] ** 2
    model = cl.ComponentLassoCV(**QUICK, preprocess="auto", penalty_factor=np.r_[0, np.ones(30)])
    cl.save(model.fit(X[:60], y[:60]), tmp_path / "m.json")
    members = pd.DataFrame(model.blend_)
    assert members["fit"].value_counts().to_dict() == {"kernel": 11, "ridge": 10, "average": 1}
    assert members.query("weight > 0")["preprocess"].nunique() > 1
    assert cl.load(tmp_path / "m.json").score(X[60:], y[60:]) == model.score(X[60:], y[60:]) > 0.99


def test_from_the_verdicts_hint_to_an_adjusted_blend(cli):
    X, y = curved(90)
    new, truth = curved(20, 1)
    write_table(cli.folder / "a.csv", X, y=y, straight=X[:, 0] + y - X[:, 0] ** 2)
    write_table(cli.folder / "b.csv", new, y=2 * truth + 5)
    fit = "fit", "a.csv", "--components", "1", "--l1-ratios", "0.5", "-o", "m.json", "--target"
    assert "blend" not in cli(*fit, "straight", "--ignore", "y").stdout
    fit = *fit, "y", "--ignore", "straight"
    assert "Fit again with --select blend" in unwrapped(cli(*fit).stdout)
    shown = unwrapped(cli(*fit, "--select", "blend", "--report", "r.html").stdout)
    for text in (
        "The model predicts y",
        "of it is not linear",
        "measurements of 90 training samples",
    ):
        assert text in shown
        assert text in (cli.folder / "r.html").read_text("utf-8")
    assert "Fit again" not in shown
    for text in cli("show", "m.json").stdout, (cli.folder / "r.html").read_text("utf-8"):
        assert "No effects are shown" in text
        assert "Effect per SD" not in text
    document = json.loads(cli("show", "m.json", "--json").stdout)
    assert document["nonlinear_share"] > 0.9
    assert document["drivers"] == document["features"] == []
    for kind in "csv", "plink2":
        assert "--select average" in unwrapped(
            cli("export", "m.json", "--format", kind, ok=False).stderr
        )
    cli("adjust", "m.json", "b.csv", "-o", "n.json")
    predicted = {}
    for name in "mn":
        cli("predict", f"{name}.json", "b.csv", "--interval", "0.9", "--novelty", "-o", "p.csv")
        predicted[name] = pd.read_csv(cli.folder / "p.csv")["prediction"]
    assert np.mean((predicted["m"] - truth) ** 2) < 0.1
    line = np.polyfit(predicted["m"], 2 * truth + 5, 1)
    assert_allclose(predicted["n"], np.polyval(line, predicted["m"]), atol=1e-3)


@pytest.mark.slow
def test_compare_has_it_on_request():
    errors = cl.compare(*curved(80), methods=["blend", "ridge"], n_splits=2).summary["error"]
    assert errors["blend"] < errors["ridge"] / 3


@pytest.mark.parametrize("seed", range(4))
def test_one_heavy_row_does_not_make_the_blend_a_constant(seed):
    X, y = blocks(260, 12, seed)
    weights = np.r_[100, np.ones(59)]
    errors = [
        np.mean((fit.fit(X[:60], y[:60], weights).predict(X[60:]) - y[60:]) ** 2)
        for fit in (cl.ComponentLassoCV(select="blend"), cl.ComponentLassoCV(select="average"))
    ]
    assert errors[0] < 1.1 * errors[1]


@pytest.mark.parametrize(("seed", "heavy_weight"), [(1, 1000), (6, 1000), (6, 1000.5)])
def test_luck_on_one_heavy_row_does_not_hand_the_blend_to_a_kernel(seed, heavy_weight):
    """The truth is linear, but out of fold the kernel happens to be nearer on the heavy row."""
    random = np.random.default_rng(seed)
    X = random.normal(size=(360, 12))
    y = 2 * X[:, 0] + X[:, 1] + random.normal(0, 0.5, 360)
    weights = np.ones(60)
    weights[5] = heavy_weight
    errors = {}
    for select in "average", "blend":
        model = cl.ComponentLassoCV(select=select, n_components=1, l1_ratios=0.5)
        model.fit(X[:60], y[:60], weights)
        errors[select] = np.mean((model.predict(X[60:]) - y[60:]) ** 2)
    assert errors["blend"] < 1.1 * errors["average"]


@pytest.mark.parametrize("seed", range(6))
def test_kernels_get_a_share_only_if_that_predicts_the_folds_better(monkeypatch, seed):
    share_of_stack = blend_weights._share_of_stack
    gains = []

    def watched(folds, *, linear, stack):
        share = share_of_stack(folds, linear=linear, stack=stack)
        residuals = (folds.held_out.y - folds.null_predictor[0])[folds.compared_rows] - linear[0]
        mixed_residuals = residuals - share * (stack - linear)[0]
        gains.append(np.mean(residuals**2) - np.mean(mixed_residuals**2))
        return share

    monkeypatch.setattr(blend_weights, "_share_of_stack", watched)
    random = np.random.default_rng(seed)
    X = random.normal(size=(45, 20))
    cl.ComponentLassoCV(**QUICK).fit(X, X[:, 0] + random.normal(size=45))
    assert min(gains) >= 0


def test_classes_that_the_folds_never_confuse_keep_the_linear_average():
    random = np.random.default_rng(0)
    y = np.arange(40) % 2
    X = random.normal(size=(40, 60)) + 1.5 * y[:, None]
    blend = cl.ComponentLassoClassifierCV(select="blend").fit(X, y)
    average = cl.ComponentLassoClassifierCV(select="average").fit(X, y)
    assert_allclose(blend.predict_proba(X), average.predict_proba(X), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("curvature", [0, 1])
def test_tall_data_get_all_their_landmarks_only_if_there_is_a_curve(caplog, curvature):
    random = np.random.default_rng(0)
    X = random.normal(size=(900, 5))
    y = X.sum(axis=1) + curvature * X[:, 0] ** 2 + random.normal(size=900)
    with caplog.at_level("INFO"):
        cl.ComponentLassoCV(select="blend", n_components=1, cv=3).fit(X, y)
    assert ("with 300 of the 900 training samples" in caplog.text) == (curvature == 0)
