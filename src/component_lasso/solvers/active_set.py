"""An active-set method for the penalised quadratic, whose speed does not depend on conditioning.

With the support and its signs fixed the objective is smooth, and one Cholesky solve minimises it.
A step stops where a coefficient reaches zero, which then leaves; after a full step the worst
violators of the KKT conditions enter.
"""

from typing import NamedTuple

import numpy as np
from numba import intp

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, leaf
from component_lasso.solvers import cholesky
from component_lasso.solvers.hessian import FACTORED, ROOM, Hessian
from component_lasso.solvers.penalty import FLOOR, L1, L2, slope, violation, worst_violation
from component_lasso.solvers.vectors import add_multiple, assign

_ENTERING_AT_ONCE = 16
_ROOM_TO_GROW = 200
_MOST_ROUNDS = 50


class _Active(NamedTuple):
    support: Array
    signs: Array
    factor: Array  # Cholesky's, of the support's Hessian
    pull: Array
    direction: Array


@inner
def refine(hessian: Hessian, penalty: Array, coef: Array, gradient: Array, target: float) -> None:
    """Improve `coef` and keep `gradient` in step, usually until no violation exceeds `target`."""
    gram, support, counters, count = hessian.gram, hessian.support, hessian.counters, coef.size
    # Damping at the Gram matrix's rounding level keeps a singular support solvable.
    damping = 1e-5 if gram.itemsize == 4 else 1e-13
    signs, before, size = np.zeros(count), np.empty(count), intp(0)
    for j in range(count):
        if coef[j] != 0:
            signs[j], size = 1.0 if coef[j] > 0 else -1.0, size + 1
    is_factored = 0 < size == counters[FACTORED] and _are_nonzero(coef, support[:size])
    room = counters[ROOM] if is_factored else min(count, size + _ROOM_TO_GROW)
    is_kept = room * room <= hessian.factor.size
    flat = hessian.factor[: room * room] if is_kept else np.empty(room * room)
    factor = flat.reshape(room, room)
    vector, pull = np.empty(room), np.empty(room)
    if not is_factored:
        _factorise(gram, penalty, damping, _Active(support, signs, factor, pull, vector))
    counters[FACTORED], counters[ROOM] = 0, room
    active = _Active(support, signs, factor, pull, vector)

    for _ in range(_MOST_ROUNDS):
        assign(before, coef)
        size = _minimise_on_support(active, size, penalty, coef, gradient)
        for j in range(count):
            if coef[j] != before[j]:
                add_multiple(gradient, before[j] - coef[j], gram[j])
        if worst_violation(penalty, coef, gradient) <= target:
            counters[FACTORED] = size * is_kept
            return
        for _ in range(_ENTERING_AT_ONCE):
            j = _worst_outsider(penalty, signs, gradient, target)
            if j < 0:
                break
            if size == room:
                return
            for i in range(size):
                vector[i] = gram[j, support[i]]
            smallest = damping * gram[j, j] + 1e-300
            cholesky.append(factor, size, vector, gram[j, j] + penalty[j, L2] + smallest, smallest)
            support[size], signs[j] = j, 1.0 if slope(penalty, j, 0.0, gradient[j]) > 0 else -1.0
            size += 1


@leaf
def _are_nonzero(coef: Array, support: Array) -> bool:
    count = 0
    for j in support:
        count += coef[j] != 0
    return count == support.size


@leaf
def _factorise(gram: Array, penalty: Array, damping: float, active: _Active) -> None:
    """List the variables that have a sign, and factorise their Hessian."""
    support, signs, factor, _, smallest = active
    size = intp(0)
    for j in range(signs.size):
        if signs[j] != 0:
            support[size], size = j, size + 1
    for i in range(size):
        j = support[i]
        for k in range(i, size):
            factor[i, k] = gram[j, support[k]]
        smallest[i] = damping * gram[j, j] + 1e-300
        factor[i, i] += penalty[j, L2] + smallest[i]
    cholesky.factorise(factor, size, smallest)


@leaf
def _worst_outsider(penalty: Array, signs: Array, gradient: Array, target: float) -> int:
    chosen, worst = -1, target
    for j in range(signs.size):
        if signs[j] == 0:
            excess = violation(penalty, j, 0.0, gradient[j])
            if excess > worst:
                chosen, worst = j, excess
    return chosen


@inlined
def _minimise_on_support(
    active: _Active, size: int, penalty: Array, coef: Array, gradient: Array
) -> int:
    """Take Newton steps until one is completed; return the support's new size."""
    support, signs, factor, pull, direction = active
    for i in range(size):
        j = support[i]
        pull[i] = slope(penalty, j, coef[j], gradient[j]) - penalty[j, L1] * signs[j]
    while True:
        assign(direction, pull)
        cholesky.solve_lower(factor, size, direction)
        cholesky.solve_upper(factor, size, direction)
        length, blocking = 1.0, intp(-1)
        for i in range(size):
            j = support[i]
            has_corner = penalty[j, L1] > 0 or penalty[j, FLOOR] == 0
            if has_corner and signs[j] * (coef[j] + length * direction[i]) < 0:
                length, blocking = max(-coef[j] / direction[i], 0.0), i
        for i in range(size):
            j = support[i]
            coef[j] = max(coef[j] + length * direction[i], penalty[j, FLOOR])
            pull[i] *= 1 - length
        if blocking < 0:
            return size
        coef[support[blocking]] = signs[support[blocking]] = 0.0
        cholesky.remove(factor, size, blocking)
        size -= 1
        for i in range(blocking, size):
            support[i], pull[i] = support[i + 1], pull[i + 1]
