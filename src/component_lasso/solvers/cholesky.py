"""An upper Cholesky factor that gains and loses variables.

LAPACK can neither update a factor nor carry on past a zero pivot, and both are routine here.
"""

import math

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import leaf
from component_lasso.solvers.vectors import add_multiple, dot


@leaf
def factorise(factor: Array, size: int, smallest: Array) -> None:
    """Replace the upper triangle of a matrix by its factor; pivot i is at least `smallest[i]`."""
    for i in range(size):
        row = factor[i, i:size]
        whole = i - i % 4
        for k in range(0, whole, 4):
            a, b = factor[k, i:size], factor[k + 1, i:size]
            c, d = factor[k + 2, i:size], factor[k + 3, i:size]
            fa, fb, fc, fd = a[0], b[0], c[0], d[0]
            for j in range(row.size):
                row[j] -= fa * a[j] + fb * b[j] + fc * c[j] + fd * d[j]
        for k in range(whole, i):
            add_multiple(row, -factor[k, i], factor[k, i:size])
        pivot = math.sqrt(max(row[0], smallest[i]))
        for j in range(row.size):
            row[j] *= 1 / pivot
        row[0] = pivot


@leaf
def solve_lower(factor: Array, size: int, vector: Array) -> None:
    for i in range(size):
        vector[i] /= factor[i, i]
        add_multiple(vector[i + 1 : size], -vector[i], factor[i, i + 1 : size])


@leaf
def solve_upper(factor: Array, size: int, vector: Array) -> None:
    for i in range(size - 1, -1, -1):
        vector[i] = (vector[i] - dot(factor[i, i + 1 : size], vector[i + 1 : size])) / factor[i, i]


@leaf
def append(factor: Array, size: int, products: Array, square: float, smallest: float) -> None:
    """Add a variable, given its inner products with the others (overwritten) and with itself."""
    solve_lower(factor, size, products)
    for i in range(size):
        factor[i, size] = products[i]
        square -= products[i] * products[i]
    factor[size, size] = math.sqrt(max(square, smallest))


@leaf
def remove(factor: Array, size: int, position: int) -> None:
    """Drop a variable: close the gap, then rotate the rows below it back into a triangle."""
    for i in range(size):
        row = factor[i, max(position, i - 1) : size]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(position, size - 1):
        upper, lower = factor[i, i : size - 1], factor[i + 1, i : size - 1]
        length = math.sqrt(upper[0] * upper[0] + lower[0] * lower[0])
        cosine, sine = upper[0] / length, lower[0] / length
        for j in range(upper.size):
            first, second = upper[j], lower[j]
            upper[j], lower[j] = cosine * first + sine * second, cosine * second - sine * first
