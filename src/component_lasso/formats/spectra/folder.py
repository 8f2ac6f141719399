"""A folder with a file for each sample's spectrum, as two columns or as JCAMP-DX."""

import re
from dataclasses import replace
from itertools import groupby, zip_longest
from pathlib import Path

import numpy as np

from component_lasso.features.names import are_row_numbers
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.budget import BYTES_PER_CELL, SizeBudget
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.spectra import jcamp
from component_lasso.formats.spectra.scans import Scan, sample_name, sheet_of_scans
from component_lasso.formats.spectra.units import units_around_points
from component_lasso.formats.tables.delimited import sheet_of
from component_lasso.formats.tables.sheet import Sheet, split
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import first_bytes, lines_of
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

_SYSTEM_FILE = re.compile(r"(?i)\..*|~\$.*|thumbs\.db|desktop\.ini|__MACOSX")
# A number cannot end in a comma. If it could, a line padded with them would match in many ways.
_NUMBER = r"[-+\u2212]?[.,]?\d++([.,]\d++){0,3}\.?([eE][-+]?\d+)?"
_STARTS_WITH_NUMBER = re.compile(r"""[\s,;"']*[-+\u2212]?[.,]?\d""")
_POINT = re.compile(rf"""[\s,;"']*{_NUMBER}["']?[\s,;|]+["']?{_NUMBER}(?![:/\d])""")
_FEWEST_POINTS = 3


def files_in(folder: Path) -> list[Path]:
    """List a folder's files. A file stands for a folder that holds it alone."""
    if not folder.is_dir():
        return [folder]
    return sorted(path for path in folder.iterdir() if not _SYSTEM_FILE.fullmatch(path.name))


def read_folder(folder: Path, options: ReadOptions) -> Sheet:
    budget = SizeBudget(folder, options.size_limit)
    scans: list[Scan] = []
    left_out = []
    for path in files_in(folder):
        if not (found := _scans_in(path, options, budget) if path.is_file() else []):
            left_out.append(path.name)
        scans += found
    sheet = sheet_of_scans(folder, scans, budget)
    decision = "each file is a spectrum, and its name is the sample's ID"
    guess("format", folder, decision)
    if left_out:
        warn(
            "files-without-spectra",
            f"Left out of {folder}, as they hold no spectrum in two columns or JCAMP-DX: "
            f"{len(left_out):,} ({examples(left_out)}).",
        )
    return replace(sheet, plan=ReadingPlan(has_spectrum_files=True))


def _scans_in(path: Path, options: ReadOptions, budget: SizeBudget) -> list[Scan]:
    start = first_bytes(path).replace(b"\0", b"")
    if re.search(jcamp.SIGNATURE, start):
        return jcamp.scans_in(path, options, budget)
    if re.search(rb"[\x01-\x08]", start):  # an instrument's own file, or a workbook
        return []
    lines = list(lines_of(path, options))
    if not (points := _lines_of_points(lines)):
        return []
    budget.spend(max(sum(map(len, lines)), len(points) * BYTES_PER_CELL))
    sheet = sheet_of(
        path, iter(lines[points[0] : points[-1] + 1]), options.delimiter, points[0] + 1
    )
    scan = _two_columns(path, sheet, options)
    units = units_around_points(
        lines[: points[0]], lines[points[-1] + 1 :], sheet.delimiter, scan.sample
    )
    return [scan._replace(units=units)]


def _lines_of_points(lines: list[str]) -> list[int]:
    """Find the lines of points among an instrument's settings, which may be numbers too."""
    filled = (k for k, line in enumerate(lines) if line.strip())
    points = []
    for _, run in groupby(filled, lambda k: bool(_STARTS_WITH_NUMBER.match(lines[k]))):
        if len(own := [k for k in run if _POINT.match(lines[k])]) >= _FEWEST_POINTS:
            points += own
    return points


def _two_columns(path: Path, sheet: Sheet, options: ReadOptions) -> Scan:
    cells = [split(text) for _, text in sheet.rows]
    columns = [column for column in zip_longest(*cells, fillvalue="") if any(column)]
    if len(columns) == 3 and are_row_numbers(list(columns[0])):
        del columns[0]
    if len(columns) != 2:
        raise ValueError(
            f"{path} has {len(columns)} columns. A spectrum's file needs two, the wavelength and "
            f"the value. Export it so, or see {reading_option('delimiter')}."
        )
    table = Table(path, [], [], 2, options, sheet.delimiter)
    texts = ["\n".join(column) for column in columns]
    axis, values = table.parse(texts, lambda _, k: f"{path}, row {sheet.rows[k][0]}")
    if (gaps := np.flatnonzero(np.isnan(axis))).size:
        raise ValueError(f"{path}, row {sheet.rows[gaps[0]][0]}: the wavelength is absent. Add it.")
    return Scan(sample_name(path), path, axis, values)
