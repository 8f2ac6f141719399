"""Vector operations on the working columns.

A variable is one column acting on one output: `variable = column * n_outputs + output`. Columns
may be float32. Sums take the type of the vector that meets them.
"""

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import leaf


@leaf
def dot(first: Array, second: Array) -> float:
    total = second.dtype.type(0)
    for i in range(first.size):
        total += first[i] * second[i]
    return total


@leaf
def add_multiple(target: Array, factor: float, source: Array) -> None:
    narrowed = target.dtype.type(factor)
    for i in range(target.size):
        target[i] += narrowed * source[i]


@leaf
def assign(target: Array, source: Array) -> None:
    """`target[:] = source`, which Numba takes seconds to compile."""
    for i in range(target.size):
        target[i] = source[i]


@leaf
def locate(variable: int, n_rows: int, length: int) -> tuple[int, int]:
    """A variable's column, and where its output starts in a predictor of this length."""
    if length == n_rows:
        return variable, 0
    n_outputs = length // n_rows
    return variable // n_outputs, variable % n_outputs * n_rows


@leaf
def clear_vector(vector: Array) -> None:
    for i in range(vector.size):
        vector[i] = 0


@leaf
def expand(columns: Array, variable: int, out: Array) -> None:
    """A variable's column as a whole predictor."""
    n = columns.shape[1]
    if out.size > n:
        clear_vector(out)
    column, start = locate(variable, n, out.size)
    assign(out[start : start + n], columns[column])


@leaf
def predict(columns: Array, variables: Array, coef: Array, out: Array) -> None:
    """out = the columns' combination."""
    n = columns.shape[1]
    clear_vector(out)
    held = first = second = third = 0
    for j in range(variables.size):
        if coef[j] == 0:
            continue
        if out.size > n:
            column, start = locate(variables[j], n, out.size)
            add_multiple(out[start : start + n], coef[j], columns[column])
        elif held < 3:  # four at a time share each load and store of the sum
            held, first, second, third = held + 1, j, first, second
        else:
            a, b = columns[variables[first]], columns[variables[second]]
            c, d = columns[variables[third]], columns[variables[j]]
            fa, fb, fc, fd = coef[first], coef[second], coef[third], coef[j]
            for i in range(n):
                out[i] += fa * a[i] + fb * b[i] + fc * c[i] + fd * d[i]
            held = 0
    for _ in range(held):
        add_multiple(out, coef[first], columns[variables[first]])
        first, second = second, third


@leaf
def correlate(columns: Array, variables: Array, vector: Array, out: Array) -> None:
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
        column, start = locate(variables[j], n, vector.size)
        out[j] = dot(columns[column], vector[start : start + n])
