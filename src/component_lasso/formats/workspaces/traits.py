"""The traits of a matrix's samples, from a workspace's other objects.

`name` and `grid` are those of the matrix. Another object's rows are paired with its rows by ID if
they share IDs, and in order if either has none. Two objects with different IDs are never paired.

A *workspace* is a file's objects by name, and a *grid* is any vector, matrix or data frame in it. A
*trait* describes the samples, as an outcome does, but is no feature.
"""

from collections import defaultdict
from enum import Enum

import numpy as np

from component_lasso.features.headings import ID_LIKE_NAME
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.workspaces.labels import column_labels, labels_in, member_name
from component_lasso.formats.workspaces.objects import LabelledGrid, Workspace
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import examples, reading_option

ID_HEADING = "id"  # of the sheet's column of sample IDs, so no trait may have it
_MOST_TRAITS = 100  # in one object; a wider one is another set of features
_FEWEST_SHARED_IDS = 2


class _RowPairing(Enum):
    """How another object's rows go with the samples. The first two values are for a message."""

    BY_ID = "by ID"
    IN_ORDER = "in their order"
    CONFLICTING_IDS = "its IDs repeat, or are not the samples'"
    OTHER_LENGTH = "it has another number of rows, and no IDs to go by"


def find_traits(workspace: Workspace, name: str, grid: LabelledGrid) -> list[LabelledGrid]:
    """Gather the narrow objects that describe the same samples.

    Each result is text, with a row for each of the grid's, and column names that are used once.
    """
    used_names = {ID_HEADING, *(heading.casefold() for heading in grid.column_names or ())}
    traits = []
    names_by_pairing: dict[_RowPairing, list[str]] = defaultdict(list)
    for other_name, other in workspace.others(name).items():
        if not _may_hold_traits(other, grid):
            continue
        pairing, rows = _pair_rows(grid, other)
        names_by_pairing[pairing].append(other_name)
        if rows is None:
            continue
        trait_names = _trait_names(workspace, other_name, other, used_names)
        used_names.update(map(str.casefold, trait_names))
        cells = [line.split(CELL_SEP) for line in other.lines()]
        cells.append([""] * len(trait_names))  # the row -1, for the samples that it lacks
        traits.append(LabelledGrid([np.array(cells, object)[rows]], column_names=trait_names))
    _report_pairings(workspace, name, names_by_pairing)
    return traits


def _may_hold_traits(other: LabelledGrid, grid: LabelledGrid) -> bool:
    """Tell whether an object is narrow enough for traits, and is not the grid's own labels."""
    if other.role is not None:
        return other.role == "traits"
    if other.n_columns > _MOST_TRAITS:
        return False
    if other.n_columns >= grid.n_columns and not other.is_frame:
        return False
    return not (other.is_vector and labels_in(other) == grid.row_names)


def _pair_rows(grid: LabelledGrid, other: LabelledGrid) -> tuple[_RowPairing, Array | None]:
    """Say how the rows pair off and, if they do, give each sample's row of `other`, or -1."""
    if shared := _shared_ids(grid, other):
        sample_ids, other_ids = shared
        if sample_ids == other_ids:
            return _RowPairing.BY_ID, np.arange(grid.n_rows)
        row_of_id = {label: row for row, label in enumerate(other_ids)}
        if len(row_of_id) < len(other_ids):
            return _RowPairing.CONFLICTING_IDS, None
        return _RowPairing.BY_ID, np.array([row_of_id.get(label, -1) for label in sample_ids])
    if grid.id_lists and other.id_lists:
        return _RowPairing.CONFLICTING_IDS, None
    if other.n_rows != grid.n_rows:
        return _RowPairing.OTHER_LENGTH, None
    return _RowPairing.IN_ORDER, np.arange(grid.n_rows)


def _shared_ids(grid: LabelledGrid, other: LabelledGrid) -> tuple[list[str], list[str]] | None:
    """Find IDs of the grid, and labels or a column of `other`, that have most IDs in common."""
    # ID columns come before row names, which in a data frame may be old row numbers.
    for sample_ids in reversed(grid.id_lists):
        # Scores and plot numbers are 1, 2, 3 too, so beside such IDs the heading must say so.
        are_serial = are_row_numbers(sample_ids)
        columns = [
            cells
            for heading, cells in other.headed_columns
            if not are_serial or ID_LIKE_NAME.fullmatch(heading)
        ]
        distinct_ids = set(sample_ids)
        for other_ids in [*other.id_columns, *columns, other.row_names or []]:
            if _mostly_overlap(distinct_ids, set(other_ids)):
                return sample_ids, other_ids
        # If both have real names and those differ, row numbers that agree would mean nothing.
        if not sample_ids[0].isdecimal() and any(not ids[0].isdecimal() for ids in other.id_lists):
            break
    return None


def _mostly_overlap(first: set[str], second: set[str]) -> bool:
    n_shared = len(first & second)
    return n_shared >= _FEWEST_SHARED_IDS and 2 * n_shared > min(len(first), len(second))


def _trait_names(
    workspace: Workspace, other_name: str, other: LabelledGrid, used_names: set[str]
) -> list[str]:
    """Name an object's columns, with its name before any that is among the `used_names`."""
    if other.n_columns == 1 and not other.column_names:
        # In R a dot is part of a name, and only $ marks a member.
        short_name = other_name.rpartition("$")[2] if "$" in other_name else member_name(other_name)
        choices = short_name, other_name, f"{other_name}.1"
        return [next(choice for choice in choices if choice.casefold() not in used_names)]
    headings = other.column_names
    if not headings:
        _, headings = column_labels(workspace, other_name, other)
    if not headings:
        return [f"{other_name}.{number}" for number in range(1, other.n_columns + 1)]
    return [
        f"{other_name}.{heading}" if heading.casefold() in used_names else heading
        for heading in headings
    ]


def _report_pairings(
    workspace: Workspace, name: str, names_by_pairing: dict[_RowPairing, list[str]]
) -> None:
    if unpaired := names_by_pairing.get(_RowPairing.CONFLICTING_IDS):
        note(
            "unpaired-objects",
            f"The IDs of {examples(unpaired)} repeat, or are not those of {name}. ",
            "To take traits from there, add ",
            reading_option("outcomes", str(workspace.path)),
            " and ",
            reading_option("outcomes_sheet", unpaired[0]),
            ".",
        )
    for pairing, other_names in names_by_pairing.items():
        if pairing in (_RowPairing.BY_ID, _RowPairing.IN_ORDER):
            note_guess(
                "join",
                workspace.path,
                f"the rows of {examples(other_names)} are paired with those of {name} "
                f"{pairing.value}; they may give traits, and are no features",
            )
