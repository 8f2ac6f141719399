"""Tests of folders with a file for each spectrum, and of JCAMP-DX in each of its forms."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from program_files import JCAMP_TABLES, jcamp

from component_lasso import read_features
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.options import PartialReading
from component_lasso.formats.registry import read_file

AXIS = [1100, 1102.5, 1105, 1107.5]
SPECTRA = {"a.1": [0.5, 0.25, -0.125, 2], "b": [1.5, 0.75, 0.0625, 3]}
JCAMP_VALUES = [100, 112, 124, 136, 136, 136, -5, -5, 0, 57, 57]  # those of JCAMP_TABLES


def folder_of(tmp_path, spell, suffix=".csv"):
    """Write each of `SPECTRA`, as the text or bytes that `spell` makes of its (x, y) points."""
    for name, values in SPECTRA.items():
        text = spell([*zip(AXIS, values, strict=True)])
        (tmp_path / f"{name}{suffix}").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
    return tmp_path


def lines(points, between=","):
    return "".join(f"{x}{between}{y}\n" for x, y in points)


@pytest.mark.parametrize(
    ("spell", "suffix"),
    [
        (lines, ".csv"),
        (lambda points: "#GR\n0.0002 0.0\n#DATA\n" + lines(points, "\t"), ".asc"),
        (lambda points: "02.01.2020 10:11:12\n" + lines(points, ";"), ".txt"),
        (lambda points: ",nm,A\n" + lines(enumerate(lines(points).split())), ".csv"),
        (lambda points: "nm;A\n" + lines(points, ";").replace(".", ","), ".CSV"),
        (lambda points: lines(points, "   ").encode("utf-16"), ".dpt"),
        (lambda points: "TITLE\tx, y\nNPOINTS\t4\n" + lines(points, "\t") + "\nEnd, 1\n", ".txt"),
        (lambda points: gzip.compress(lines(points).encode()), ".csv.gz"),
        (lambda points: lines(points[::-1] if points[0][1] > 1 else points), ""),
    ],
)
def test_two_columns_as_instruments_export_them(tmp_path, caplog, spell, suffix):
    (tmp_path / ".DS_Store").write_bytes(b"\0\1")
    (tmp_path / "traits.csv").write_text("id,y\na,1\nb,2\nc,3\n")
    features = read_features(folder_of(tmp_path, spell, suffix))
    assert (features.ids, features.names) == ([*SPECTRA], [*map(str, AXIS)])
    assert_array_equal(features.to_numpy(), [*SPECTRA.values()])
    assert "1 (traits.csv)" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines((x + 1, 0.5) for x in AXIS), "c.csv has 4 points from 1101"),
        (lines((x, 0.5) for x in AXIS[:3]), "different axes"),
        (lines((x, "0.5,7") for x in AXIS), "3 columns"),
        (lines(zip(AXIS, [1, "over", 2, 3], strict=True)), r"c\.csv, row 2"),
    ],
)
def test_a_file_unlike_the_others_is_named(tmp_path, text, cause):
    (folder_of(tmp_path, lines) / "c.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_features(tmp_path)


def test_each_form_of_jcamp_gives_the_same_spectrum(tmp_path):
    for name, table in JCAMP_TABLES.items():
        (tmp_path / f"{name}.jdx").write_text(jcamp(table))
    pairs = "; ".join(f"{10 + 2 * k}, {value}" for k, value in enumerate(JCAMP_VALUES))
    (tmp_path / "pairs.dx").write_text(jcamp(pairs, form="##XYPOINTS=(XY..XY)"))
    features = read_features(tmp_path)
    assert {*features.ids} == {*JCAMP_TABLES, "pairs"}
    assert features.names == [*map(str, range(10, 31, 2))]
    assert_allclose(features.to_numpy(), np.tile(JCAMP_VALUES, (len(features), 1)) / 100)


def test_the_blocks_of_one_file_are_named_by_their_titles(tmp_path):
    blocks = jcamp(JCAMP_TABLES["PAC"], "a") + jcamp(JCAMP_TABLES["DIF"], "b")
    (tmp_path / "all.jdx").write_text(f"##TITLE=all\n##JCAMP-DX=5\n##BLOCKS=2\n{blocks}##END=\n")
    assert read_features(tmp_path / "all.jdx").ids == ["a", "b"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (jcamp(JCAMP_TABLES["DIF"].replace("J2%", "J3%")), "line 10: its first value"),
        (jcamp(JCAMP_TABLES["PAC"][:-3]), "declares 11 points, but has 10"),
        (jcamp("10A00s99999999999"), "declares 11 points"),
        (jcamp("10A00s99999999999", count=10**12), "max.input.size"),
        (jcamp(JCAMP_TABLES["PAC"]).removesuffix("##END=\n"), "cut short"),
        (jcamp(JCAMP_TABLES["PAC"], units="TRANSMITTANCE"), "same units"),
        (jcamp("10,5", form="##PEAK TABLE=(XY..XY)"), "peaks"),
    ],
)
def test_a_faulty_jcamp_file_is_refused(tmp_path, text, cause):
    (tmp_path / "a.jdx").write_text(jcamp(JCAMP_TABLES["PAC"]))
    (tmp_path / "b.jdx").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_features(tmp_path)


def test_the_size_limit_is_for_the_whole_folder(tmp_path):
    for k in range(30):
        (tmp_path / f"{k}.gz").write_bytes(gzip.compress(lines(enumerate([0.5] * 100)).encode()))
    with pytest.raises(ValueError, match=r"max.input.size"):
        read_features(tmp_path, max_input_size=10_000)


def test_a_model_of_a_folder_takes_one_of_its_files_but_no_list_is_joined(tmp_path):
    files = sorted(folder_of(tmp_path, lines).iterdir())
    table = read_file(
        files[1], PartialReading(is_needed=bool, model_plan=ReadingPlan(has_spectrum_files=True))
    )
    assert table.cells(0) == ["b"]
    assert_array_equal(table.numbers(range(1, 5))[:, 0], SPECTRA["b"])
    with pytest.raises(ValueError, match="Give the folder"):
        read_features([*files, tmp_path / "c.csv"])


def test_lines_that_end_in_thousands_of_commas_are_read(tmp_path):
    for sample in range(2):
        padded = (f"{1000 + k},0.{sample}{k}{',' * 2000}\n" for k in range(5))
        (tmp_path / f"s{sample}.csv").write_text("".join(padded))
    assert_allclose(read_features(tmp_path).to_numpy()[1], [0.10, 0.11, 0.12, 0.13, 0.14])


def jcamp_text(table_lines, units=""):
    """Give a file of 12 points from 100 to 111. `units` are whole lines of its header."""
    head = f"##TITLE=a\n##JCAMP-DX=4.24\n{units}##FIRSTX=100\n##LASTX=111\n##NPOINTS=12\n"
    return head + "##XYDATA=(X++(Y..Y))\n" + "\n".join(table_lines) + "\n##END=\n"


JCAMP_LINES = ["100 1 2 3 4", "104 5 6 7 8", "108 9 10 11 12"]


def test_jcamp_lines_out_of_order_are_refused(tmp_path):
    (tmp_path / "a.jdx").write_text(jcamp_text([JCAMP_LINES[k] for k in (0, 2, 1)]))
    with pytest.raises(ValueError, match=r"line 8: its X is 108.*should be 104"):
        read_features(tmp_path / "a.jdx")


def test_a_first_file_without_units_does_not_hide_a_mixture(tmp_path):
    for name, units in ("a", ""), ("b", "##YUNITS=ABSORBANCE\n"), ("c", "##YUNITS=TRANSMITTANCE\n"):
        (tmp_path / f"{name}.jdx").write_text(jcamp_text(JCAMP_LINES, units))
    with pytest.raises(ValueError, match="b is in ABSORBANCE, and c in TRANSMITTANCE"):
        read_features(tmp_path)


def write_with_units(folder, label, *units):
    """Write a JCAMP-DX file for each of these units, all with the values 1 to 12."""
    for number, unit in enumerate(units):
        text = jcamp_text(JCAMP_LINES, f"##{label}={unit}\n")
        (folder / f"s{number}.jdx").write_text(text, encoding="utf-8")
    return folder


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("XUNITS", ["1/CM", "cm-1", "cm^-1", "cm\u207b\u00b9", "1 / cm", "Wavenumbers"]),
        ("XUNITS", ["NANOMETERS", "nm", "Wavelength (nm)", "nanometres", "Wavelength"]),
        ("XUNITS", ["MICROMETERS", "um", "\u00b5m", "microns"]),
        ("YUNITS", ["ABSORBANCE", "Abs", "A", "Absorbance units", "log(1/T)", "AU"]),
        ("YUNITS", ["TRANSMITTANCE", "%T", "T (%)", "% Transmission"]),
        ("YUNITS", ["Volts", "VOLTS"]),
    ],
)
def test_spellings_of_one_unit_go_together(tmp_path, label, spellings):
    features = read_features(write_with_units(tmp_path, label, *spellings))
    assert_array_equal(features.to_numpy(), [range(1, 13)] * len(spellings))


@pytest.mark.parametrize(
    ("label", "units"),
    [("XUNITS", ["cm-1", "nm"]), ("YUNITS", ["log(1/R)", "R"]), ("YUNITS", ["Volts", "Amperes"])],
)
def test_different_units_are_refused_under_any_spelling(tmp_path, label, units):
    with pytest.raises(ValueError, match="same units"):
        read_features(write_with_units(tmp_path, label, *units))


def write_with_headings(folder, headings):
    """Write each sample's heading, and below it the same points in two columns."""
    for sample, heading in headings.items():
        points = lines(zip(AXIS, [0.5, 0.25, 0.125, 1], strict=True))
        (folder / f"{sample}.csv").write_text(f"{heading}\n{points}")
    return folder


