"""What every table's file comes down to: numbered rows of text cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]

BYTES_PER_CELL = 8


@dataclass(frozen=True)
class Sheet:
    rows: Callable[[], Iterator[Row]]  # the rows that are not empty, with their cells trimmed
    delimiter: str | None = None


def tidy(rows: Iterator[Row]) -> Iterator[Row]:
    for number, cells in rows:
        trimmed = list(map(str.strip, cells))
        if any(trimmed):
            yield number, trimmed


def as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value)
