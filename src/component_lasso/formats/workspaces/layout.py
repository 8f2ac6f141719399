"""One object of a workspace laid out as a sheet.

A matrix often has its labels and its outcomes in other objects, of as many rows or columns.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from component_lasso.features.headings import AXIS_NAME, ID_LIKE_NAME, ID_NAME
from component_lasso.features.names import are_row_numbers
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BETWEEN, Sheet
from component_lasso.formats.tables.typed import TypedRows, as_line
from component_lasso.formats.workspaces.objects import Grid, Workspace
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import examples, reading_option

_ID = "id"
_MOST_TRAITS = 100  # in one object; a wider one is another set of features
_FEWEST_SHARED = 2
_UNPAIRED, _UNRELATED = "unpaired", "unrelated"  # with IDs that cannot be paired, and with none


def sheet_from(workspace: Workspace, options: ReadOptions) -> Sheet:
    """Lay out the object that --sheet names, with the labels and the traits that go with it."""
    name = workspace.chosen(options.sheet)
    grid = workspace.grids[name]
    budget = SizeBudget(workspace.path, options.size_limit)
    budget.spend_on_cells(grid.shape[0] * grid.shape[1])
    heights = [each.shape[0] for each in workspace.grids.values() if not each.is_vector]
    # MATLAB's outcomes may lie in a row.
    if grid.is_vector and (options.is_for_outcomes or grid.shape[1] in heights):
        grid = grid.as_column()
    is_turned = not grid.is_frame and _has_samples_in_columns(workspace, name, grid, options)
    if is_turned:
        grid = grid.transposed()
    plan = NO_PLAN
    if not grid.column_names and grid.shape[1] > 1:
        plan = ReadingPlan(matrix_width=grid.shape[1], is_matrix_turned=is_turned)
    grid = replace(
        grid,
        row_names=grid.row_names or _sample_names(workspace, name, grid),
        column_names=grid.column_names or _feature_names(workspace, name, grid, options),
    )
    traits = [] if options.is_for_outcomes else _traits(workspace, name, grid)
    parts = [grid, *traits]
    names = [column for part in parts for column in part.column_names or ()]
    # Nameless rows are numbered, as R's write.csv would do.
    ids = grid.row_names or [str(number) for number in range(1, grid.shape[0] + 1)]
    if not grid.keys and not any(part.keys for part in parts):
        decision = f"the samples of {name} are numbered from 1"
        guess("id", workspace.path, decision, evidence="nothing names them")
    # A data frame's row names may be old row numbers, beside a column of the real IDs.
    is_sure = not grid.is_frame and not are_row_numbers(ids) and _ID not in map(str.lower, names)
    corner = _ID if is_sure else ""
    blocks = [block for part in parts for block in part.blocks]
    if is_turned:
        headings = np.array(names[: grid.shape[1]], object)[:, None]
        columns = (as_line(column) for part in traits for column in part.blocks[0].T)
        below = [*map(BETWEEN.join, zip(names[grid.shape[1] :], columns, strict=True))]
        rows = TypedRows.of([corner, *ids], [headings, *grid.transposed().blocks], budget, below)
    elif grid.row_names is None and any(part.keys for part in parts):
        rows = TypedRows.of(names, blocks, budget)
    else:
        rows = TypedRows.of([corner, *names], [np.array(ids, object)[:, None], *blocks], budget)
    return Sheet(
        rows,
        first_sample=1 if is_turned else None,
        traits=frozenset(names[grid.shape[1] :]),
        plan=plan,
    )


def _has_samples_in_columns(
    workspace: Workspace, name: str, grid: Grid, options: ReadOptions
) -> bool:
    """Decide for a nameless matrix. One with names is judged later, as any table is."""
    n_rows, n_columns = grid.shape
    if options.samples_in_columns:
        return True
    if grid.row_names or grid.column_names:
        return False
    width = options.fit_plan.matrix_width
    others = workspace.others(name)
    if n_rows == n_columns:
        return options.fit_plan.is_matrix_turned
    if width in grid.shape:
        return bool(n_rows == width)
    axes = {each.shape[0]: other for other, each in others.items() if _is_wavelengths(other, each)}
    others = {other: each for other, each in others.items() if not each.is_axis}
    across = [other for other, each in others.items() if each.shape == (n_columns, 1)]
    across = [other for other in across if others[other].is_vector and not others[other].has_text]
    if n_rows in axes and n_columns not in axes:
        evidence = f"{axes[n_rows]} has a wavelength for each row"
    elif across and not grid.is_vector and all(each.shape[0] != n_rows for each in others.values()):
        evidence = f"{across[0]} has a value for each column, and no outcome has one for each row"
    else:
        return False
    guess(
        "orientation",
        workspace.path,
        f"each column of {name} is a sample",
        evidence=evidence,
        override="a file that holds the matrix and its outcomes alone",
    )
    return True


def _is_wavelengths(name: str, grid: Grid) -> bool:
    return grid.is_axis and _is_axis_name(name)


def _sample_names(workspace: Workspace, name: str, grid: Grid) -> list[str] | None:
    if grid.keys:
        return None
    offers = {}
    for other, each in workspace.others(name).items():
        if each.shape[0] == grid.shape[0]:
            is_label = each.is_vector and (each.has_text or _is_id_name(other))
            offers[other] = _labels_in(each) if is_label else next(iter(each.keys[::-1]), [])
    if (source := _only_offer(offers, name, _is_id_name)) is None:
        return None
    decision = f"the samples of {name} are named as in {source}, in its order"
    guess("id", workspace.path, decision, evidence="they have no names of their own")
    return offers[source]


def _feature_names(workspace: Workspace, name: str, grid: Grid, options: ReadOptions) -> list[str]:
    width = grid.shape[1]
    fitted = options.fit_plan.matrix_width
    if width == 1:
        return [_last_part(name)]
    source, names = _column_labels(workspace, name, grid)
    if source is None and fitted not in (None, width):
        raise ValueError(
            f"{workspace.path}: {name} has {width:,} nameless columns, and the model was fitted on "
            f"{fitted:,}. Give a matrix with the same columns."
        )
    decision = f"the columns of {name} are named " + (f"by {source}" if source else "V1, V2, ...")
    guess("names", workspace.path, decision, is_obvious=source is None)
    return names or [f"V{number}" for number in range(1, width + 1)]


def _column_labels(workspace: Workspace, name: str, grid: Grid) -> tuple[str | None, list[str]]:
    """Find the vector of names or of wavelengths that has a value for each column."""
    offers = {
        other: _labels_in(each)
        for other, each in workspace.others(name).items()
        if each.shape == (grid.shape[1], 1) and (each.has_text or each.is_axis)
        if grid.shape[0] != grid.shape[1] or _is_axis_name(other)
    }
    source = _only_offer(offers, name, _is_axis_name)
    return source, [] if source is None else offers[source]


def _labels_in(vector: Grid) -> list[str]:
    if vector.blocks[0].dtype == np.float64:  # an axis that was worked out has stray last digits
        return [f"{value:.15g}" for value in vector.blocks[0].ravel().tolist()]
    return [label.strip() for label in vector.lines()]


def _only_offer(
    offers: dict[str, list[str]], name: str, is_apt: Callable[[str], bool]
) -> str | None:
    """Choose among lists of labels: in the nearest list or struct, if those there all agree."""
    usable = [
        other
        for other, labels in offers.items()
        if len({*labels} - {""}) == len(labels) > 0 and not are_row_numbers(labels)
    ]
    scopes = [name[: mark.end()] for mark in re.finditer(r"[$.{]", name)]
    for scope in [*reversed(scopes), ""]:
        near = [other for other in usable if other.startswith(scope)]
        if near := list(filter(is_apt, near)) or near:
            return near[0] if all(offers[other] == offers[near[0]] for other in near) else None
    return None


def _is_id_name(name: str) -> bool:
    return bool(ID_NAME.fullmatch(_last_part(name).removesuffix("s")))


def _is_axis_name(name: str) -> bool:
    return bool(AXIS_NAME.search(_last_part(name)))


def _last_part(name: str) -> str:
    return re.split(r"[$.]", name)[-1]


def _traits(workspace: Workspace, name: str, grid: Grid) -> list[Grid]:
    """Gather the narrow objects that describe the same samples, with distinct column names."""
    taken = {_ID, *(column.casefold() for column in grid.column_names or ())}
    traits = []
    sources: dict[str, list[str]] = defaultdict(list)
    for other, each in workspace.others(name).items():
        if each.shape[1] > _MOST_TRAITS or (each.shape[1] >= grid.shape[1] and not each.is_frame):
            continue
        if each.is_vector and _labels_in(each) == grid.row_names:
            continue
        rows, pairing = _rows_for(grid, each)
        if rows is None:
            sources[pairing].append(other)
            continue
        names = _trait_names(workspace, other, each, taken)
        taken.update(map(str.casefold, names))
        cells = [*(line.split(BETWEEN) for line in each.lines()), [""] * len(names)]
        traits.append(Grid([np.array(cells, object)[rows]], column_names=names))
        sources[pairing].append(other)
    if unpaired := sources.pop(_UNPAIRED, None):
        note(
            "unpaired-objects",
            f"The IDs of {examples(unpaired)} repeat, or are not those of {name}. To take traits "
            "from there, add ",
            reading_option("outcomes", str(workspace.path)),
            " and ",
            reading_option("outcomes_sheet", unpaired[0]),
            ".",
        )
    sources.pop(_UNRELATED, None)
    for pairing, others in sources.items():
        decision = f"the rows of {examples(others)} are paired with those of {name} {pairing}"
        guess("join", workspace.path, f"{decision}; they may give traits, and are no features")
    return traits


def _rows_for(grid: Grid, other: Grid) -> tuple[Array | None, str]:
    """Find each sample's row of the other object, or -1, and say how they were paired."""
    if found := _ids_in(other, grid):
        own, theirs = found
        places = {label: row for row, label in enumerate(theirs)}
        if own == theirs:
            return np.arange(len(own)), "by ID"
        if len(places) == len(theirs):
            return np.array([places.get(label, -1) for label in own]), "by ID"
    if found or (grid.keys and other.keys):
        return None, _UNPAIRED
    if other.shape[0] != grid.shape[0]:
        return None, _UNRELATED
    return np.arange(grid.shape[0]), "in their order"


