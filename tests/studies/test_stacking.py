"""Files with the same features and other samples give the study of one file with them all."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl

RANDOM = np.random.default_rng(0)
IDS = pd.Index([f"L{number}" for number in range(60)], name="id")
FREQUENCIES = RANDOM.choice([0.1, 0.5, 0.9], 40)
CALLS = pd.DataFrame(RANDOM.binomial(2, FREQUENCIES, (60, 40)), IDS).add_prefix("snp")
Y = pd.Series(RANDOM.normal(size=60).round(3), IDS, name="y")


def written(folder, *tables):
    paths = [folder / f"part{number}.csv" for number in range(len(tables))]
    for path, table in zip(paths, tables, strict=True):
        table.to_csv(path)
    return paths


def write_vcf(path, counts, *, chromosome=1, is_swapped=False, stem="snp"):
    """Write counts of G beside A. If swapped, G is the reference, so the file counts A."""
    fields = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
    lines = ["##fileformat=VCFv4.2", "\t".join([*fields, *counts.index])]
    for name, column in counts.items():
        number = int(name.removeprefix("snp"))
        alleles = "GA" if is_swapped else "AG"
        calls = np.array(["0/0", "0/1", "1/1"])[2 - column if is_swapped else column]
        site = [str(chromosome), str(100 * number + 1), f"{stem}{number}", *alleles]
        lines.append("\t".join([*site, ".", ".", ".", "GT", *calls]))
    path.write_text("\n".join(lines) + "\n")
    return path


def test_tables_with_their_traits_in_any_order_of_columns(tmp_path, caplog):
    table = CALLS.assign(y=Y, sex=["F", "M"] * 30)
    later = table[30:].iloc[:, ::-1].rename(columns={"y": "Y"}).rename_axis("line")
    study = cl.read_study(written(tmp_path, table[:30], later), target="y", covariates="sex")
    assert study.X.ids == IDS.tolist()
    assert_array_equal(study.X.to_numpy(), np.c_[CALLS, table["sex"] == "M"])
    assert_array_equal(study.y, Y)
    assert "differ" not in caplog.text


def test_samples_without_an_outcome_are_not_blamed_on_the_first_file_alone(tmp_path, caplog):
    caplog.set_level("INFO")
    Y[:58].to_csv(tmp_path / "y.csv")
    cl.read_study(
        written(tmp_path, CALLS[:30], CALLS[30:]), outcomes=tmp_path / "y.csv", target="y"
    )
    assert "dropped 2 only in part0.csv and part1.csv (L58, L59)" in caplog.text


def test_chips_share_their_markers_by_position_and_flip_them(tmp_path, caplog):
    caplog.set_level("INFO")
    old = write_vcf(tmp_path / "old.vcf", CALLS.iloc[:30, :30])
    new = write_vcf(tmp_path / "new.vcf", CALLS.iloc[30:, 10:], is_swapped=True, stem="AX-")
    features = cl.read_features([old, new])
    assert features.names == CALLS.columns[10:30].tolist()
    assert_array_equal(features.to_numpy(), CALLS.iloc[:, 10:30])
    for words in "share 20 features", "10 of old.vcf, 10 of new.vcf", "flipped: 20":
        assert words in caplog.text


def test_chromosomes_of_two_years_are_stacked_and_then_joined(tmp_path):
    paths = []
    for year, rows in enumerate([slice(30), slice(30, 60)]):
        for chromosome, columns in (1, slice(20)), (2, slice(20, 40)):
            path = tmp_path / f"{year}_{chromosome}.vcf"
            paths.append(write_vcf(path, CALLS.iloc[rows, columns], chromosome=chromosome))
    assert_array_equal(cl.read_features(paths).to_numpy(), CALLS)


def test_a_sample_in_two_files_is_a_replicate(tmp_path):
    scans = pd.DataFrame(RANDOM.normal(size=(60, 4)), IDS).add_prefix("m").assign(y=Y)
    paths = written(tmp_path, scans, scans[::-1] + 0.02)
    with pytest.raises(ValueError, match=r"name_by_file=True.*replicates='mean'"):
        cl.read_study(paths, target="y")
    study = cl.read_study(paths, target="y", replicates="mean", drop_samples="L0")
    assert_allclose(np.c_[study.X.to_numpy(), study.y], scans[1:] + 0.01)


def test_spectra_on_another_grid_are_interpolated(tmp_path):
    slopes = RANDOM.normal(size=(60, 1))
    first, second = np.arange(1000, 1200, 4), np.arange(999, 1203, 2)
    spectra = [pd.DataFrame(slopes * axis / 1000, IDS, axis) for axis in (first, second)]
    features = cl.read_features(written(tmp_path, spectra[0][:30], spectra[1][30:]))
    assert_allclose(features.to_numpy(), spectra[0])


NUMBERS = pd.DataFrame(RANDOM.normal(10, 3, (60, 20)), IDS).add_prefix("m")


@pytest.mark.parametrize(
    ("first", "second", "finding"),
    [
        (CALLS, CALLS - 1, "from 0 to 2 and from -1 to 1"),
        (CALLS, 2 - CALLS, "count the other allele"),
        (NUMBERS, NUMBERS + 5, "standard deviations apart"),
        (NUMBERS, NUMBERS * 100, "times as much"),
    ],
)
def test_files_that_differ_are_doubted(tmp_path, first, second, finding):
    with pytest.warns(cl.AccuracyWarning, match=finding):
        cl.read_features(written(tmp_path, first[:30], second[30:]))


def test_predict_takes_stacked_files_of_any_format(cli):
    old = write_vcf(cli.folder / "old.vcf", CALLS[:30])
    new = write_vcf(cli.folder / "new.vcf", CALLS[30:], is_swapped=True)
    whole = write_vcf(cli.folder / "all.vcf", CALLS)
    (Y + 2 * CALLS["snp3"]).rename("y").to_csv(cli.folder / "y.csv")
    flags = "--target", "y", "--components", 1, "--l1-ratios", 1, "--no-assess", "-o", "m.json"
    cli("fit", old, new, "--outcomes", "y.csv", *flags)
    assert cli("predict", "m.json", old, new).stdout == cli("predict", "m.json", whole).stdout


def as_letters(counts):
    return counts.map(["AA", "AG", "GG"].__getitem__)


@pytest.mark.parametrize("lone_count", [0, 2])
def test_a_marker_that_does_not_vary_in_the_first_file_keeps_its_later_calls(tmp_path, lone_count):
    calls = CALLS.copy()
    calls.iloc[:30, :5] = lone_count
    calls.iloc[30:, 0] = 2 - lone_count
    letters = as_letters(calls)
    features = cl.read_features(written(tmp_path, letters[:30], letters[30:40], letters[40:]))
    counts_g = np.array([variant.counted == "G" for variant in features.variants])
    assert_array_equal(features.to_numpy(), np.where(counts_g, calls, 2 - calls))


def test_a_vcf_stacks_with_a_table_of_letters(tmp_path):
    (table,) = written(tmp_path, as_letters(CALLS[30:]))
    features = cl.read_features([write_vcf(tmp_path / "old.vcf", CALLS[:30]), table])
    assert_array_equal(features.to_numpy(), CALLS)


def test_a_prediction_refuses_files_of_which_only_some_name_their_alleles(tmp_path):
    model = cl.ComponentLasso().fit(cl.read_features(write_vcf(tmp_path / "a.vcf", CALLS)), Y)
    paths = [*written(tmp_path, CALLS[:30]), write_vcf(tmp_path / "b.vcf", CALLS[30:])]
    with pytest.raises(ValueError, match="one at a time"):
        cl.read_features(paths, like=model)


def test_a_range_means_the_columns_that_it_spans_in_the_first_file(tmp_path):
    shuffled = CALLS[30:].sample(frac=1, axis=1, random_state=0)
    features = cl.read_features(written(tmp_path, CALLS[:30], shuffled), ignore="snp3..snp6")
    assert_array_equal(features.to_numpy(), CALLS.drop(columns=CALLS.columns[3:7]))
