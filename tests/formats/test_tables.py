"""Tables are read as people save them, or else are refused with the fault named."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from component_lasso import read_features, read_study

CLEAN = "id,y,Größe,b\n007,1.5,2.25,-3\n10E1,2.5,NA,4e-2\nx y,3.5,6,1200.5\n"
VALUES = [[1.5, 2.25, -3], [2.5, np.nan, 0.04], [3.5, 6, 1200.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def write(tmp_path):
    """Give a function that writes text or bytes to a file, and returns the path."""

    def to_file(content, name="data.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return to_file


def assert_clean(features):
    """Check that the features are those of the table CLEAN."""
    assert features.ids == ["007", "10E1", "x y"]
    assert features.names == ["y", "Größe", "b"]
    assert_array_equal(features.to_numpy(), VALUES)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,,\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ", "\u00a0,")),
        *(CLEAN.replace("NA", word) for word in ("", "NaN", "n/a", ".", "#N/A", "NULL", "?")),
        *(
            title + CLEAN
            for title in ("Trial 3\n\n", "Trial 3,,,\n", "Trial 3, site B, 2024\n", "# note\n")
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN + "Total,7.5,8.25,1197.54\n",
        GERMAN,
        GERMAN.replace("1200,5", "1.200,5"),
        "sep=;\n" + GERMAN,
        "Versuch 3, Ort B\n" + GERMAN,
        CLEAN.replace("1200.5", '"1,200.5"').replace("-3", "\u22123"),
        CLEAN.replace("id,", '"",'),
        CLEAN.replace("x y", '"x y"').replace(",", "  ").removeprefix("id"),
    ],
)
def test_saved_forms_read_as_the_clean_file(write, content):
    assert_clean(read_features(write(content)))


def test_workbooks_parquet_and_samples_in_columns(tmp_path):
    frame = pd.DataFrame(VALUES, ["007", "10E1", "x y"], ["y", "Größe", "b"])
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1)
    frame.to_parquet(tmp_path / "a.parquet")
    frame.T.to_csv(tmp_path / "a.csv")
    assert_clean(read_features(tmp_path / "a.xlsx"))
    assert_clean(read_features(tmp_path / "a.parquet"))
    assert_clean(read_features(tmp_path / "a.csv", samples_in_columns=True))
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        (frame * 2).to_excel(book, sheet_name="Old")
        frame.to_excel(book, sheet_name="New")
    with pytest.raises(ValueError, match="`sheet`"):
        read_features(tmp_path / "two.xlsx")
    assert_clean(read_features(tmp_path / "two.xlsx", sheet="new"))


@given(
    values=arrays(
        float,
        st.tuples(st.integers(1, 5), st.integers(1, 4)),
        elements=st.floats(allow_infinity=False),
    ),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    suffix=st.text("ab0 ,;\"'é=", max_size=4),
)
@pytest.mark.slow
def test_what_pandas_writes_is_read_exactly(values, marks, encoding, suffix):
    delimiter, decimal = marks
    ids = [f"0{k}{suffix}x" for k in range(len(values))]
    frame = pd.DataFrame(values, pd.Index(ids, name="id")).add_prefix("c")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.txt"
        frame.to_csv(path, sep=delimiter, decimal=decimal, encoding=encoding, na_rep="NA")
        features = read_features(path, decimal=decimal)
    assert features.ids == ids
    assert_array_equal(features.to_numpy(), values)


@given(position=st.integers(0, len(CLEAN)), junk=st.binary(max_size=4), removed=st.integers(0, 9))
def test_damage_gives_a_table_or_an_error_that_names_the_file(write, position, junk, removed):
    clean = CLEAN.encode()
    path = write(clean[:position] + junk + clean[position + removed :])
    try:
        features = read_features(path)
    except ValueError as error:
        assert "data.csv" in str(error)
    else:
        assert features.to_numpy().shape == features.shape


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.25", "high"), "row 2, column 'Größe': 'high'"),
        (CLEAN.replace("2.25", "inf"), "row 2, column 'Größe'"),
        (CLEAN.replace("2.25", "1_0"), "row 2, column 'Größe'"),
        (CLEAN.replace("2.25", '"2,25"'), "`decimal`"),
        ("id\ta\nx\t1,234\ny\t2,500\n", "decimals or thousands"),
        (CLEAN.replace(",-3", ""), "row 2: 3 cells"),
        (CLEAN.replace("6,", "6,7,"), "row 4: 5 cells"),
        (CLEAN.replace("10E1", '"10E1'), "quotation"),
        (CLEAN.replace("10E1", "007"), "'007' is a duplicate"),
        (CLEAN.replace(",b", ",y"), "'y' is a duplicate"),
        (CLEAN.replace("10E1", ""), "ID is empty"),
        ("1,5,2,7\n2,3,4,1\n", "header_row=0"),
        ('id,s,y\na,",2\nb,",3\nc,x,4\n', "takes in the next row"),
        ("id,y\na,1.1,2\nb,2.2,3\n", "lacks a name"),
        ("", "empty"),
        ("id,a\n", "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (b"PK\x03\x04junk", "workbook"),
        (b"PAR1junk", "Parquet"),
    ],
)
def test_faults_are_named(write, content, message):
    with pytest.raises(ValueError, match=message):
        read_features(write(content))


def test_the_decimal_flag_settles_thousands(write):
    path = write("id\ta\nx\t1,234\n")
    assert [read_features(path, decimal=mark).to_numpy().item() for mark in ".,"] == [1234, 1.234]


def test_wavelengths_are_names(write):
    study = read_study(write("octane,900,902.5,905\n85,1,2,3\n86,2,3,5\n"), target="OCTANE")
    assert study.X.names == ["900", "902.5", "905"]


def test_oversized_input_is_refused(write, tmp_path):
    with pytest.raises(ValueError, match="max_input_size"):
        read_features(write(gzip.compress(b"1," * 10**6, mtime=0)), max_input_size="1MB")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(ValueError, match="max_input_size"):
        read_features(tmp_path / "far.xlsx")


def test_joining_dropping_and_covariates(write, caplog):
    caplog.set_level("INFO")
    data = write("line,m\n7,1\n007,2\n10E1,3\n100,4\na,5\nb,6\nc,7\n")
    traits = "Name,y,other,sex,w\nc,1,9,,1\nb,2,9,M,2\nz,0,9,F,1\n"
    traits += "100,NA,9,F,1\n10E1,3,9,F,3\n007,4,9,M,4\n"
    study = read_study(
        data, outcomes=write(traits, "t.csv"), target="y", covariates="sex", weights="w"
    )
    assert (study.X.ids, study.X.names) == (["007", "10E1", "b", "c"], ["m", "sex=M"])
    assert_array_equal(study.X.to_numpy(), [[2, 1], [3, 0], [6, 1], [7, np.nan]])
    assert_array_equal([study.y, study.sample_weight], [[4, 3, 2, 1]] * 2)
    assert_array_equal(study.penalty_factor, [1, 0])
    assert "Matched 5 samples by ID; dropped 2 only in" in caplog.text
    assert "for want of y: 1" in caplog.text
    with pytest.raises(ValueError, match="no sample ID in common"):
        read_study(data, outcomes=write("id,y\nq,1\n", "t.csv"), target="y")


@pytest.mark.parametrize(
    "traits",
    [
        "FID IID y\nf a 1\nf b -9\nf c 3\n",
        "#IID\ty\na\t1\nb\t-9\nc\t3\n",
        "<Trait>\ty\t\r\na\t1\r\nb\t-999\r\nc\t3\r\n",
        "<Phenotype>\t\ntaxa\tdata\nTaxa\ty\na\t1\nb\t-999\nc\t3\n",
        "<Covariate>\n<Trait>\ty\t\na\t1\nb\t-999\nc\t3\n",
        "Taxa\ty\na\t1\nb\tNaN\nc\t3\n",
    ],
)
def test_trait_files_and_their_missing_codes(write, caplog, traits):
    caplog.set_level("INFO")
    study = read_study(write("id,m\na,1\nb,2\nc,4\n"), outcomes=write(traits, "t.txt"), target="y")
    assert_array_equal(study.y, [1, 3])
    assert "Read as missing in y" in caplog.text


def test_a_code_in_a_plain_table_is_kept_with_a_warning(write, caplog):
    path = write("id,y,m\na,1,1\nb,-9,2\nc,3,4\n")
    assert_array_equal(read_study(path, target="y").y, [1, -9, 3])
    assert "missing='-9'" in caplog.text
    assert_array_equal(read_study(path, target="y", missing="-9").y, [1, 3])


def test_plink_case_control_and_event_codings(write):
    data = write("id,m\na,1\nb,2\nc,4\nd,0\n")
    traits = write(
        "FID IID s t e\na a 1 5 dead\nb b 2 6 relapse\nc c 0 7 NA\nd d 2 8 dead\n", "t.txt"
    )
    files = {"data": data, "outcomes": traits}
    assert_array_equal(read_study(**files, target="s", family="binomial").y, [1, 2, 2])
    assert_array_equal(read_study(**files, target="t", family="cox", event="s").y[:, 1], [0, 1, 1])
    assert_array_equal(
        read_study(**files, target="t", family="cox", event="e=Dead").y[:, 1], [1, 0, 1]
    )
    with pytest.raises(ValueError, match="e=VALUE"):
        read_study(**files, target="t", family="cox", event="e")


def test_the_decimal_flag_leaves_a_comma_separated_file_alone(write):
    traits = write("id\ty\na\t1,234\n", "t.tsv")
    study = read_study(write("id,x\na,2.345\n"), outcomes=traits, target="y", decimal=",")
    assert (study.y.item(), study.X.to_numpy().item()) == (1.234, 2.345)


def test_files_are_not_paired_by_their_row_numbers(write):
    files = {
        "data": write(",plot,x,z\n0,101,1,5\n1,102,2,6\n"),
        "outcomes": write(",plot,y,z\n0,102,20,6\n1,101,10,5\n", "t.csv"),
    }
    for study in read_study(**files, target="y"), read_study(**files, target="y", id="plot"):
        assert (study.X.names, list(study.y)) == (["x"], [10, 20])
    files["data"].write_text(
        files["data"].read_text().replace(",plot", "id,plot").replace("\n0", "\n2")
    )
    files["outcomes"].write_text("id,plot,y\n2,102,20\n1,101,10\n")
    with pytest.raises(ValueError, match="disagree on plot"):
        read_study(**files, target="y")


def test_labels_that_look_like_something_else(write):
    rows = ['average,+,1,"1,200.5",1', "good,-,1.0,n.d.,2", "good,-,2,n.d.,3", "average,+,2,n.d.,4"]
    path = write("\n".join(["grade,ER,batch,dose,x", *rows]))
    study = read_study(
        path, target="grade", family="binomial", covariates=["ER", "dose"], categorical="batch"
    )
    assert list(study.y) == ["average", "good", "good", "average"]
    assert study.X.names == ["x", "ER=-", "dose", "batch=2"]
    assert_array_equal(study.X.to_numpy()[0], [1, 0, 1200.5, 0])


def test_zero_is_missing_only_in_a_plink_status(write):
    path = write("FID IID t s x\na a 1 0 1\nb b 2 1 2\nc c 3 2 4\n")
    assert_array_equal(read_study(path, target="t", family="cox", event="s=1").y[:, 1], [0, 1, 0])


def test_serial_numbers_among_the_features_get_a_warning(write, caplog):
    read_study(
        write("y,plot,x\n" + "".join(f"{k % 3},{100 + k},1\n" for k in range(12))), target="y"
    )
    assert "plot holds a different whole number" in caplog.text


def calls_table(values):
    """Give (samples, markers) values as the text of a CSV file."""
    lines = [["id", *(f"m{j}" for j in range(values.shape[1]))]]
    lines += [[f"s{i}", *(f"{v:g}" for v in row)] for i, row in enumerate(values)]
    return "".join(",".join(line) + "\n" for line in lines)


CALLS = np.random.default_rng(0).integers(3, size=(30, 8)).astype(float)
GAPS = np.random.default_rng(1).random(CALLS.shape) < 0.05


@pytest.mark.parametrize(
    ("values", "code"),
    [
        *((CALLS, code) for code in (-9, -1, -999, 5, 9, 99)),
        (CALLS - 1, -9),
        (CALLS - 1, 9),
        (2 * CALLS, 9),
        (0.93 * CALLS, -9),
    ],
)
def test_codes_among_calls_are_missing(write, caplog, values, code):
    path = write(calls_table(np.where(GAPS, code, values)))
    assert_allclose(read_features(path).to_numpy(), np.where(GAPS, np.nan, values))
    assert f"{code} is read as missing" in caplog.text
    assert_allclose(read_features(path, missing="NA").to_numpy(), np.where(GAPS, code, values))


@pytest.mark.parametrize(
    "values",
    [
        CALLS - 1,
        np.where(GAPS, 5, 2 * CALLS),
        np.where(GAPS, -9, 7.5 * CALLS - 9),
        CALLS + 7 * GAPS,
    ],
)
def test_numbers_that_may_be_meant_are_kept(write, values):
    assert_array_equal(read_features(write(calls_table(values))).to_numpy(), values)


def test_ids_that_r_changed_are_matched_one_to_one(write, caplog):
    data = write("id,m\nL-26,1\n007,2\nX.5,3\na-b,4\na b,5\nc-d,6\nsame,7\n")
    traits = write("id,y\nsame,7\nL.26,1\nX007,2\n#5,3\na.b,4\nc d,6\n", "t.csv")
    study = read_study(data, outcomes=traits, target="y")
    assert study.X.ids == ["L-26", "007", "X.5", "c-d", "same"]
    assert_array_equal(study.y, study.X.to_numpy()[:, 0])
    assert "L-26 = L.26" in caplog.text
    assert "2 only in data.csv (a-b, a b) and 1 only in t.csv (a.b)" in caplog.text


def test_map_columns_are_no_samples(write):
    path = write("Marker,Chrom,Position,a,b\nm1,1,100,0,2\nm2,X,200,1,1\n")
    features = read_features(path, samples_in_columns=True)
    assert (features.ids, features.names) == (["a", "b"], ["m1", "m2"])


def test_python_callers_are_told_keywords_and_not_flags(write):
    with pytest.raises(ValueError, match="add header_row=0"):
        read_features(write("1,5,2,7\n2,3,4,1\n"))
    with pytest.raises(ValueError, match="add family='binomial'"):
        read_study(write("id,y,m\na,ill,1\nb,well,2\n"), target="y")
