"""The classes of R's Matrix package, as plain arrays."""

import re
from collections.abc import Mapping

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.workspaces.r_stream import RObject, numbers_of
from component_lasso.runtime.arrays import Array

_INDEX_CLASSES = "indMatrix", "pMatrix"
# Correlation matrices are stored as these classes are.
_STORED_LIKE = {"corMatrix": "dpoMatrix", "pcorMatrix": "dppMatrix", "copMatrix": "dppMatrix"}
MATRIX_CLASS = re.compile(
    "|".join([r"[dlni]([gst][CRT]|ge|sy|po|tr|sp|pp|tp|di)Matrix", *_INDEX_CLASSES, *_STORED_LIKE])
)


def dense_matrix(name: str, slots: Mapping[str, RObject], budget: SizeBudget) -> Array:
    """Give the values of an object whose class has this name, and fits MATRIX_CLASS."""
    n_rows, n_columns = map(int, slots["Dim"].value)
    budget.spend_on_cells(n_rows * n_columns)
    if name in _INDEX_CLASSES:
        return _from_indices(slots, (n_rows, n_columns))
    form = _STORED_LIKE.get(name, name)[1:3]
    is_upper = "uplo" not in slots or slots["uplo"].value == ["U"]
    if form[1] in "CRT":
        values = _from_sparse(form[1], slots, (n_rows, n_columns))
    elif form == "di":
        values = np.zeros((n_rows, n_columns))
        if slots["x"].value.size:
            np.fill_diagonal(values, numbers_of(slots["x"]))
    elif form[1] == "p":  # one triangle, packed by columns
        values = np.zeros((n_rows, n_columns))
        columns, rows = np.tril_indices(n_rows) if is_upper else np.triu_indices(n_rows)
        values[rows, columns] = numbers_of(slots["x"])
    else:
        values = numbers_of(slots["x"]).reshape((n_rows, n_columns), order="F")

    if form[0] in "spt":  # symmetric, positive definite or triangular, so one triangle counts
        values = np.triu(values) if is_upper else np.tril(values)
    if form[0] in "sp":
        values = np.where(np.tri(n_rows, dtype=bool) == is_upper, values.T, values)
    if "diag" in slots and slots["diag"].value == ["U"]:
        np.fill_diagonal(values, 1)
    return np.minimum(values, 1) if name[0] in "ln" else values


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
    """Expand compressed columns, compressed rows, or triplets, whose repeats are summed."""
    from scipy import sparse

    places = {name: slots[name].value.astype(np.int64) for name in "ijp" if name in slots}
    count = places["j" if storage == "R" else "i"].size
    entries = numbers_of(slots["x"]) if "x" in slots else np.ones(count)
    if storage == "T":
        return sparse.coo_array((entries, (places["i"], places["j"])), shape=shape).toarray()
    if storage == "C":
        matrix = sparse.csc_array((entries, places["i"], places["p"]), shape=shape)
    else:
        matrix = sparse.csr_array((entries, places["j"], places["p"]), shape=shape)
    matrix.check_format()
    return matrix.toarray()
