"""Names for the rows and columns of a matrix that has none, from a workspace's other objects.

`name` and `grid` are those of the matrix. A candidate is another object's list of labels, of the
right length. One is taken only if no equally good candidate disagrees with it.

A *workspace* is a file's objects by name, and a *grid* is any vector, matrix or data frame in it.
"""

import re
from collections.abc import Callable

import numpy as np

from component_lasso.features.headings import AXIS_NAME, ID_NAME
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.workspaces.objects import LabelledGrid, Workspace
from component_lasso.runtime.guesses import note_guess


def sample_names(workspace: Workspace, name: str, grid: LabelledGrid) -> list[str] | None:
    """Find IDs for the rows. Return None if they have some already, or none are found."""
    if grid.id_lists:
        return None
    candidates = {}
    for other_name, other in workspace.others(name).items():
        if other.n_rows != grid.n_rows:
            continue
        if other.is_vector and (other.has_text or _is_id_name(other_name)):
            candidates[other_name] = labels_in(other)
        elif other.id_lists:
            candidates[other_name] = other.id_lists[-1]  # an ID column, rather than row names
    source = _best_candidate(candidates, name, has_fitting_name=_is_id_name)
    if source is None:
        return None
    decision = f"the samples of {name} are named as in {source}, in its order"
    note_guess("id", workspace.path, decision, evidence="they have no names of their own")
    return candidates[source]


def feature_names(
    workspace: Workspace, name: str, grid: LabelledGrid, *, fitted_width: int | None
) -> list[str]:
    """Find names for the columns, or else number them.

    `fitted_width` is that of the nameless matrix on which a model was fitted, if this is for one.
    """
    if grid.n_columns == 1:
        return [member_name(name)]
    source, labels = column_labels(workspace, name, grid)
    if source is not None:
        note_guess("names", workspace.path, f"the columns of {name} are named by {source}")
        return labels
    if fitted_width not in (None, grid.n_columns):
        raise ValueError(
            f"{workspace.path}: {name} has {grid.n_columns:,} nameless columns, and the model was "
            f"fitted on {fitted_width:,}. Give a matrix with the same columns."
        )
    note_guess(
        "names", workspace.path, f"the columns of {name} are named V1, V2, ...", is_obvious=True
    )
    return [f"V{number}" for number in range(1, grid.n_columns + 1)]


def column_labels(
    workspace: Workspace, name: str, grid: LabelledGrid
) -> tuple[str | None, list[str]]:
    """Find a vector of text or of wavelengths with a value for each column: its name and labels."""
    is_square = grid.n_rows == grid.n_columns
    candidates = {}
    for other_name, other in workspace.others(name).items():
        if is_square and not is_axis_name(other_name):  # it might as well label the rows
            continue
        if other.shape == (grid.n_columns, 1) and (other.has_text or other.is_axis):
            candidates[other_name] = labels_in(other)
    source = _best_candidate(candidates, name, has_fitting_name=is_axis_name)
    if source is None:
        return None, []
    return source, candidates[source]


def labels_in(vector: LabelledGrid) -> list[str]:
    """Give a column vector's values as text."""
    if vector.blocks[0].dtype == np.float64:  # an axis that was worked out has stray last digits
        return [f"{value:.15g}" for value in vector.blocks[0].ravel().tolist()]
    return [label.strip() for label in vector.lines()]


def _best_candidate(
    candidates: dict[str, list[str]], name: str, *, has_fitting_name: Callable[[str], bool]
) -> str | None:
    """Choose among lists of labels, by their objects' names, or return None.

    The search goes outwards from the list or struct that holds the object `name`. At the first
    level with any usable ones, those with a fitting name are preferred, and they must all agree.
    """
    usable = [other for other, labels in candidates.items() if _can_identify(labels)]
    enclosing = [name[: separator.end()] for separator in re.finditer(r"[$.{]", name)]
    for prefix in [*reversed(enclosing), ""]:
        neighbours = [other for other in usable if other.startswith(prefix)]
        if neighbours:
            first, *rest = list(filter(has_fitting_name, neighbours)) or neighbours
            return first if all(candidates[other] == candidates[first] for other in rest) else None
    return None


def _can_identify(labels: list[str]) -> bool:
    """Tell whether labels are all filled and distinct, and more than a count of the rows."""
    are_distinct = len(set(labels)) == len(labels)
    return bool(labels) and all(labels) and are_distinct and not are_row_numbers(labels)


def member_name(name: str) -> str:
    """Return an object's name without those of the lists or structs that hold it."""
    return re.split(r"[$.]", name)[-1]


def is_axis_name(name: str) -> bool:
    """Tell whether an object is named as wavelengths are."""
    return bool(AXIS_NAME.search(member_name(name)))


def _is_id_name(name: str) -> bool:
    return bool(ID_NAME.fullmatch(member_name(name).removesuffix("s")))
