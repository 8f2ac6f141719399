"""`adjust` corrects a model from a few known samples."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import blocks
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import component_lasso as cl
from component_lasso.evaluation.adjustment import TrainingSummary, correction

X, Y = blocks(100, 8, noise=0.3)
TABLE = pd.DataFrame(X, pd.Index([f"s{k}" for k in range(100)], name="id")).add_prefix("f")
KNOWN = slice(80, None)


@pytest.fixture
def predicted(cli):
    """A model of the first 80 samples is saved, and these are its predictions of the others."""
    model = cl.ComponentLassoCV(n_components=1, l1_ratios=1, alphas=20).fit(TABLE[:80], Y[:80])
    cl.save(model, cli.folder / "m.json")
    return model.predict(TABLE[KNOWN])


def adjust(cli, y, *flags, table=TABLE[KNOWN], model="m.json", output="a.json", ok=True):
    table.assign(y=y).to_csv(cli.folder / "known.csv")
    said = cli("adjust", model, "known.csv", "--target", "y", "-o", output, *flags, ok=ok)
    return " ".join((said.stdout if ok else said.stderr).split())


def saved(cli):
    study = json.loads((cli.folder / "a.json").read_text())["study"]
    return cl.load(cli.folder / "a.json"), study["adjustment"]


def test_a_shift_is_corrected_and_the_slope_left(cli, predicted):
    y = predicted + 5 + np.tile([0.3, -0.3], 10)[predicted.argsort().argsort()]
    said = adjust(cli, y)
    model, adjustment = saved(cli)
    errors = predicted - y
    assert_allclose(model.predict(TABLE[KNOWN]), predicted - errors.mean())
    assert_allclose(adjustment["rmse_before"], np.sqrt(np.mean(errors**2)))
    assert_allclose(adjustment["rmse_after"], errors.std() * 20 / 19)
    assert said.startswith("These samples do not call for a new fit")
    assert "too low" in said
    assert "adjustment" not in cli("predict", "a.json", "known.csv").stderr
    assert cli("show", "a.json").stdout.startswith("These samples do not call")
    assert "20 of the 20 samples" in cli("predict", "a.json", "known.csv", "--score").stderr


def test_a_slope_and_its_intervals_equal_scikit_learns(cli, predicted):
    y = 2 * Y[KNOWN] - 1
    line = LinearRegression()
    adjust(cli, y)
    model, _ = saved(cli)
    expected = line.fit(predicted[:, None], y).predict(predicted[:, None])
    assert_allclose(model.predict(TABLE[KNOWN]), expected)
    misses = np.sort(np.abs(cross_val_predict(line, predicted[:, None], y, cv=LeaveOneOut()) - y))
    assert_allclose(model.predict_interval(TABLE[KNOWN], 0.9)[:, 1] - expected, misses[18])


def test_the_slope_is_tested_as_scipy_does():
    random = np.random.default_rng(0)
    for slope in np.linspace(-1, 2, 40):
        x = random.normal(size=8)
        fit = stats.linregress(x, y := slope * x + 0.4 * random.normal(size=8))
        margin = stats.t.ppf(0.975, 6) * fit.stderr
        is_supported = fit.slope > margin and abs(fit.slope - 1) > margin
        assert_allclose(
            correction(TrainingSummary(0, 0), x, y, np.ones(8))[1], fit.slope if is_supported else 1
        )


def test_samples_of_a_narrow_range_flatten_nothing_and_vouch_for_nothing(cli, predicted):
    X, y = blocks(1100, 8, noise=1)
    table = pd.DataFrame(X, pd.Index(np.arange(1100).astype(str), name="id")).add_prefix("f")
    first = cl.ComponentLassoCV(n_components=1, l1_ratios=1, alphas=20).fit(table[:100], y[:100])
    cl.save(first, cli.folder / "m.json")
    middle = 100 + np.abs(y[100:] - y.mean()).argsort()[:100]
    assert stats.linregress(first.predict(table.iloc[middle]), y[middle]).slope < 0.5
    assert "vary under half" in adjust(cli, y[middle] + 3, table=table.iloc[middle])
    assert "vary under half" in cli("predict", "a.json", "known.csv").stderr
    model, _ = saved(cli)
    assert_allclose(model.coef_, first.coef_)
    lower, upper = model.predict_interval(table[100:], 0.9).T
    assert np.mean((lower <= y[100:] + 3) & (y[100:] + 3 <= upper)) > 0.85


@pytest.mark.parametrize("explained", [0.4, 0.9])
@pytest.mark.parametrize("width", [0.6, 0.8, 1.5])
def test_choosing_samples_by_their_values_gives_no_slope_but_a_gain_does(explained, width):
    random = np.random.default_rng(0)
    training = TrainingSummary(explained**0.5, (1 - explained) ** 0.5)
    slopes = []
    for _ in range(100):
        y = width * random.normal(size=200)
        right = explained * y + training.predictor_std * training.rmse * random.normal(size=200)
        slopes.append([correction(training, gain * right, y, np.ones(200))[1] for gain in (1, 3)])
    assert np.mean(np.array(slopes) != 1, axis=0) == pytest.approx([0, 1], abs=0.07)


def test_errors_that_no_line_mends_call_for_a_new_fit_however_often_it_is_adjusted(cli, predicted):
    y = Y[KNOWN] + 2 * np.random.default_rng(0).normal(size=20)
    assert adjust(cli, y).startswith("A new fit is needed")
    (cli.folder / "a.json").rename(cli.folder / "once.json")
    said = adjust(cli, y, model="once.json")
    assert said.startswith("A new fit is needed")
    assert "gained nothing" in said
    warned = cli("predict", "a.json", "known.csv").stderr
    assert "from the adjustment: A new fit is needed" in warned
    assert "Keep to the model as it was" in warned


def test_one_wrong_value_is_named_and_proves_nothing(cli, predicted):
    said = adjust(cli, Y[KNOWN] + 30 * (np.arange(20) == 3))
    assert said.startswith("A new fit is probably needed")
    assert "(s83)" in said


def test_repeated_scans_are_no_further_evidence(cli, predicted):
    adjust(cli, Y[KNOWN] + 5)
    once = saved(cli)[1]
    twice = pd.concat([TABLE[KNOWN]] * 2)
    adjust(cli, np.tile(Y[KNOWN] + 5, 2), "--replicates", "keep", table=twice)
    for key in "n_samples", "rmse_after", "mean_miss":
        assert_allclose(saved(cli)[1][key], once[key])


def test_training_samples_cannot_vouch_for_an_adjustment(cli, predicted):
    assert adjust(cli, Y[:20] + 5, table=TABLE[:20]).startswith("The known samples cannot")
    assert "too narrow" in cli("predict", "a.json", "known.csv", "--interval", 0.9).stderr


def test_too_few_samples_and_overwriting_the_model_are_refused(cli, predicted):
    assert "at least 5" in adjust(cli, Y[-4:], table=TABLE[-4:], ok=False)
    assert "is an input" in adjust(cli, Y[KNOWN], output="m.json", ok=False)
    assert not (cli.folder / "a.json").exists()


@pytest.mark.parametrize("version", ["version_1", "version_2"])
def test_a_released_model_of_a_number_can_be_adjusted(cli, version):
    shutil.copytree(Path(__file__).parents[1] / "released_models" / version, cli.folder / "old")
    cli.folder /= "old"
    files = "genotypes.hmp.txt", "--outcomes", "traits.csv"
    cli("adjust", "gaussian.json", *files, "-o", "a.json")
    scored = dict(
        line.rsplit(maxsplit=1)
        for line in cli("predict", "a.json", *files, "--score").stdout.splitlines()
    )
    assert abs(float(scored["Bias"])) < 1e-9
    assert "one number" in cli("adjust", "cox.json", *files, "-o", "b.json", ok=False).stderr


def test_a_covariates_effect_is_never_counted_twice(cli):
    site = np.tile(["A", "B"], 50)
    TABLE.assign(site=site, y=Y + 9 * (site == "B"))[:80].to_csv(cli.folder / "x.csv")
    quick = "--components", "1", "--l1-ratios", "1", "--no-assess"
    cli("fit", "x.csv", "--target", "y", "--covariates", "site", *quick, "-o", "m.json")
    table = TABLE[KNOWN].assign(site="B")
    assert "which were not read" in adjust(cli, Y[KNOWN] + 9, "--without-covariates", table=table)
    assert "twice" in cli("predict", "a.json", "known.csv", ok=False).stderr
    model = cl.load(cli.folder / "a.json")
    with pytest.raises(ValueError, match="twice"):
        model.predict(pd.DataFrame(1.0, [0], model.feature_names_in_))
    cli("predict", "a.json", "known.csv", "--without-covariates", "-o", "p.csv")
    assert_allclose(pd.read_csv(cli.folder / "p.csv")["prediction"].mean(), Y[KNOWN].mean() + 9)
    assert "which were not read" not in adjust(cli, Y[KNOWN] + 9, table=table)
    cli("predict", "a.json", "known.csv")
