"""Sample IDs: which column holds them, and how two lists of them are joined. They stay text."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from component_lasso.features.names import ID_NAME, r_name, unique
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples

_log = logging.getLogger("component_lasso")


def id_column(table: Table, name: str | None, taken: Sequence[int], is_needed: bool) -> int | None:
    """The named column; else one with a usual name; else the first, if it is text or needed."""
    if name is not None and (found := table.find(name)) is not None:
        return found
    free = sorted(set(range(len(table.names))) - set(taken))
    for is_id in ID_NAME.fullmatch, lambda own: own in ("", "Unnamed: 0"):
        for column in free:
            if is_id(table.names[column]) and any(table.cells(column)):
                return column
    first = next((k for k in free[:8] if table.names[k] or any(table.cells(k))), None)
    if first is None or any(k < first for k in taken):
        return None
    cells = table.cells(first)
    is_text = sum(looks_numeric(c) or c.casefold() in MISSING_WORDS for c in cells) < len(cells) / 2
    if is_text or (is_needed and (_are_serials(cells) or not all(map(looks_numeric, cells)))):
        return first
    return None


def _are_serials(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(map(str.isdigit, cells))


def warn_of_serial_numbers(table: Table, columns: Sequence[int]) -> None:
    for column in columns:
        if len(cells := table.cells(column)) > 10 and _are_serials(cells):
            _log.warning(
                "%s holds a different whole number in each row, and is used as a feature. "
                "If it identifies the samples, name it with --id.",
                table.names[column],
            )


def is_bookkeeping(table: Table, column: int) -> bool:
    """A second ID column, row numbers, or nothing at all: never a feature."""
    name = table.names[column]
    if name in ("", "Unnamed: 0"):
        if column > 0 and any(table.cells(column)):
            raise ValueError(f"{table.path}: column {column + 1} has values but no name. Name it.")
        return True
    if ID_NAME.fullmatch(name):
        _log.warning("%s looks like a second ID column, and is not used as a feature.", name)
        return True
    return name.upper() == "FID"


def ids_of(table: Table, column: int | None) -> list[str]:
    """The column's cells, or the numbers 1, 2, ... if there is no column."""
    if column is None:
        return [str(k) for k, _ in enumerate(table.rows(), 1)]
    ids = []
    for number, cells in table.rows():
        if not cells[column]:
            raise ValueError(f"{table.locate(number, column)}: the ID is empty. Fill it in.")
        ids.append(cells[column])
    return unique(ids, "sample ID", table.path)


def as_spelled_in(left: list[str], right: list[str]) -> list[str]:
    """`right`, with each ID that differs from one of `left` only through R spelled as there."""
    sides = [sorted(set(own) - set(other)) for own, other in ((left, right), (right, left))]
    counts = [Counter(map(r_name, side)) for side in sides]
    by_r_name = {r_name(sample): sample for sample in sides[0]}
    pairs = {
        sample: by_r_name[name]
        for sample in sides[1]
        if counts[0][name := r_name(sample)] == counts[1][name] == 1
        and name in (sample, by_r_name[name])
    }
    if pairs:
        shown = examples([f"{ours} = {theirs}" for theirs, ours in pairs.items()])
        _log.warning("IDs matched as R would have changed them: %s (%s).", f"{len(pairs):,}", shown)
    return [pairs.get(sample, sample) for sample in right]


def join(
    left: list[str], right: list[str], left_file: Path, right_file: Path
) -> tuple[Array, Array]:
    """The rows of each side that share an ID, in the order of the left."""
    place = {sample: row for row, sample in enumerate(right)}
    kept, shared = [row for row, sample in enumerate(left) if sample in place], set(left) & {*place}
    if not kept:
        raise ValueError(
            f"{left_file} and {right_file} have no sample ID in common: one has {left[:3]}, the "
            f"other {right[:3]}. IDs are compared as text; name their column with --id."
        )
    lone = [[sample for sample in side if sample not in shared] for side in (left, right)]
    dropped = (
        f"{len(own):,} only in {path.name}" + f" ({examples(own)})" * bool(own)
        for own, path in zip(lone, (left_file, right_file), strict=True)
    )
    # Rows left over on both sides may be the same samples under other names.
    level = logging.WARNING if all(lone) else logging.INFO
    _log.log(level, "Matched %s samples by ID; dropped %s and %s.", f"{len(kept):,}", *dropped)
    return np.array(kept), np.array([place[left[row]] for row in kept])
