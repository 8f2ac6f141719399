"""Flags that are given more than once."""

import numpy as np
import pandas as pd
import pytest
from helpers import blocks

QUICK = "--components", "1", "--l1-ratios", "1", "--folds", "3", "--jobs", "1"
FIT = "fit", "x.csv", "--target", "y", "-o", "m.json", *QUICK


def test_values_of_one_test_column_add_up(cli):
    X, y = blocks(80, 6)
    years = 2021 + np.arange(80) % 4
    ids = pd.Index([f"s{row}" for row in range(80)], name="id")
    pd.DataFrame(X, ids).add_prefix("f").assign(y=y, year=years).to_csv(cli.folder / "x.csv")
    cli(*FIT, "--test", "year=2023", "--test=year=2024", "--held-out", "parts.csv")
    cli(*FIT, "--test", "year=2023,2024", "--held-out", "whole.csv")
    tested = pd.read_csv(cli.folder / "parts.csv")
    assert sorted(tested["id"]) == sorted(ids[years >= 2023])
    assert tested.equals(pd.read_csv(cli.folder / "whole.csv"))


@pytest.mark.parametrize(
    ("flag", "first", "second", "reason"),
    [
        ("--test", "year=2023", "site=A", "values of one column"),
        ("--test", "year=2023", "2024", "values of one column"),
        ("--test", "year=2023", "year=", "values of one column"),
        ("--calls", "A,H,B", "a,h,b", "number of copies"),
        ("--groups", "site", "year", "It takes one value"),
    ],
)
def test_values_that_do_not_add_up_are_refused(cli, flag, first, second, reason):
    error = cli(*FIT, flag, first, flag, second, ok=False).stderr
    assert f"{flag} is given as {first} and again as {second}." in error
    assert reason in error
