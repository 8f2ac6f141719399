"""The reader of MATLAB's .mat, which turns its variables into grids. No code in a file is run.

A *grid* is any vector, matrix or table. `matlab_classic.py` loads versions 4 to 7, and
`matlab_hdf5.py` version 7.3. Both give values in the form that `matlab_values.py` describes.
"""

import struct
import zlib
from pathlib import Path

import numpy as np

from component_lasso.formats.budget import SizeBudget, TooLargeError
from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.tables.typed import as_line
from component_lasso.formats.text import first_bytes, unpacked_bytes
from component_lasso.formats.workspaces.layout import sheet_from
from component_lasso.formats.workspaces.matlab_classic import read_classic_variables
from component_lasso.formats.workspaces.matlab_hdf5 import read_hdf5_variables
from component_lasso.formats.workspaces.matlab_values import MatlabValue, OpaqueObject
from component_lasso.formats.workspaces.objects import LabelledGrid, Workspace
from component_lasso.runtime.arrays import Array

_ADVICE = (
    "In MATLAB, save the values as a real matrix with a row for each sample. Convert strings with "
    "cellstr and tables with table2array, or use writetable."
)
_ERRORS_OF_A_DAMAGED_FILE = (
    ValueError,
    LookupError,
    TypeError,
    OSError,
    RuntimeError,
    MemoryError,
    ArithmeticError,
    zlib.error,
    struct.error,
)
# NumPy's letters for kinds of dtype.
_TEXT = "U"
_LOGICAL = "b"
_COMPLEX = "c"
_NUMBERS = {"i", "u", "f"}


def read_matlab(path: Path, options: ReadOptions) -> Sheet:
    """Lay out the chosen variable of a .mat file."""
    from scipy.io.matlab import MatReadError

    budget = SizeBudget(path, options.size_limit)
    workspace = Workspace(path, _ADVICE)
    is_hdf5 = first_bytes(path)[512:516] == b"\x89HDF"  # after MATLAB's header
    try:
        if is_hdf5:
            with on_disk(path, limit=options.size_limit) as uncompressed:
                variables = read_hdf5_variables(uncompressed, budget)
        else:
            variables = read_classic_variables(unpacked_bytes(path, options.size_limit), budget)
        for name, value in variables.items():
            _add(workspace, name, value, budget)
    except TooLargeError:
        raise
    except (*_ERRORS_OF_A_DAMAGED_FILE, MatReadError) as error:
        cause = str(error)[:100]
        raise ValueError(
            f"{path} is cut short, damaged or not MATLAB's ({cause!r}). Save it again."
        ) from error
    return sheet_from(workspace, options)


def _add(workspace: Workspace, name: str, value: MatlabValue, budget: SizeBudget) -> None:
    """Add a variable as one grid or, if it is a container that makes none, add its members."""
    budget.spend(len(name))
    if isinstance(value, OpaqueObject):
        workspace.unreadable[name] = value.kind
    elif isinstance(value, dict):
        if (grid := _dataset_grid(value)) is not None:
            workspace.grids[name] = grid
        else:
            for field_name, member in value.items():
                _add(workspace, f"{name}.{field_name}", member, budget)
    elif value.size == 0:
        return
    elif value.dtype.kind == _TEXT:
        workspace.grids[name] = LabelledGrid([np.char.strip(value).reshape(-1, 1).astype(object)])
    elif value.dtype == object:
        if (grid := _cell_array_grid(value)) is not None:
            workspace.grids[name] = grid
        else:
            for number, member in enumerate(value.ravel("F"), 1):
                _add(workspace, f"{name}{{{number}}}", member, budget)
    elif value.ndim > 2 or value.dtype.kind == _COMPLEX:
        workspace.unreadable[name] = "complex" if value.ndim == 2 else f"{value.ndim} dimensions"
    else:
        numbers = value.astype(np.uint8) if value.dtype.kind == _LOGICAL else value
        workspace.grids[name] = LabelledGrid([numbers])


def _dataset_grid(fields: dict[str, MatlabValue]) -> LabelledGrid | None:
    """Make a grid of PLS_Toolbox's DataSet, or return None for any other struct.

    Its `label` and `axisscale` are cell arrays, with a row for samples and one for features.
    """
    data = fields.get("data")
    labels = fields.get("label")
    axes = fields.get("axisscale")
    if not (isinstance(labels, np.ndarray) and labels.dtype == object and len(labels) == 2):
        return None
    if not (isinstance(axes, np.ndarray) and axes.dtype == object and len(axes) == 2):
        return None
    if not isinstance(data, np.ndarray) or data.dtype.kind not in _NUMBERS:
        return None
    if data.ndim != 2 or data.size == 0:
        return None
    n_rows, n_columns = data.shape
    return LabelledGrid(
        [data],
        row_names=_dataset_names(labels, 0, n_rows),
        column_names=_dataset_names(axes, 1, n_columns) or _dataset_names(labels, 1, n_columns),
    )


def _dataset_names(cells: Array, dimension: int, count: int) -> list[str] | None:
    """Return the names in a dimension's first cell, if it has `count` distinct ones."""
    values = np.ravel(cells[dimension].flat[0]).tolist() if cells.size else []
    names = [
        f"{value:.10g}" if isinstance(value, float) else str(value).strip() for value in values
    ]
    return names if len(names) == count == len(set(names)) and all(names) else None


def _cell_array_grid(cells: Array) -> LabelledGrid | None:
    """Make a grid of a cell array that holds single numbers and words, or a spectrum in each."""
    members = cells.ravel().tolist()
    if cells.ndim != 2 or not all(isinstance(member, np.ndarray) for member in members):
        return None
    kinds = {member.dtype.kind for member in members}
    is_vector = min(cells.shape) == 1

    if all(member.size <= 1 for member in members) and kinds <= {_TEXT, _LOGICAL, *_NUMBERS}:
        if _TEXT not in kinds:
            numbers = [member.item() if member.size else np.nan for member in members]
            return LabelledGrid([np.array(numbers, float).reshape(cells.shape)])
        texts = np.array([_as_text(member) for member in members], object).reshape(cells.shape)
        if is_vector:
            return LabelledGrid([texts])
        # The first row is a header, as from readcell.
        return LabelledGrid([texts[1:]], column_names=list(texts[0]), is_frame=True)

    shapes = {member.shape for member in members}
    holds_equal_vectors = len(shapes) == 1 and members[0].ndim == 2 and min(members[0].shape) == 1
    if is_vector and cells.size > 1 and kinds <= _NUMBERS and holds_equal_vectors:
        return LabelledGrid([np.array([member.ravel() for member in members])])
    return None


def _as_text(cell: Array) -> str:
    if cell.size == 0:
        return ""
    return str(cell.item()) if cell.dtype.kind == _TEXT else as_line(cell.ravel().astype(float))
