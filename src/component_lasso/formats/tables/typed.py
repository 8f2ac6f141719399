"""The rows of a file that stores numbers as numbers, as Parquet, R and MATLAB do.

They stand in for rows of text. But a row or a column is turned into text only if it is asked for,
as the IDs are, so the bulk of the numbers is never printed and parsed again.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import overload

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.tables.sheet import BETWEEN, Row, cell_at, split
from component_lasso.formats.tables.words import Coded
from component_lasso.runtime.arrays import Array, tiles

# A row's number in the file, and then its place in the blocks or, as for a header, its text.
_Entry = tuple[int, int | str]
_SMALLEST_CODE = -127
_LARGEST_CODE = 127
_MOST_CALLS = 16


class TypedRows(Sequence[Row]):
    """Rows of (rows, columns) blocks that lie side by side. Each holds numbers, or else text."""

    def __init__(self, blocks: list[Array], entries: list[_Entry]) -> None:
        self._blocks = blocks
        self._entries = entries
        widths = [block.shape[1] for block in blocks]
        self._starts = np.cumsum([0, *widths])
        self._block_of = np.repeat(np.arange(len(blocks)), widths)
        # A mark for each column that holds numbers.
        self.are_numbers = np.repeat([block.dtype != object for block in blocks], widths)

    @classmethod
    def of(
        cls,
        header: Sequence[str],
        blocks: list[Array],
        budget: SizeBudget,
        below: Sequence[str] = (),
    ) -> "TypedRows":
        """Number the header 1, and then the blocks' rows and any rows of text `below` them."""
        runs = [[*run] for _, run in groupby(blocks, lambda block: block.dtype)]
        blocks = [
            run[0] if len(run) == 1 else np.vstack([each.T for each in run]).T for run in runs
        ]
        for block in blocks:
            if block.dtype == object:
                budget.spend_on_text(block.ravel().tolist())
        rows: list[int | str] = [as_line(np.array(header, object)), *range(len(blocks[0])), *below]
        return cls(blocks, list(enumerate(rows, 1)))

    def __len__(self) -> int:
        return len(self._entries)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> "TypedRows": ...

    def __getitem__(self, index: int | slice) -> "Row | TypedRows":
        if isinstance(index, slice):
            return TypedRows(self._blocks, self._entries[index])
        number, row = self._entries[index]
        if isinstance(row, str):
            return number, row
        return number, BETWEEN.join(as_line(block[row]) for block in self._blocks)

    def __iter__(self) -> Iterator[Row]:
        return (self[index] for index in range(len(self)))

    def under(self, first: Row) -> "TypedRows":
        """Give these rows below another."""
        return TypedRows(self._blocks, [first, *self._entries])

    def taken(self, indices: Sequence[int] | Array) -> "TypedRows":
        """Give only these rows."""
        return TypedRows(self._blocks, [self._entries[index] for index in indices])

    def without_empty(self) -> "TypedRows":
        """Leave out the rows of the blocks in which no cell is filled."""
        empty = np.arange(len(self._blocks[0]))
        for block in self._blocks:
            cells = block[empty]
            empty = empty[np.all(cells == "" if block.dtype == object else np.isnan(cells), axis=1)]
        is_empty = set(empty.tolist())
        return TypedRows(self._blocks, [each for each in self._entries if each[1] not in is_empty])

    @property
    def are_typed(self) -> Array:
        """A mark for each row that lies in the blocks."""
        return np.array([not isinstance(row, str) for _, row in self._entries], bool)

    def column(self, place: int) -> list[str]:
        """Give one column as text."""
        block = self._block_of[place]
        cells = split(as_line(self._blocks[block][:, place - self._starts[block]]))
        width = self.are_numbers.size
        return [
            cell_at(row, place, width) if isinstance(row, str) else cells[row]
            for _, row in self._entries
        ]

    def numbers(self, places: Array) -> Array:
        """Give a copy of these columns of numbers, as (places, rows). All rows must be typed."""
        rows = _as_run(np.array([row for _, row in self._entries], int))
        blocks = np.unique(self._block_of[places])
        dtype = np.result_type(*(self._blocks[block] for block in blocks))
        values = np.empty((places.size, len(self)), dtype)
        for block in blocks:
            is_here = self._block_of[places] == block
            columns = _as_run(places[is_here] - self._starts[block])
            values[_as_run(np.flatnonzero(is_here))] = self._blocks[block][:, columns][rows].T
        return values


