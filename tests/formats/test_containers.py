"""What workbooks, Parquet, GCT and GEO files say beside their cells is heeded."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from genotype_files import write_rows, write_vcf
from numpy.testing import assert_array_equal
from pyarrow import parquet
from workbooks import write_xls, write_xlsb

from component_lasso import read_features, read_study
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.registry import warn_of_unused_options

NAN = np.nan


def series(path, *characteristics):
    """Write a GEO series matrix of three samples.

    Each of the `characteristics` is a channel's number, and then a cell for each sample.
    """
    rows = [[f"!Sample_characteristics_ch{channel}", *cells] for channel, *cells in characteristics]
    rows += [
        ["!series_matrix_table_begin"],
        ["ID_REF", "a", "b", "c"],
        ["g1", 5.5, 6, 9],
        ["g2", 1, 3, 7],
    ]
    return write_rows(path, [*rows, ["!series_matrix_table_end"]])


@pytest.mark.parametrize(
    ("first", "second", "other_name", "other"),
    [
        ((1, "y: 1", "y: 2", "y: 4"), (2, "y: 7", "y: 8", "y: 6"), "y:ch2", [7, 8, 6]),
        ((1, "y: 1", "y: 2", "y: 4"), (1, "y: 7", "y: 8", "y: 6"), "y:ch1.2", [7, 8, 6]),
        ((1, "y: 9", "y: 9", "y: 9"), (2, "y: 1", "y: 2", "y: 4"), "y:ch2", [1, 2, 4]),
        ((1, "y: 1", "pool: x", "y: 4"), (2, "pool: x", "y: 2", "pool: x"), "y", [1, 2, 4]),
    ],
)
def test_geo_keeps_each_mention_of_a_key(tmp_path, first, second, other_name, other):
    path = series(tmp_path / "s.txt", first, second)
    study = read_study(path, target="y")
    assert_array_equal(study.y, [1, 2, 4])
    assert study.X.names == ["g1", "g2"]
    assert_array_equal(read_study(path, target=other_name).y, other)


@pytest.mark.parametrize(("neighbour", "value"), [(4, NAN), (-702, -666)])
def test_gcts_null_is_missing_unless_the_values_reach_as_low(tmp_path, neighbour, value):
    rows = [["#1.3"], [2, 3, 0, 1], ["id", "a", "b", "c"], ["y", 1.5, "-666.0", 2]]
    path = write_rows(tmp_path / "e.gct", [*rows, ["g1", -666, 1, neighbour], ["g2", 15, 6, 7]])
    study = read_study(path, target="y")
    assert_array_equal(study.y, [1.5, 2])
    assert_array_equal(study.X.to_numpy(), [[value, 15], [neighbour, 7]])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["x", "y", "z"], name="cultivar"),
        pd.Index([31, 7, 12], name="animal"),
        pd.RangeIndex(101, 104, name="id"),
        pd.RangeIndex(101, 104),
    ],
)
def test_parquet_keeps_pandas_index(tmp_path, index):
    pd.DataFrame({"u": [0.5, 1, 2], "v": [3.5, 4, 1]}, index).to_parquet(tmp_path / "t.parquet")
    features = read_features(tmp_path / "t.parquet")
    assert (features.ids, features.names) == ([*map(str, index)], ["u", "v"])


@pytest.mark.parametrize(
    "metadata",
    [
        b'{"index_columns" []}',
        b'{"index_columns": ["\xe5"]}',
        b'{"index_columns": [{"name": "id"}]}',
        b'{"index_columns": [{"name": "id", "start": 0, "stop": 2, "step": 0}]}',
        b'{"index_columns": 7}',
        b"[7]",
    ],
)
def test_parquet_with_damaged_metadata_of_pandas_is_named(tmp_path, metadata):
    table = pa.table({"u": [0.5, 1], "v": [3.5, 4]}, metadata={b"pandas": metadata})
    parquet.write_table(table, tmp_path / "t.parquet")
    with pytest.raises(ValueError, match=r"t\.parquet is not a readable Parquet file"):
        read_features(tmp_path / "t.parquet")


def workbook(path, rows, merged=()):
    """Write an .xlsx of these rows, with `merged` ranges such as "A1:E1"."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


