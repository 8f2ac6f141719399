"""Compiled non-negative fits of the response on the components' predictors.

They are the solver's own problem with no l1 term and a floor at zero. `columns` holds, for one
penalty, a row for each component followed by a row for each free term.
"""

import math

import numpy as np

from component_lasso.families.kernels import GAUSSIAN, WORK_ROWS, Loss
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, kernel, leaf
from component_lasso.solvers.hessian import Hessian, clear
from component_lasso.solvers.newton import minimise
from component_lasso.solvers.penalty import CENTRE, FLOOR, L2, PENALTY_COLUMNS, PRECISION
from component_lasso.solvers.vectors import add_multiple, assign, clear_vector

# The prior's standard deviation, as a share of the common weight that it is centred on.
_PRIOR_SPREAD = 0.5
# The unguarded fit is kept if it moves no linear predictor further than this from the guarded.
_UNGUARDED_RADIUS = 1.0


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
    excess: Array,
    most_sweeps: int,
) -> None:
    """Fill `weights` (alphas, slots) and `free` (cuts, alphas, free terms).

    `rows` (alphas, slots) gives each slot's row of `columns[alpha]`, or -1 for an idle component.
    The row before the free terms is scratch space. With `noise` > 0, the variance of a row's
    residual over the number of rows, weights are shrunk towards the best common weight. Outside
    least squares that may be infinite, so it is shrunk likewise, towards what `_add_up` expects.
    """
    fitted, work = np.empty(columns.shape[2]), np.zeros((WORK_ROWS, columns.shape[2]))
    n_alphas, n_free = len(columns), free.shape[2]
    scratch, common = columns.shape[1] - n_free - 1, 0.0
    for candidate in range(len(cut_spans) * n_alphas):
        cut, t = candidate // n_alphas, candidate % n_alphas
        start, stop = cut_spans[cut, 0], cut_spans[cut, 1]
        if start == stop:
            continue
        block, own, last = columns[t], rows[t, start:stop], max(t - 1, 0)
        # With noise, the sum of the predictors is fitted first; then each of them.
        for is_each in range(0 if noise > 0 else 1, 2):
            variables, coef = np.empty(own.size + n_free, np.int64), np.empty(own.size + n_free)
            count = size = _list_active(own, weights[last, start:stop], variables, coef)
            if not is_each:
                size, variables[0], coef[0] = min(count, 1), scratch, common if t else 0.0
                common = _add_up(loss, block, own, block[scratch])
            for k in range(n_free):
                variables[size + k], coef[size + k] = scratch + 1 + k, free[cut, last, k]
            variables, coef = variables[: size + n_free], coef[: size + n_free]
            has_prior = noise > 0 and (is_each > 0 or loss.kind != GAUSSIAN)
            penalty = _penalty(loss, block, variables, size, tol, common, noise * has_prior)
            worst = _fit(
                loss, unguarded, block, variables, penalty, coef, hessian, fitted, work, most_sweeps
            )
            excess[cut, t] = max(excess[cut, t], worst)
            assign(free[cut, t], coef[size:])
            if is_each:
                _store_active(own, coef, weights[t, start:stop])
                break
            common = coef[0] if size and coef[0] > 1e-100 else 0.0
            for slot in range(start, stop):
                weights[t, slot] = common
            if common == 0 or count == 1:
                break


@leaf
def _list_active(rows: Array, weights: Array, variables: Array, coef: Array) -> int:
    """Copy out the rows and weights of the components that are not idle, and count them."""
    count = 0
    for k in range(rows.size):
        if rows[k] >= 0:
            variables[count], coef[count] = rows[k], weights[k]
            count += 1
    return count


@leaf
def _store_active(rows: Array, coef: Array, weights: Array) -> None:
    count = 0
    for k in range(rows.size):
        if rows[k] >= 0:
            weights[k] = coef[count]
            count += 1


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
    most_sweeps: int,
) -> float:
    """Minimise `loss`; then `unguarded` too, if it differs and has a minimum close by."""
    trial, kept = np.empty(coef.size), np.inf
    for attempt in range(3 if loss.guard > unguarded.guard else 2):
        if attempt == 1:
            if kept <= 1:
                continue
            # A component that had barely entered had a huge weight, which now overflows.
            clear_vector(coef)
        own, radius = (unguarded, _UNGUARDED_RADIUS) if attempt == 2 else (loss, np.inf)
        assign(trial, coef)
        clear(hessian)
        excess, _ = minimise(
            own, block, variables, penalty, trial, hessian, fitted, work, most_sweeps, radius
        )
        if attempt < 2 or excess <= 1:
            assign(coef, trial)
            kept = excess
    return kept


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
    share = n / predictor.size
    for i in range(n):
        first = predictor[i]
        total = squares = 0.0
        for output in range(1, predictor.size // n):
            gap = predictor[output * n + i] - first
            total, squares = total + gap, squares + gap * gap
        square += loss.weights[i] * (squares - share * total * total)
    return square


@inner
def _penalty(
    loss: Loss,
    block: Array,
    variables: Array,
    n_weights: int,
    tol: float,
    centre: float,
    noise: float,
) -> Array:
    """The weights' floors and prior, and limits in proportion to the predictors' sizes."""
    penalty = np.zeros((variables.size, PENALTY_COLUMNS))
    for k in range(variables.size):
        square = _mean_square(loss, block[variables[k]])
        penalty[k, PRECISION] = 1 / (tol * math.sqrt(square) + 1e-200)
        penalty[k, FLOOR] = 0.0 if k < n_weights else -np.inf
        if k < n_weights and noise > 0:
            penalty[k, CENTRE], penalty[k, L2] = centre, noise / (_PRIOR_SPREAD * centre) ** 2
    return penalty
