"""The Hessian of the variables in play, as a contiguous block that grows on demand.

It only steers the steps: gradients come from the columns. So it may be float32, be left from an
earlier penalty, or be inherited from the enclosing component.
"""

from typing import NamedTuple

import numpy as np

from component_lasso._arrays import Array
from component_lasso._jit import inner
from component_lasso.families.kernels import WORK_ROWS, Loss, apply_hessian
from component_lasso.solvers.vectors import assign, locate

SIZE, AGE = range(2)


class Hessian(NamedTuple):
    gram: Array
    variables: Array  # the variable in each slot
    slots: Array  # each variable's slot, or -1
    work: Array  # the loss's work array at the point where the entries were taken
    counters: Array  # SIZE: slots in use. AGE: Newton steps since that point


def empty_hessian(columns: Array, n_outputs: int, capacity: int) -> Hessian:
    capacity = min(capacity, len(columns) * n_outputs)
    return Hessian(
        np.empty((capacity, capacity), columns.dtype),
        np.empty(capacity, np.int64),
        np.full(len(columns) * n_outputs, -1),
        np.zeros((WORK_ROWS, columns.shape[1] * n_outputs)),
        np.zeros(2, np.int64),
    )


@inner
def clear(hessian: Hessian) -> None:
    for slot in range(hessian.counters[SIZE]):
        hessian.slots[hessian.variables[slot]] = -1
    hessian.counters[SIZE] = hessian.counters[AGE] = 0


@inner
def keep_only(hessian: Hessian, variables: Array) -> float:
    """Drop the slots of all other variables; return the share that remains."""
    size, gram = hessian.counters[SIZE], hessian.gram
    wanted, kept = np.zeros(size), np.empty(size, np.int64)
    for variable in variables:
        if hessian.slots[variable] >= 0:
            wanted[hessian.slots[variable]] = 1
    count = 0
    for slot in range(size):
        variable = hessian.variables[slot]
        hessian.slots[variable] = count if wanted[slot] else -1
        if wanted[slot]:
            kept[count], hessian.variables[count] = slot, variable
            count += 1
    if count < size:
        for slot in range(count):
            source, row = gram[kept[slot]], gram[slot]
            for k in range(count):
                row[k] = source[kept[k]]
    hessian.counters[SIZE] = count
    return count / max(size, 1)


@inner
def include(hessian: Hessian, loss: Loss, columns: Array, variables: Array, work: Array) -> None:
    """Give each variable a slot. There must be room."""
    gram, start = hessian.gram, hessian.counters[SIZE]
    if start == 0:
        assign(hessian.work.reshape(-1), work.reshape(-1))
    size = start
    for variable in variables:
        if hessian.slots[variable] < 0:
            hessian.slots[variable], hessian.variables[size] = size, variable
            size += 1
    hessian.counters[SIZE] = size

    length = work.shape[1]
    vector, product = np.zeros(length), np.empty(length)
    weighted = np.zeros((4, length), gram.dtype)
    zero = weighted[0, 0]
    # Four new rows at a time, so that each column is read once for four inner products.
    for first in range(start, size, 4):
        width = min(4, size - first)
        for k in range(width):
            column, part = locate(columns, hessian.variables[first + k], vector)
            assign(part, column)
            apply_hessian(loss, hessian.work, vector, product)
            assign(weighted[k], product)
            for i in range(part.size):
                part[i] = 0.0
        for slot in range(first + width):
            sums = _four_products(columns, hessian.variables[slot], weighted, zero)
            for k in range(width):
                gram[first + k, slot] = gram[slot, first + k] = sums[k]


@inner
def _four_products(
    columns: Array, variable: int, vectors: Array, zero: float
) -> tuple[float, float, float, float]:
    column, a = locate(columns, variable, vectors[0])
    b = locate(columns, variable, vectors[1])[1]
    c = locate(columns, variable, vectors[2])[1]
    d = locate(columns, variable, vectors[3])[1]
    first = second = third = fourth = zero
    for i in range(column.size):
        first += column[i] * a[i]
        second += column[i] * b[i]
        third += column[i] * c[i]
        fourth += column[i] * d[i]
    return first, second, third, fourth
