"""`TypedRows` holds the rows of a file that stores numbers as numbers, as Parquet, R and MATLAB do.

It stands in for a list of rows of text, so the same code lays out a table of either kind. But a row
or a column is turned into text only if it is asked for, as the IDs are. The bulk of the numbers is
never printed and parsed again.
"""

from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from typing import overload

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.tables.sheet import CELL_SEP, Row, cell_at, split
from component_lasso.formats.tables.words import CodedCells, slice_if_consecutive
from component_lasso.runtime.arrays import Array, tiles

# A row's number in the file, and then its index in the blocks or, as for a header, its text.
_Entry = tuple[int, int | str]
# The whole numbers up to this size, and NaN, make 256 *words*, or distinct cells, so that a word's
# code fits one byte.
_LARGEST_ENCODED = 127
# No way of writing genotypes, or *calls*, has more distinct numbers than this.
_MOST_DISTINCT_CALLS = 16


class TypedRows(Sequence[Row]):
    """Rows whose cells are kept in *blocks*: (rows, columns) arrays that lie side by side.

    A block holds either numbers or, if its dtype is `object`, strings.
    """

    def __init__(self, blocks: list[Array], entries: list[_Entry]) -> None:
        self._blocks = blocks
        self._entries = entries
        widths = [block.shape[1] for block in blocks]
        self._first_column_of_block = np.cumsum([0, *widths])
        self._block_of_column = np.repeat(np.arange(len(blocks)), widths)
        self.is_numeric_column = np.repeat([block.dtype != object for block in blocks], widths)

    @classmethod
    def of(
        cls,
        header: Sequence[str],
        blocks: list[Array],
        budget: SizeBudget,
        below: Sequence[str] = (),
    ) -> "TypedRows":
        """Make rows, numbered from 1, of a header, the blocks and any rows of text `below` them."""
        blocks = _with_neighbours_merged(blocks)
        for block in blocks:
            if block.dtype == object:
                budget.spend_on_text(block.ravel().tolist())
        header_text = as_line(np.array(header, object))
        rows: list[int | str] = [header_text, *range(len(blocks[0])), *below]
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
        return number, CELL_SEP.join(as_line(block[row]) for block in self._blocks)

    def __iter__(self) -> Iterator[Row]:
        return (self[index] for index in range(len(self)))

    def with_row_above(self, row: Row) -> "TypedRows":
        return TypedRows(self._blocks, [row, *self._entries])

    def take(self, indices: Sequence[int] | Array) -> "TypedRows":
        """Select rows by their indices, without copying the blocks."""
        return TypedRows(self._blocks, [self._entries[index] for index in indices])

    def without_empty(self) -> "TypedRows":
        """Leave out the rows of the blocks in which no cell is filled."""
        empty_so_far = np.arange(len(self._blocks[0]))
        for block in self._blocks:
            cells = block[empty_so_far]
            is_empty = cells == "" if block.dtype == object else np.isnan(cells)
            empty_so_far = empty_so_far[np.all(is_empty, axis=1)]
        empty_rows = set(empty_so_far.tolist())
        entries = [(number, row) for number, row in self._entries if row not in empty_rows]
        return TypedRows(self._blocks, entries)

    @property
    def is_row_in_blocks(self) -> Array:
        """For each row, whether it lies in the blocks, rather than being text."""
        return np.array([not isinstance(row, str) for _, row in self._entries], bool)

    def column(self, column: int) -> list[str]:
        """Give the cells of one column, as text."""
        block = self._block_of_column[column]
        values = self._blocks[block][:, column - self._first_column_of_block[block]]
        cells = split(as_line(values))
        width = self.is_numeric_column.size
        return [
            cell_at(row, column, width) if isinstance(row, str) else cells[row]
            for _, row in self._entries
        ]

    def numbers(self, columns: Array) -> Array:
        """Give a copy of these numeric columns, as (columns, rows). No row may be text."""
        rows = slice_if_consecutive(np.array([row for _, row in self._entries], int))
        used_blocks = np.unique(self._block_of_column[columns])
        dtype = np.result_type(*(self._blocks[block] for block in used_blocks))
        values = np.empty((columns.size, len(self)), dtype)
        for block in used_blocks:
            is_in_block = self._block_of_column[columns] == block
            source = slice_if_consecutive(columns[is_in_block] - self._first_column_of_block[block])
            target = slice_if_consecutive(np.flatnonzero(is_in_block))
            values[target] = self._blocks[block][:, source][rows].T
        return values