def _ids_in(other: Grid, grid: Grid) -> tuple[list[str], list[str]] | None:
    """Find the grid's IDs, and the labels or the column of the other object that has them."""
    # ID columns come before row names, which in a data frame may be old row numbers.
    for own in reversed(grid.keys):
        known = set(own)
        # Scores and plot numbers are 1, 2, 3 too, so beside such IDs the heading must say so.
        is_serial = are_row_numbers(own)
        columns = (
            cells
            for heading, cells in other.columns
            if not is_serial or ID_LIKE_NAME.fullmatch(heading)
        )
        for theirs in chain(other.id_columns, columns, [other.row_names or []]):
            distinct = set(theirs)
            if 2 * len(known & distinct) > max(min(len(known), len(distinct)), _FEWEST_SHARED):
                return own, theirs
        if not own[0].isdecimal() and any(not key[0].isdecimal() for key in other.keys):
            break
    return None


def _trait_names(workspace: Workspace, name: str, grid: Grid, taken: set[str]) -> list[str]:
    if grid.shape[1] == 1 and not grid.column_names:
        short = name.rpartition("$")[2] if "$" in name else _last_part(name)
        return [next(each for each in (short, name, f"{name}.1") if each.casefold() not in taken)]
    names = grid.column_names or _column_labels(workspace, name, grid)[1]
    if not names:
        return [f"{name}.{number}" for number in range(1, grid.shape[1] + 1)]
    return [f"{name}.{each}" if each.casefold() in taken else each for each in names]
