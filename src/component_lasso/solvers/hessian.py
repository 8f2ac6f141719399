"""The Hessian of the variables in play, as a contiguous block that grows on demand.

It only steers the steps: gradients come from the columns. So it may be float32, be left from an
earlier penalty, or be inherited from the enclosing component.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.families.kernels import WORK_ROWS, Loss, apply_hessian
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inner, leaf
from component_lasso.solvers.columns import Columns, correlate, expand
from component_lasso.solvers.vectors import assign

SIZE = 0  # slots in use
AGE = 1  # Newton steps since the entries were taken
STIFF = 2  # whether coordinate descent has proved too slow
FACTORED = 3  # the size of the support in `factor`, or 0 if that is out of date
ROOM = 4  # the length of the factor's rows
WORTH = 5  # the most variables whose Gram matrix is worth its cost

# New rows come from BLAS, a block at a time, unless there are few or they are short.
_BLOCK, _LEAST_BLOCK, _BLOCK_ELEMENTS = 256, 32, 1 << 21
_FEW = 6
_SMALL = 4000
_LARGEST_KEPT_FACTOR = 2048


class Hessian(NamedTuple):
    gram: Array
    variables: Array  # the variable in each slot
    slots: Array  # each variable's slot, or -1
    work: Array  # the loss's work array at the point where the entries were taken
    row: Array  # scratch space
    counters: Array
    # The active-set method's last Cholesky factor, flat, and the slots that it covers. Other
    # families than least squares take many steps with one Hessian, and so with one factor.
    factor: Array
    support: Array


def empty_hessian(
    columns: Columns, n_outputs: int, capacity: int, worth: int | None = None
) -> Hessian:
    capacity = min(capacity, columns.shape[0] * n_outputs)
    return Hessian(
        np.empty((capacity, capacity), columns.dtype),
        np.empty(capacity, np.int64),
        np.full(columns.shape[0] * n_outputs, -1),
        np.zeros((WORK_ROWS, columns.shape[1] * n_outputs)),
        np.empty(capacity, columns.dtype),
        np.array([0] * WORTH + [worth or capacity], np.int64),
        np.empty(min(capacity, _LARGEST_KEPT_FACTOR) ** 2),
        np.empty(capacity, np.int64),
    )


@leaf
def clear(hessian: Hessian) -> None:
    for slot in range(hessian.counters[SIZE]):
        hessian.slots[hessian.variables[slot]] = -1
    hessian.counters[SIZE] = hessian.counters[AGE] = hessian.counters[FACTORED] = 0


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
    hessian.counters[STIFF] *= 2 * count > size
    return count / max(size, 1)


@inner
def include(hessian: Hessian, loss: Loss, columns: Columns, variables: Array, work: Array) -> None:
    """Give each variable a slot. There must be room."""
    gram, start = hessian.gram, hessian.counters[SIZE]
    if start == 0:
        for row in range(WORK_ROWS):
            assign(hessian.work[row], work[row])
    size = start
    for variable in variables:
        if hessian.slots[variable] < 0:
            hessian.slots[variable], hessian.variables[size] = size, variable
            size += 1
    hessian.counters[SIZE] = size

    if size == start:
        return
    length = work.shape[1]
    vector, product = np.empty(length, gram.dtype), np.empty(length, gram.dtype)
    if size - start < _FEW or size * length < _SMALL:
        for new in range(start, size):
            expand(columns, hessian.variables[new], vector)
            apply_hessian(loss, hessian.work, vector, product)
            correlate(columns, hessian.variables[: new + 1], product, hessian.row)
            for slot in range(new + 1):
                gram[new, slot] = gram[slot, new] = hessian.row[slot]
        return
    block = max(min(_BLOCK, _BLOCK_ELEMENTS // length), _LEAST_BLOCK)
    weighted = np.empty((min(block, size - start), length), gram.dtype)
    others = np.empty((min(block, size), length), gram.dtype)
    for first in range(start, size, block):
        stop = min(first + block, size)
        for new in range(first, stop):
            expand(columns, hessian.variables[new], vector)
            apply_hessian(loss, hessian.work, vector, product)
            assign(weighted[new - first], product)
        for other in range(0, stop, block):
            height = min(block, stop - other)
            for k in range(height):
                expand(columns, hessian.variables[other + k], others[k])
            place(np.dot(weighted[: stop - first], others[:height].T), first, other, gram)


@leaf
def place(block: Array, first: int, other: int, gram: Array) -> None:
    for i in range(block.shape[0]):
        assign(gram[first + i, other : other + block.shape[1]], block[i])
    for k in range(block.shape[1]):
        row = gram[other + k, first:]
        for i in range(block.shape[0]):
            row[i] = block[i, k]
