"""Patterns, ranges and nested names read the study that the columns, spelled out, would give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import component_lasso as cl

POINTS = [str(point) for point in range(800, 920, 4)]


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    columns = [*POINTS, "_a", "_b", "PC1", "PC2", "PC10", "y"]
    table = pd.DataFrame(random.normal(size=(48, len(columns))), columns=columns)
    table = table.assign(trial=np.repeat(["n", "s"], 24), block=np.arange(48) % 3)
    return table.rename(index="s{}".format).rename_axis("id")


def read(tmp_path, table, **roles):
    table.to_csv(tmp_path / "a.csv")
    return cl.read_study(tmp_path / "a.csv", target="y", **roles)


@pytest.mark.parametrize("span", ["850..900", "900..850", "852..900", "849.5..901nm"])
def test_wavelengths_are_left_out_by_value(tmp_path, table, span):
    study = read(tmp_path, table, ignore=[span, "_*", "PC1..PC10", "trial..block"])
    assert study.X.names == [point for point in POINTS if not 850 <= int(point) <= 900]


def test_columns_takes_ranges(tmp_path, table):
    study = read(tmp_path, table, columns="800..810,900..1000")
    assert study.X.names == [point for point in POINTS if not 810 < int(point) < 900]


@pytest.mark.parametrize("names", ["PC*", "pc*", "PC1..PC10"])
def test_covariates_are_spelled_out(tmp_path, table, names):
    study = read(tmp_path, table, covariates=names, ignore=["_*", "trial", "block"])
    assert study.X.names == [*POINTS, "PC1", "PC2", "PC10"]
    assert_array_equal(study.penalty_factor[-4:], [1, 0, 0, 0])


def test_a_range_of_covariates_passes_over_columns_with_other_roles(tmp_path, table):
    study = read(tmp_path, table, covariates="PC2..trial", ignore=["_*", "PC1", "PC10", "block"])
    assert list(study.X.covariates) == ["PC2", "trial"]


def test_an_exact_name_wins_and_no_match_is_an_error(tmp_path, table):
    table = table.rename(columns={"_b": "_*"}).drop(columns="trial")
    assert "_a" in read(tmp_path, table, ignore="_*").X.names
    for name in "Q*", "10..20", "PC1..PC99":
        with pytest.raises(ValueError, match="has no column"):
            read(tmp_path, table, ignore=name)


def test_nested_blocks_are_a_column_of_the_pairs(cli, table):
    table = table.drop(columns=["_a", "_b", "PC1", "PC2", "PC10"])
    pairs = table.assign(both=table["trial"] + ":" + table["block"].astype(str))
    pairs.drop(columns=["trial", "block"]).to_csv(cli.folder / "pairs.csv")
    table.to_csv(cli.folder / "parts.csv")
    flags = "--target", "y", "--components", 1, "--folds", 3, "--no-assess", "-o", "m.json"
    predictions = []
    for name, covariate in ("pairs.csv", "both"), ("parts.csv", "trial:block"):
        assert "more than one" not in cli("fit", name, *flags, "--covariates", covariate).stderr
        predictions.append(cli("predict", "m.json", name).stdout)
    assert predictions[0] == predictions[1]
    said = cli("check", "parts.csv", "--target", "y", "--categorical", "trial,block").stdout
    assert "--categorical trial:block" in said