def _with_neighbours_merged(blocks: list[Array]) -> list[Array]:
    """Join each run of blocks of one dtype, since a file may give every column as a block."""
    merged = []
    for _, group in groupby(blocks, lambda block: block.dtype):
        run = list(group)
        if len(run) == 1:
            merged.append(run[0])
        else:  # stacking the transposes keeps each column contiguous
            merged.append(np.vstack([block.T for block in run]).T)
    return merged


def with_row_above(row: Row, rows: Sequence[Row]) -> Sequence[Row]:
    """Put a row above rows of either kind, without turning typed ones into text."""
    return rows.with_row_above(row) if isinstance(rows, TypedRows) else [row, *rows]


def distinct_words(values: Array) -> list[frozenset[str]]:
    """Give the distinct numbers of each column as text. `values` is (columns, samples).

    Of a column with too many numbers to be calls, all that matters is whether most are fractions.
    So, to save printing them, it is given the words of the first such column that is alike in that.
    """
    sorted_values = np.sort(values, axis=1)  # with NaN last
    n_distinct = 1 + np.count_nonzero(sorted_values[:, 1:] > sorted_values[:, :-1], axis=1)
    n_fractions = np.count_nonzero(np.nan_to_num(values, posinf=0, neginf=0) % 1, axis=1)
    are_mostly_fractions = 2 * n_fractions > values.shape[1]
    bits = sorted_values.astype(float).view(np.int64)  # by which NaN equals NaN
    has_many = (n_distinct > _MOST_DISTINCT_CALLS).tolist()
    words_by_key: dict[object, frozenset[str]] = {}
    words = []
    for column, of_column in enumerate(bits.tolist()):
        key = are_mostly_fractions[column] if has_many[column] else frozenset(of_column)
        if key not in words_by_key:
            words_by_key[key] = frozenset(split(as_line(sorted_values[column])))
        words.append(words_by_key[key])
    return words


def encode_integers(values: Array) -> CodedCells | None:
    """Encode (features, samples) values that are all small whole numbers, as calls are, or NaN.

    Give None for any other values.
    """
    lowest = np.fmin.reduce(values, axis=None)
    highest = np.fmax.reduce(values, axis=None)
    if lowest < -_LARGEST_ENCODED or highest > _LARGEST_ENCODED:
        return None
    numbers = range(0) if np.isnan(lowest) else range(int(lowest), int(highest) + 1)
    missing_code = len(numbers)
    codes = np.empty(values.shape, np.uint8)
    is_used = np.zeros(missing_code + 1, bool)
    for tile in tiles(*values.shape):
        is_missing = np.isnan(values[tile])
        with np.errstate(invalid="ignore"):  # whatever NaN becomes is replaced below
            integers = values[tile].astype(np.int16)
        if not np.all(is_missing | (integers == values[tile])):
            return None
        integers -= numbers.start
        integers[is_missing] = missing_code
        codes[tile] = integers
        for code in np.flatnonzero(~is_used).tolist():
            is_used[code] = np.any(codes[tile] == code)
    words = list(compress([*map(str, numbers), ""], is_used))
    if is_used[: len(words)].all():
        return CodedCells(codes, words)
    code_among_used = (np.cumsum(is_used) - 1).astype(np.uint8)
    return CodedCells(code_among_used[codes], words)


def as_line(cells: Array) -> str:
    """Join a 1-D array of cells into a row's text, with 7.0 as "7" and NaN as an empty cell."""
    if cells.dtype == object:
        return CELL_SEP.join(cell.replace(CELL_SEP, " ") for cell in cells.tolist())
    digits = np.clip(np.nan_to_num(cells), 0, 9).astype(np.uint8)
    is_digit = digits == cells
    if np.all(is_digit | np.isnan(cells)):  # a fast path for calls, with one character each
        characters = np.where(is_digit, digits + ord("0"), ord("?")).astype(np.uint8)
        return CELL_SEP.join(characters.tobytes().decode()).replace("?", "")
    # As a double, a single-precision 0.1 would show digits that it never had.
    numbers = cells.astype(str) if cells.dtype == np.float32 else map(repr, cells.tolist())
    text = CELL_SEP.join(numbers) + CELL_SEP
    text = text.replace(f".0{CELL_SEP}", CELL_SEP).replace("nan", "")
    return text.removesuffix(CELL_SEP)
