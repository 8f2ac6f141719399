"""Penalised weighted least squares by coordinate descent, the step that every family shares.

Both forms minimise, over the change d of the coefficients,

    -gradient . d + d' H d / 2 + penalty(coef + d).

An update is the exact minimiser along its variable, so a lone feature is solved in closed form.
Variables already within `target` are passed over. Both return the number of sweeps made.
"""

from typing import NamedTuple

import numpy as np
from numba import intp

from component_lasso.families.kernels import RESIDUAL, Loss, apply_hessian
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, leaf
from component_lasso.solvers.active_set import refine
from component_lasso.solvers.columns import Columns, correlate, expand, predict
from component_lasso.solvers.hessian import STIFF, Hessian, place
from component_lasso.solvers.penalty import best_value, violation, worst_violation
from component_lasso.solvers.vectors import add_multiple, assign

# The cost of visiting a variable, in the multiply-adds of vector code.
_VISIT_COST = 40
_WIDEST_BLOCK = 32
# The other blocks will move a block's gradients again, so it is solved only to this share.
_BLOCK_GAIN = 0.1
# Neighbouring features are alike, and visiting them in turn converges slowly. A prime stride
# scatters a sweep and still reaches every variable.
_STRIDES = (15_485_863, 32_452_843, 49_979_687, 67_867_967, 86_028_121, 104_395_301, 122_949_823)


class Objective(NamedTuple):
    """A loss plus a penalty, over some of the columns' variables."""

    loss: Loss
    columns: Columns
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
def descend_by_blocks(
    objective: Objective, coef: Array, work: Array, target: float, most_sweeps: int
) -> int:
    """Keep a residual up to date instead, for an H too large to hold or too dear to form.

    Only the blocks along its diagonal are formed. Neighbouring features are the most alike, so
    settling each block within itself saves most of the passes over the columns. With few rows a
    block could take up the whole residual and starve the others, so it is narrower.
    """
    loss, columns, variables, penalty = objective
    length, block = work.shape[1], 0
    width = max(1, min(_WIDEST_BLOCK, length // _WIDEST_BLOCK))
    n_blocks = (coef.size + width - 1) // width
    grams, is_formed = np.empty((n_blocks, width, width), columns.dtype), np.zeros(n_blocks)
    plain = np.empty((width, length), columns.dtype)
    weighted, change = np.empty((width, length), columns.dtype), np.empty(width)
    residual, gradient = np.empty(length, columns.dtype), np.empty(width, columns.dtype)
    assign(residual, work[RESIDUAL])
    for sweep in range(most_sweeps):
        stride, is_settled = _STRIDES[sweep % len(_STRIDES)] % n_blocks, True
        for _ in range(n_blocks):
            block = (block + stride) % n_blocks
            start, stop = block * width, min((block + 1) * width, coef.size)
            own, table, values = variables[start:stop], penalty[start:stop], coef[start:stop]
            slopes, count = gradient[: own.size], own.size
            correlate(columns, own, residual, slopes)
            # Visits cost as much as updates here, so more is done at each.
            worst = worst_violation(table, values, slopes)
            if worst <= 0.5 * target:
                continue
            is_settled &= worst <= target
            if not is_formed[block]:
                for k in range(count):
                    expand(columns, own[k], plain[k])
                    apply_hessian(loss, work, plain[k], weighted[k])
                place(np.dot(weighted[:count], plain[:count].T), intp(0), intp(0), grams[block])
                is_formed[block] = 1
            assign(change[:count], values)
            aim = max(0.5 * target, _BLOCK_GAIN * worst)
            # Until they have cost about as much as the visit.
            for turn in range(1 + length // (2 * _VISIT_COST)):
                if _sweep_gram(grams[block], table, values, slopes, aim, sweep + turn)[0] == 0:
                    break
            for k in range(count):
                change[k] = values[k] - change[k]
            predict(columns, own, change, plain[0])
            apply_hessian(loss, work, plain[0], weighted[0])
            add_multiple(residual, -1.0, weighted[0])
        if is_settled:
            return sweep + 1
    return most_sweeps
