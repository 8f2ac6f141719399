"""The classes of R's Matrix package, expanded to plain arrays.

In a name such as dgCMatrix, the first letter gives the entries: double, logical, non-zero pattern
or integer. The second gives the structure: general, symmetric, positive definite or triangular.
The third gives the storage: compressed Columns, compressed Rows, Triplets, one packed triangle, or
for any other letter the full matrix. The letters "di" together mean diagonal.
"""

import re
from collections.abc import Mapping

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.workspaces.r_objects import RObject
from component_lasso.runtime.arrays import Array

_INDEX_CLASSES = "indMatrix", "pMatrix"
# Correlation matrices are stored as these classes are.
_STORED_LIKE = {"corMatrix": "dpoMatrix", "pcorMatrix": "dppMatrix", "copMatrix": "dppMatrix"}
MATRIX_CLASS = re.compile(
    "|".join([r"[dlni]([gst][CRT]|ge|sy|po|tr|sp|pp|tp|di)Matrix", *_INDEX_CLASSES, *_STORED_LIKE])
)


def dense_matrix(class_name: str, slots: Mapping[str, RObject], budget: SizeBudget) -> Array:
    """Give the (rows, columns) values of an object whose class fits `MATRIX_CLASS`."""
    n_rows, n_columns = map(int, slots["Dim"].value)
    budget.spend_on_cells(n_rows * n_columns)
    shape = (n_rows, n_columns)
    if class_name in _INDEX_CLASSES:
        return _from_indices(slots, shape)
    entries, structure, storage = list(_STORED_LIKE.get(class_name, class_name)[:3])
    is_upper = "uplo" not in slots or slots["uplo"].value == ["U"]  # the triangle that is stored

    if storage in "CRT":
        values = _from_sparse(storage, slots, shape)
    elif structure + storage == "di":
        values = np.zeros(shape)
        if slots["x"].value.size:
            np.fill_diagonal(values, slots["x"].as_numbers())
    elif storage == "p":
        values = np.zeros(shape)
        # R packs by columns and NumPy lists by rows, so take the other triangle, transposed.
        columns, rows = np.tril_indices(n_rows) if is_upper else np.triu_indices(n_rows)
        values[rows, columns] = slots["x"].as_numbers()
    else:
        values = slots["x"].as_numbers().reshape(shape, order="F")

    is_symmetric = structure in "sp"
    if is_symmetric or structure == "t":  # the other triangle may hold anything
        values = np.triu(values) if is_upper else np.tril(values)
    if is_symmetric:
        is_lower = np.tri(n_rows, dtype=bool)
        is_mirrored = is_lower if is_upper else ~is_lower
        values = np.where(is_mirrored, values.T, values)
    has_unit_diagonal = "diag" in slots and slots["diag"].value == ["U"]
    if has_unit_diagonal:
        np.fill_diagonal(values, 1)
    return np.minimum(values, 1) if entries in "ln" else values  # repeated triplets were summed


def _from_indices(slots: Mapping[str, RObject], shape: tuple[int, int]) -> Array:
    """Expand a matrix with a single 1 in each row or, if its margin is 2, in each column."""
    values = np.zeros(shape)
    is_by_column = "margin" in slots and slots["margin"].value[0] == 2
    lines = values.T if is_by_column else values
    indices = slots["perm"].value.astype(np.int64) - 1
    if indices.size != len(lines) or np.any(indices < 0):
        raise ValueError("an index matrix is malformed")
    lines[np.arange(indices.size), indices] = 1
    return values


def _from_sparse(storage: str, slots: Mapping[str, RObject], shape: tuple[int, int]) -> Array:
    """Expand compressed columns, compressed rows, or triplets, whose repeats are summed.

    The slot i has the entries' rows, j their columns, and p where each column or row starts.
    """
    from scipy import sparse

    indices = {name: slots[name].value.astype(np.int64) for name in "ijp" if name in slots}
    n_entries = indices["j" if storage == "R" else "i"].size
    entries = slots["x"].as_numbers() if "x" in slots else np.ones(n_entries)
    if storage == "T":
        return sparse.coo_array((entries, (indices["i"], indices["j"])), shape=shape).toarray()
    if storage == "C":
        matrix = sparse.csc_array((entries, indices["i"], indices["p"]), shape=shape)
    else:
        matrix = sparse.csr_array((entries, indices["j"], indices["p"]), shape=shape)
    matrix.check_format()  # damaged indices would otherwise write out of bounds
    return matrix.toarray()
