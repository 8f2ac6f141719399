"""MATLAB's .mat: through SciPy up to version 7, and through h5py for 7.3. Neither runs code."""

import io
import math
import re
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from component_lasso.formats.budget import BYTES_PER_CELL, SizeBudget, TooLargeError
from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.tables.typed import as_line
from component_lasso.formats.text import first_bytes, unpacked_bytes
from component_lasso.formats.workspaces.layout import sheet_from
from component_lasso.formats.workspaces.matlab_tags import checked_and_unpacked
from component_lasso.formats.workspaces.objects import Grid, Workspace
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_ADVICE = (
    "In MATLAB, save the values as a real matrix with a row for each sample. Convert strings with "
    "cellstr and tables with table2array, or use writetable."
)
_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+|logical")
_BYTES_PER_VISIT = 1000  # for an object of version 7.3, however small it is
_MAT_FAULTS = (
    ValueError,
    LookupError,
    TypeError,
    OSError,
    RuntimeError,
    MemoryError,
    ArithmeticError,
)


class _Opaque(NamedTuple):
    """An object of one of MATLAB's classes, such as a table, whose layout is not published."""

    kind: str


# Both readers give each variable as one of these. A struct is a dict; an array of objects is a
# cell array, and an array of str holds the rows of a char array.
Value = Array | dict[str, "Value"] | _Opaque


def read_matlab(path: Path, options: ReadOptions) -> Sheet:
    from scipy.io.matlab import MatReadError

    budget = SizeBudget(path, options.size_limit)
    workspace = Workspace(path, _ADVICE)
    is_hdf5 = first_bytes(path)[512:516] == b"\x89HDF"  # after MATLAB's own header
    try:
        if is_hdf5:
            with on_disk(path, limit=options.size_limit) as plain:
                variables = _read_hdf5(plain, budget)
        else:
            variables = _read_classic(unpacked_bytes(path, options.size_limit), budget)
        for name, value in variables.items():
            _add(workspace, name, value, budget)
    except TooLargeError:
        raise
    except (*_MAT_FAULTS, zlib.error, struct.error, MatReadError) as error:
        raise ValueError(
            f"{path} is cut short, damaged or not MATLAB's ({str(error)[:100]!r}). Save it again."
        ) from error
    return sheet_from(workspace, options)


def _add(workspace: Workspace, name: str, value: Value, budget: SizeBudget) -> None:
    budget.spend(len(name))
    if isinstance(value, dict) and (grid := _from_dataset(value)) is not None:
        workspace.grids[name] = grid
    elif isinstance(value, dict):
        for own, member in value.items():
            _add(workspace, f"{name}.{own}", member, budget)
    elif isinstance(value, _Opaque):
        workspace.unreadable[name] = value.kind
    elif value.size == 0:
        return
    elif value.dtype.kind == "U":
        workspace.grids[name] = Grid([np.char.strip(value).reshape(-1, 1).astype(object)])
    elif value.dtype == object:
        if (grid := _from_cells(value)) is not None:
            workspace.grids[name] = grid
        else:
            for number, member in enumerate(value.ravel("F"), 1):
                _add(workspace, f"{name}{{{number}}}", member, budget)
    elif value.ndim > 2 or value.dtype.kind == "c":
        workspace.unreadable[name] = "complex" if value.ndim == 2 else f"{value.ndim} dimensions"
    else:
        workspace.grids[name] = Grid([value.astype(np.uint8) if value.dtype == bool else value])


def _from_dataset(members: dict[str, Value]) -> Grid | None:
    """Make a grid of PLS_Toolbox's DataSet, whose cells have labels or an axis for each side."""
    data, labels, axes = map(members.get, ("data", "label", "axisscale"))
    if not (isinstance(labels, np.ndarray) and isinstance(axes, np.ndarray)):
        return None
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "iuf" or data.ndim != 2:
        return None
    if not (labels.dtype == axes.dtype == object and len(labels) == len(axes) == 2 and data.size):
        return None

    def names(cells: Array, side: int) -> list[str] | None:
        own = np.ravel(cells[side].flat[0]).tolist() if cells.size else []
        texts = [f"{each:.10g}" if isinstance(each, float) else str(each).strip() for each in own]
        return texts if len({*texts} - {""}) == len(texts) == data.shape[side] else None

    return Grid([data], names(labels, 0), names(axes, 1) or names(labels, 1))


def _from_cells(cells: Array) -> Grid | None:
    """Make a grid of a cell array that holds single numbers and words, or a spectrum in each."""
    members = cells.ravel().tolist()
    if cells.ndim != 2 or not all(isinstance(each, np.ndarray) for each in members):
        return None
    kinds = {each.dtype.kind for each in members}
    if all(each.size <= 1 for each in members) and kinds <= {*"Ubiuf"}:
        if "U" not in kinds:
            numbers = [each.item() if each.size else np.nan for each in members]
            return Grid([np.array(numbers, float).reshape(cells.shape)])
        texts = np.array([*map(_as_text, members)], object).reshape(cells.shape)
        if min(cells.shape) == 1:
            return Grid([texts])
        return Grid([texts[1:]], column_names=list(texts[0]), is_frame=True)  # as from readcell
    shapes = {each.shape for each in members}
    if min(cells.shape) == 1 < cells.size and kinds <= {*"iuf"} and len(shapes) == 1:
        is_vector = members[0].ndim == 2 and min(members[0].shape) == 1
        return Grid([np.array([each.ravel() for each in members])]) if is_vector else None
    return None


