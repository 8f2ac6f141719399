"""What the commands say of studies as they really come."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.metrics import roc_auc_score

import component_lasso as cl
from component_lasso.report.phrases import with_margin

QUICK = "--components", "1", "--l1-ratios", "1", "-o", "m.json"


def write(cli, name, X, first=0, **columns):
    ids = pd.Index([f"s{first + k}" for k in range(len(X))], name="id")
    pd.DataFrame(X, ids).add_prefix("f").assign(**columns).to_csv(cli.folder / name)


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def figure(text, name):
    return float(re.search(rf"{name} +(-?[\d.]+)", text)[1])


def test_a_doubt_is_in_the_verdict_the_model_file_and_the_report_of_its_target_alone(cli):
    X, y = blocks(60, 8)
    write(cli, "x.csv", X, y=np.where(np.arange(60) == 37, 500, y), z=y)
    cli("fit", "x.csv", "--target", "y,z", *QUICK, "--no-assess")
    first, second = (json.loads(cli("show", f"m.{t}.json", "--json").stdout) for t in "yz")
    assert "s37 (500)" in first["verdict"][-1]
    assert second["doubts"] == []
    study = "x.csv", "--target", "y", "--ignore", "z"
    summary = cli("fit", *study, *QUICK, "--report", "r.html").stdout
    assert "First see the warning below." in " ".join(summary.split())
    assert "s37 (500)" in (cli.folder / "r.html").read_text("utf-8").split("What drives")[0]
    assert "s37 (500)" in cli("compare", *study, "--methods", "pls", "--splits", 2).stdout


def test_a_record_that_is_ordinary_but_wrong_is_named_by_its_residual(cli):
    X, y = blocks(80, 8, noise=0.1)
    write(cli, "train.csv", X[:40], y=y[:40])
    y[[47, 7]] = 2 * y.mean() - y[[47, 7]] + 3
    write(cli, "new.csv", X[40:], 40, y=y[40:])
    cli("fit", "train.csv", "--target", "y", *QUICK, "--no-assess")
    assert "1 (s47)" in cli("predict", "m.json", "new.csv", "--score").stdout
    doubts = json.loads(cli("fit", "new.csv", "--target", "y", *QUICK, "--json").stdout)["doubts"]
    assert ["predicted far worse than the others': 1 (s47)" in text for text in doubts] == [True]


def test_effects_exports_and_curves_are_for_the_positive_class(cli):
    X = np.random.default_rng(0).normal(size=(80, 4))
    write(cli, "x.csv", X, y=np.where(X[:, 0] + X[:, 1] ** 2 > 1, "case", "control"))
    fit = ("fit", "x.csv", "--target", "y", "--family", "binomial", *QUICK)
    outputs = {}
    for label, flags in (
        ("control", ["--no-assess"]),
        ("case", ["--positive-class", "case", "--report", "r.html"]),
    ):
        said = cli(*fit, *flags)
        assert f"Effects and curves are for the class {label}" in said.stderr
        assert f"log odds of {label}" in cli("show", "m.json").stdout
        outputs[label] = table(cli("export", "m.json")), table(cli("predict", "m.json", "x.csv"))
    assert "f0 (+)" in said.stdout
    assert "f0 (+)" in (cli.folder / "r.html").read_text("utf-8")
    assert_allclose(outputs["case"][0]["coefficient"], -outputs["control"][0]["coefficient"])
    assert outputs["case"][1].equals(outputs["control"][1])
    assert cl.load(cli.folder / "m.json").coef_[0, 0] < 0  # scikit-learn's order
    assert "Did you mean 'case'?" in cli(*fit, "--positive-class", "Case", ok=False).stderr


def test_signs_are_labels(cli):
    X = np.random.default_rng(0).normal(size=(40, 4))
    write(cli, "x.csv", X, y=np.where(X[:, 0] > X[:, 1] ** 2 - 1, "+", "-"))
    cli("fit", "x.csv", "--target", "y", "--family", "binomial", *QUICK, "--no-assess")
    assert set(table(cli("predict", "m.json", "x.csv"))["prediction"]) == {"+", "-"}


def test_each_trait_has_drivers_of_its_own_whatever_its_unit(cli):
    random = np.random.default_rng(0)
    X = random.normal(size=(80, 12))
    noise = 0.3 * random.normal(size=(2, 80))
    write(cli, "x.csv", X, height=1e3 * (X[:, 0] + noise[0]), oil=1e-3 * (X[:, 5] + noise[1]))
    cli("fit", "x.csv", "--target", "height,oil", "--jointly", *QUICK, "--no-assess")
    shown = json.loads(cli("show", "m.json", "--json", "--top", 2).stdout)
    assert {d["output"]: d["leading"][0] for d in shown["drivers"]} == {"height": "f0", "oil": "f5"}
    assert {each["name"] for each in shown["features"]} == {"f0", "f5"}


def test_the_note_on_intervals_counts_records_as_their_width_does(cli):
    X, y = blocks(40, 8)
    write(cli, "x.csv", X)
    counts = np.tile([1, 7], 20)  # their means have the average noise of a mean of 1.75
    rows = np.r_[np.arange(40).repeat(counts), np.arange(40).repeat(3)]
    plots = pd.DataFrame({"id": [f"s{k}" for k in rows], "site": np.repeat(["a", "b"], [160, 120])})
    plots["y"] = y[rows] + np.random.default_rng(0).normal(size=280)
    for part, flags, note in (
        (plots[:160], [], "a mean of 1.8 records,"),
        (plots, ["--environment", "site"], "1.8 records in a, 3 records in b,"),
    ):
        part.to_csv(cli.folder / "y.csv", index=False)
        cli("fit", "x.csv", "--outcomes", "y.csv", "--target", "y", *flags, *QUICK, "--no-assess")
        assert note in cli("predict", "m.json", "x.csv", "--interval", 0.9).stderr


@pytest.mark.parametrize("role", ["--groups", "--covariates"])
def test_a_score_is_within_groups_and_beyond_covariates(cli, role):
    (X, y) = blocks(160, 8)
    site = np.arange(160) % 8
    y += 5 * site
    for name, rows in ("train.csv", slice(80)), ("new.csv", slice(80, None)):
        write(cli, name, X[rows], rows.start or 0, y=y[rows], site=[f"g{k}" for k in site[rows]])
    cli("fit", "train.csv", "--target", "y", role, "site", *QUICK, "--no-assess")
    scored = cli("predict", "m.json", "new.csv", "--score", "-o", "out.csv").stdout
    pair = np.c_[pd.read_csv(cli.folder / "out.csv")["prediction"], y[80:]]
    pair -= LinearRegression().fit(levels := np.eye(8)[site[80:]], pair).predict(levels)
    assert figure(scored, "Correlation") == pytest.approx(np.corrcoef(pair.T)[0, 1], abs=6e-4)


def test_a_scores_auc_stands_beside_that_of_the_covariates(cli):
    X, y = blocks(160, 8)
    status = response("binomial", y)
    age = y + np.random.default_rng(0).normal(size=160)
    for name, rows in ("train.csv", slice(80)), ("new.csv", slice(80, None)):
        write(cli, name, X[rows], rows.start or 0, y=status[rows], age=age[rows])
    flags = "--family", "binomial", "--covariates", "age", "--no-assess"
    cli("fit", "train.csv", "--target", "y", *flags, *QUICK)
    scored = cli("predict", "m.json", "new.csv", "--score").stdout
    assert figure(scored, "against") == pytest.approx(
        roc_auc_score(status[80:], age[80:]), abs=6e-4
    )


def test_a_model_of_counts_without_features_scores_nothing_for_them(cli):
    random = np.random.default_rng(0)
    X = random.normal(size=(160, 4))
    offset = random.normal(size=160)
    y = random.poisson(np.exp(offset + np.repeat([1, 1.5], 80)))
    write(cli, "x.csv", X[:80], y=y[:80], o=offset[:80])
    write(cli, "new.csv", X[80:], 80, y=y[80:], o=offset[80:])
    flags = "--family", "poisson", "--offset", "o", "--select", "1se", "--no-assess"
    cli("fit", "x.csv", "--target", "y", *flags, *QUICK)
    assert figure(cli("predict", "m.json", "new.csv", "--score").stdout, "Correlation") == 0


def test_a_joint_score_weighs_means_by_their_records_and_repeats_the_fits_doubts(cli):
    random = np.random.default_rng(0)
    (X, y) = blocks(40, 8)
    write(cli, "x.csv", X)
    rows = np.r_[np.arange(40), np.arange(10).repeat(7), np.arange(40)]
    plots = pd.DataFrame({"id": [f"s{k}" for k in rows], "site": ["A"] * 110 + ["B"] * 40})
    plots["y"] = y[rows] + random.normal(size=150) + 500 * (np.arange(150) == 149)
    plots.to_csv(cli.folder / "y.csv", index=False)
    files = "x.csv", "--outcomes", "y.csv"
    cli("fit", *files, "--target", "y", "--environment", "site", *QUICK, "--no-assess")
    means = plots[:110].groupby("id", sort=False)["y"].agg(["mean", "size"])
    predicted = cl.load(cli.folder / "m.json").predict(cl.read_features(cli.folder / "x.csv"))
    expected = np.sqrt(np.average((predicted[:, 0] - means["mean"]) ** 2, weights=means["size"]))
    scored = cli("predict", "m.json", *files, "--score")
    assert figure(scored.stdout, "A +40") == pytest.approx(expected, rel=1e-3)
    assert "Warning, from the fit: Values of y in B" in scored.stderr


def test_a_score_of_counts_leaves_out_the_offset_under_any_name(cli):
    random = np.random.default_rng(0)
    X = random.normal(size=(160, 4))
    depth = random.normal(3, 1, 160)
    counts = random.poisson(np.exp(depth + 0.05 * X[:, 0]))
    write(cli, "train.csv", X[:80], y=counts[:80], depth=depth[:80])
    write(cli, "new.csv", random.normal(size=(80, 4)), 80, y=counts[80:], size=depth[80:])
    flags = "--family", "poisson", "--offset", "depth", "--no-assess"
    cli("fit", "train.csv", "--target", "y", *flags, *QUICK)
    scored = cli("predict", "m.json", "new.csv", "--score", "--offset", "size").stdout
    assert abs(figure(scored, "Correlation")) < 0.5


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--max-memory", "1kB"], "raise --max-memory"),
        (["--max-memory", "much"], "--max-memory must be"),
        (["--folds", "99"], "Lower --folds,"),
        (["--l1-ratios", "2"], "--l1-ratios must be"),
        (["--components", "0"], "--components must be"),
        (["--thresholds", "0.5"], "--components and --thresholds each"),
        (["--jobs", "0"], "--jobs must be"),
        (["--positive-class", "a"], "--positive-class has no effect"),
    ],
)
def test_messages_name_flags(cli, flags, message):
    write(cli, "x.csv", blocks(30, 4)[0], y=np.arange(30) % 7)
    said = cli("fit", "x.csv", "--target", "y", *QUICK, "--no-assess", *flags, ok=None).stderr
    assert message in said
    assert not re.search(r"\b(cv|\w+_\w+)\b", said)


def test_the_small_studies_give_their_right_results(cli, public_data):
    if not (folder := public_data.parent / "cases" / "verdicts").is_dir():
        pytest.skip("the small studies are not in ../shared/cases")
    for path in folder.glob("*.csv"):
        (cli.folder / path.name).symlink_to(path)

    def fit(arguments):
        shown = json.loads(cli("fit", *shlex.split(arguments), "-o", "m.json", "--json").stdout)
        accuracy = next(iter((shown["accuracy"] or {"": None}).values()))
        return (
            " ".join(shown["verdict"]),
            accuracy and accuracy["methods"]["model"]["agreement"][0],
            shown,
        )

    text, correlation, _ = fit("families.csv --target y --groups family")
    assert "within a new group" in text
    assert 0.6 < correlation < 0.9
    assert abs(fit("noise.csv --target y --select 1se")[1]) < 0.1
    for name in "copies", "second_id":
        assert "no better than" in fit(f"{name}.csv --target y")[0]
    assert "s37" in fit("typo.csv --target y --no-assess")[0]
    shown = fit("cases.csv --target y --family binomial --positive-class case --no-assess")[2]
    assert {each["name"]: each["effect"] for each in shown["features"]}["f0"] > 0
    shown = fit("two_units.csv --target height,oil --jointly --no-assess")[2]
    assert {each["output"] for each in shown["drivers"][:2]} == {"height", "oil"}
    assert "--environment site" in fit("lines.csv --outcomes plots.csv --target y --no-assess")[0]
    assert fit("lines.csv --outcomes plots.csv --target y --covariates site")[1] < 0.6
    assert "--preprocess" in fit("reads.csv --target y --family binomial --no-assess")[0]


def test_an_interval_stays_within_the_bounds_of_its_measure():
    assert with_margin([0.9, 1.2], lowest=-1) == "0.90 (-0.30 to 1.00)"
    assert with_margin([0.95, 0.1], is_share=True, lowest=0) == "95% (85% to 100%)"
    assert with_margin([0.5, 0.12], lowest=0) == "0.50 ± 0.12"
