"""Covariates in a file of their own give the study that has them in the outcome file."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import component_lasso as cl


@pytest.fixture
def table(tmp_path):
    random = np.random.default_rng(0)
    ids = pd.Index([f"L{number}" for number in range(30)], name="id")
    pd.DataFrame(random.normal(size=(30, 5)), ids).add_prefix("m").to_csv(tmp_path / "x.csv")
    table = pd.DataFrame(random.normal(size=(30, 3)).round(4), ids, ["y", "PC1", "PC2"])
    table[["y"]].to_csv(tmp_path / "y.csv")
    table.to_csv(tmp_path / "both.csv")
    return table


def read(folder, outcomes="y.csv", **roles):
    return cl.read_study(folder / "x.csv", outcomes=folder / outcomes, target="y", **roles)


@pytest.mark.parametrize(
    ("name", "header", "line", "stem"),
    [
        ("a.csv", "name,PC1,PC2\n", "{0},{1},{2}\n", "PC"),
        ("a.eigenvec", "", "f{0} {0} {1} {2}\n", "PC"),
        ("a.eigenvec", "#FID\tIID\tPC1\tPC2\n", "0\t{0}\t{1}\t{2}\n", "PC"),
        ("a.eigenvec", "#IID\tPC1\tPC2\n", "{0}\t{1}\t{2}\n", "PC"),
        ("a.eigenvec", "", "{0} {1} {2}\n", "PC"),
        ("a.qcovar", "", "{0}\t{0}\t{1}\t{2}\n", "COV"),
        ("a.txt", "", "1 {0} {1} {2}\n", "COV"),
    ],
)
def test_the_usual_files(tmp_path, table, name, header, line, stem):
    rows = table[["PC1", "PC2"]][::-1].itertuples()
    (tmp_path / name).write_text(header + "".join(line.format(*row) for row in rows))
    study = read(tmp_path, covariates_file=tmp_path / name)
    expected = read(tmp_path, "both.csv", covariates=["PC1", "PC2"])
    assert study.X.names[5:] == [f"{stem}1", f"{stem}2"]
    assert_array_equal(study.X.to_numpy(), expected.X.to_numpy())
    assert_array_equal(study.penalty_factor, expected.penalty_factor)


def test_a_covariate_from_elsewhere_is_added_to_the_files(tmp_path, table):
    table[["y"]].assign(age=range(30)).to_csv(tmp_path / "y.csv")
    table[["PC1", "PC2"]].to_csv(tmp_path / "pcs.csv")
    study = read(tmp_path, covariates_file=tmp_path / "pcs.csv", covariates="age")
    assert study.X.names[5:] == ["age", "PC1", "PC2"]


def test_gctas_categories_without_a_header(tmp_path, table):
    lines = (f"{sample} {sample} {'MF'[row % 2]}\n" for row, sample in enumerate(table.index))
    (tmp_path / "a.covar").write_text("".join(lines))
    study = read(tmp_path, covariates_file=tmp_path / "a.covar")
    assert study.X.covariates == {"COV1": ["F", "M"]}
    assert_array_equal(study.X.to_numpy([5])[:, 0], np.arange(30) % 2 == 0)


def test_chosen_columns_absent_samples_and_repeats(tmp_path, table, caplog):
    table[["PC1", "PC2"]][1:].to_csv(tmp_path / "a.csv")
    study = read(tmp_path, covariates_file=tmp_path / "a.csv", covariates="PC2")
    assert study.X.names[5:] == ["PC2"]
    assert_array_equal(study.X.to_numpy([5])[:, 0], [np.nan, *table["PC2"][1:]])
    assert "not in a.csv" in caplog.text
    pd.concat([table[["PC1"]]] * 2).to_csv(tmp_path / "a.csv")
    with pytest.raises(ValueError, match="several rows"):
        read(tmp_path, covariates_file=tmp_path / "a.csv")


def test_predict_takes_the_file_too(cli, table):
    table[["PC1", "PC2"]].to_csv(cli.folder / "a.csv")
    flags = "--target", "y", "--components", 1, "--folds", 3, "--no-assess", "-o", "m.json"
    cli("fit", "x.csv", "--outcomes", "y.csv", "--covar", "a.csv", *flags)
    assert "--covariates-file" in cli("predict", "m.json", "x.csv", ok=False).stderr
    with_file = cli("predict", "m.json", "x.csv", "--covariates-file", "a.csv").stdout
    assert with_file == cli("predict", "m.json", "x.csv", "--outcomes", "both.csv").stdout
