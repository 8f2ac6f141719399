"""A table of numbers that lists its alleles meets a file whose variants say what they count."""

import numpy as np
import pandas as pd
import pytest
from genotype_files import write_rows, write_vcf
from helpers import write_bed
from numpy.testing import assert_allclose

from component_lasso import ComponentLasso, read_features, save

COUNTS = np.random.default_rng(0).integers(3, size=(30, 10))  # of G, where the other allele is A
IDS = [f"s{i}" for i in range(30)]
NAMES = [f"v{j}" for j in range(10)]
AS_FITTED = ["AG"] * 10
SOME_SWAPPED = ["GA", "AG"] * 4 + ["GA", "GA"]


def counts_of_second(pairs):
    """C is G on the other strand."""
    return np.where([second in "GC" for _, second in pairs], COUNTS, 2 - COUNTS)


def as_table(folder, pairs, counts=None, headings=("REF", "ALT")):
    counts = counts_of_second(pairs) if counts is None else counts
    rows = [[NAMES[j], *pairs[j], *counts[:, j]] for j in range(10)]
    return write_rows(folder / "table.csv", [["marker", *headings, *IDS], *rows], ",")


def as_vcf(folder, pairs):
    calls = np.array(["0/0", "0/1", "1/1"])[counts_of_second(pairs)]
    records = [" ".join([NAMES[j], *pairs[j], *calls[:, j]]) for j in range(10)]
    return write_vcf(folder / "calls.vcf", *records)


def as_bed(folder, pairs):
    return write_bed(folder / "calls", counts_of_second(pairs), [pair[::-1] for pair in pairs])


def ridge(path):
    X = read_features(path)
    return ComponentLasso(l1_ratio=0, n_components=1).fit(X, COUNTS @ np.linspace(1, 2, 10))


def right_predictions(model):
    return COUNTS @ model.coef_ + model.intercept_


@pytest.mark.parametrize(
    ("fitted", "new"),
    [(as_table, as_vcf), (as_table, as_bed), (as_vcf, as_table), (as_bed, as_table)],
)
def test_markers_that_count_the_other_allele_are_flipped(tmp_path, caplog, fitted, new):
    model = ridge(fitted(tmp_path, AS_FITTED))
    predicted = model.predict(read_features(new(tmp_path, SOME_SWAPPED)))
    assert_allclose(predicted, right_predictions(model))
    assert "taken to count the second" in caplog.text
    assert "flipped to agree: 6 (v0, v2, v4, ...)" in caplog.text
    assert "Only one" not in caplog.text


def test_a_table_of_plinks_own_alleles_is_taken_as_written(tmp_path, caplog):
    model = ridge(as_bed(tmp_path, AS_FITTED))
    table = as_table(tmp_path, ["GA"] * 10, COUNTS, headings=("allele1", "allele2"))
    assert_allclose(model.predict(read_features(table)), right_predictions(model))
    assert "taken to count the first" in caplog.text


def test_the_other_strand_is_complemented_and_other_alleles_are_absent(tmp_path, caplog):
    model = ridge(as_table(tmp_path, AS_FITTED))
    new = as_vcf(tmp_path, ["TC", "CT", *AS_FITTED[2:]])
    assert_allclose(model.predict(read_features(new)), right_predictions(model))
    assert "on the other strand: 2" in caplog.text
    with pytest.raises(ValueError, match=r"other alleles \(v0\)"):
        model.predict(read_features(as_vcf(tmp_path, ["AC", *AS_FITTED[1:]])))


def test_the_listing_says_what_a_lone_allele_counts(tmp_path):
    model = ridge(as_table(tmp_path, AS_FITTED))
    counts = np.array([0, 2] * 5)
    rows = [["id", *NAMES], ["new", *np.array(["AA", "AG", "GG"])[counts]]]
    new = read_features(write_rows(tmp_path / "letters.csv", rows, ","))
    assert_allclose(model.predict(new), counts @ model.coef_ + model.intercept_)


def test_alleles_that_are_no_bases_are_matched_by_name_with_a_warning(tmp_path, caplog):
    model = ridge(as_table(tmp_path, ["AB"] * 10, COUNTS))
    predicted = model.predict(read_features(as_vcf(tmp_path, AS_FITTED)))
    assert_allclose(predicted, right_predictions(model))
    assert "cannot be compared, and that were matched by name alone: 10" in caplog.text


@pytest.mark.parametrize(("fitted", "new"), [(as_table, as_vcf), (as_vcf, as_table)])
def test_the_command_flips_them_too(cli, fitted, new):
    model = ridge(fitted(cli.folder, AS_FITTED))
    save(model, cli.folder / "m.json")
    cli("predict", "m.json", new(cli.folder, SOME_SWAPPED), "-o", "p.csv")
    predicted = pd.read_csv(cli.folder / "p.csv")["prediction"]
    assert_allclose(predicted, right_predictions(model), rtol=1e-5)