def with_results(path, result):
    """Rewrite a workbook as if a program had stored this result for each formula."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            for empty in b"<v />", b"<v/>", b"<v></v>":
                text = text.replace(empty, b"<v>%d</v>" % result)
            archive.writestr(name, text)


@pytest.mark.parametrize(("stored", "value"), [(None, NAN), (0, NAN), (8, 8)])
def test_excels_errors_and_uncalculated_formulas_are_named(tmp_path, caplog, stored, value):
    rows = [["id", "u", "v"], ["a", "#DIV/0!", 4], ["b", 1.5, "=C2*2"], ["c", 2.5, "#N/A"]]
    path = workbook(tmp_path / "t.xlsx", rows)
    if stored is not None:
        with_results(path, stored)
    assert_array_equal(read_features(path).to_numpy(), [[NAN, 4], [1.5, value], [2.5, NAN]])
    assert "1 (#DIV/0! in B2)" in caplog.text
    assert ("never calculated, and are read as missing: 1 (C3)" in caplog.text) == np.isnan(value)


def test_merged_cells_are_filled_and_a_title_stays_one(tmp_path):
    rows = [["Trial"], ["id", "site", "y", "u", "v"], []]
    rows += [["a", "north", 1, 0.5, 3], ["b", None, 2, 7.5], ["c", "south", 4, 1.5, 2]]
    merged = "A1:E1", *(f"{c}2:{c}3" for c in "ABCDE"), "B4:B5", "D5:E5"
    study = read_study(workbook(tmp_path / "t.xlsx", rows, merged), target="y", groups="site")
    assert_array_equal(study.X.to_numpy(), [[0.5, 3], [7.5, 7.5], [1.5, 2]])
    assert study.groups[0] == study.groups[1] != study.groups[2]


@pytest.mark.parametrize(("name", "write"), [("t.xls", write_xls), ("t.xlsb", write_xlsb)])
def test_merged_cells_are_filled_in_binary_workbooks(tmp_path, name, write):
    rows = [["id", "u", "v"], ["a", 0.5, 3.5], ["b", None, 7.5], ["c", 1.5, 2.5]]
    cells = [(i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell]
    features = read_features(write(tmp_path / name, cells, merged=[(1, 2, 1, 1)]))
    assert_array_equal(features.to_numpy(), [[0.5, 3.5], [0.5, 7.5], [1.5, 2.5]])


@pytest.mark.parametrize(
    ("data", "outcomes", "options", "warning"),
    [
        ("t.csv", None, {"sheet": "x"}, "`sheet` has no effect: t.csv is a text table"),
        ("t.csv", "t.xlsx", {"sheet": "x"}, "`sheet` has no effect"),
        ("t.csv", None, {"dosage": True}, "`dosage` has no effect"),
        ("t.xlsx", None, {"delimiter": ";"}, "`delimiter` has no effect: t.xlsx is a workbook"),
        ("g.vcf", "t.csv", {"samples_in_columns": True}, "has no effect: g.vcf is a VCF"),
        ("g.vcf", "t.csv", {"data_missing": "9"}, "`data_missing` has no effect"),
        ("t.xlsx", None, {"outcomes_sheet": "x"}, "there is no outcome file"),
        ("t.xlsx", "t.csv", {"delimiter": ";", "sheet": "x"}, ""),
        ("g.vcf", "t.xlsx", {"missing": "9", "dosage": True, "outcomes_header_row": 0}, ""),
    ],
)
def test_an_option_without_effect_is_named(tmp_path, caplog, data, outcomes, options, warning):
    write_vcf(tmp_path / "g.vcf", "a A G 0/1")
    write_rows(tmp_path / "t.csv", [["id", "u"]])
    workbook(tmp_path / "t.xlsx", [["id", "u"]])
    outcomes_path = tmp_path / outcomes if outcomes else None
    warn_of_unused_options(tmp_path / data, outcomes_path, ReadOptions(**options))
    assert len(caplog.records) == (1 if warning else 0)
    assert warning in caplog.text
