"""Keeping and dropping samples gives the study of files that lack the others."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.axes import Axes
from numpy.testing import assert_array_equal

import component_lasso as cl

IDS = [f"L{number:02}" for number in range(40)]


@pytest.fixture
def table(tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.normal(size=(40, 6)), pd.Index(IDS, name="id")).add_prefix("m")
    table["y"] = table["m0"] + 0.3 * random.normal(size=40)
    table.to_csv(tmp_path / "all.csv")
    table.drop(columns="y").to_csv(tmp_path / "x.csv")
    table[["y"]][::-1].to_csv(tmp_path / "y.csv")
    return table


@pytest.mark.parametrize(
    "text",
    [
        "L07\nL31\n",
        "f1 L07\nf2 L31\n",
        '"L07",bad scan\n"L31",mixed up\n',
        "l_07\r\nl_31",
        "L07,L31",
        "L07 L31 L07",
    ],
)
@pytest.mark.parametrize("option", ["keep_samples", "drop_samples"])
def test_a_file_of_ids(tmp_path, table, text, option):
    (tmp_path / "list.txt").write_text(text)
    study = cl.read_study(
        tmp_path / "x.csv",
        outcomes=tmp_path / "y.csv",
        target="y",
        **{option: tmp_path / "list.txt"},
    )
    expected = table[table.index.isin(["L07", "L31"]) == (option == "keep_samples")]
    assert study.X.ids == expected.index.tolist()
    assert_array_equal(study.y, expected["y"])


def test_the_other_columns_follow_when_replicates_are_averaged(tmp_path, table):
    pd.concat([table, table + 2]).to_csv(tmp_path / "twice.csv")
    study = cl.read_study(tmp_path / "twice.csv", target="y", replicates="mean", drop_samples="L00")
    np.testing.assert_allclose(study.y, table["y"][1:] + 1)


def test_slips_are_refused_and_dropped_samples_are_not_called_unmatched(cli, table):
    files = "x.csv", "--outcomes", "y.csv", "--target", "y"
    said = cli("check", *files, "--drop-samples", "L07", "--drop-samples", "L31").stdout
    assert "38 samples" in said
    assert "0 only in y.csv" in said
    assert (
        "neither a file nor an ID" in cli("check", *files, "--drop-samples", "L7", ok=False).stdout
    )
    both = "--drop-samples", "L07", "--keep-samples", "L07"
    assert "No sample is left" in cli("check", *files, *both, ok=False).stdout
    (cli.folder / "list.txt").write_text("L07\n")
    cli("fit", *files, "--drop-samples", "list.txt", "-o", "list.txt", ok=False)
    assert (cli.folder / "list.txt").read_text() == "L07\n"


@pytest.mark.slow
def test_an_outlier_is_named_with_the_flag_and_labelled_in_the_report(cli, table, monkeypatch):
    table.loc["L07", "y"] = 50
    table.to_csv(cli.folder / "all.csv")
    labels = []
    monkeypatch.setattr(Axes, "annotate", lambda _, text, *__, **___: labels.append(text))
    flags = "--components", 1, "--folds", 3, "--report", "r.html", "-o", "m.json"
    said = cli("fit", "all.csv", "--target", "y", *flags).stdout
    assert "--drop-samples L07" in " ".join(said.split())
    assert "L07" in labels
