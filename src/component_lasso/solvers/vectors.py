"""Compiled operations on vectors. Sums take the type of the second."""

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
def clear_vector(vector: Array) -> None:
    for i in range(vector.size):
        vector[i] = 0
