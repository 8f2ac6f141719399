"""A file that stores numbers as numbers gives what its CSV does, and is not printed on the way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat
from workbooks import write_xlsb, write_xlsx

from component_lasso import read_features
from component_lasso.formats.tables import typed

RANDOM = np.random.default_rng(0)
GAPS = RANDOM.random((40, 30)) < 0.05
CALLS = RANDOM.integers(3, size=(40, 30))
TABLES = {
    "decimals": np.where(GAPS, np.nan, RANDOM.normal(size=(40, 30))),
    "calls": np.where(GAPS, np.nan, CALLS),
    "bytes with a code for missing": np.where(GAPS, -9, CALLS).astype(np.int8),
    "unsigned": (CALLS * 100).astype(np.uint8),
    "digit pairs": np.array([11, 12, 22])[CALLS],
    "counts": RANDOM.poisson(500, (40, 30)),
}


def frame(values):
    return pd.DataFrame(values).add_prefix("m").rename(index="s{}".format).rename_axis("id")


def assert_same(from_parquet, from_csv):
    assert (from_parquet.ids, from_parquet.names, from_parquet.variants) == (
        from_csv.ids,
        from_csv.names,
        from_csv.variants,
    )
    assert_array_equal(from_parquet.to_numpy(), from_csv.to_numpy())
    assert from_parquet.plan == from_csv.plan


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("is_transposed", [False, True])
def test_parquet_equals_csv(tmp_path, name, is_transposed):
    table = frame(TABLES[name]).T.rename_axis("marker") if is_transposed else frame(TABLES[name])
    table.to_parquet(tmp_path / "a.parquet")
    table.to_csv(tmp_path / "a.csv", float_format="%.17g")
    assert_same(read_features(tmp_path / "a.parquet"), read_features(tmp_path / "a.csv"))


def test_columns_of_several_types_keep_their_order_and_values(tmp_path):
    table = frame(TABLES["decimals"])
    table["m2"] = pd.array([None, *range(39)], "Int32")
    table["m5"] = table["m5"].map("{:.17g}".format)
    table["m7"] = table["m7"] > 0
    table.iloc[3, 9] = -99.9
    table.index = pd.Index(2**60 + np.arange(40), name="id")
    table.to_parquet(tmp_path / "a.parquet")
    table.to_csv(tmp_path / "a.csv", float_format="%.17g")
    from_parquet = read_features(tmp_path / "a.parquet", missing="-99.9")
    from_csv = read_features(tmp_path / "a.csv", missing="-99.9")
    assert_same(from_parquet, from_csv)


def test_an_infinite_value_is_named(tmp_path):
    table = frame(TABLES["decimals"])
    table.iloc[35, 4] = np.inf
    table.to_parquet(tmp_path / "a.parquet")
    with pytest.raises(ValueError, match="row 37, column 'm4': inf is not a finite"):
        read_features(tmp_path / "a.parquet")


@pytest.mark.parametrize("is_transposed", [False, True])
def test_few_numbers_become_text(tmp_path, monkeypatch, is_transposed):
    as_line = typed.as_line
    printed_sizes = []

    def counting_as_line(cells):
        printed_sizes.append(cells.size)
        return as_line(cells)

    monkeypatch.setattr(typed, "as_line", counting_as_line)
    values = RANDOM.normal(size=(300, 200))
    savemat(tmp_path / "a.mat", {"X": values.T if is_transposed else values})
    features = read_features(tmp_path / "a.mat", samples_in_columns=is_transposed)
    assert_array_equal(features.to_numpy(), values)
    assert sum(printed_sizes) < values.size / 10


def test_a_chart_sheet_is_passed_over(tmp_path):
    rows = [["id", "u", "v"], ["a", 1.5, 2.0], ["b", 3.0, 4.0]]
    cells = [(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)]
    assert_array_equal(
        read_features(write_xlsb(tmp_path / "a.xlsb", cells)).to_numpy(), [[1.5, 2], [3, 4]]
    )


def test_every_cell_of_an_uncalculated_array_formula_is_missing(tmp_path, caplog):
    def row(number, *cells):
        """Give a row's XML. Each cell is the rest of its opening tag, and its contents."""
        written = (f'<c r="{"ABC"[k]}{number}"{cell}</c>' for k, cell in enumerate(cells))
        return f'<row r="{number}">{"".join(written)}</row>'

    rows = row(1, *(f' t="s"><v>{k}</v>' for k in range(3)))
    rows += row(2, "><v>7</v>", "><v>1.5</v>", '><f t="array" ref="C2:C3">B2:B3*2</f><v>0</v>')
    rows += row(3, "><v>8</v>", "><v>2.5</v>", "><v>0</v>")
    rows += row(4, "><v>9</v>", "><v>3.5</v>", "><v>0</v>")
    path = write_xlsx(tmp_path / "a.xlsx", rows, ["id", "u", "v"], '<calcPr fullCalcOnLoad="1"/>')
    assert_array_equal(read_features(path).to_numpy()[:, 1], [np.nan, np.nan, 0])
    assert "never calculated" in caplog.text
