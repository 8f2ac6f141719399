"""What every table's file comes down to: numbered rows of text cells.

A row is kept as one string, since a list of 50,000 short ones takes many times the room.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.formats.budget import SizeBudget

Row = tuple[int, str]

BETWEEN = "\0"  # cells, which cannot hold it


@dataclass(frozen=True)
class Sheet:
    rows: Sequence[Row]  # those that are not empty
    delimiter: str | None = None
    # Where the format says so: the header is the first row, samples are in columns after this
    # many others, and these rows describe the samples.
    first_sample: int | None = None
    traits: frozenset[str] = frozenset()
    plan: ReadingPlan = NO_PLAN


def split(text: str) -> list[str]:
    return list(map(str.strip, text.split(BETWEEN)))


def cell_at(text: str, place: int, width: int) -> str:
    """Return one cell, without splitting more of the row than it must."""
    if 2 * place < width:
        return text.split(BETWEEN, place + 1)[place].strip()
    return text.rsplit(BETWEEN, width - place)[place - width].strip()


def is_filled(text: str) -> bool:
    return bool(text.lstrip(BETWEEN + " \t\n\u00a0"))


def rows_of(values: Sequence[Sequence[object]], budget: SizeBudget) -> list[Row]:
    """Make rows from typed cells, as a workbook has them."""
    budget.spend_on_text(cell for row in values for cell in row)
    texts = (BETWEEN.join(map(as_text, row)) for row in values)
    return [(number, text) for number, text in enumerate(texts, 1) if is_filled(text)]


def as_text(value: object) -> str:
    """Give a typed cell as text, with a whole number bare."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).replace(BETWEEN, " ")
