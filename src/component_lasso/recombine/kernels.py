"""Compiled non-negative fits of the response on the components' predictors.

They are the solver's own problem with no l1 term and a floor at zero. `columns` holds, for one
penalty, a row for each component followed by a row for each free term.
"""

import math

import numpy as np
from numba import intp

from component_lasso._arrays import Array
from component_lasso._jit import inlined, inner, kernel, leaf
from component_lasso.families.kernels import GAUSSIAN, WORK_ROWS, Loss
from component_lasso.solvers.hessian import Hessian, clear
from component_lasso.solvers.newton import minimise
from component_lasso.solvers.penalty import CENTRE, FLOOR, L2, PENALTY_COLUMNS, PRECISION
from component_lasso.solvers.vectors import add_multiple, assign, clear_vector

# The prior's standard deviation, as a share of the common weight that it is centred on.
_PRIOR_SPREAD = 0.5
# The unguarded fit is kept if it moves no linear predictor further than this from the guarded.
_UNGUARDED_RADIUS = 1.0
_MOST_SWEEPS = 10_000


@kernel
def fit_weights(
    loss: Loss,
    unguarded: Loss,
    columns: Array,
    rows: Array,
    cut_spans: Array,
    noise: float,
    tol: float,
    hessian: Hessian,
    weights: Array,
    free: Array,
) -> None:
    """Fill `weights` (alphas, slots) and `free` (cuts, alphas, free terms).

    `rows` (alphas, slots) gives each slot's row of `columns[alpha]`, or -1 for an idle component.
    The row before the free terms is scratch space. With `noise` > 0, the variance of a row's
    residual over the number of rows, weights are shrunk towards the best common weight. Outside
    least squares that may be infinite, so it is shrunk likewise, towards what `_add_up` expects.
    """
    fitted, work = np.empty(columns.shape[2]), np.zeros((WORK_ROWS, columns.shape[2]))
    n_free = free.shape[2]
    scratch = columns.shape[1] - n_free - 1
    for cut in range(len(cut_spans)):
        start, stop = cut_spans[cut, 0], cut_spans[cut, 1]
        active, common = np.empty(stop - start, np.int64), 0.0
        for t in range(len(columns) if stop > start else 0):
            block, count = columns[t], intp(0)
            for slot in range(start, stop):
                if rows[t, slot] >= 0:
                    active[count] = slot
                    count += 1
            # Round 0 fits the sum of the predictors, and round 1 each of them.
            for round_ in range(0 if noise > 0 else 1, 2):
                size = count if round_ else min(count, 1)
                variables, coef = np.empty(size + n_free, np.int64), np.empty(size + n_free)
                for k in range(n_free):
                    variables[size + k] = scratch + 1 + k
                    coef[size + k] = free[cut, max(t - 1, 0), k]
                for k in range(size):
                    variables[k] = rows[t, active[k]] if round_ else scratch
                    coef[k] = weights[max(t - 1, 0), active[k]] if round_ else common
                if round_ == 0:
                    common = _add_up(loss, block, rows[t, start:stop], block[scratch])
                penalty = _penalty(loss, block, variables, size, tol)
                if noise > 0 and (round_ or loss.kind != GAUSSIAN):
                    for k in range(size):
                        penalty[k, CENTRE] = common
                        penalty[k, L2] = noise / (_PRIOR_SPREAD * common) ** 2
                _fit(loss, unguarded, block, variables, penalty, coef, hessian, fitted, work)
                assign(free[cut, t], coef[size:])
                if round_:
                    for k in range(size):
                        weights[t, active[k]] = coef[k]
                    continue
                common = coef[0] if size and coef[0] > 1e-100 else 0.0
                for slot in range(start, stop):
                    weights[t, slot] = common
                if common == 0 or count == 1:
                    break


@inlined
def _fit(
    loss: Loss,
    unguarded: Loss,
    block: Array,
    variables: Array,
    penalty: Array,
    coef: Array,
    hessian: Hessian,
    fitted: Array,
    work: Array,
) -> None:
    """Minimise `loss`; then `unguarded` too, if it differs and has a minimum close by."""
    trial = np.empty(coef.size)
    for attempt in range(2 if loss.guard > unguarded.guard else 1):
        own, radius = (unguarded, _UNGUARDED_RADIUS) if attempt else (loss, np.inf)
        assign(trial, coef)
        clear(hessian)
        excess, _ = minimise(
            own, block, variables, penalty, trial, hessian, fitted, work, intp(_MOST_SWEEPS), radius
        )
        if attempt == 0 or excess <= 1:
            assign(coef, trial)


@leaf
def _add_up(loss: Loss, block: Array, rows: Array, total: Array) -> float:
    """Sum the predictors, and return their common weight if each alone were calibrated.

    That is 1 for a single predictor or orthogonal ones, and 1 / K for K identical ones.
    """
    clear_vector(total)
    squares = 1e-200
    for k in range(rows.size):
        if rows[k] >= 0:
            add_multiple(total, 1.0, block[rows[k]])
            squares += _mean_square(loss, block[rows[k]])
    return squares / (_mean_square(loss, total) + 1e-200)


@leaf
def _mean_square(loss: Loss, predictor: Array) -> float:
    """Less any part common to all classes, which is arbitrary and changes no probability."""
    square, n = 0.0, loss.weights.size
    if predictor.size == n:
        for i in range(n):
            square += loss.weights[i] * predictor[i] * predictor[i]
        return square
    for i in range(n):
        mean = 0.0
        for k in range(i, predictor.size, n):
            mean += predictor[k] * n / predictor.size
        for k in range(i, predictor.size, n):
            square += loss.weights[i] * (predictor[k] - mean) ** 2
    return square


@inner
def _penalty(loss: Loss, block: Array, variables: Array, n_weights: int, tol: float) -> Array:
    """Floors for the weights, and limits in proportion to the predictors, whatever their size."""
    penalty = np.zeros((variables.size, PENALTY_COLUMNS))
    for k in range(variables.size):
        square = _mean_square(loss, block[variables[k]])
        penalty[k, PRECISION] = 1 / (tol * math.sqrt(square) + 1e-200)
        penalty[k, FLOOR] = 0.0 if k < n_weights else -np.inf
    return penalty
