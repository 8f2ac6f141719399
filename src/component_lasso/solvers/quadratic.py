"""Penalised weighted least squares by coordinate descent, the step that every family shares.

Both forms minimise, over the change d of the coefficients,

    -gradient . d + d' H d / 2 + penalty(coef + d).

An update is the exact minimiser along its variable, so a lone feature is solved in closed form.
Variables already within `target` are passed over. Both return the number of sweeps made.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.families.kernels import RESIDUAL, Loss, apply_hessian
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, leaf
from component_lasso.solvers.active_set import refine
from component_lasso.solvers.hessian import STIFF, Hessian
from component_lasso.solvers.penalty import best_value, violation
from component_lasso.solvers.vectors import add_multiple, dot, expand, locate

# The cost of visiting a variable, in the multiply-adds of vector code.
_VISIT_COST = 40
# Neighbouring features are alike, and visiting them in turn converges slowly. A prime stride
# scatters a sweep and still reaches every variable.
_STRIDES = (15_485_863, 32_452_843, 49_979_687, 67_867_967, 86_028_121, 104_395_301, 122_949_823)


class Objective(NamedTuple):
    """A loss plus a penalty, over some of the columns' variables."""

    loss: Loss
    columns: Array
    variables: Array
    penalty: Array  # a row for each variable


@inlined
def descend_by_gram(
    hessian: Hessian, penalty: Array, coef: Array, gradient: Array, target: float, most_sweeps: int
) -> int:
    """Keep every gradient up to date from the rows of H.

    Once the sweeps have cost as much as a factorisation would, the active-set method takes over,
    so the worse of the two is never paid more than about twice. A float64 problem that has needed
    it is given it first from then on.
    """
    gram, count, cost = hessian.gram, coef.size, 0.0
    is_due = hessian.counters[STIFF] > 0
    for sweep in range(most_sweeps):
        if is_due:
            refine(hessian, penalty, coef, gradient, target)
            hessian.counters[STIFF], cost = gram.itemsize == 8, 0.0
        updates, active = _sweep_gram(gram, penalty, coef, gradient, target, sweep)
        if updates == 0:
            return max(sweep, 1)
        cost += updates * (count + 2 * _VISIT_COST) + count * _VISIT_COST
        is_due = cost > active * active * (active / 6 + _VISIT_COST) + 50 * _VISIT_COST * active
    return most_sweeps


@leaf
def _sweep_gram(
    gram: Array, penalty: Array, coef: Array, gradient: Array, target: float, sweep: int
) -> tuple[int, int]:
    count = coef.size
    stride = _STRIDES[sweep % len(_STRIDES)] % count
    updates = active = j = 0
    for _ in range(count):
        j += stride - (count if j + stride >= count else 0)
        if violation(penalty, j, coef[j], gradient[j]) > target:
            value = best_value(penalty, j, coef[j], gradient[j], gram[j, j])
            add_multiple(gradient, coef[j] - value, gram[j])
            coef[j] = value
            updates += 1
        active += coef[j] != 0
    return updates, active


@inner
def descend_by_residual(
    objective: Objective, coef: Array, work: Array, target: float, most_sweeps: int
) -> int:
    """Keep the residual in `work` up to date instead, for an H too large to hold."""
    loss, columns, variables, penalty = objective
    count, n, residual, j = coef.size, columns.shape[1], work[RESIDUAL], 0
    vector, product = np.empty(residual.size, columns.dtype), np.empty(residual.size, columns.dtype)
    for sweep in range(most_sweeps):
        stride, updates = _STRIDES[sweep % len(_STRIDES)] % count, 0
        for _ in range(count):
            j = (j + stride) % count
            row, start = locate(variables[j], n, residual.size)
            gradient = dot(columns[row], residual[start : start + n])
            # Visits cost as much as updates here, so more is done at each.
            excess = violation(penalty, j, coef[j], gradient)
            if excess > 0.5 * target:
                expand(columns, variables[j], vector)
                apply_hessian(loss, work, vector, product)
                value = best_value(penalty, j, coef[j], gradient, dot(vector, product))
                add_multiple(residual, coef[j] - value, product)
                coef[j] = value
                updates += excess > target
        if updates == 0:
            return sweep + 1
    return most_sweeps
