"""Compiled non-negative fits of the response on the components' predictors.

They are the solver's own problem with no l1 term and a floor at zero. `columns` holds, for one
penalty, a row for each component, a row of scratch space, and a row for each free term.
"""

import math
from typing import NamedTuple

import numpy as np

from component_lasso.families.kernels import GAUSSIAN, WORK_ROWS, Loss
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import inlined, inner, kernel, leaf
from component_lasso.solvers.hessian import Hessian, clear
from component_lasso.solvers.newton import Workspace, minimise
from component_lasso.solvers.penalty import CENTRE, FLOOR, L2, PENALTY_COLUMNS, PRECISION
from component_lasso.solvers.quadratic import Objective
from component_lasso.solvers.vectors import add_multiple, assign, clear_vector

# The prior's standard deviation, as a share of the common weight that it is centred on.
PRIOR_SPREAD = 0.5
# The unguarded fit is kept if it moves no linear predictor further than this from the guarded.
_UNGUARDED_RADIUS = 1.0


class Goal(NamedTuple):
    loss: Loss
    unguarded: Loss
    noise: float  # if above 0, the variance of a row's residual over the number of rows
    tol: float
    most_sweeps: int


class Weights(NamedTuple):
    components: Array  # (alphas, seats)
    free: Array  # (cuts, alphas, free terms * outputs): changes beyond the components' own
    excess: Array  # (cuts, alphas): the largest KKT violation, as a multiple of its limit


class _Terms(NamedTuple):
    """Predictors' rows and weights, with room after them for the free terms."""

    variables: Array
    coef: Array
    n_weights: int
    free: Array


@kernel
def fit_weights(
    goal: Goal, columns: Array, rows: Array, cut_spans: Array, hessian: Hessian, result: Weights
) -> None:
    """Fill in `result`, starting each alpha from the one before.

    `rows` (alphas, seats) gives each seat's row of `columns[alpha]`, or -1 for an idle component.
    With noise, the weights are shrunk towards the best common weight.
    """
    length, (weights, free, excess) = columns.shape[2], result
    space = Workspace(hessian, np.empty(length), np.zeros((WORK_ROWS, length)))
    n_free, common = free.shape[2], 0.0
    for cut in range(len(cut_spans)):
        start, stop = cut_spans[cut, 0], cut_spans[cut, 1]
        for t in range(len(columns) if stop > start else 0):
            block, own, last = columns[t], rows[t, start:stop], max(t - 1, 0)
            variables, coef = np.empty(own.size + n_free, np.int64), np.empty(own.size + n_free)
            assign(free[cut, t], free[cut, last])
            if goal.noise > 0:  # first one weight, for the predictors' sum
                count = _list_active(own, weights[t, start:stop], variables, coef)
                # Outside least squares the common weight may be infinite, so it has a prior too.
                expected = _add_up(goal.loss, block, own, block[-n_free - 1])
                variables[0], coef[0] = len(block) - n_free - 1, common if t else 0.0
                prior = expected, goal.noise * (goal.loss.kind != GAUSSIAN)
                terms = _Terms(variables, coef, min(count, 1), free[cut, t])
                excess[cut, t] = _fit(goal, block, terms, prior, space)
                common = coef[0] if count and coef[0] > 1e-100 else 0.0
                for seat in range(start, stop):
                    weights[t, seat] = common
                if common == 0 or count == 1:
                    continue
                assign(free[cut, t], free[cut, last])
            count = _list_active(own, weights[last, start:stop], variables, coef)
            terms = _Terms(variables, coef, count, free[cut, t])
            worst = _fit(goal, block, terms, (common, goal.noise), space)
            excess[cut, t] = max(excess[cut, t], worst)
            _store_active(own, coef, weights[t, start:stop])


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


@inner
def _fit(
    goal: Goal, block: Array, terms: _Terms, prior: tuple[float, float], space: Workspace
) -> float:
    """Minimise the loss; then the unguarded one too, if it differs and has a minimum close by."""
    loss, unguarded, count, n_free = goal.loss, goal.unguarded, terms.n_weights, terms.free.size
    variables, coef = terms.variables[: count + n_free], terms.coef[: count + n_free]
    for k in range(n_free):
        variables[count + k], coef[count + k] = len(block) - n_free + k, terms.free[k]
    penalty = _penalty(goal, block, variables, count, prior)
    trial, kept = np.empty(coef.size), np.inf
    for attempt in range(3 if loss.guard > unguarded.guard else 2):
        if attempt == 1:
            if kept <= 1:
                continue
            # A component that had barely entered had a huge weight, which now overflows.
            clear_vector(coef)
        own, radius = (unguarded, _UNGUARDED_RADIUS) if attempt == 2 else (loss, np.inf)
        assign(trial, coef)
        clear(space.hessian)
        objective = Objective(own, block, variables, penalty)
        excess, _ = minimise(objective, trial, space, goal.most_sweeps, radius)
        if attempt < 2 or excess <= 1:
            assign(coef, trial)
            kept = excess
    assign(terms.free, coef[count:])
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


@inlined
def _penalty(
    goal: Goal, block: Array, variables: Array, n_weights: int, prior: tuple[float, float]
) -> Array:
    """The weights' floors and prior, and limits in proportion to the predictors' sizes."""
    loss, tol, (centre, noise) = goal.loss, goal.tol, prior
    penalty = np.zeros((variables.size, PENALTY_COLUMNS))
    for k in range(variables.size):
        square = _mean_square(loss, block[variables[k]])
        penalty[k, PRECISION] = 1 / (tol * math.sqrt(square) + 1e-200)
        penalty[k, FLOOR] = 0.0 if k < n_weights else -np.inf
        if k < n_weights and noise > 0:
            penalty[k, CENTRE], penalty[k, L2] = centre, noise / (PRIOR_SPREAD * centre) ** 2
    return penalty
