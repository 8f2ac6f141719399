"""Vector operations on the working columns.

A variable is one column acting on one output: `variable = column * n_outputs + output`. Columns
may be float32; sums are float64.
"""

from component_lasso._arrays import Array
from component_lasso._jit import inner


@inner
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@inner
def add_multiple(target: Array, factor: float, source: Array) -> None:
    for i in range(target.size):
        target[i] += factor * source[i]


@inner
def assign(target: Array, source: Array) -> None:
    """`target[:] = source`, which Numba takes seconds to compile."""
    for i in range(target.size):
        target[i] = source[i]


@inner
def locate(columns: Array, variable: int, vector: Array) -> tuple[Array, Array]:
    """A variable's column, and the part of a predictor-shaped vector that it acts on."""
    n = columns.shape[1]
    if vector.size == n:
        return columns[variable], vector
    n_outputs = vector.size // n
    start = variable % n_outputs * n
    return columns[variable // n_outputs], vector[start : start + n]


@inner
def predict(columns: Array, variables: Array, coef: Array, out: Array) -> None:
    """out = the columns' combination."""
    for i in range(out.size):
        out[i] = 0.0
    for j in range(variables.size):
        if coef[j] != 0:
            column, part = locate(columns, variables[j], out)
            add_multiple(part, coef[j], column)


@inner
def correlate(columns: Array, variables: Array, vector: Array, out: Array) -> None:
    """out = each variable's inner product with `vector`."""
    for j in range(variables.size):
        column, part = locate(columns, variables[j], vector)
        out[j] = dot(column, part)
