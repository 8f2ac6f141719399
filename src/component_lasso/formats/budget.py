"""The size limit. What a reader unpacks, expands or repeats is counted here before it is made."""

from collections.abc import Iterable
from pathlib import Path

from component_lasso.runtime.memory import format_size
from component_lasso.runtime.wording import reading_option, setting

BYTES_PER_CELL = 8


class TooLargeError(ValueError):
    """The limit is passed. Unlike a library's own ValueError, this does not mean damage."""


def check_size(path: Path, size: float, limit: int) -> None:
    """Stop if so many bytes of this file pass the limit."""
    if size > limit:
        raise TooLargeError(
            f"{path} needs more than {format_size(limit)} of memory once unpacked. Raise "
            f"{reading_option('max_input_size')}, and any {setting('max_memory')}, if there is "
            "that much."
        )


class SizeBudget:
    """The running count for one file, which is unpacked piece by piece."""

    def __init__(self, path: Path, limit: int) -> None:
        self._path = path
        self._limit = limit
        self._spent = 0

    @property
    def left(self) -> int:
        return self._limit - self._spent

    def spend(self, size: int) -> None:
        """Count bytes that are about to be held, and stop if they pass the limit."""
        self._spent += max(size, 0)
        check_size(self._path, self._spent, self._limit)

    def spend_on_cells(self, count: int) -> None:
        """Count the cells of a table, which take their room even if they are empty."""
        self.spend(count * BYTES_PER_CELL)

    def spend_on_text(self, cells: Iterable[object]) -> None:
        """Count each text as often as it is used, though the file may store it once."""
        self.spend(sum(len(cell) for cell in cells if isinstance(cell, str)))
