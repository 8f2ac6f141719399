"""A `Sheet` is what the reader of any table's file gives: numbered rows of cells, as text.

A row is kept as one string, since a list of 50,000 short strings takes many times the memory.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.formats.budget import SizeBudget

# A row's number in its file, counted from 1, and its cells joined by CELL_SEP.
Row = tuple[int, str]

CELL_SEP = "\0"  # no cell can hold this character

# Beyond this a float may not hold every digit of a whole number.
_LARGEST_PRINTED_WHOLE = 1e15


@dataclass(frozen=True)
class Sheet:
    """The rows of a file, before its header has been found."""

    rows: Sequence[Row]  # those that are not empty
    delimiter: str | None = None  # of a text file
    # Set by a format that has its header first and a column for each sample: the index of the
    # first such column.
    first_sample: int | None = None
    # The names of the rows or columns that describe the samples, and are never features.
    traits: frozenset[str] = frozenset()
    plan: ReadingPlan = NO_PLAN  # what the reader has decided, for new files to be read alike


def split(text: str) -> list[str]:
    """Split a row's text into its cells, without the spaces around them."""
    return list(map(str.strip, text.split(CELL_SEP)))


def cell_at(text: str, column: int, width: int) -> str:
    """Return one cell of a row of `width` cells. The row is split only from its nearer end."""
    if 2 * column < width:
        return text.split(CELL_SEP, column + 1)[column].strip()
    return text.rsplit(CELL_SEP, width - column)[column - width].strip()


def is_filled(text: str) -> bool:
    """Tell whether any cell of a row holds more than spaces."""
    return bool(text.lstrip(CELL_SEP + " \t\n\u00a0"))


def rows_of(values: Sequence[Sequence[object]], budget: SizeBudget) -> list[Row]:
    """Make rows of text from lists of numbers, strings and None, as a workbook has them."""
    budget.spend_on_text(cell for row in values for cell in row)
    texts = (CELL_SEP.join(map(as_text, row)) for row in values)
    return [(number, text) for number, text in enumerate(texts, 1) if is_filled(text)]


def as_text(value: object) -> str:
    """Give a cell's value as text. 7.0 becomes "7", since it may be an ID."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_PRINTED_WHOLE:
        return str(int(value))
    return "" if value is None else str(value).replace(CELL_SEP, " ")
