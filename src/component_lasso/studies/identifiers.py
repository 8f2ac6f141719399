"""Sample IDs: which column holds them, and how two lists of them are joined. They stay text."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Sequence, Set
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.names import ID_NAME, are_row_numbers, r_name, respellings
from component_lasso.formats.genotypes.plink import sample_ids
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import examples

_UNNAMED = "", "Unnamed: 0"
_COUNTER_NAME = re.compile(r"(?i)|unnamed: 0|x|#|n|no\.?|nr|num(ber)?|row|index|obs|order|.*sort.*")
_ID_LIKE_NAME = re.compile(r"(?i).*id|ind(iv)?|entry|code|tag|variety|cultivar|clone|strain")
_PLOT_NAME = re.compile(r"(?i)(plot|pot|unit|record|obs(ervation)?)[ ._-]?(id|no|nr|num(ber)?)?")
_NARROW, _MOST_BLOCKS = 100, 16
_log = logging.getLogger("component_lasso")


class Others(NamedTuple):
    """What the other file offers to match: cells that may be IDs, and headings in lower case."""

    ids: frozenset[str] = frozenset()
    headings: frozenset[str] = frozenset()


NO_OTHERS = Others()


def id_column(
    table: Table,
    name: str | None,
    taken: Sequence[int],
    is_needed: bool,
    others: Others = NO_OTHERS,
) -> int | None:
    """The named column; else the one whose values match the other file's; else a usual one."""
    if name is not None and (found := table.find(name)) is not None:
        return found
    if table.sample_places is not None:
        return 0
    free = sorted(set(range(len(table.names))) - set(taken))
    usual, names = _usual_column(table, free, taken, is_needed), table.names
    likely = likely_ids(table, free) if others.ids else []
    matches = {k: count_shared(table.cells(k), others.ids) for k in likely}
    if not (
        rivals := [k for k, count in matches.items() if 2 * count >= max(matches.values()) > 0]
    ):
        return usual
    # Row numbers match numeric IDs by chance, and parents or families are IDs with repeats.
    counting = {k for k in rivals if are_row_numbers(table.cells(k))}
    shared = [k for k in rivals if names[k].casefold() in others.headings]
    shared = [k for k in shared if not _COUNTER_NAME.fullmatch(names[k])]
    for is_better in (
        lambda k: k == usual and k not in counting and bool(ID_NAME.fullmatch(names[k])),
        lambda k: len(set(table.cells(k))) == len(table),
        lambda k: not is_counter(table, k),
        lambda k: k == min(shared, default=None),
        lambda k: is_id_like(names[k]),
        lambda k: k == usual and k not in counting,
        lambda k: matches[k] == max(matches.values()),
    ):
        rivals = list(filter(is_better, rivals)) or rivals
    if len({tuple(table.cells(k)) for k in rivals}) > 1:
        raise _ambiguous(table, rivals)
    return rivals[0]


def _ambiguous(table: Table, columns: list[int]) -> ValueError:
    return ValueError(
        f"{table.path}: each of {examples([table.names[k] for k in columns])} could hold the "
        "sample IDs. Name the right one with --id."
    )


def allowing_for_records(table: Table, key: int, free: Sequence[int], others: Others) -> int:
    """With repeated records the true IDs repeat, and plot numbers match numeric IDs by chance."""
    names = table.names
    if not _are_serials(table.cells(key)):
        return key
    distinct = {k: len(set(table.cells(k))) for k in likely_ids(table, free)}
    repeating = [
        k
        for k, count in distinct.items()
        if count < len(table) and 2 * count_shared(table.cells(k), others.ids) > count
    ]
    shared = [k for k in [key, *repeating] if names[k] and names[k].casefold() in others.headings]
    is_plot = _PLOT_NAME.fullmatch(names[key]) or is_counter(table, key)
    if shared and not (is_plot and shared[0] == key):
        return shared[0]
    rivals = [k for k in repeating if ID_NAME.fullmatch(names[k])]
    if is_plot and not shared:
        rivals = rivals or [k for k in repeating if _ID_LIKE_NAME.fullmatch(names[k])]
        if len(rivals) == 1:
            return rivals[0]
        rivals = rivals or [k for k in repeating if distinct[k] > _MOST_BLOCKS]
    if rivals:
        raise _ambiguous(table, [key, *rivals])
    return key


