"""`fit --held-out` and `fit --test`."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response
from numpy.testing import assert_allclose
from sklearn.metrics import mean_poisson_deviance, roc_auc_score, root_mean_squared_error

QUICK = "--components", "1", "--l1-ratios", "1", "--jobs", "1"


def write(cli, X, name="x.csv", **columns):
    ids = pd.Index([f"s{k}" for k in range(len(X))], name="id")
    table = pd.DataFrame(X, ids).add_prefix("f").assign(**columns)
    table.to_csv(cli.folder / name)
    return table


def fit(cli, *flags):
    folds = () if "--folds" in flags else ("--folds", 3)
    said = cli(
        "fit", "x.csv", *QUICK, *folds, *flags, "-o", "m.json", "--json", "--held-out", "h.csv"
    )
    return json.loads(said.stdout), pd.read_csv(cli.folder / "h.csv")


def figure(shown, part, measure):
    return shown["accuracy"][part]["methods"]["model"][measure][0]


def predicted_by_a_fit_to(cli, table, new, *flags):
    table.to_csv(cli.folder / "rest.csv")
    cli("fit", *QUICK, *flags, "--no-assess", "-o", "rest.json")
    cli("predict", "rest.json", new, "-o", "p.csv")
    return pd.read_csv(cli.folder / "p.csv", index_col="id")["prediction"]


def test_a_held_out_prediction_is_that_of_a_fit_to_the_other_folds(cli):
    X, y = blocks(50, 8)
    table = write(cli, X, y=y)
    shown, rows = fit(cli, "--target", "y")
    assert [*rows] == ["id", "observed", "prediction", "fold"]
    assert [*rows["id"]] == [*table.index]
    assert_allclose(root_mean_squared_error(y, rows["prediction"]), figure(shown, "y", "rmse"))
    is_out = rows["fold"].to_numpy() == 2
    flags = "rest.csv", "--target", "y", "--folds", 3
    expected = predicted_by_a_fit_to(cli, table[~is_out], "x.csv", *flags)
    assert_allclose(rows["prediction"][is_out], expected[is_out], rtol=1e-6)


def test_held_out_classes_keep_their_labels_whichever_is_positive(cli):
    X, y = blocks(60, 8, noise=0.1)
    labels = np.where(y > np.median(y), "case", "control")
    write(cli, X, y=labels)
    shown, rows = fit(cli, "--target", "y", "--family", "binomial", "--positive-class", "case")
    assert [*rows["observed"]] == [*labels]
    assert_allclose(np.mean(rows["prediction"] == labels), figure(shown, "y", "right"))
    assert roc_auc_score(labels == "case", rows["probability_case"]) > 0.9


def test_held_out_counts_include_the_offset(cli):
    X, y = blocks(50, 8)
    write(cli, X, y=response("poisson", y), depth=np.linspace(0, 1, 50) ** 2)
    shown, rows = fit(cli, "--target", "y", "--family", "poisson", "--offset", "depth")
    deviance = mean_poisson_deviance(rows["observed"], rows["prediction"])
    assert_allclose(deviance, figure(shown, "y", "loss"))


def test_held_out_survival_has_the_follow_up(cli):
    X, y = blocks(60, 8)
    time, event = response("cox", y).T
    table = write(cli, X, time=time, event=event, start=time / 4, stratum=["b", "a"] * 30)
    roles = "--start", "start", "--strata", "stratum", "--family", "cox"
    _, rows = fit(cli, "--target", "time,event", *roles)
    for name in "stratum", "start", "time", "event":
        assert [*rows[name]] == [*table[name]]


def test_a_joint_model_holds_out_each_record(cli):
    X, y = blocks(40, 8)
    table = write(cli, X, a=y, b=np.where(np.arange(40) < 5, np.nan, y + X[:, 0]))
    shown, rows = fit(cli, "--target", "a,b", "--jointly")
    subset = rows[rows["environment"] == "b"]
    assert_allclose(subset["observed"], table["b"][subset["id"]])
    error = root_mean_squared_error(subset["observed"], subset["prediction"])
    assert_allclose(error, figure(shown, "b", "rmse"))
    assert len(rows) == 75


@pytest.fixture
def years(cli):
    """Lines 0 to 49 are grown in two years, and lines 35 to 69 in a third, which is better."""
    X, y = blocks(70, 8)
    write(cli, X)
    lines = np.r_[:50, :50, 35:70]
    year = np.repeat([2022, 2023, 2021], [50, 50, 35])
    values = y[lines] + 5 * (year == 2021) + np.random.default_rng(0).normal(size=lines.size)
    ids = pd.Index([f"s{k}" for k in lines], name="id")
    records = pd.DataFrame({"year": year, "y": values, "family": lines // 6}, ids)
    records.to_csv(cli.folder / "y.csv")
    return records


STUDY = "--outcomes", "y.csv", "--target", "y"


def test_a_test_is_predicted_by_a_fit_to_the_rest_and_the_model_has_all_rows(cli, years):
    folds = "--folds", 50  # a line each, so that they cannot be dealt in two ways
    shown, rows = fit(cli, *STUDY, *folds, "--test", "year=2021")
    tested = years[years["year"] == 2021]
    flags = ("x.csv", *folds, "--target", "y", "--outcomes")
    expected = predicted_by_a_fit_to(cli, years[years["year"] > 2021], "x.csv", *flags, "rest.csv")
    assert_allclose(rows["observed"], tested["y"])
    assert_allclose(rows["prediction"], expected[tested.index], rtol=1e-6)
    assert [*rows["fold"]] == ["known samples"] * 15 + ["new samples"] * 20
    for part, subset in rows.groupby("fold"):
        correlation = subset["observed"].corr(subset["prediction"])
        assert_allclose(figure(shown, part, "agreement"), correlation)
    assert shown["verdict"][0].startswith("For new samples with year=2021,")
    assert "too low" in " ".join(shown["verdict"])
    assert "--environment year" in shown["doubts"][0]
    whole = predicted_by_a_fit_to(cli, years, "x.csv", *flags, "y.csv")
    cli("predict", "m.json", "x.csv", "-o", "p.csv")
    assert_allclose(pd.read_csv(cli.folder / "p.csv")["prediction"], whole)


def test_an_untrained_year_is_predicted_at_the_average_whatever_its_name(cli, years):
    flags = *STUDY, "--categorical", "year", "--test"
    first = fit(cli, *flags, "year=2021")[1]
    years.replace({"year": {2021: 2024}}).to_csv(cli.folder / "y.csv")
    assert_allclose(fit(cli, *flags, "year=2024")[1]["prediction"], first["prediction"], rtol=1e-4)


def test_new_lines_of_known_families_are_given_apart(cli, years):
    years.assign(family=np.where(years["family"] == 9, 0, years["family"])).to_csv(
        cli.folder / "y.csv"
    )
    shown, _ = fit(cli, *STUDY, "--groups", "family", "--test", "year=2021")
    assert {part: accuracy["n_rows"] for part, accuracy in shown["accuracy"].items()} == {
        "new samples": 10,
        "new samples of known groups": 10,
        "known samples": 15,
    }


def test_a_copy_under_another_name_is_no_new_sample(cli):
    random = np.random.default_rng(0)
    X = random.normal(size=(50, 30))
    y = random.normal(size=50)
    rows = np.r_[:50, :10]
    scans = X[rows] + 0.01 * random.normal(size=(60, 30))
    write(cli, scans, y=y[rows], batch=np.repeat([1, 2], [40, 20]))
    shown, held_out = fit(cli, "--target", "y", "--test", "batch=2")
    assert [*held_out["fold"]] == ["new samples"] * 10 + ["known samples"] * 10
    assert shown["n_features"] == 30


def test_a_copy_is_known_even_if_its_groups_cannot_be_merged(cli):
    random = np.random.default_rng(0)
    X = random.normal(size=(54, 30))
    y = random.normal(size=54)
    rows = np.r_[:54, :6]
    write(cli, X[rows], y=y[rows], site=np.repeat([1, 2, 3], 20))
    held_out = fit(cli, "--target", "y", "--groups", "site", "--test", "site=3")[1]
    assert [*held_out["fold"]] == ["new samples"] * 14 + ["known samples"] * 6


def test_a_test_of_one_class_proves_nothing(cli):
    X, y = blocks(60, 8, noise=0.1)
    write(cli, X, y=1 * (y > 3), site=np.where((y < 3) & (np.arange(60) < 20), "b", "a"))
    flags = "--target", "y", "--family", "binomial", "--test", "site=b", "--report", "r.html"
    assert "Do not rely on it" in fit(cli, *flags)[0]["verdict"][0]
    assert "ROC curve" not in (cli.folder / "r.html").read_text("utf-8")


def test_coming_nearer_one_sites_average_is_no_proof(cli):
    random = np.random.default_rng(0)
    is_tested = np.arange(80) >= 50
    X = random.normal(size=(80, 4)) + 3 * is_tested[:, None]
    y = np.where(is_tested, 4, X[:, 0]) + 0.5 * random.normal(size=80)
    write(cli, X, y=y, site=np.where(is_tested, "b", "a"))
    assert "Do not rely on it" in fit(cli, "--target", "y", "--test", "site=b")[0]["verdict"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["year"], "a column and its value"),
        (["yaer=2021"], "no column 'yaer'"),
        (["year=2020"], "one of 2021, 2022, 2023"),
        (["year=2021,2022,2023"], "none is left to fit"),
        (["family=11"], "Too few samples"),
        (["year=2021", "--no-assess"], "Leave out --no-assess"),
        (["year=2021", "--environment", "year"], "not for a joint model"),
        (["year=2021", "--held-out", "y.csv"], "is an input"),
    ],
)
def test_a_test_that_cannot_be_made_stops_before_the_fit(cli, years, flags, message):
    assert message in cli("fit", "x.csv", *STUDY, "-o", "m.json", "--test", *flags, ok=False).stderr
    assert not (cli.folder / "m.json").exists()


def test_spectra_have_an_rmsecv_beside_that_of_pls(cli):
    X, y = blocks(40, 24)
    write(cli, X, y=y).set_axis([*range(1100, 1148, 2), "y"], axis=1).to_csv(cli.folder / "x.csv")
    shown, _ = fit(cli, "--target", "y")
    assert "(RMSECV)" in shown["verdict"][1]
    methods = shown["accuracy"]["y"]["methods"]
    assert methods["pls"]["rmse"][0] < 0.8 * methods["mean"]["rmse"][0]
    assert "PLS" in cli("show", "m.json").stdout
