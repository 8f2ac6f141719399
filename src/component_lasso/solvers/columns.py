"""The working columns, as floats or as packed calls, and the three things done with them.

A variable is one column acting on one output: `variable = column * n_outputs + output`. Columns
may be float32. Sums take the type of the vector that meets them.
"""

from typing import Any, NamedTuple

import numpy as np

from component_lasso.design.planes import add_calls, dot_calls
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import for_arrays_else, leaf
from component_lasso.solvers.vectors import add_multiple, assign, clear_vector, dot


class PackedColumns(NamedTuple):
    """The first columns are calls, and the others dense. The last fields are an array's."""

    codes: Array
    values: Array
    dense: Array
    shape: tuple[int, int]
    dtype: np.dtype
    itemsize: int


Columns = Array | PackedColumns


@leaf
def _locate(variable: int, n_rows: int, length: int) -> tuple[int, int]:
    """A variable's column, and where its output starts in a predictor of this length."""
    if length == n_rows:
        return variable, 0
    n_outputs = length // n_rows
    return variable // n_outputs, variable % n_outputs * n_rows


@leaf
def _add_packed(columns: PackedColumns, variable: int, factor: float, out: Array) -> None:
    n, n_packed = columns.shape[1], len(columns.codes)
    column, start = _locate(variable, n, out.size)
    if column < n_packed:
        add_calls(out[start : start + n], factor, columns.codes[column], columns.values[column])
    else:
        add_multiple(out[start : start + n], factor, columns.dense[column - n_packed])


def _expand_packed(columns: Any, variable: int, out: Array) -> None:
    clear_vector(out)
    _add_packed(columns, variable, 1.0, out)


def _predict_packed(columns: Any, variables: Array, coef: Array, out: Array) -> None:
    clear_vector(out)
    for j in range(variables.size):
        if coef[j] != 0:
            _add_packed(columns, variables[j], coef[j], out)


def _correlate_packed(columns: Any, variables: Array, vector: Array, out: Array) -> None:
    n, n_packed = columns.shape[1], len(columns.codes)
    for j in range(variables.size):
        column, start = _locate(variables[j], n, vector.size)
        part = vector[start : start + n]
        if column < n_packed:
            out[j] = dot_calls(columns.codes[column], columns.values[column], part)
        else:
            out[j] = dot(columns.dense[column - n_packed], part)


@for_arrays_else(_expand_packed)
def expand(columns: Any, variable: int, out: Array) -> None:
    """A variable's column as a whole predictor."""
    n = columns.shape[1]
    if out.size > n:
        clear_vector(out)
    column, start = _locate(variable, n, out.size)
    assign(out[start : start + n], columns[column])


@for_arrays_else(_predict_packed)
def predict(columns: Any, variables: Array, coef: Array, out: Array) -> None:
    """out = the columns' combination."""
    n = columns.shape[1]
    clear_vector(out)
    held = first = second = third = 0
    for j in range(variables.size):
        if coef[j] == 0:
            continue
        if out.size > n:
            column, start = _locate(variables[j], n, out.size)
            add_multiple(out[start : start + n], coef[j], columns[column])
        elif held < 3:  # four at a time share each load and store of the sum
            held, first, second, third = held + 1, j, first, second
        else:
            a, b = columns[variables[first]], columns[variables[second]]
            c, d = columns[variables[third]], columns[variables[j]]
            fa, fb = out.dtype.type(coef[first]), out.dtype.type(coef[second])
            fc, fd = out.dtype.type(coef[third]), out.dtype.type(coef[j])
            for i in range(n):
                out[i] += fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i]
            held = 0
    for _ in range(held):
        add_multiple(out, coef[first], columns[variables[first]])
        first, second = second, third


@for_arrays_else(_correlate_packed)
def correlate(columns: Any, variables: Array, vector: Array, out: Array) -> None:
    """out = each variable's inner product with `vector`."""
    n = columns.shape[1]
    # Four at a time where there is one output: they share each load of the vector.
    blocked = variables.size // 4 * 4 if vector.size == n else 0
    for j in range(0, blocked, 4):
        a, b = columns[variables[j]], columns[variables[j + 1]]
        c, d = columns[variables[j + 2]], columns[variables[j + 3]]
        first = second = third = fourth = vector.dtype.type(0)
        for i in range(n):
            first += a[i] * vector[i]
            second += b[i] * vector[i]
            third += c[i] * vector[i]
            fourth += d[i] * vector[i]
        out[j], out[j + 1], out[j + 2], out[j + 3] = first, second, third, fourth
    for j in range(blocked, variables.size):
        column, start = _locate(variables[j], n, vector.size)
        out[j] = dot(columns[column], vector[start : start + n])
