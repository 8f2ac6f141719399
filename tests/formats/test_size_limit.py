"""A small file that would unpack to gigabytes is refused, before that memory is taken."""

import base64
import json
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from pyarrow import parquet
from workbooks import write_ods, write_xls, write_xlsb, write_xlsx, zipped

from component_lasso import read_features
from component_lasso.storage.model_file import _checksum, read_record

LONG = "x" * 100_000


def assert_refused(path):
    """Check that the file is small, and yet passes a limit of 10 MB."""
    assert path.stat().st_size < 100_000
    with pytest.raises(ValueError, match=r"needs more than 10.*max_input_size"):
        read_features(path, max_input_size="10MB")


@pytest.fixture
def unread(monkeypatch):
    """Make it an error for a workbook to be loaded before it is refused."""
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)


@pytest.mark.parametrize("keeps_schema", [True, False])
def test_a_long_text_in_a_parquet_dictionary(tmp_path, keeps_schema):
    notes = pa.DictionaryArray.from_arrays(np.zeros(50_000, np.int32), [LONG])
    table = pa.table({"u": np.zeros(50_000), "note": notes})
    parquet.write_table(table, tmp_path / "a", store_schema=keeps_schema, compression="zstd")
    assert_refused(tmp_path / "a")


def test_a_parquet_list_is_never_unpacked(tmp_path):
    notes = pa.DictionaryArray.from_arrays(np.zeros(200_000, np.int32), [LONG])
    lists = pa.ListArray.from_arrays([0, 100_000, 200_000], notes)
    table = pa.table({"u": [1.5, 2], "v": [3, 4], "notes": lists})
    parquet.write_table(table, tmp_path / "a", store_schema=False)
    features = read_features(tmp_path / "a", ignore="notes", max_input_size="10MB")
    assert_array_equal(features.to_numpy(), [[1.5, 3], [2, 4]])


def test_a_shared_text_of_excel(tmp_path):
    rows = '<row><c t="s"><v>0</v></c></row>' * 30_000
    assert_refused(write_xlsx(tmp_path / "a.xlsx", rows, shared=[LONG]))
    assert_refused(write_xlsb(tmp_path / "a.xlsb", [(row, 0, LONG) for row in range(10_000)]))


@pytest.mark.parametrize(
    "far",
    [
        '<row><c r="XFD90000"><v>1</v></c></row>',
        "<row><c t='n' r='XFD90000'><v>1</v></c></row>",
        '<row><x:c xmlns:x="x"\n r = "xfd90000"><x:v>1</x:v></x:c></row>',
        '<row r="900000">' + "<c/>" * 5000 + "<c><v>1</v></c></row>",
    ],
    ids=["plain", "other order", "prefixed", "without an address"],
)
def test_a_far_cell_however_it_is_spelt(tmp_path, far):
    assert_refused(write_xlsx(tmp_path / "a.xlsx", '<row><c r="A1"><v>1</v></c></row>' + far))


def test_a_far_cell_of_an_xlsb(tmp_path):
    assert_refused(write_xlsb(tmp_path / "a.xlsb", [(0, 0, 1.0), (90_000, 16_000, 1.0)]))


def test_a_far_cell_of_an_xls(tmp_path, unread):
    assert_refused(write_xls(tmp_path / "a.xls", [(0, 0, 1.0), (60_000, 250, 1.5)]))
    assert_refused(write_xls(tmp_path / "a.xls", [(0, 0, 1.0), (60_000, 249, 1), (60_000, 250, 2)]))


def test_an_xls_that_holds_a_zip_is_still_an_xls(tmp_path, unread):
    path = write_xls(tmp_path / "a.xls", [(0, 0, 1.0), (60_000, 250, 1.5)])
    theme = zipped(tmp_path / "theme.zip", {"theme.xml": "<theme/>"}).read_bytes()
    path.write_bytes(path.read_bytes() + theme.ljust(512, b"\0"))
    assert_refused(path)


@pytest.mark.parametrize("letter", ["x", "\N{GREEK SMALL LETTER ALPHA}"])
def test_a_shared_text_of_an_xls(tmp_path, unread, letter):
    """The text comes after others, which run on from one record to the next."""
    others = [(row, 1, f"{row}{letter}" * 300) for row in range(12)]
    repeated = [(row, 0, "y" * 20_000) for row in range(600)]
    assert_refused(write_xls(tmp_path / "a.xls", others + repeated))


def ods_row(cell, n_rows=1, n_columns=1):
    """Give the XML of a repeated cell. `cell` is the rest of its opening tag, and its contents."""
    return (
        f'<table:table-row table:number-rows-repeated="{n_rows}"><table:table-cell '
        f'table:number-columns-repeated="{n_columns}" {cell}</table:table-cell></table:table-row>'
    )


EMPTY = ">"
NUMBER = 'office:value-type="float" office:value="1">'
TEXT = f'office:value-type="string"><text:p>{LONG}</text:p>'


@pytest.mark.parametrize(
    "rows",
    [
        ods_row(NUMBER, 100_000, 1000),
        ods_row(TEXT, 50_000),
        ods_row(NUMBER) + ods_row(EMPTY, 900_000) + ods_row(NUMBER, 1, 1000),
    ],
    ids=["numbers", "text", "a gap"],
)
def test_repeated_rows_of_an_ods(tmp_path, rows):
    assert_refused(write_ods(tmp_path / "a.ods", rows))


def test_the_empty_rows_that_end_an_ods_do_not_count(tmp_path):
    rows = ods_row(NUMBER, 3, 2) + ods_row(EMPTY, 1_000_000, 16_000)
    features = read_features(
        write_ods(tmp_path / "a.ods", rows), header_row=0, max_input_size="1MB"
    )
    assert features.shape == (3, 2)


def test_structs_that_each_hold_the_next_twice(tmp_path):
    h5py = pytest.importorskip("h5py")
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        inner = file.create_group("#refs#/0")
        for depth in range(1, 60):
            outer = file.create_group(f"#refs#/{depth}")
            outer["a"] = outer["b"] = inner
            inner = outer
        file["top"] = inner
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(ValueError, match="part of several others"):
        read_features(path)


@pytest.mark.parametrize("shape", [[50_000, 1000], None])
def test_the_packed_arrays_of_a_blend(tmp_path, shape):
    released = Path(__file__).parents[1] / "released_models/version_3/blend.json"
    document = json.loads(released.read_text())
    landmarks = document["blend"]["landmarks"]
    landmarks["data"] = base64.b64encode(zlib.compress(bytes(100_000_000), 1)).decode()
    landmarks["shape"] = shape or landmarks["shape"]
    del document["checksum"]
    (tmp_path / "m.json").write_text(json.dumps(document | {"checksum": _checksum(document)}))
    with pytest.raises(ValueError, match="needs more than 10" if shape else "damaged"):
        read_record(tmp_path / "m.json", "10MB")
