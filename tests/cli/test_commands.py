"""The commands from end to end, and how they fail."""

import io
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl

QUICK = "--components", "1,3", "--l1-ratios", "0.5"
FIT = "fit", "x.csv", "--outcomes", "y.csv", *QUICK, "-o", "m.json"


@pytest.fixture
def tables(tmp_path):
    X, y = blocks(60, 12)
    ids = pd.Index([f"{k:03}" for k in range(60)], name="id")
    features = pd.DataFrame(X, ids).add_prefix("x")
    traits = pd.DataFrame(
        {"y": y, "z": -y, "sex": ["F", "M"] * 30, "exposure": np.linspace(0, 1, 60)}, ids
    )
    traits["binomial"] = np.array(["ill", "well"])[response("binomial", y)]
    traits["multinomial"] = response("multinomial", y)
    traits["poisson"] = response("poisson", y)
    traits[["cox", "event"]] = response("cox", y)
    features.to_csv(tmp_path / "x.csv")
    traits[::-1].to_csv(tmp_path / "y.csv")
    return features, traits


def printed(result):
    return pd.read_csv(io.StringIO(result.stdout), dtype={"id": str})


def test_fit_and_predict_equal_the_library(cli, tables, tmp_path):
    X, traits = tables
    summary = cli(*FIT, "--target", "y", "--covariates", "sex").stdout
    assert "fitted to 60 rows" in summary
    assert "plain elastic net" in cli("show", "m.json").stdout
    full = X.assign(male=traits["sex"] == "M")
    model = cl.ComponentLassoCV(n_components=[1, 3], l1_ratios=0.5, penalty_factor=[1] * 12 + [0])
    expected = model.fit(full, traits["y"]).predict(full)
    X.join(traits).iloc[:, ::-1].rename(columns=str.upper).to_csv(tmp_path / "new.csv")
    table = printed(cli("predict", "m.json", "new.csv"))
    assert list(table.columns) == ["id", "prediction"]
    assert list(table["id"]) == list(X.index)
    assert_allclose(table["prediction"], expected, atol=1e-6)
    exported = printed(cli("export", "m.json"))["coefficient"]
    assert_allclose(exported, [model.intercept_, *model.coef_], atol=1e-6)
    assert "--outcomes" in cli("predict", "m.json", "x.csv", ok=False).stderr
    X.join(traits).drop(columns="x0").to_csv(tmp_path / "new.csv")
    assert "(x0)" in cli("predict", "m.json", "new.csv", ok=False).stderr


@pytest.mark.parametrize(
    ("family", "flags", "picture"),
    [
        ("binomial", [], "Calibration"),
        ("multinomial", [], "ROC"),
        ("poisson", ["--offset", "exposure"], "Observed against"),
        ("cox", ["--event", "event"], "Survival"),
    ],
)
def test_each_family_from_files_to_a_report(cli, tables, tmp_path, family, flags, picture):
    X, traits = tables
    cli(*FIT, "--target", family, "--family", family, *flags, "--report", "r.html")
    assert picture in (tmp_path / "r.html").read_text("utf-8")
    table = printed(cli("predict", "m.json", "x.csv", "--pheno", "y.csv"))
    model = cl.load(tmp_path / "m.json")
    if "nomial" in family:
        assert_array_equal(table["prediction"], model.predict(X))
        assert_allclose(table.iloc[:, 2:], model.predict_proba(X))
    else:
        offset = {"offset": traits["exposure"]} if family == "poisson" else {}
        assert_allclose(table["prediction"], model.predict(X, **offset))


def test_several_targets_share_the_clustering(cli, tables, tmp_path):
    assert "Clustering once" in cli(*FIT, "--target", "y,z").stderr
    first, second = (cl.load(tmp_path / f"m.{name}.json") for name in "yz")
    assert_allclose(first.coef_, -second.coef_)


