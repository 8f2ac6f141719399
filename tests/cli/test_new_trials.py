"""The levels of new trials are no accuracy, and figures for single plots say so."""

import json
import re

import numpy as np
import pandas as pd
import pytest

QUICK = "--components", "1", "--l1-ratios", "0.5", "--folds", "3", "-o", "m.json"
FILES = "x.csv", "--outcomes", "y.csv"


def write_trials(folder, signal_next_year, n_plots=1):
    """Next year's two trials have lines that differ in their markers, and levels that follow."""
    random = np.random.default_rng(0)
    trial = np.repeat(["A", "B", "C", "D"], 60)
    X = random.normal(size=(240, 10)) + np.select([trial == "C", trial == "D"], [1, -1])[:, None]
    is_next_year = np.isin(trial, ["C", "D"])
    value = X[:, :3].sum(axis=1) * np.where(is_next_year, signal_next_year, 1)
    levels = pd.Series({"A": 0, "B": 3, "C": 6, "D": -6})[trial].to_numpy() * (
        1 - 2 * signal_next_year
    )
    ids = pd.Index([f"L{k}" for k in range(240)], name="id")
    pd.DataFrame(X, ids).add_prefix("m").to_csv(folder / "x.csv")
    plots = pd.DataFrame({"year": 23 + is_next_year, "trial": trial, "y": value + levels}, ids)
    plots = pd.concat([plots.assign(block=f"b{k}") for k in range(n_plots)])
    plots["y"] += random.normal(0, np.sqrt(n_plots) * 0.8, len(plots))
    plots.to_csv(folder / "y.csv")
    return plots


def within_trials(table):
    centred = table[["y", "prediction"]] - table.groupby("trial")[["y", "prediction"]].transform(
        "mean"
    )
    return centred.corr().iloc[0, 1]


@pytest.mark.parametrize("signal", [0, 1])
def test_a_test_and_a_score_measure_within_the_new_trials(cli, signal):
    plots = write_trials(cli.folder, signal)
    flags = "--target", "y", "--categorical", "trial", *QUICK
    shown = cli("fit", *FILES, *flags, "--test", "year=24", "--held-out", "h.csv", "--json").stdout
    (accuracy,) = json.loads((cli.folder / "m.json").read_text())["study"]["accuracy"].values()
    expected = within_trials(pd.read_csv(cli.folder / "h.csv", index_col="id").join(plots))
    assert accuracy["methods"]["model"]["agreement"][0] == pytest.approx(expected, abs=1e-6)
    assert expected == pytest.approx(0.9 * signal, abs=0.2 - 0.15 * signal)
    assert ("Do not rely" in json.loads(shown)["verdict"][0]) == (not signal)

    plots[plots["year"] == 23].to_csv(cli.folder / "y.csv")
    cli("fit", *FILES, *flags, "--no-assess")
    plots[plots["year"] == 24].to_csv(cli.folder / "y.csv")
    scored = cli(
        "predict", "m.json", *FILES, "--score", "--without-covariates", "-o", "p.csv"
    ).stdout
    expected = within_trials(
        pd.read_csv(cli.folder / "p.csv", index_col="id").join(plots).query("year == 24")
    )
    assert re.search(rf"Correlation +{expected:.3f} within each site", scored)


def test_figures_for_single_plots_come_with_those_for_line_means(cli):
    write_trials(cli.folder, 1, n_plots=4)
    flags = "--target", "y", "--categorical", "trial,block", *QUICK
    shown = " ".join(cli("fit", *FILES, *flags).stdout.split())
    assert "for single plots or records. For a line's mean over about 4 of them" in shown
    accuracy = json.loads((cli.folder / "m.json").read_text())["study"]["accuracy"]["y"]
    # The lines' variance is 3, and a plot's noise is 4 * 0.64.
    assert accuracy["methods"]["model"]["agreement"][0] == pytest.approx(
        (3 / 5.56) ** 0.5, abs=0.05
    )
    assert accuracy["line_means"]["scores"]["agreement"][0] == pytest.approx(
        (3 / 3.64) ** 0.5, abs=0.04
    )
    assert accuracy["line_means"]["scores"]["rmse"][0] == pytest.approx(0.8, rel=0.1)
    scored = cli("predict", "m.json", *FILES, "--score").stdout
    assert float(re.search(r"line's mean +(\S+)", scored)[1]) == pytest.approx(0.91, abs=0.04)


@pytest.mark.parametrize(
    "flags",
    [
        "--test trial=C,D",
        "--test year=24",
        "--test year=24 --covariates place --categorical year",
    ],
)
def test_trials_that_are_no_new_levels_of_a_covariate_are_kept_apart_too(cli, flags):
    plots = write_trials(cli.folder, 0)
    plots["place"] = np.where(plots["trial"].isin(["A", "C"]), "north", "south")
    plots.drop(columns="trial" if "place" in flags else "place").to_csv(cli.folder / "y.csv")
    shown = json.loads(cli("fit", *FILES, "--target", "y", *flags.split(), *QUICK, "--json").stdout)
    (accuracy,) = shown["accuracy"].values()
    assert abs(accuracy["methods"]["model"]["agreement"][0]) < 0.2
    assert "Do not rely" in shown["verdict"][0]


def test_a_score_is_within_an_unused_column_of_trials(cli):
    plots = write_trials(cli.folder, 0)
    plots[plots["year"] == 23].to_csv(cli.folder / "y.csv")
    cli("fit", *FILES, "--target", "y", *QUICK, "--no-assess")
    plots[plots["year"] == 24].to_csv(cli.folder / "y.csv")
    scored = cli("predict", "m.json", *FILES, "--score", "-o", "p.csv").stdout
    predicted = pd.read_csv(cli.folder / "p.csv", index_col="id").join(plots).query("year == 24")
    assert re.search(rf"Correlation +{within_trials(predicted):.3f} within each site", scored)
