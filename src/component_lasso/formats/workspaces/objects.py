"""A workspace, which is a file's objects by name, and the choice of the one to read.

Each vector, matrix and data frame is held in the same form, as a grid of rows and columns. A member
of a list, a struct or a cell array is named as its language would: `data$X`, `data.X` or `data{1}`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Literal

import numpy as np

from component_lasso.features.headings import ID_NAME
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.typed import as_line
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

_MOST_OBJECTS_LISTED = 12  # in a message
_MOST_COLUMNS_SEARCHED = 100  # for another object's IDs
_LEADING_COLUMNS = 5  # of a data frame, among which text may be its IDs under any heading


@dataclass(frozen=True)
class LabelledGrid:
    """A vector, matrix or data frame, with any names of its rows and columns.

    Its `blocks` are (rows, columns) arrays that lie side by side. Each holds numbers, or else text
    with the dtype object. Only a data frame has more than one.
    """

    blocks: list[Array]
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    is_frame: bool = False
    # What the file itself says: an assay has a column for each sample, and traits describe those.
    role: Literal["assay", "traits"] | None = None

    def __post_init__(self) -> None:
        heights = {len(block) for block in self.blocks}
        if self.row_names is not None:
            heights.add(len(self.row_names))
        column_names_fit = self.column_names is None or len(self.column_names) == self.n_columns
        if len(heights) > 1 or not column_names_fit:
            raise ValueError("a table's parts differ in length")

    @property
    def n_rows(self) -> int:
        return len(self.blocks[0])

    @cached_property
    def n_columns(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, self.n_columns

    @property
    def is_vector(self) -> bool:
        return min(self.shape) == 1 and not self.is_frame

    @property
    def has_text(self) -> bool:
        return any(block.dtype == object for block in self.blocks)

    @property
    def is_axis(self) -> bool:
        """Whether it is a vector of numbers that only rise or only fall, as wavelengths do."""
        if not self.is_vector or self.has_text or max(self.shape) < 3:
            return False
        steps = np.diff(self.blocks[0].ravel().astype(float))
        return bool(np.all(steps > 0) or np.all(steps < 0))

    def _columns(self) -> Iterator[Array]:
        for block in self.blocks:
            yield from block.T

    @cached_property
    def headed_columns(self) -> list[tuple[str, list[str]]]:
        """The headings and the cells of its first columns, if they have headings."""
        headings = (self.column_names or [])[:_MOST_COLUMNS_SEARCHED]
        return [
            (heading, as_line(column).split(CELL_SEP))
            for heading, column in zip(headings, self._columns(), strict=False)
        ]

    @cached_property
    def id_columns(self) -> list[list[str]]:
        """A data frame's columns that are headed as IDs, or hold a distinct name for each row."""
        if not self.is_frame:
            return []
        id_columns = []
        headed = zip(self.column_names or (), self._columns(), strict=True)
        for index, (heading, column) in enumerate(headed):
            is_leading_text = index < _LEADING_COLUMNS and column.dtype == object
            if ID_NAME.fullmatch(heading) or (is_leading_text and len(set(column)) == column.size):
                id_columns.append(as_line(column).split(CELL_SEP))
        return id_columns

    @property
    def id_lists(self) -> list[list[str]]:
        """The lists of labels that may identify its rows: their names, then any ID columns."""
        return [self.row_names, *self.id_columns] if self.row_names else self.id_columns

    def transposed(self) -> "LabelledGrid":
        whole = self.blocks[0] if len(self.blocks) == 1 else np.hstack(self.blocks)
        return LabelledGrid([whole.T], row_names=self.column_names, column_names=self.row_names)

    def as_column(self) -> "LabelledGrid":
        """Turn a row vector into a column, and leave anything else as it is."""
        return self.transposed() if self.is_vector and self.n_columns > 1 else self

    def lines(self) -> Iterator[str]:
        """Give each row as text, with `CELL_SEP` between its cells."""
        runs = [np.hstack(list(run)) for _, run in groupby(self.blocks, lambda block: block.dtype)]
        for row_parts in zip(*runs, strict=True):
            yield CELL_SEP.join(map(as_line, row_parts))


@dataclass
class Workspace:
    """A file's objects by name: those that can be read, and the kinds of those that cannot."""

    path: Path
    advice: str  # on how to save the unreadable objects so that they can be read
    grids: dict[str, LabelledGrid] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)

    def others(self, name: str) -> dict[str, LabelledGrid]:
        """Return every object but this one, with vectors as columns."""
        return {other: grid.as_column() for other, grid in self.grids.items() if other != name}

    def choose(self, given: str | None, *, is_for_outcomes: bool = False) -> str:
        """Return the name of the object to read, among those that the user's `given` name fits."""
        names = list(self.grids) if given is None else _matching_names(list(self.grids), given)
        # A Bioconductor object says which of its parts has the features, and which the outcomes.
        unwanted_role = "assay" if is_for_outcomes else "traits"
        names = [name for name in names if self.grids[name].role != unwanted_role] or names
        best = max((_likeness_to_features(self.grids[name]) for name in names), default=None)
        names = [name for name in names if _likeness_to_features(self.grids[name]) == best]
        if len(names) != 1:
            raise ValueError(f"{self._ask_for_choice(names, given)} {self._list_unread()}".strip())
        if given is None and len(self.grids) > 1:
            note_guess(
                "format",
                self.path,
                f"the object {names[0]} is read",
                evidence="no other is a table" if self.grids[names[0]].role is None else "",
                override=reading_option("sheet"),
            )
        if given is None and self.unreadable:
            warn("skipped-objects", f"{self.path}: {self._list_unread()}")
        return names[0]

    def _ask_for_choice(self, names: list[str], given: str | None) -> str:
        """Word the error for several equally likely `names`, or for none."""
        if not self.grids:
            return f"{self.path} holds no matrix, table or vector that can be read."
        tables_first = sorted(names or self.grids, key=lambda name: self.grids[name].is_vector)
        described = [
            f"{name} ({self.grids[name].n_rows:,} by {self.grids[name].n_columns:,})"
            for name in tables_first
        ]
        not_found = "" if names else f"no table named {given!r}, but "
        return (
            f"{self.path} holds {not_found}{examples(described, _MOST_OBJECTS_LISTED)}. Choose one "
            f"of them with {reading_option('sheet')}, or {reading_option('outcomes_sheet')}."
        )

    def _list_unread(self) -> str:
        kinds = examples([f"{name} ({kind})" for name, kind in self.unreadable.items()])
        return f"These objects cannot be read: {kinds}. {self.advice}" if kinds else ""


def _likeness_to_features(grid: LabelledGrid) -> tuple[bool, ...]:
    """Give a key by which the likeliest object to be meant is the greatest."""
    is_table = not grid.is_vector
    is_more_than_labels = is_table or not grid.has_text
    has_several_values = max(grid.shape) > 1
    return is_table, is_more_than_labels, has_several_values, not grid.is_axis


def _matching_names(names: list[str], given: str) -> list[str]:
    """Find the object of this name; or else its members, or a member that is so named."""
    exact = re.escape(given)
    its_members = rf"{exact}[$.{{].*"
    as_a_member = rf".*[$.]{exact}"
    any_of_these_in_any_case = rf"(?i)(.*[$.])?{exact}([$.{{].*)?"
    for pattern in exact, its_members, as_a_member, any_of_these_in_any_case:
        if found := [name for name in names if re.fullmatch(pattern, name)]:
            return found
    return []
