"""`fit_study` does all that the command does."""

import json
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import blocks
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score, root_mean_squared_error

import component_lasso as cl
from component_lasso.estimators.records import record_of
from component_lasso.report.verdict import verdict
from component_lasso.workflow import fitting

SETTINGS = {"n_components": 1, "l1_ratios": 0.5, "cv": 3}
FLAGS = "--components", "1", "--l1-ratios", "0.5", "--folds", "3", "--jobs", "1", "-o", "m.json"
RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.normal(size=(80, 12)), [f"s{k}" for k in range(80)]).add_prefix("f")
Y = 2 * X["f3"] + RANDOM.normal(size=80)
CASES = {
    "numbers": ({"y": Y, "age": np.arange(80) % 7}, {"covariates": "age"}),
    "classes": ({"y": np.where(Y > 0, "ill", "sound")}, {"family": "binomial"}),
    "survival": (
        {"y": np.exp(-Y), "dead": np.arange(80) % 5 > 0},
        {"family": "cox", "event": "dead"},
    ),
    "test": ({"y": Y, "year": 1 + np.arange(80) % 3}, {"test": "year=3"}),
    "groups": ({"y": Y, "cage": np.arange(80) // 8}, {"groups": "cage"}),
}


def study_of(folder, columns, **roles):
    X.assign(**columns).to_csv(folder / "x.csv", index_label="id")
    return cl.read_study(folder / "x.csv", **{"target": "y"} | roles)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore::component_lasso.FitWarning")
def test_python_and_the_command_agree(cli, case):
    columns, roles = CASES[case]
    result = cl.fit_study(study_of(cli.folder, columns, **roles), **SETTINGS)
    flags = [f"--{name}={value}" for name, value in roles.items()]
    printed = cli("fit", "x.csv", "--target", "y", *flags, *FLAGS, "--held-out", "h.csv").stdout
    assert str(result) == printed.strip()
    assert len(printed.splitlines()) <= 36
    assert "Tuning error" not in printed
    pd.testing.assert_frame_equal(
        result.held_out, pd.read_csv(cli.folder / "h.csv"), check_dtype=False
    )
    cl.save(result, cli.folder / "python.json")
    saved = [json.loads((cli.folder / name).read_text()) for name in ("m.json", "python.json")]
    assert saved[0]["study"] == saved[1]["study"]
    assert saved[0]["coef"] == saved[1]["coef"]
    assert "Tuning error" in cli("show", "python.json").stdout


def test_the_tables_hold_what_they_say(tmp_path):
    result = cl.fit_study(study_of(tmp_path, {"y": Y}), **SETTINGS)
    held_out = result.held_out
    rmse = root_mean_squared_error(held_out["observed"], held_out["prediction"])
    assert_allclose(result.accuracy.loc["model", ["rmse", "error"]].tolist(), [rmse, rmse**2])
    assert {"elastic_net", "ridge", "mean"} <= {*result.accuracy.index}
    assert result.signals["members"].tolist() == [["f3"]]
    assert result.signals["lower"].item() < 2 < result.signals["upper"].item()
    assert result.model.predict(X).shape == (80,)


def test_effects_are_for_the_positive_class(tmp_path):
    study = study_of(tmp_path, {"y": 1 * (Y > 0)}, family="binomial")
    first, second = (cl.fit_study(study, positive_class=k, **SETTINGS) for k in (0, 1))
    assert (first.signals["for"].item(), second.signals["for"].item()) == ("0", "1")
    assert second.signals["effect"].item() == -first.signals["effect"].item() > 0
    auc = roc_auc_score(Y > 0, first.held_out["probability_1"])
    assert first.accuracy.loc["model", "auc"] == pytest.approx(auc, abs=0.03)


@pytest.mark.slow
def test_a_joint_study_has_a_row_for_each_trait(tmp_path):
    study = study_of(tmp_path, {"a": Y, "b": Y + X["f5"]}, target=["a", "b"], jointly=True)
    result = cl.fit_study(study, **SETTINGS)
    assert result.accuracy.loc["model", "of"].tolist() == ["a", "b"]
    assert {*result.signals["for"]} == {*result.held_out["environment"]} == {"a", "b"}
    result.write_report(tmp_path / "r.html")
    assert "Each of the 2 environments" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.slow
def test_the_report_ends_with_methods_and_names_stay_text(tmp_path):
    study = study_of(tmp_path, {"<b>y": Y}, target="<b>y")
    result = cl.fit_study(study, **SETTINGS, random_state=7)
    result.write_report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    methods = page.rpartition("<h2>Methods</h2>")[2]
    for fact in "3-fold", "seed 7", "5 outer", "l1_ratios=0.5", cl.__version__, "A Component Lasso":
        assert fact in methods
    assert f"{result.model.alpha_:.4g}" in methods
    assert "<b>y" not in page + result._repr_html_()
    assert "predicts &lt;b&gt;y better" in result._repr_html_()


def test_without_assessment_nothing_looks_measured(tmp_path):
    result = cl.fit_study(study_of(tmp_path, {"y": Y}), assess=False, **SETTINGS)
    assert (result.accuracy, result.signals, result.held_out) == (None, None, None)
    assert "Fit with assess=True." in " ".join(str(result).split())
    with pytest.raises(ValueError, match="assess=True"):
        result.write_report(tmp_path / "r.html")


def test_what_cannot_be_done_is_refused(tmp_path):
    study = study_of(tmp_path, CASES["test"][0], test="year=3")
    with pytest.raises(ValueError, match="changed after it was read"):
        cl.fit_study(replace(study, y=2 * study.y))
    with pytest.raises(ValueError, match="family='poisson' to read_study"):
        cl.fit_study(study, family="poisson")
    with pytest.raises(ValueError, match="number of folds"):
        cl.fit_study(study, cv=[([0], [1])])
    with pytest.raises(TypeError, match="result of read_study"):
        cl.fit_study(X)


@pytest.mark.slow
def test_a_far_value_is_named_once(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        study = study_of(tmp_path, {"y": Y + 60 * (np.arange(80) == 7)})
        summary = str(cl.fit_study(study, **SETTINGS))
    (warning,) = (str(each.message) for each in caught if "s7" in str(each.message))
    assert summary.count("s7") == warning.count("s7")  # as a sample, and in the flag to drop it
    command = [sys.executable, "-m", "component_lasso", "fit", "x.csv", "--target", "y", *FLAGS]
    both = subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert both.stdout.count(b"s7") == warning.count("s7")


def test_the_summary_says_why_ridge_could_win(tmp_path):
    random = np.random.default_rng(1)
    many = pd.DataFrame(random.normal(size=(150, 1)) + 3 * random.normal(size=(150, 200)))
    table = many.add_prefix("g").assign(y=many.mean(axis=1) + 0.1 * random.normal(size=150))
    table.to_csv(tmp_path / "x.csv", index_label="id")
    study = cl.read_study(tmp_path / "x.csv", target="y")
    summary = " ".join(str(cl.fit_study(study, **SETTINGS | {"l1_ratios": 1})).split())
    assert "Ridge did better." in summary or "ridge did better." in summary
    assert "because the search kept to the l1_ratios that it was given" in summary


def test_log_probabilities_stay_finite():
    features, y = blocks(60, 6)
    for labels in y > 0, np.digitize(y, [-1, 1]):
        model = cl.ComponentLassoClassifier(alpha=0.01, n_components=1).fit(features, labels)
        assert_allclose(model.predict_log_proba(features), np.log(model.predict_proba(features)))
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(model.predict_log_proba(1e4 * features)).all()


@pytest.mark.parametrize(("assess", "n_tested"), [(None, 200), (True, 1000)])
def test_a_large_study_gets_a_quick_verdict_unless_a_whole_one_is_asked_for(
    tmp_path, monkeypatch, assess, n_tested
):
    monkeypatch.setattr(fitting, "_MOST_VALUES_TO_ASSESS_FULLY", 100)
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(1000, 6))).add_prefix("x")
    table.assign(y=table["x0"] + random.normal(size=1000)).to_csv(tmp_path / "a.csv")
    study = cl.read_study(tmp_path / "a.csv", target="y")
    result = cl.fit_study(study, assess=assess, n_components=1, alphas=6, cv=3)
    assert len(result.held_out) == n_tested
    cl.save(result, tmp_path / "m.json")
    words = " ".join(verdict(record_of(cl.load(tmp_path / "m.json"))))
    assert ("only 200 of the 1,000 rows were held out" in words) == (assess is None)