def likely_ids(table: Table, free: Sequence[int]) -> list[int]:
    """The columns worth comparing with another file's IDs: not all of a wide table's."""
    count = _NARROW if len(free) <= _NARROW else 8
    return [k for at, k in enumerate(free) if at < count or _has_usual_name(table.names[k])]


def count_shared(cells: Iterable[str], others: Set[str]) -> int:
    """`others` holds IDs both as written and as R would write them."""
    return sum(cell in others or r_name(cell) in others for cell in {*cells} - {""})


def with_r_names(ids: Iterable[str]) -> frozenset[str]:
    return frozenset(form for sample in ids for form in (sample, r_name(sample)))


def is_counter(table: Table, column: int) -> bool:
    """Row numbers by its name too: a day or a dose may also run 1, 2, 3."""
    has_name = _COUNTER_NAME.fullmatch(table.names[column])
    return bool(has_name) and are_row_numbers(table.cells(column))


def is_id_like(name: str) -> bool:
    """Whether a heading suggests a column that identifies samples."""
    return bool(ID_NAME.fullmatch(name) or _ID_LIKE_NAME.fullmatch(name))


def _has_usual_name(name: str) -> bool:
    return bool(ID_NAME.fullmatch(name)) or name in _UNNAMED


def _usual_column(
    table: Table, free: list[int], taken: Sequence[int], is_needed: bool
) -> int | None:
    """One with a usual name; else the first, if it is text or needed."""
    for is_id in ID_NAME.fullmatch, _UNNAMED.__contains__:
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
    if name in _UNNAMED:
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
        return [str(k + 1) for k in range(len(table))]
    if not all(ids := table.cells(column)):
        raise ValueError(f"{table.locate(ids.index(''), column)}: the ID is empty. Fill it in.")
    is_plinks = table.dialect == "PLINK" and table.names[column] == "IID"
    return sample_ids(table) if is_plinks else ids


def as_spelled_in(left: list[str], right: list[str]) -> list[str]:
    """`right`, with each ID that is one of `left` but for R's changes or .CEL spelled as there."""
    pairs = respellings(left, right, lambda name: re.sub(r"(?i)\.cel$", "", name))
    pairs |= respellings(left, [pairs.get(sample, sample) for sample in right], r_name)
    if pairs:
        shown = examples([f"{ours} = {theirs}" for theirs, ours in pairs.items()])
        _log.warning("IDs matched despite their spelling: %s (%s).", f"{len(pairs):,}", shown)
    return [pairs.get(sample, sample) for sample in right]


def join(
    left: list[str], right: list[str], left_file: Path, right_file: Path, keeps_left: bool = False
) -> tuple[Array, Array]:
    """Every pair of rows that share an ID, in the order of the left.

    With `keeps_left`, a row of the left that has no partner is paired with -1.
    """
    places: dict[str, list[int]] = {}
    for row, sample in enumerate(right):
        places.setdefault(sample, []).append(row)
    shared = set(left) & {*places}
    if not shared:
        raise ValueError(
            f"{left_file} and {right_file} have no sample ID in common: one has {left[:3]}, the "
            f"other {right[:3]}. IDs are compared as text; name their column with --id."
        )
    lone = [[*dict.fromkeys(s for s in side if s not in shared)] for side in (left, right)]
    unmatched = (
        f"{len(own):,} only in {path.name}" + f" ({examples(own)})" * bool(own)
        for own, path in zip(lone, (left_file, right_file), strict=True)
    )
    # Rows left over on both sides may be the same samples under other names.
    level = logging.WARNING if all(lone) else logging.INFO
    fate = "there are" if keeps_left else "dropped"
    _log.log(level, "Matched %s samples by ID; %s %s and %s.", f"{len(shared):,}", fate, *unmatched)
    counts = Counter(left)
    if both := [s for s, rows in places.items() if len(rows) > 1 and counts[s] > 1]:
        _log.warning(
            "IDs that repeat in both files: %s (%s). Each row in %s is paired with every row of "
            "that sample in %s. If rows pair off one to one, as by day, give each pair an ID of "
            "its own, and name the sample's column with --groups.",
            *(f"{len(both):,}", examples(both), left_file.name, right_file.name),
        )
    unpaired = [-1] * keeps_left
    pairs = np.array([(a, b) for a, s in enumerate(left) for b in places.get(s, unpaired)])
    return pairs[:, 0], pairs[:, 1]
