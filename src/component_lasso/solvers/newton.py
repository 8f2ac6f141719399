"""Proximal Newton: minimise a family's loss plus a penalty over some variables.

Each step minimises a penalised quadratic model over the variables that are non-zero or violate
their KKT condition. For least squares the model is exact. The loop ends on the KKT conditions of
all the variables, with gradients taken afresh from the columns.
"""

from typing import NamedTuple

import numpy as np
from numba import intp

from component_lasso.families.kernels import GAUSSIAN, RESIDUAL, evaluate
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner
from component_lasso.solvers.columns import correlate, predict
from component_lasso.solvers.hessian import AGE, FACTORED, SIZE, WORTH, Hessian, clear, include
from component_lasso.solvers.penalty import (
    PENALTY_COLUMNS,
    PRECISION,
    total_penalty,
    violation,
    worst_violation,
)
from component_lasso.solvers.quadratic import Objective, descend_by_blocks, descend_by_gram
from component_lasso.solvers.vectors import assign

_MOST_STEPS = 200
_MOST_HALVINGS = 40
# A float32 sum is not known to a smaller share of its size, so no limit is tighter than this.
_FLOAT32_ROUNDING = 2e-6
# Renewing a Hessian of this many variables costs about as much as one more step with the old one.
_VARIABLES_PER_STEP = 40
# A sweep over packed columns costs as much as their products with this many variables.
VARIABLES_PER_SWEEP = 8
# Without a Gram matrix a step is dear to set up, so it takes in gradients this near their penalty.
_REACH = 1.05


class Workspace(NamedTuple):
    hessian: Hessian
    fitted: Array  # the linear predictor of the last coefficients
    work: Array  # the loss's derivatives there


@inner
def minimise(
    objective: Objective, coef: Array, space: Workspace, most_sweeps: int, radius: float
) -> tuple[float, int]:
    """Improve `coef` in place.

    Returns the largest violation, as a multiple of its limit, and the number of sweeps. It gives
    up, unconverged, if the predictor moves further than `radius` from where it started.
    """
    (loss, columns, variables, penalty), (hessian, fitted, work) = objective, space
    gradient, residual = np.empty(coef.size, columns.dtype), np.empty(fitted.size, columns.dtype)
    before = np.empty(coef.size)
    hessian.counters[FACTORED] = 0  # it holds the last call's ridge penalty
    origin = np.empty(fitted.size if radius < np.inf else 0)
    value, worst, sweeps = np.inf, np.inf, intp(0)
    for step in range(_MOST_STEPS + 1):
        for halving in range(_MOST_HALVINGS + 1):
            predict(columns, variables, coef, fitted)
            reached = evaluate(loss, fitted, work) + total_penalty(penalty, coef)
            if step == 0 or reached <= value + 1e-11 * (abs(value) + 1e-3):
                break
            for j in range(coef.size):
                coef[j] = 0.5 * (coef[j] + before[j]) if halving < _MOST_HALVINGS - 1 else before[j]
            hessian.counters[AGE] += coef.size
        value = reached
        if radius < np.inf:
            if step == 0:
                assign(origin, fitted)
            for i in range(fitted.size):
                if abs(fitted[i] - origin[i]) > radius:
                    return np.inf, sweeps
        assign(residual, work[RESIDUAL])
        correlate(columns, variables, residual, gradient)
        if columns.itemsize == 4:
            for j in range(coef.size):
                rounding = _FLOAT32_ROUNDING * abs(gradient[j])
                penalty[j, PRECISION] = min(penalty[j, PRECISION], 1 / rounding)
        worst = worst_violation(penalty, coef, gradient)
        if worst <= 1 or sweeps >= most_sweeps or step == _MOST_STEPS:
            break
        assign(before, coef)
        target = 0.9
        if loss.kind != GAUSSIAN:
            target = max(target, 0.03 * worst)
            hessian.counters[AGE] += 1
            if hessian.counters[AGE] * _VARIABLES_PER_STEP > hessian.counters[SIZE]:
                clear(hessian)
        sweeps += _step(objective, coef, gradient, space, target, most_sweeps - sweeps)
    return worst, sweeps


@inlined
def _step(
    objective: Objective, coef: Array, gradient: Array, space: Workspace, target: float, most: int
) -> int:
    """Minimise the quadratic model, from the Gram matrix if there is room and it is worth it.

    It becomes so once sweeps without it have cost as much as it would.
    """
    (loss, columns, variables, penalty), (hessian, _, work) = objective, space
    chosen, moving = np.empty(coef.size, np.int64), np.empty(coef.size, np.int64)
    count, has_room = intp(0), True
    for reach in (1.0, _REACH):
        count = intp(0)
        for j in range(coef.size):
            held = hessian.slots[variables[j]] >= 0
            if held or coef[j] != 0 or violation(penalty, j, 0.0, reach * gradient[j]) > 0:
                chosen[count], moving[count] = j, variables[j]
                count += 1
        has_room &= count <= min(len(hessian.gram), hessian.counters[WORTH])
        if has_room:
            break
    if has_room:
        include(hessian, loss, columns, moving[:count], work)
        for j in range(coef.size):
            if hessian.slots[variables[j]] >= 0:
                chosen[hessian.slots[variables[j]]] = j

    table, values = np.empty((count, PENALTY_COLUMNS)), np.empty(count)
    slopes = np.empty(count, gradient.dtype)
    for k in range(count):
        values[k], slopes[k] = coef[chosen[k]], gradient[chosen[k]]
        for entry in range(PENALTY_COLUMNS):
            table[k, entry] = penalty[chosen[k], entry]
    if has_room:
        sweeps = descend_by_gram(hessian, table, values, slopes, target, most)
    else:
        if hessian.counters[WORTH] < count <= len(hessian.gram):
            most = min(most, 1 + (count - hessian.counters[WORTH]) // VARIABLES_PER_SWEEP)
        model = Objective(loss, columns, moving, table)
        sweeps = descend_by_blocks(model, values, work, target, most)
        hessian.counters[WORTH] += VARIABLES_PER_SWEEP * sweeps
    for k in range(count):
        coef[chosen[k]] = values[k]
    return sweeps