@pytest.mark.parametrize(
    ("first", "second", "units"),
    [
        ("Wavenumber,Absorbance", "Wavenumber,Transmittance", "ABSORBANCE, .* TRANSMITTANCE"),
        ("YUNITS\tABSORBANCE\nN\t4\nXYDATA", "YUNITS\t%T\nN\t4\nXYDATA", "ABS.*% TRANSMITTANCE"),
        ('"cm-1","A"', '"cm-1","T"', "ABSORBANCE, .* TRANSMITTANCE"),
        ("Mode: Transmission\nx,Abs", "Mode: Transmission\nx,%T", "ABS.*% TRANSMITTANCE"),
        ("x,y\nnm,%R", "x,y\nnm,log(1/R)", r"% REFLECTANCE, .* LOG\(1/R\)"),
        ("#GR\nNM\nA\n#A\n#DATA", "#GR\nNM\n%T\n#A\n#DATA", "ABS.*% TRANSMITTANCE"),
        ("nm,Transmittance", "nm,Transmittance (%)", "TRANSMITTANCE, .* % TRANSMITTANCE"),
        ("Wavelength (nm),Abs", "Wavenumber (cm-1),Abs", "NANOMETERS, .* 1/CM"),
    ],
)
def test_two_column_files_in_different_units_are_refused(tmp_path, first, second, units):
    with pytest.raises(ValueError, match=f"s1 is in {units}"):
        read_features(write_with_headings(tmp_path, {"s1": first, "s2": second}))


def test_units_below_the_points_are_compared_with_those_of_jcamp(tmp_path):
    (tmp_path / "a.jdx").write_text(jcamp_text(JCAMP_LINES, "##YUNITS=ABSORBANCE\n"))
    (tmp_path / "b.txt").write_text(lines(enumerate([0.5] * 12, 100)) + "\nY axis: %T\n")
    with pytest.raises(ValueError, match="a is in ABSORBANCE, and b in % TRANSMITTANCE"):
        read_features(tmp_path)


def test_names_and_remarks_are_not_taken_for_units(tmp_path):
    headings = {
        "1": "cm-1,Absorbance",
        "2": "Wavenumber,Abs",
        "3": "Wavenumber,leaf 3",
        "4": "A transmission cell was used",
        "R": "Wavenumber,R",
        "T": "Wavenumber,T",
        "transmission oil": "Wavenumber,transmission oil",
    }
    features = read_features(write_with_headings(tmp_path, headings))
    assert features.ids == [*headings]
    assert_array_equal(features.to_numpy(), [[0.5, 0.25, 0.125, 1]] * len(headings))
