"""One path over a dense block of columns, with no screening."""

import numpy as np

from component_lasso.families.kernels import Loss
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.hessian import empty_hessian
from component_lasso.solvers.path_kernel import (
    HISTORY,
    Paths,
    Precision,
    Steps,
    WorkingSets,
    empty_paths,
    solve_paths,
)
from component_lasso.solvers.penalty import FLOOR, L2, PENALTY_COLUMNS


def solve_ridge_block(
    loss: Loss, columns: Array, held_out: Array, ridge: Array, alphas: Array, precision: Precision
) -> tuple[Array, Paths]:
    """Coefficients (alphas, columns, outputs) under the penalty alpha * ridge * b^2 / 2."""
    n_outputs = loss.offset.size // columns.shape[1]
    count = len(columns) * n_outputs
    unit = np.zeros((count, PENALTY_COLUMNS))
    unit[:, L2], unit[:, FLOOR] = np.repeat(ridge, n_outputs), -np.inf
    coefs = np.zeros((HISTORY + alphas.size, count))
    paths = empty_paths(
        1, alphas.size, loss.offset.size, held_out.shape[1] * n_outputs, columns.dtype.type
    )
    if count:
        sets = WorkingSets(columns, held_out, np.array([[0, 0, count]]), np.arange(count), unit)
        steps = Steps(np.concatenate([np.full(HISTORY, alphas[0]), alphas]), coefs, True)
        solve_paths(loss, sets, steps, precision, empty_hessian(columns, n_outputs, count), paths)
    return coefs[HISTORY:].reshape(alphas.size, len(columns), n_outputs), paths