def test_names_stay_text(cli, tables, tmp_path):
    X, traits = tables
    X = X.rename(
        columns={"x0": "<script>a</script>", "x1": "=1+1", "x2": "$\\b{$"}, index={"000": "@x"}
    )
    X.assign(**{"<i>y": traits["y"].to_numpy()}).to_csv(tmp_path / "odd.csv")
    cli("fit", "odd.csv", "--target", "<i>y", *QUICK, "-o", "m.json", "--report", "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "&lt;script&gt;a" in page
    assert not re.search("<script|<i>|https?:", page)
    assert "\n'=1+1," in cli("export", "m.json").stdout
    assert "\n'@x," in cli("predict", "m.json", "odd.csv").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--target", "yy"], "no column 'yy'"),
        (["--target", "sex"], "--family"),
        (["--target", "y", "--id", "nope"], "no column 'nope'"),
        (["--target", "y", "-o", "y.csv"], "is an input"),
        (["--target", "y", "-o", "no/m.json"], "folder does not exist"),
        (["--target", "y", "--report", "m.json"], "two outputs"),
        (["--target", "y", "--select", "best"], "select must be"),
        (["--target", "y", "--max-memory", "1kB"], "needs about"),
        (["--target", "cox", "--family", "cox"], "--event"),
    ],
)
def test_an_error_is_one_message_and_writes_nothing(cli, tables, tmp_path, flags, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    command = FIT[:-2] if "-o" in flags else FIT
    last = cli(*command, *flags, ok=False).stderr.splitlines()[-1]
    assert last.startswith("Error: ")
    assert message in last
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_compare_and_stability(cli, tables):
    data = "x.csv", "--outcomes", "y.csv", "--target", "y", *QUICK
    assert "best baseline" in cli("compare", *data, "--splits", 2).stdout
    table = printed(cli("stability", *data, "--subsamples", 4))
    assert table["frequency"].iloc[0] == 1
    assert (table["frequency"] <= table["component_frequency"]).all()


def test_predict_loads_neither_the_solver_nor_scikit_learn(cli, tables, tmp_path):
    cli(*FIT, "--target", "y")
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "component_lasso",
        "predict",
        "m.json",
        "x.csv",
    ]
    imports = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True, check=True
    ).stderr
    assert not re.search(r"\b(component_lasso\._core|sklearn|pandas)\b", imports)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.slow
def test_an_interrupt_leaves_the_earlier_model(tmp_path):
    X, y = blocks(300, 1000)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv(tmp_path / "x.csv")
    (tmp_path / "m.json").write_text("earlier")
    command = [
        sys.executable,
        "-m",
        "component_lasso",
        "fit",
        "x.csv",
        "--target",
        "y",
        "-o",
        "m.json",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("Cross-validating"))
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.stderr.read()
    assert process.returncode == 130
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.json", "x.csv"]
    assert (tmp_path / "m.json").read_text() == "earlier"


def test_repeated_subjects_as_fold_groups(cli, tables, tmp_path):
    X, traits = tables
    X.assign(y=traits["y"]).set_axis(pd.Index(list("abcd") * 15, name="subject")).to_csv(
        tmp_path / "r.csv"
    )
    cli(
        "fit",
        "r.csv",
        "--target",
        "y",
        "--groups",
        "subject",
        "--folds",
        4,
        *QUICK,
        "-o",
        "m.json",
        "--report",
        "r.html",
    )
    assert list(printed(cli("predict", "m.json", "r.csv"))["id"]) == [str(k + 1) for k in range(60)]


@pytest.mark.parametrize("command", ["fit", "predict", "check", "signals", "compare"])
def test_the_short_help_fits_on_a_screen_and_the_long_one_has_all(cli, command):
    short = cli(command, "-h").stdout
    assert len(short.splitlines()) <= 40
    assert "--outcomes" in short
    assert "--delimiter" not in short
    assert "--help lists them all" in short
    assert "--delimiter" in cli(command, "--help").stdout
