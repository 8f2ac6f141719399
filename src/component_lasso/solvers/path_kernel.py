"""The compiled loop over components and penalties."""

from typing import NamedTuple

import numpy as np

from component_lasso.families.kernels import RESIDUAL, WORK_ROWS, Loss
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import kernel, leaf
from component_lasso.solvers.columns import Columns, predict
from component_lasso.solvers.hessian import Hessian, keep_only
from component_lasso.solvers.newton import Workspace, minimise
from component_lasso.solvers.penalty import FLOOR, L1, L2, PENALTY_COLUMNS, PRECISION
from component_lasso.solvers.quadratic import Objective
from component_lasso.solvers.vectors import assign

# Coefficient tables start with this many earlier solutions, from which the next is guessed.
HISTORY = 2
# Gradients of standardised columns are not known more closely than this.
SMALLEST_LIMIT = 1e-13
# A component that keeps this share of the last one's variables will move much as that one did.
_SIMILAR = 0.8


class Paths(NamedTuple):
    """What the kernel reports, by component and penalty."""

    fitted: Array  # the linear predictor on the training rows, less the null model's
    residuals: Array
    predicted: Array  # the same predictor on the held-out rows
    nonzero: Array  # the number of penalised variables in use
    excess: Array  # the largest KKT violation, as a multiple of its limit
    sweeps: Array


class Precision(NamedTuple):
    tol: float
    scale: float  # the size of the null model's residuals
    most_sweeps: int


def empty_paths(count: int, n_alphas: int, n_fitted: int, n_predicted: int, dtype: type) -> Paths:
    return Paths(
        np.zeros((count, n_alphas, n_fitted)),
        np.zeros((count, n_alphas, n_fitted), dtype),
        np.zeros((count, n_alphas, n_predicted)),
        np.zeros((count, n_alphas), np.int64),
        np.zeros((count, n_alphas)),
        np.zeros((count, n_alphas), np.int64),
    )


class WorkingSets(NamedTuple):
    """The variables in play, component after component."""

    columns: Columns
    held_out: Columns  # the same columns on the held-out rows
    spans: Array  # for each component: its place in `Paths`, and its variables' start and stop
    variables: Array
    unit_penalty: Array  # each variable's L1, L2 and FLOOR at alpha = 1


class Steps(NamedTuple):
    alphas: Array  # the first HISTORY are solved already
    coefs: Array  # (alphas, variables)
    guess: bool  # whether to start from an extrapolation, or else from what `coefs` holds


@kernel
def solve_paths(
    loss: Loss,
    sets: WorkingSets,
    steps: Steps,
    precision: Precision,
    hessian: Hessian,
    paths: Paths,
) -> None:
    """Solve each component at each new alpha, in place in `steps.coefs`."""
    (columns, held_out, spans, variables, unit_penalty), (alphas, coefs, guess) = sets, steps
    work = np.zeros((WORK_ROWS, paths.fitted.shape[2]))
    moves = np.zeros((alphas.size, hessian.slots.size))
    for span in range(len(spans)):
        place, start, stop = spans[span, 0], spans[span, 1], spans[span, 2]
        own, unit = variables[start:stop], unit_penalty[start:stop]
        follows = keep_only(hessian, own) >= _SIMILAR
        penalty = np.zeros((own.size, PENALTY_COLUMNS))
        for t in range(HISTORY, alphas.size):
            coef, last = coefs[t, start:stop], coefs[t - 1, start:stop]
            if guess:
                gap = alphas[t - 1] - alphas[t - 2]
                ratio = min((alphas[t] - alphas[t - 1]) / gap, 1.5) if gap < 0 else 0.0
                for j in range(own.size):
                    move = ratio * (last[j] - coefs[t - 2, start + j])
                    value = last[j] + (moves[t, own[j]] if follows else move)
                    crosses = value * last[j] < 0 and unit[j, L1] > 0
                    coef[j] = 0.0 if crosses else max(value, unit[j, FLOOR])
            _set_penalty(penalty, unit, alphas[t], coef, precision)
            s = t - HISTORY
            paths.excess[place, s], paths.sweeps[place, s] = minimise(
                Objective(loss, columns, own, penalty), coef,
                Workspace(hessian, paths.fitted[place, s], work), precision.most_sweeps, np.inf,
            )  # fmt: skip
            assign(paths.residuals[place, s], work[RESIDUAL])
            predict(held_out, own, coef, paths.predicted[place, s])
            nonzero = 0
            for j in range(own.size):
                moves[t, own[j]] = coef[j] - last[j]
                nonzero += coef[j] != 0 and unit[j, L1] + unit[j, L2] > 0
            paths.nonzero[place, s] = nonzero


@leaf
def _set_penalty(
    penalty: Array, unit: Array, alpha: float, coef: Array, precision: Precision
) -> None:
    """Scale the penalties, and set the limits.

    The limit is `tol` times the residuals' size. It tightens where that would be a large share of
    the penalty, and where the coefficients are so small that recombination will magnify them.
    """
    largest = 0.0
    for j in range(coef.size):
        largest = max(largest, abs(coef[j]))
    scale = precision.scale
    tightest = ceiling = scale * min(max(100 * largest, 0.01), 1.0)
    for j in range(coef.size):
        penalty[j, L1], penalty[j, L2] = alpha * unit[j, L1], alpha * unit[j, L2]
        penalty[j, FLOOR] = unit[j, FLOOR]
        if unit[j, L1] + unit[j, L2] > 0:
            size = penalty[j, L1] if unit[j, L1] > 0 else penalty[j, L2]
            allowed = min(ceiling, max(100 * size, 1e-5 * scale))
            penalty[j, PRECISION] = 1 / max(precision.tol * allowed, SMALLEST_LIMIT * scale)
            tightest = min(tightest, allowed)
    for j in range(coef.size):
        if unit[j, L1] + unit[j, L2] == 0:
            penalty[j, PRECISION] = 1 / max(precision.tol * tightest, SMALLEST_LIMIT * scale)
