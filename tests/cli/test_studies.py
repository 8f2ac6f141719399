"""Joint models, scores, intervals and panels, from files."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, genotypes, response, write_bed
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import log_loss, mean_poisson_deviance, roc_auc_score

import component_lasso as cl

QUICK = "--components", "1,3", "--l1-ratios", "0.5"
SETTINGS = {"n_components": [1, 3], "l1_ratios": 0.5}


def table_of(result):
    return pd.read_csv(io.StringIO(result.stdout))


def printed(result):
    return dict(re.split(r"\s{2,}", line) for line in result.stdout.splitlines())


@pytest.fixture
def trial(tmp_path):
    """70 lines, of which 60 have plots at some of three sites."""
    (counts, y) = genotypes(70, 20, missing=0)
    random = np.random.default_rng(2)
    write_bed(tmp_path / "g", counts)
    Y = y[:, None] + random.normal(size=(70, 3)) + [0, 10, 20]
    Y[(random.random((70, 3)) < 0.25) & (np.arange(3) > 0)], Y[60:] = np.nan, np.nan
    wide = pd.DataFrame(Y, [f"s{k}" for k in range(70)], ["<b>east", "north", "west"]).rename_axis(
        "line"
    )
    wide.to_csv(tmp_path / "wide.csv")
    long = wide.melt(ignore_index=False, var_name="site", value_name="y").dropna()
    long.sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv")
    return counts, wide, long


def test_long_and_wide_tables_give_the_python_model(cli, trial):
    counts, wide, _ = trial
    model = cl.ComponentLassoMultiCV(**SETTINGS).fit(counts[:60], wide[:60])
    layouts = {"long": ["y", "--environment", "site"], "wide": [",".join(wide), "--jointly"]}
    for name, roles in layouts.items():
        cli("fit", "g.bed", "--outcomes", f"{name}.csv", "--target", *roles, *QUICK, "-o", "m.json")
        plain = table_of(cli("predict", "m.json", "g.bed"))
        assert list(plain) == ["id", "environment", "prediction"]
        assert plain.iloc[4, :2].tolist() == ["s1", "north"]
        assert_allclose(plain["prediction"], model.predict(counts).ravel(), atol=1e-4)
        informed = cli("predict", "m.json", "g.bed", "--outcomes", f"{name}.csv", "--interval", 0.8)
        bounds = model.predict_interval(counts, 0.8, observed=wide).reshape(-1, 2)
        assert_allclose(table_of(informed)[["lower", "upper"]], bounds, atol=1e-4)
    assert "coefficient_north" in cli("export", "m.json").stdout
    assert (
        "lack the model's columns"
        in cli("predict", "m.json", "g.bed", "--outcomes", "long.csv", ok=False).stderr
    )
    wide.fillna(-99).to_csv(cli.folder / "coded.csv")
    assert "such as -99" in cli("predict", "m.json", "g.bed", "--outcomes", "coded.csv").stderr


def test_a_joint_models_report_and_score(cli, trial):
    _, wide, _ = trial
    roles = "--outcomes", "long.csv", "--target", "y", "--environment", "site"
    cli("fit", "g.bed", *roles, *QUICK, "-o", "m.json", "--report", "r.html")
    page = (cli.folder / "r.html").read_text("utf-8")
    assert ("&lt;b&gt;east" in page, "<b>east" in page) == (True, False)
    scored = cli("predict", "m.json", "g.bed", *roles[:2], "--score")
    errors = wide - cl.load(cli.folder / "m.json").predict(cl.read_features(cli.folder / "g.bed"))
    assert scored.stdout.splitlines()[2].split()[:3] == [
        "north", str(errors["north"].count()), f"{(errors['north'] ** 2).mean() ** 0.5:.4g}"
    ]  # fmt: skip
    assert "60 of the 60 samples" in scored.stderr


def test_plots_are_adjusted_within_each_environment(tmp_path, trial):
    _, wide, long = trial
    effect = np.where(long["site"] == "west", 3.0, -1.0)
    plots = [
        long.assign(y=long["y"] + sign * effect, block=name)
        for sign, name in ((1, "I"), (-1, "II"))
    ]
    pd.concat(plots).assign(sex=lambda t: t.index.str.len()).to_csv(tmp_path / "plots.csv")
    roles = {"outcomes": tmp_path / "plots.csv", "target": "y", "environment": "site"}
    study = cl.read_study(tmp_path / "g.bed", covariates=["block", "sex"], **roles)
    assert (study.X.names[-1], study.penalty_factor.sum()) == ("sex", 20)
    assert_allclose(study.y, wide[:60])
    # One plot lost: its line's plain mean would be off by the whole block effect.
    pd.concat(plots)[:-1].to_csv(tmp_path / "plots.csv")
    study = cl.read_study(tmp_path / "g.bed", covariates="block", **roles)
    assert_allclose(study.y, wide[:60], atol=0.1)
    assert len(set(study.sample_weight[:, 2])) == 3


def test_score_intervals_and_novelty_for_spectra(cli):
    X, y = blocks(110, 24)
    X[-1] = X[-1, ::-1] * 3
    table = pd.DataFrame(X, [f"s{k}" for k in range(110)], range(1100, 1148, 2)).assign(fat=y)
    table[:80].to_csv(cli.folder / "train.csv")
    table[80:].to_csv(cli.folder / "new.csv")
    cli("fit", "train.csv", "--target", "fat", *QUICK, "-o", "m.json")
    assert list(table_of(cli("predict", "m.json", "new.csv"))) == ["id", "prediction"]
    scored = cli(
        "predict", "m.json", "new.csv", "--score", "--interval", 0.9, "--novelty", "-o", "p.csv"
    )
    out = pd.read_csv(cli.folder / "p.csv")
    figures = printed(scored)
    assert list(out) == ["id", "prediction", "lower", "upper", "novelty", "unusual"]
    assert out["unusual"].iloc[-1] == 1 > out["unusual"].mean() * 10
    errors = out["prediction"] - y[80:]
    rmsep = np.sqrt(np.mean(errors**2))
    assert_allclose(
        [float(figures[name]) for name in ("RMSEP", "Bias", "RPD")],
        [rmsep, errors.mean(), y[80:].std(ddof=1) / rmsep],
        atol=0.01,
    )
    assert "of a training sample" not in scored.stderr
    table[75:].rename(index=lambda name: f"re{name}", columns={"fat": "lab"}).to_csv(
        cli.folder / "some.csv"
    )
    renamed = cli("predict", "m.json", "some.csv", "--score", "--target", "lab")
    assert "5 of the 35 samples scored have the values" in renamed.stderr
    (table[78:] + 0.01).to_csv(cli.folder / "rescanned.csv")
    assert (
        "2 of the 32 samples scored have the ID"
        in cli("predict", "m.json", "rescanned.csv", "--score").stderr
    )
    assert (
        "rpd"
        in cli("compare", "train.csv", "--target", "fat", "--methods", "pls", "--splits", 2).stdout
    )


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_other_families_are_scored_on_the_samples_that_have_outcomes(cli, family):
    X, y = blocks(160, 8)
    y = response(family, y)
    ids = [f"s{k}" for k in range(160)]
    pd.DataFrame(X, ids).add_prefix("f").to_csv(cli.folder / "x.csv")
    outcomes = pd.DataFrame(y, ids, ["y", "died"][: y.ndim])
    outcomes[:100].to_csv(cli.folder / "a.csv")
    outcomes[:99:-1].to_csv(cli.folder / "b.csv")
    roles = "--target", ",".join(outcomes), "--family", family
    cli("fit", "x.csv", "--outcomes", "a.csv", *roles, *QUICK, "-o", "m.json")
    figures = printed(
        cli("predict", "m.json", "x.csv", "--outcomes", "b.csv", "--score", "-o", "p.csv")
    )
    out = pd.read_csv(cli.folder / "p.csv")[100:]
    y = y[100:]
    assert (figures["Samples scored"], len(out)) == ("60", 60)
    if family == "binomial":
        chances = out["probability_1"]
        expected = {"AUC": roc_auc_score(y, chances), "Mean deviance": 2 * log_loss(y, chances)}
    elif family == "poisson":
        expected = {"Mean deviance": mean_poisson_deviance(y, out["prediction"])}
    else:
        new = cl.read_features(cli.folder / "x.csv")[100:]
        expected = {"Concordance": cl.load(cli.folder / "m.json").score(new, y)}
    assert {name: float(figures[name]) for name in expected} == pytest.approx(expected, abs=1e-3)
    assert "is for numbers" in cli("predict", "m.json", "x.csv", "--interval", 0.9, ok=False).stderr


def test_predict_treats_replicates_as_the_fit_did(cli):
    X, y = blocks(60, 8)
    table = pd.DataFrame(X, [f"s{k // 2}" for k in range(60)]).add_prefix("f").assign(y=y)
    table.to_csv(cli.folder / "x.csv", index_label="sample")
    assert "--replicates" in cli("fit", "x.csv", "--target", "y", "-o", "m.json", ok=False).stderr
    cli("fit", "x.csv", "--target", "y", "--replicates", "mean", *QUICK, "-o", "m.json")
    mean, kept = (
        table_of(cli("predict", "m.json", "x.csv", *f)) for f in ([], ["--replicates", "keep"])
    )
    assert_array_equal(kept["id"], table.index)
    assert_allclose(mean["prediction"], kept.groupby("id", sort=False)["prediction"].mean())


def test_a_panel_and_the_scaling_flag(cli, trial):
    command = "fit", "g.bed", "--outcomes", "wide.csv", "--target", "north", "-o", "m.json"
    cli(*command, "--max-features", 3, "--report", "r.html", *QUICK)
    summary = cli("show", "m.json").stdout
    assert "Panel size" in summary
    assert "Panel size" in (cli.folder / "r.html").read_text("utf-8")
    assert 1 <= len(table_of(cli("export", "m.json"))) - 1 <= 3
    assert not cl.load(cli.folder / "m.json").standardize_
    cli(*command, "--standardize", *QUICK)
    assert cl.load(cli.folder / "m.json").standardize_


def test_one_long_table_is_the_same_study_as_two_files(tmp_path, trial):
    counts, wide, long = trial
    long.join(pd.DataFrame(counts, wide.index).add_prefix("v")).to_csv(tmp_path / "one.csv")
    study = cl.read_study(tmp_path / "one.csv", target="y", environment="site", replicates="keep")
    assert_allclose(study.y.loc[wide.index[:60]], wide[:60])


def test_records_at_prediction_are_adjusted_and_weighted_as_in_the_fit(cli, trial):
    _, wide, long = trial
    plots = pd.concat(
        [long.assign(y=long["y"] + 2, block="I"), long.assign(y=long["y"] - 2, block="II")]
    )
    plots.assign(w=1).to_csv(cli.folder / "plots.csv")
    roles = "--target y --environment site --covariates block --weights w"
    cli("fit", "g.bed", "--outcomes", "plots.csv", *roles.split(), *QUICK, "-o", "m.json")
    plots.assign(
        y=plots["y"].where(plots["block"] == "I", 55), w=1 * (plots["block"] == "I")
    ).to_csv(cli.folder / "few.csv")
    result = cli("predict", "m.json", "g.bed", "--outcomes", "few.csv", "--interval", 0.9)
    expected = cl.load(cli.folder / "m.json").predict(cl.read_features(cli.folder / "g.bed"), wide)
    assert_allclose(table_of(result)["prediction"], expected.ravel())
    assert "a mean of 2 records" in result.stderr


def test_a_sample_with_several_covariates_is_predicted_for_each(cli, trial):
    files = "g.bed", "--outcomes", "long.csv"
    cli("fit", *files, "--target", "y", "--covariates", "site", *QUICK, "-o", "m.json")
    out = table_of(cli("predict", "m.json", *files))
    assert (list(out), len(out)) == (["id", "prediction", "site"], len(trial[2]))
    assert_allclose(np.diff(out.groupby("site")["prediction"].mean()), 10, atol=1)
