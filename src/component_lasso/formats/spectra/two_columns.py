"""The reader of one spectrum as text, with a line for each point: its wavelength, then its value.

An instrument may write its settings above and below the points. Only units are taken from those.
"""

import re
from itertools import groupby, zip_longest
from pathlib import Path

import numpy as np

from component_lasso.features.names import are_row_numbers
from component_lasso.formats.budget import BYTES_PER_CELL, SizeBudget
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.spectra.spectrum import SampleSpectrum, sample_name
from component_lasso.formats.spectra.units import units_around_points
from component_lasso.formats.tables.delimited import sheet_of
from component_lasso.formats.tables.sheet import Sheet, split
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import lines_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import reading_option

# A number cannot end in a comma. If it could, a line padded with them would match in many ways.
_NUMBER = r"[-+\u2212]?[.,]?\d++([.,]\d++){0,3}\.?([eE][-+]?\d+)?"
_STARTS_WITH_NUMBER = re.compile(r"""[\s,;"']*[-+\u2212]?[.,]?\d""")
# Two numbers, of which the second does not begin a time or a date.
_POINT = re.compile(rf"""[\s,;"']*{_NUMBER}["']?[\s,;|]+["']?{_NUMBER}(?![:/\d])""")
_FEWEST_POINTS = 3  # in a run of lines; fewer are taken for settings


def spectrum_in(path: Path, options: ReadOptions, budget: SizeBudget) -> SampleSpectrum | None:
    """Read a text file's spectrum, or return None if it has no points."""
    lines = list(lines_of(path, options))
    point_lines = _lines_of_points(lines)
    if not point_lines:
        return None
    budget.spend(max(sum(map(len, lines)), len(point_lines) * BYTES_PER_CELL))
    start = point_lines[0]
    stop = point_lines[-1] + 1
    sheet = sheet_of(path, iter(lines[start:stop]), options.delimiter, first=start + 1)
    axis, values = _axis_and_values(path, sheet, options)
    sample = sample_name(path)
    units = units_around_points(lines[:start], lines[stop:], sheet.delimiter, sample=sample)
    return SampleSpectrum(sample=sample, path=path, axis=axis, values=values, units=units)


def _lines_of_points(lines: list[str]) -> list[int]:
    """Find the indices of the points among an instrument's settings, which may be numbers too."""
    filled = (index for index, line in enumerate(lines) if line.strip())
    point_lines = []
    for _, run in groupby(filled, lambda index: bool(_STARTS_WITH_NUMBER.match(lines[index]))):
        points_of_run = [index for index in run if _POINT.match(lines[index])]
        if len(points_of_run) >= _FEWEST_POINTS:
            point_lines += points_of_run
    return point_lines


def _axis_and_values(path: Path, sheet: Sheet, options: ReadOptions) -> tuple[Array, Array]:
    """Parse the two columns as (points,) arrays, passing over empty columns and row numbers."""
    rows = [split(text) for _, text in sheet.rows]
    columns = [column for column in zip_longest(*rows, fillvalue="") if any(column)]
    if len(columns) == 3 and are_row_numbers(list(columns[0])):
        del columns[0]
    if len(columns) != 2:
        raise ValueError(
            f"{path} has {len(columns)} columns. A spectrum's file needs two, the wavelength and "
            f"the value. Export it so, or see {reading_option('delimiter')}."
        )

    def locate(point: int) -> str:
        line_number, _ = sheet.rows[point]
        return f"{path}, row {line_number}"

    # An empty table lends its rules for decimal marks and missing values.
    table = Table(path, names=[], rows=[], width=2, options=options, delimiter=sheet.delimiter)
    texts = ["\n".join(column) for column in columns]
    axis, values = table.parse(texts, lambda _, point: locate(point))
    missing = np.flatnonzero(np.isnan(axis))
    if missing.size:
        raise ValueError(f"{locate(missing[0])}: the wavelength is absent. Add it.")
    return axis, values
