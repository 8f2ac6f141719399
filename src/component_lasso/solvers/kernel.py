"""The records that the compiled solver takes and fills in, and its plainest use."""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import HISTORY
from component_lasso.families.losses import Loss
from component_lasso.runtime.arrays import Array


class Columns(NamedTuple):
    """Working columns: first those that are packed calls, then the dense ones.

    A variable is one column acting on one output: `variable = column * n_outputs + output`.
    """

    codes: Array  # (packed columns, bytes), in the order of a .bed file
    values: Array  # (packed columns, 4): what their codes stand for
    dense: Array  # (dense columns, rows), float32 or float64 like `values`

    @classmethod
    def all_dense(cls, block: Array) -> "Columns":
        codes = np.empty((0, (block.shape[1] + 3) // 4), np.uint8)
        return cls(codes, np.empty((0, 4), block.dtype), np.ascontiguousarray(block))


class WorkingSets(NamedTuple):
    """The variables in play, component after component, with their penalties at alpha = 1."""

    columns: Columns
    held_out: Columns  # the same columns on the held-out rows
    spans: Array  # for each component, the start and stop of its variables
    variables: Array
    l1: Array
    l2: Array
    floor: Array  # 0 or -inf


class Steps(NamedTuple):
    alphas: Array  # the first HISTORY are solved already
    coefs: Array  # (alphas, variables)
    guess: bool  # whether to start from an extrapolation, or else from what `coefs` holds


class Precision(NamedTuple):
    tol: float
    scale: float  # the size of the null model's residuals
    most_sweeps: int


class Resources(NamedTuple):
    gram_rows: int  # the most variables whose Gram matrix may be held
    n_threads: int = 1  # idle cores help, while fewer threads than this are busy


class Paths(NamedTuple):
    """What the core reports. Each is (components, alphas), and the first three then by row."""

    fitted: Array  # the linear predictor on the training rows, less the null model's
    residuals: Array
    predicted: Array  # the same predictor on the held-out rows
    nonzero: Array  # the number of penalised variables in use
    kkt_violation: Array  # the largest, as a multiple of its limit
    sweeps: Array


def empty_paths(count: int, n_alphas: int, n_fitted: int, n_predicted: int, dtype: type) -> Paths:
    """Make the tables for `count` components, as zeros."""
    return Paths(
        np.zeros((count, n_alphas, n_fitted)),
        np.zeros((count, n_alphas, n_fitted), dtype),
        np.zeros((count, n_alphas, n_predicted)),
        np.zeros((count, n_alphas), np.int64),
        np.zeros((count, n_alphas)),
        np.zeros((count, n_alphas), np.int64),
    )


def solve_ridge_block(
    loss: Loss,
    columns: Array,
    held_out: Array,
    ridge: Array,
    alphas: Array,
    precision: Precision,
    start: Array | None = None,
) -> tuple[Array, Paths]:
    """Fit one path of the penalty alpha * ridge * b^2 / 2 to dense (columns, rows), unscreened.

    The coefficients are (alphas, columns, outputs). They go on from `start`, or else from zero.
    """
    n_outputs = loss.offset.size // columns.shape[1]
    count = len(columns) * n_outputs
    coefs = np.zeros((HISTORY + alphas.size, count))
    if start is not None:
        coefs[:HISTORY] = start.ravel()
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
        steps = Steps(np.concatenate([np.full(HISTORY, alphas[0]), alphas]), coefs, guess=True)
        _core.solve_paths(loss, sets, steps, precision, Resources(gram_rows=count), paths)
    return coefs[HISTORY:].reshape(alphas.size, len(columns), n_outputs), paths
