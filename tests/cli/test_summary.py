"""What `fit` tells its reader, and the help."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso.cli.main import app
from component_lasso.runtime.progress import time_left

QUICK = "--components", "1,4", "--l1-ratios", "1", "-o", "m.json"
TRIAL = "tested.hmp.txt", "--outcomes", "trial.csv", "--target", "yield"


def fitted(cli, study, *flags):
    cli("demo", ".", "--study", study)
    return json.loads(cli("fit", *flags, *QUICK, "--json", "--no-assess").stdout)


def test_the_leading_regions_hold_the_simulated_loci(cli):
    drivers = fitted(cli, "markers", *TRIAL)["drivers"]
    for driver, (chromosome, locus) in zip(drivers, [(1, 31), (3, 61), (4, 16)], strict=False):
        found, *ends = map(int, re.findall(r"\d+", driver["place"].replace(",", "")))
        assert found == chromosome
        assert ends[0] - 2e6 <= locus * 1e6 <= ends[-1] + 2e6


def test_groups_are_the_simulated_modules_and_their_effects_are_spreads(cli):
    roles = "--outcomes", "patients.csv", "--target", "responds", "--family", "binomial"
    drivers = fitted(cli, "genes", "expression.csv", *roles)["drivers"][:3]
    X = pd.read_csv(cli.folder / "expression.csv", index_col=0)
    coef = cl.load(cli.folder / "m.json").coef_
    modules = [(int(each["leading"][0][4:]) - 1) // 10 for each in drivers]
    assert sorted(modules) == [0, 1, 2]
    for driver, module in zip(drivers, modules, strict=True):
        in_module = slice(10 * module, 10 * module + 10)
        assert_allclose(driver["effect"], np.std(coef[0, in_module] @ X.to_numpy()[in_module]))


def test_spectra_are_described_by_bands(cli):
    drivers = fitted(cli, "spectra", "calibration.csv", "--target", "protein")["drivers"]
    assert all(re.fullmatch(r"Band \d{4}( to \d{4})?", each["place"]) for each in drivers)
    assert len(drivers) > 2


def test_the_verdict_comes_first_and_is_kept(cli):
    cli("demo", ".", "--study", "markers")
    summary = cli("fit", *TRIAL, *QUICK).stdout
    assert summary.startswith("The model predicts yield better than predicting the mean.")
    assert cli("show", "m.json", "--top", 3).stdout.startswith(
        summary.partition("It was fitted")[0]
    )
    shown = json.loads(cli("show", "m.json", "--json").stdout)
    assert shown["accuracy"]["yield"]["n_units"] == 200
    assert cli("fit", *TRIAL, *QUICK, "--no-assess").stdout.startswith("Accuracy was not measured")
    compared = cli("compare", *TRIAL, "--methods", "lasso,pls", "--splits", 2, "--json").stdout
    assert [*json.loads(compared)["summary"]] == ["lasso", "pls"]


def test_too_few_rows_to_assess_still_give_a_model(cli):
    rows = "".join(f"s{k},{k + k % 2},{k},{k % 3}\n" for k in range(5))
    (cli.folder / "few.csv").write_text("id,y,a,b\n" + rows)
    result = cli("fit", "few.csv", "--target", "y", *QUICK)
    assert "cannot be measured" in result.stderr
    assert result.stdout.startswith("Accuracy was not measured")


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        (["--covariats", "a"], "--covariates"),
        (["--target", "yeild"], "'yield'"),
        (["--family", "gausian"], "'gaussian'?"),
        (["--select", "avrage"], "'average'?"),
    ],
)
def test_a_slip_gets_the_nearest_match(cli, slip, meant):
    cli("demo", ".", "--study", "markers")
    assert meant in cli("fit", *TRIAL, *QUICK, *slip, ok=False).stderr.splitlines()[-1]


@pytest.mark.parametrize(("name", "command"), typer.main.get_command(app).commands.items())
def test_help_has_an_example_and_every_flag(cli, name, command):
    text = cli(name, "--help").stdout
    flags = {flag for each in command.params for flag in each.opts if flag.startswith("-")}
    examples = " ".join(re.findall(rf"(?m)^  component-lasso {name}.*", text))
    assert examples
    assert {*re.findall(r" (-[-\w]+)", examples)} <= flags <= {*re.findall(r"-[-\w]+", text)}


def test_the_time_left():
    estimates = [time_left(*each) for each in ((2, 0.5), (20, 0), (20, 0.5), (60, 0.2))]
    assert estimates == ["", "", ", about 20 s left", ", about 4 min left"]


@pytest.mark.skipif(os.name != "posix", reason="writes to /dev/stderr")
def test_a_model_that_goes_to_a_pipe_is_written_once(cli):
    cli("demo", ".", "--study", "markers")
    command = [
        sys.executable,
        "-m",
        "component_lasso",
        "fit",
        *TRIAL,
        *QUICK[:-2],
        "-o",
        "/dev/stderr",
    ]
    result = subprocess.run(command, cwd=cli.folder, capture_output=True, text=True, check=True)
    assert result.stderr.count('"checksum"') == 1
