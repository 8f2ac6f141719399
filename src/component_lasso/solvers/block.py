"""One path over a dense block of columns, with no screening."""

import numpy as np

from component_lasso import _core
from component_lasso._core import HISTORY
from component_lasso.families.losses import Loss
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.path_kernel import (
    Columns,
    Paths,
    Precision,
    Resources,
    Steps,
    WorkingSets,
    empty_paths,
)


def solve_ridge_block(
    loss: Loss, columns: Array, held_out: Array, ridge: Array, alphas: Array, precision: Precision
) -> tuple[Array, Paths]:
    """Coefficients (alphas, columns, outputs) under the penalty alpha * ridge * b^2 / 2."""
    n_outputs = loss.offset.size // columns.shape[1]
    count = len(columns) * n_outputs
    coefs = np.zeros((HISTORY + alphas.size, count))
    paths = empty_paths(
        1, alphas.size, loss.offset.size, held_out.shape[1] * n_outputs, columns.dtype.type
    )
    if count:
        sets = WorkingSets(
            Columns.all_dense(columns),
            Columns.all_dense(held_out),
            spans=np.array([[0, count]]),
            variables=np.arange(count),
            l1=np.zeros(count),
            l2=np.repeat(ridge, n_outputs),
            floor=np.full(count, -np.inf),
        )
        steps = Steps(np.concatenate([np.full(HISTORY, alphas[0]), alphas]), coefs, True)
        _core.solve_paths(loss, sets, steps, precision, Resources(gram_rows=count), paths)
    return coefs[HISTORY:].reshape(alphas.size, len(columns), n_outputs), paths
