"""These checks warn of a number in a column of measurements that may stand for missing.

They change no value. Among genotype calls the evidence is stronger, and `missing_calls` acts on it.
A *trait* is a column that is no feature, such as an outcome or a covariate.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from component_lasso.formats.tables.numbers import looks_numeric, number_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import Part, doubt
from component_lasso.runtime.wording import reading_option

if TYPE_CHECKING:
    from component_lasso.formats.tables.table import Table

# The usual codes for missing.
_LOW_CODES = (-9, -99, -999, -9999, -99999, -99.9, -999.9, -99.99, -999.99)
_HIGH_CODES = (99, 999, 9999, 99999, 999999, 99.9, 999.9, 9999.9, 99.99, 999.99, 9999.99)
# If over this share of the columns truly reach nearly as low as a code, it may well be a value.
_MANY_COLUMNS = 0.05
# A trait with more distinct values than this is a measurement, and not a score.
_MOST_SCORES = 10
# Repeated measurements seldom lie this many standard deviations beyond all the others.
_WIDE_GAP = 3


def doubt_trait(table: "Table", column: int, values: Array) -> None:
    """Make all the checks on one trait. `values` is (samples,), with NaN where missing."""
    present = values[~np.isnan(values)]
    has_usual_code = doubt_usual_code(table, [column], values[None, :])
    if not has_usual_code:
        _doubt_repeated_extremes(table, column, present)
    _doubt_declared_codes(table, column, np.unique(present))


def doubt_usual_code(table: "Table", columns: Sequence[int], values: Array) -> bool:
    """Warn of the first code such as -9 or 999 that lies far from the other values.

    `values` has a row for each of the `columns`. Return whether there was such a code.
    """
    suspect = _find_low_code(values) or _find_high_code(values)
    if suspect is None:
        return False
    row, code = suspect
    doubt(
        "possible-missing-code",
        f"{table.names[columns[row]]} in {table.path.name} holds {code:g}, which was kept as a "
        "number. If it stands for missing, add ",
        reading_option("missing", f"{code:g}"),
        ".",
    )
    return True


def _find_low_code(values: Array) -> tuple[int, float] | None:
    """Find a row whose minimum is a code, if no true value is half as far below zero. Give both."""
    minima = np.fmin.reduce(values, axis=1, initial=np.inf)
    is_code = np.isin(minima, _LOW_CODES)
    for row in np.flatnonzero(is_code).tolist():
        code = minima[row]
        many_columns_come_near = np.mean(~is_code & (minima < code / 2)) > _MANY_COLUMNS
        this_column_comes_near = np.any((values[row] > code) & (values[row] < code / 2))
        if not (many_columns_come_near or this_column_comes_near):
            return row, code
    return None


def _find_high_code(values: Array) -> tuple[int, float] | None:
    """Find a row whose maximum is a code. Give both.

    Any count may be 99 or 999, so such a code must be over three times any other value's size.
    """
    maxima = np.fmax.reduce(values, axis=1, initial=-np.inf)
    code = maxima.max()
    if code in _HIGH_CODES:
        other_sizes = np.abs(values[values < code])
        if other_sizes.size and other_sizes.max() < code / 3:
            return int(maxima.argmax()), code
    return None


def _doubt_repeated_extremes(table: "Table", column: int, present: Array) -> None:
    """Warn of a lowest or highest value that repeats far from the rest, as BLUPF90's 0 does."""
    distinct, counts = np.unique(present, return_counts=True)
    if distinct.size <= _MOST_SCORES:
        return
    for extreme, neighbour in (0, 1), (-1, -2):
        code = distinct[extreme]
        gap_in_stds = abs(code - distinct[neighbour]) / present[present != code].std()
        if counts[extreme] > 2 and gap_in_stds > _WIDE_GAP:
            remedy: list[Part] = ["empty those cells"]
            if table.options.is_for_outcomes:
                remedy = ["add ", reading_option("outcomes_missing", f"{code:.10g}")]
            doubt(
                "possible-missing-code",
                f"{table.names[column]} in {table.path.name} holds {code:.10g} in "
                f"{counts[extreme]:,} rows, far from its other values, and it was kept as a "
                "number. If it stands for missing, ",
                *remedy,
                ".",
            )


def _doubt_declared_codes(table: "Table", column: int, distinct: Array) -> None:
    """Warn of the opposite fault: a code that the user declared may be a true value of the trait.

    `distinct` are the trait's other values, sorted.
    """
    if distinct.size < 2:
        return
    step = np.diff(distinct).min()
    # A code that was declared for the outcomes alone is surely meant for them.
    declared = set(table.options.missing) - set(table.options.outcomes_missing)
    for word in filter(looks_numeric, declared):
        code = number_of(word)
        numeric_cells = filter(looks_numeric, table.cells(column))
        count = sum(number_of(cell) == code for cell in numeric_cells)
        if count and distinct[0] - step <= code <= distinct[-1] + step:
            doubt(
                "number-read-as-missing",
                f"{count:,} values of {table.names[column]} are {word}, and are read as "
                "missing, though they lie among its other values. If the code is for the "
                "features alone, use ",
                reading_option("data_missing"),
                ", with the traits in a file apart.",
            )
