"""The chosen object of a workspace, laid out as a sheet that is then read as any table is.

A matrix often has its labels and its outcomes in other objects, of as many rows or columns.
`labels.py` and `traits.py` find those. In all three, `name` and `grid` are the chosen object's.

A *workspace* is a file's objects by name, and a *grid* is any vector, matrix or data frame in it. A
*trait* describes the samples but is no feature. `options.fit_plan` records how a model's training
file was read.
"""

from dataclasses import replace

import numpy as np

from component_lasso.features.names import are_row_numbers
from component_lasso.features.plan import NO_PLAN, ReadingPlan
from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import CELL_SEP, Sheet
from component_lasso.formats.tables.typed import TypedRows, as_line
from component_lasso.formats.workspaces.labels import feature_names, is_axis_name, sample_names
from component_lasso.formats.workspaces.objects import LabelledGrid, Workspace
from component_lasso.formats.workspaces.traits import ID_HEADING, find_traits
from component_lasso.runtime.guesses import note_guess


def sheet_from(workspace: Workspace, options: ReadOptions) -> Sheet:
    """Lay out the object that `options.sheet` names, with its labels and its samples' traits."""
    name = workspace.choose(options.sheet, is_for_outcomes=options.is_for_outcomes)
    grid = workspace.grids[name]
    budget = SizeBudget(workspace.path, options.size_limit)
    budget.spend_on_cells(grid.n_rows * grid.n_columns)

    # Give each sample a row. MATLAB's outcomes may lie in a row vector.
    table_heights = [other.n_rows for other in workspace.grids.values() if not other.is_vector]
    if grid.role is None and (options.is_for_outcomes or grid.n_columns in table_heights):
        grid = grid.as_column()
    is_turned = not grid.is_frame and _has_samples_in_columns(workspace, name, grid, options)
    if is_turned:
        grid = grid.transposed()

    # Without names, new data can be matched to these only by their shape.
    plan = NO_PLAN
    if not grid.column_names and grid.n_columns > 1:
        plan = ReadingPlan(matrix_width=grid.n_columns, is_matrix_turned=is_turned)

    row_names = grid.row_names or sample_names(workspace, name, grid)
    column_names = grid.column_names or feature_names(
        workspace, name, grid, fitted_width=options.fit_plan.matrix_width
    )
    grid = replace(grid, row_names=row_names, column_names=column_names)
    traits = [] if options.is_for_outcomes else find_traits(workspace, name, grid)
    if not grid.id_lists:
        decision = f"the samples of {name} are numbered from 1"
        note_guess("id", workspace.path, decision, evidence="nothing names them")

    trait_names = frozenset(_headings(traits))
    if is_turned:
        rows = _with_samples_in_columns(grid, traits, budget)
        return Sheet(rows, first_sample=1, traits=trait_names, plan=plan)
    return Sheet(_with_samples_in_rows(grid, traits, budget), traits=trait_names, plan=plan)


def _has_samples_in_columns(
    workspace: Workspace, name: str, grid: LabelledGrid, options: ReadOptions
) -> bool:
    """Decide for a nameless matrix. One with names is judged later, as any table is."""
    if options.samples_in_columns or grid.role == "assay":
        return True
    if grid.row_names or grid.column_names:
        return False
    if grid.n_rows == grid.n_columns:
        return options.fit_plan.is_matrix_turned
    if options.fit_plan.matrix_width in grid.shape:
        return grid.n_rows == options.fit_plan.matrix_width
    evidence = _evidence_of_samples_in_columns(grid, workspace.others(name))
    if evidence is None:
        return False
    note_guess(
        "orientation",
        workspace.path,
        f"each column of {name} is a sample",
        evidence=evidence,
        override="a file that holds the matrix and its outcomes alone",
    )
    return True


def _evidence_of_samples_in_columns(
    grid: LabelledGrid, others: dict[str, LabelledGrid]
) -> str | None:
    """Say how the lengths of the other objects show that each column is a sample, if they do."""
    wavelengths_by_length = {
        other.n_rows: name for name, other in others.items() if other.is_axis and is_axis_name(name)
    }
    if grid.n_rows in wavelengths_by_length and grid.n_columns not in wavelengths_by_length:
        return f"{wavelengths_by_length[grid.n_rows]} has a wavelength for each row"

    outcomes = {name: other for name, other in others.items() if not other.is_axis}
    if grid.is_vector or any(other.n_rows == grid.n_rows for other in outcomes.values()):
        return None
    for name, other in outcomes.items():
        if other.is_vector and not other.has_text and other.n_rows == grid.n_columns:
            return f"{name} has a value for each column, and no outcome has one for each row"
    return None


def _with_samples_in_rows(
    grid: LabelledGrid, traits: list[LabelledGrid], budget: SizeBudget
) -> TypedRows:
    """Give each sample a row: its ID, unless a column has that already, its values, its traits."""
    headings = _headings([grid, *traits])
    blocks = [block for part in [grid, *traits] for block in part.blocks]
    if grid.row_names is None and grid.id_columns:
        return TypedRows.of(headings, blocks, budget)
    id_heading, ids = _id_heading_and_ids(grid, headings)
    id_column = np.array(ids, object)[:, None]
    return TypedRows.of([id_heading, *headings], [id_column, *blocks], budget)


def _with_samples_in_columns(
    grid: LabelledGrid, traits: list[LabelledGrid], budget: SizeBudget
) -> TypedRows:
    """Lay the (samples, features) grid out as the file has it, with a row below for each trait."""
    id_heading, ids = _id_heading_and_ids(grid, _headings([grid, *traits]))
    name_column = np.array(grid.column_names, object)[:, None]
    trait_rows = []
    for part in traits:
        for heading, cells in zip(part.column_names or (), part.blocks[0].T, strict=True):
            trait_rows.append(heading + CELL_SEP + as_line(cells))
    blocks = [name_column, *grid.transposed().blocks]
    return TypedRows.of([id_heading, *ids], blocks, budget, below=trait_rows)


def _headings(grids: list[LabelledGrid]) -> list[str]:
    return [heading for grid in grids for heading in grid.column_names or ()]


def _id_heading_and_ids(grid: LabelledGrid, headings: list[str]) -> tuple[str, list[str]]:
    """Name the rows, by number if need be. The heading is empty unless they surely are the IDs."""
    ids = grid.row_names or [str(number) for number in range(1, grid.n_rows + 1)]
    # A data frame's row names may be old row numbers, beside a column of the real IDs.
    is_in_doubt = grid.is_frame or are_row_numbers(ids) or ID_HEADING in map(str.lower, headings)
    return ("" if is_in_doubt else ID_HEADING), ids
