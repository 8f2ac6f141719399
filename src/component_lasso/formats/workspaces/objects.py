"""The vectors, matrices and data frames of a workspace, and the choice among them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from component_lasso.features.headings import ID_NAME
from component_lasso.formats.tables.sheet import BETWEEN
from component_lasso.formats.tables.typed import as_line
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

_MOST_LISTED = 12
_MOST_SEARCHED = 100
_FIRST_COLUMNS = 5  # of a data frame, among which text may be its IDs under any heading


@dataclass(frozen=True)
class Grid:
    """A vector, matrix or data frame: 2-D blocks of numbers or of text, side by side."""

    blocks: list[Array]
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    is_frame: bool = False

    def __post_init__(self) -> None:
        labels = zip((self.row_names, self.column_names), self.shape, strict=True)
        are_named = all(names is None or len(names) == size for names, size in labels)
        if not are_named or len({*map(len, self.blocks)}) > 1:
            raise ValueError("a table's parts differ in length")

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.blocks[0]), sum(block.shape[1] for block in self.blocks)

    @property
    def is_vector(self) -> bool:
        return min(self.shape) == 1 and not self.is_frame

    @property
    def has_text(self) -> bool:
        return any(block.dtype == object for block in self.blocks)

    @property
    def is_axis(self) -> bool:
        """Whether it is a vector of numbers that only rise, or only fall."""
        if not self.is_vector or self.has_text or max(self.shape) < 3:
            return False
        steps = np.diff(self.blocks[0].ravel().astype(float))
        return bool(np.all(steps > 0) or np.all(steps < 0))

    @cached_property
    def columns(self) -> list[tuple[str, list[str]]]:
        """The headings and the cells of its first columns, if they have headings."""
        columns = (column for block in self.blocks for column in block.T)
        pairs = zip((self.column_names or [])[:_MOST_SEARCHED], columns, strict=False)
        return [(heading, as_line(column).split(BETWEEN)) for heading, column in pairs]

    @cached_property
    def id_columns(self) -> list[list[str]]:
        """A data frame's columns that are headed as IDs, or hold a name for each row."""
        if not self.is_frame:
            return []
        columns = (column for block in self.blocks for column in block.T)
        return [
            as_line(column).split(BETWEEN)
            for k, (name, column) in enumerate(zip(self.column_names or (), columns, strict=True))
            if ID_NAME.fullmatch(name)
            or (k < _FIRST_COLUMNS and column.dtype == object and len({*column}) == column.size)
        ]

    @property
    def keys(self) -> list[list[str]]:
        """The lists of labels that may identify its rows: their names, and any ID columns."""
        return [*filter(None, [self.row_names]), *self.id_columns]

    def transposed(self) -> "Grid":
        whole = self.blocks[0] if len(self.blocks) == 1 else np.hstack(self.blocks)
        return Grid([whole.T], self.column_names, self.row_names)

    def as_column(self) -> "Grid":
        return self.transposed() if self.is_vector and self.shape[1] > 1 else self

    def lines(self) -> Iterator[str]:
        """Give each row's cells as text."""
        runs = (np.hstack([*run]) for _, run in groupby(self.blocks, lambda block: block.dtype))
        return map(BETWEEN.join, zip(*(map(as_line, run) for run in runs), strict=True))


@dataclass
class Workspace:
    """A file's objects by name. A member of a list or a struct has a name such as `data$X`."""

    path: Path
    advice: str  # on how to save the unreadable objects so that they can be read
    grids: dict[str, Grid] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)  # the kind of each

    def others(self, name: str) -> dict[str, Grid]:
        """Return every object but this one, with vectors as columns."""
        return {other: each.as_column() for other, each in self.grids.items() if other != name}

    def chosen(self, given: str | None) -> str:
        """Return the name of the one table that `given` allows or, failing tables, of a vector."""
        grids = self.grids
        names = list(grids) if given is None else _named(list(grids), given)
        for is_likelier in (
            lambda name: not grids[name].is_vector,
            lambda name: not grids[name].is_vector or not grids[name].has_text,
            lambda name: max(grids[name].shape) > 1,
            lambda name: not grids[name].is_axis,
        ):
            names = list(filter(is_likelier, names)) or names
        if len(names) != 1:
            raise ValueError(f"{self._choices(names, given)} {self._skipped()}".strip())
        if given is None and len(grids) > 1:
            decision = f"the object {names[0]} is read"
            evidence = "no other is a table"
            guess(
                "format", self.path, decision, evidence=evidence, override=reading_option("sheet")
            )
        if given is None and self.unreadable:
            warn("skipped-objects", f"{self.path}: {self._skipped()}")
        return names[0]

    def _choices(self, names: list[str], given: str | None) -> str:
        if not self.grids:
            return f"{self.path} holds no matrix, table or vector that can be read."
        listed = sorted(names or self.grids, key=lambda name: self.grids[name].is_vector)
        sizes = ["{} ({:,} by {:,})".format(name, *self.grids[name].shape) for name in listed]
        lack = "" if names else f"no table named {given!r}, but "
        return (
            f"{self.path} holds {lack}{examples(sizes, _MOST_LISTED)}. Choose one of them with "
            f"{reading_option('sheet')}, or {reading_option('outcomes_sheet')}."
        )

    def _skipped(self) -> str:
        kinds = examples([f"{name} ({kind})" for name, kind in self.unreadable.items()])
        return f"These objects cannot be read: {kinds}. {self.advice}" if kinds else ""


def _named(names: list[str], given: str) -> list[str]:
    """Find the object of this name; or else its members, or a member that is so named."""
    own = re.escape(given)
    for form in own, rf"{own}[$.{{].*", rf".*[$.]{own}", rf"(?i)(.*[$.])?{own}([$.{{].*)?":
        if found := [name for name in names if re.fullmatch(form, name)]:
            return found
    return []
