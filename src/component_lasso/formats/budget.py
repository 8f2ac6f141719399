"""The size limit, for a reader that unpacks or expands its values piece by piece."""

from pathlib import Path

from component_lasso.formats.text import check_size


class TooLargeError(ValueError):
    """The limit is passed. Unlike a library's own ValueError, this does not mean damage."""


class SizeBudget:
    def __init__(self, path: Path, limit: int) -> None:
        self._path, self._limit, self._spent = path, limit, 0

    def spend(self, size: int) -> None:
        """Count bytes that are about to be held, and stop if they pass the limit."""
        self._spent += size
        try:
            check_size(self._path, self._spent, self._limit)
        except ValueError as error:
            raise TooLargeError(*error.args) from None