def _as_text(cell: Array) -> str:
    if cell.size == 0:
        return ""
    return str(cell.item()) if cell.dtype.kind == "U" else as_line(cell.ravel().astype(float))


def _cells_of(members: list[Value], shape: tuple[int, ...]) -> Array:
    return np.fromiter(members, object, len(members)).reshape(shape)


def _densified(matrix: Any, budget: SizeBudget) -> Array:
    budget.spend_on_cells(math.prod(matrix.shape))
    matrix = matrix.tocsc()
    matrix.check_format()
    return matrix.toarray()


def _read_classic(data: bytearray, budget: SizeBudget) -> dict[str, Value]:
    from scipy.io import loadmat

    with io.BytesIO(checked_and_unpacked(data, budget)) as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the objects that are reported as unreadable
        variables = loadmat(stream)
    if "None" in variables:  # SciPy loses the names of objects
        variables["a variable"] = variables.pop("None")
    return {
        name: _from_scipy(value, budget) for name, value in variables.items() if name[:2] != "__"
    }


def _from_scipy(value: Any, budget: SizeBudget) -> Value:
    from scipy import sparse
    from scipy.io.matlab import MatlabFunction, MatlabOpaque

    if sparse.issparse(value):
        return _densified(value, budget)
    if isinstance(value, MatlabOpaque):
        return _Opaque("a table, a string or the like")
    if isinstance(value, MatlabFunction) or not isinstance(value, np.ndarray):
        return {}
    value = np.asarray(value)
    if value.dtype.names:
        fields = {name: _from_scipy(value[name], budget) for name in value.dtype.names}
        if value.size == 1:
            return {name: np.asarray(cells).item() for name, cells in fields.items()}
        return fields
    if value.dtype == object:
        return _cells_of([_from_scipy(each, budget) for each in value.ravel()], value.shape)
    return value


def _read_hdf5(path: Path, budget: SizeBudget) -> dict[str, Value]:
    h5py = require("h5py", "matlab", "Reading MATLAB's version 7.3")
    with h5py.File(path, "r") as file:
        return _Hdf5Reader(h5py, file, budget).members(file)


class _Hdf5Reader:
    """Version 7.3 stores arrays transposed, and a cell array as references to its members."""

    def __init__(self, h5py: Any, file: Any, budget: SizeBudget) -> None:
        self._h5py = h5py
        self._file = file
        self._budget = budget
        self._containers: set[object] = set()

    def members(self, group: Any) -> dict[str, Value]:
        # MATLAB writes no links, and one could lead to another file.
        links = ((name, group.get(name, getlink=True)) for name in group if name[0] != "#")
        names = (name for name, link in links if isinstance(link, self._h5py.HardLink))
        return {name: self._value(group[name]) for name in names}

    def _value(self, item: Any) -> Value:
        self._budget.spend(_BYTES_PER_VISIT)
        if isinstance(item, self._h5py.Group) or self._h5py.check_ref_dtype(item.dtype):
            # MATLAB never shares one. If each held the next twice, reading would never end.
            if item.id in self._containers:
                raise ValueError("a struct or a cell array is stored as part of several others")
            self._containers.add(item.id)
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in item.attrs:
            return self._sparse(item)
        if isinstance(item, self._h5py.Group):
            return {} if kind == "function_handle" else self.members(item)
        if item.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        if self._h5py.check_ref_dtype(item.dtype):
            links = self._array(item).T
            return _cells_of([self._value(self._file[each]) for each in links.ravel()], links.shape)
        if kind == "char":
            rows = np.atleast_2d(self._array(item).T).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        if item.dtype.kind in "biuf" and (not kind or _NUMERIC_CLASS.fullmatch(kind)):
            return np.atleast_2d(self._array(item).T)
        return _Opaque("complex" if item.dtype.names else kind)

    def _array(self, item: Any) -> Array:
        if item.external or item.is_virtual:
            raise ValueError("a variable is kept in another file")
        self._budget.spend(max(item.nbytes, item.size * BYTES_PER_CELL))
        return np.asarray(item[()])

    def _sparse(self, group: Any) -> Value:
        from scipy.sparse import csc_array

        starts = self._array(group["jc"]).astype(np.int64)
        rows = self._array(group["ir"]) if "ir" in group else np.empty(0, int)
        values = self._array(group["data"]) if "data" in group else np.empty(0)
        shape = int(group.attrs["MATLAB_sparse"]), starts.size - 1
        if values.dtype.names:
            return _Opaque("complex")
        return _densified(csc_array((values, rows, starts), shape=shape), self._budget)
