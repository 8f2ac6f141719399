"""The limit on the memory that reading one file may take, which is `max_input_size`.

A small file can stand for gigabytes. So whatever a reader unpacks, expands or repeats is counted
here before it is allocated.
"""

from collections.abc import Iterable
from pathlib import Path

from component_lasso.runtime.memory import format_size
from component_lasso.runtime.wording import reading_option, setting

BYTES_PER_CELL = 8  # a float, or a pointer to a text


class TooLargeError(ValueError):
    """A file passes the limit. Unlike a library's ValueError, this does not mean damage."""


def check_size(path: Path, size: float, limit: int) -> None:
    """Raise a TooLargeError if `size` passes `limit`. Both are in bytes."""
    if size > limit:
        raise TooLargeError(
            f"{path} needs more than {format_size(limit)} of memory once unpacked. Raise "
            f"{reading_option('max_input_size')}, and any {setting('max_memory')}, if there is "
            "that much."
        )


class SizeBudget:
    """A running count of the bytes of one file, which is unpacked piece by piece."""

    def __init__(self, path: Path, limit: int) -> None:
        self._path = path
        self._limit = limit
        self._bytes_spent = 0

    @property
    def bytes_left(self) -> int:
        return self._limit - self._bytes_spent

    def spend(self, size: int) -> None:
        """Count bytes that are about to be held, and stop if they pass the limit."""
        self._bytes_spent += max(size, 0)  # a damaged file may state a negative size
        check_size(self._path, self._bytes_spent, self._limit)

    def spend_on_cells(self, count: int) -> None:
        """Count the cells of a table, which take memory even if they are empty."""
        self.spend(count * BYTES_PER_CELL)

    def spend_on_text(self, cells: Iterable[object]) -> None:
        """Count each text as often as it is used, though the file may store it once."""
        self.spend(sum(len(cell) for cell in cells if isinstance(cell, str)))
