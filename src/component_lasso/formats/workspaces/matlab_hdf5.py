"""The variables of a .mat file of version 7.3, which is HDF5, read through h5py.

Arrays are stored transposed, a struct as a group, and a cell array as references to its members.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.budget import BYTES_PER_CELL, SizeBudget
from component_lasso.formats.workspaces.matlab_values import (
    MatlabValue,
    OpaqueObject,
    cell_array,
    dense_array,
)
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+|logical")
_BYTES_PER_OBJECT = 1000  # a rough allowance of memory, however small it is


def read_hdf5_variables(path: Path, budget: SizeBudget) -> dict[str, MatlabValue]:
    """Return each variable by its name."""
    instead = "Save the file again in MATLAB, with -v7."
    h5py = require("h5py", "matlab", "Reading MATLAB's version 7.3", instead=instead)
    with h5py.File(path, "r") as file:
        return _Hdf5Reader(h5py, file, budget).members(file)


class _Hdf5Reader:
    """A walk through one open file, which keeps to the size limit and never leaves the file."""

    def __init__(self, h5py: Any, file: Any, budget: SizeBudget) -> None:
        self._h5py = h5py
        self._file = file
        self._budget = budget
        self._visited_containers: set[object] = set()

    def members(self, group: Any) -> dict[str, MatlabValue]:
        """Read the fields of a struct, or the variables of the file."""
        members = {}
        for name in group:
            if name[0] == "#":  # MATLAB's store of the members of cell arrays
                continue
            # MATLAB writes no other kind of link, and one could lead to another file.
            if isinstance(group.get(name, getlink=True), self._h5py.HardLink):
                members[name] = self._value(group[name])
        return members

    def _value(self, item: Any) -> MatlabValue:
        """Read a group or a dataset, according to its class in MATLAB."""
        self._budget.spend(_BYTES_PER_OBJECT)
        is_group = isinstance(item, self._h5py.Group)
        is_cell_array = not is_group and self._h5py.check_ref_dtype(item.dtype)
        if is_group or is_cell_array:
            # MATLAB never shares one. If each held the next twice, reading would never end.
            if item.id in self._visited_containers:
                raise ValueError("a struct or a cell array is stored as part of several others")
            self._visited_containers.add(item.id)

        stated = item.attrs.get("MATLAB_class", b"")
        matlab_class = stated.decode() if isinstance(stated, bytes) else str(stated)
        if "MATLAB_sparse" in item.attrs:
            return self._sparse(item)
        if is_group:
            return {} if matlab_class == "function_handle" else self.members(item)
        if item.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        if is_cell_array:
            references = self._array(item).T
            members = [self._value(self._file[reference]) for reference in references.ravel()]
            return cell_array(members, references.shape)
        if matlab_class == "char":
            rows = np.atleast_2d(self._array(item).T).astype("<u2")
            return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        has_numeric_class = not matlab_class or _NUMERIC_CLASS.fullmatch(matlab_class)
        if item.dtype.kind in "biuf" and has_numeric_class:
            return np.atleast_2d(self._array(item).T)
        return OpaqueObject("complex" if item.dtype.names else matlab_class)

    def _array(self, dataset: Any) -> Array:
        """Load a dataset as it is stored."""
        if dataset.external or dataset.is_virtual:
            raise ValueError("a variable is kept in another file")
        self._budget.spend(max(dataset.nbytes, dataset.size * BYTES_PER_CELL))
        return np.asarray(dataset[()])

    def _sparse(self, group: Any) -> MatlabValue:
        """Expand compressed columns. A matrix of zeros has neither rows nor values stored."""
        from scipy.sparse import csc_array

        column_starts = self._array(group["jc"]).astype(np.int64)
        rows = self._array(group["ir"]) if "ir" in group else np.empty(0, int)
        values = self._array(group["data"]) if "data" in group else np.empty(0)
        n_rows = int(group.attrs["MATLAB_sparse"])
        if values.dtype.names:
            return OpaqueObject("complex")
        matrix = csc_array((values, rows, column_starts), shape=(n_rows, column_starts.size - 1))
        return dense_array(matrix, self._budget)