def _as_run(indices: Array) -> slice | Array:
    """Give consecutive indices as a slice, which makes no copy."""
    is_run = indices.size > 0 and np.all(np.diff(indices) == 1)
    return slice(indices[0], indices[-1] + 1) if is_run else indices


def with_first(first: Row, rows: Sequence[Row]) -> Sequence[Row]:
    """Put a row above rows of either kind."""
    return rows.under(first) if isinstance(rows, TypedRows) else [first, *rows]


def distinct_words(values: Array) -> list[frozenset[str]]:
    """Give the distinct numbers of each row of (columns, samples) values, as text.

    A column with more of them than any coding of calls has is given the words of the first that is
    like it, in being mostly whole or not.
    """
    rising = np.sort(values, axis=1)  # with NaN last
    n_distinct = 1 + np.count_nonzero(rising[:, 1:] > rising[:, :-1], axis=1)
    are_fractions = (
        2 * np.count_nonzero(np.nan_to_num(values, posinf=0, neginf=0) % 1, axis=1)
        > values.shape[1]
    )
    known: dict[object, frozenset[str]] = {}
    words = []
    for column, is_varied, has_fractions in zip(
        rising, n_distinct > _MOST_CALLS, are_fractions, strict=True
    ):
        key = (
            has_fractions if is_varied else frozenset(column.astype(float).view(np.int64).tolist())
        )
        if key not in known:
            known[key] = frozenset(split(as_line(column)))
        words.append(known[key])
    return words


def as_coded(values: Array) -> Coded | None:
    """Give small whole numbers, as calls are, as codes for their words. Give None for others."""
    codes = np.empty(values.shape, np.uint8)
    is_used = np.zeros(256, bool)
    for tile in [slice(0, 1), *tiles(*values.shape)]:  # the first row often settles it
        is_gap = np.isnan(values[tile])
        numbers = np.where(is_gap, 0, values[tile])
        small = numbers.clip(max(_SMALLEST_CODE, numbers.min()), _LARGEST_CODE).astype(np.int16)
        if not np.array_equal(small, numbers):
            return None
        codes[tile] = np.where(is_gap, 0, small + 1 - _SMALLEST_CODE)
        is_used |= np.bincount(codes[tile].ravel(), minlength=256) > 0
    words = ["", *map(str, range(_SMALLEST_CODE, _LARGEST_CODE + 1))]
    renumbered = (np.cumsum(is_used) - 1).astype(np.uint8)
    return Coded(renumbered[codes], [words[code] for code in np.flatnonzero(is_used)])


def as_line(cells: Array) -> str:
    """Join a row's or a column's cells as text, with whole numbers bare and NaN empty."""
    if cells.dtype == object:
        return BETWEEN.join(cell.replace(BETWEEN, " ") for cell in cells.tolist())
    digits = np.clip(np.nan_to_num(cells), 0, 9).astype(np.uint8)
    if np.all((are_digits := digits == cells) | np.isnan(cells)):  # calls, which are many
        text = np.where(are_digits, digits + ord("0"), ord("?")).astype(np.uint8).tobytes().decode()
        return BETWEEN.join(text).replace("?", "")
    # As a double, a single-precision 0.1 would show digits that it never had.
    numbers = cells.astype(str) if cells.dtype == np.float32 else map(repr, cells.tolist())
    text = BETWEEN.join(numbers) + BETWEEN
    return text.replace(f".0{BETWEEN}", BETWEEN).replace("nan", "")[:-1]
