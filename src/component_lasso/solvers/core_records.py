"""The records that the compiled solver takes and fills in, and a call of it for plain ridge.

`core/python/bind_solver.cpp` reads their fields by name. An output is one linear predictor: there
is one for each class of a multinomial model, and otherwise just one. A variable is one column
acting on one output, and its number is `column * n_outputs + output`. A component is a cluster of
features that is fitted on its own, and alpha is the strength of its penalty.
"""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import HISTORY
from component_lasso.families.losses import Loss
from component_lasso.runtime.arrays import Array


class Columns(NamedTuple):
    """The columns that the solver reads: genotype calls packed four to a byte, then dense ones."""

    codes: Array  # (packed columns, bytes), in the order of a .bed file
    values: Array  # (packed columns, 4): what their codes stand for
    dense: Array  # (dense columns, rows), float32 or float64 like `values`

    @classmethod
    def all_dense(cls, block: Array) -> "Columns":
        """Wrap a block of (columns, rows)."""
        codes = np.empty((0, (block.shape[1] + 3) // 4), np.uint8)
        return cls(codes, np.empty((0, 4), block.dtype), np.ascontiguousarray(block))


class WorkingSets(NamedTuple):
    """The variables that may be non-zero, component after component, with their penalties."""

    columns: Columns  # on the training rows
    held_out: Columns  # the same columns on the held-out rows
    spans: Array  # (components, 2): the start and stop of each one's part of the arrays below
    variables: Array  # their numbers
    l1: Array  # each variable's lasso penalty at alpha = 1
    l2: Array  # and its ridge penalty
    floor: Array  # its lower bound: 0 or -inf


class Steps(NamedTuple):
    """The steps of a path: its alphas, and the coefficients that the solver fills in."""

    alphas: Array  # falling; the first HISTORY of them are solved already
    coefs: Array  # (alphas, variables)
    guess: bool  # whether to start from an extrapolation, or else from what `coefs` holds


class Precision(NamedTuple):
    """When the solver stops."""

    tol: float  # the largest violation of the KKT conditions, relative to `scale`
    scale: float  # the root mean square residual of the null model, which has no features
    max_sweeps: int  # of coordinate descent


class Resources(NamedTuple):
    """The memory and the threads that the solver may use."""

    gram_rows: int  # the most variables whose Gram matrix may be held
    n_threads: int = 1  # free cores help, while fewer threads than this are busy


class Paths(NamedTuple):
    """What the solver reports of each fit.

    All are (components, alphas), and the first three have a last axis of outputs * rows.
    """

    fitted: Array  # the linear predictor on the training rows, less the null model's
    residuals: Array  # minus the gradient of the loss, by training row
    predicted: Array  # as `fitted`, on the held-out rows
    nonzero: Array  # the number of penalised variables in use
    kkt_violation: Array  # the largest, as a multiple of its limit
    sweeps: Array  # the passes of coordinate descent that it took


def empty_paths(count: int, n_alphas: int, n_fitted: int, n_predicted: int, dtype: type) -> Paths:
    """Make the tables for `count` components, as zeros. `dtype` is that of the columns."""
    return Paths(
        fitted=np.zeros((count, n_alphas, n_fitted)),
        residuals=np.zeros((count, n_alphas, n_fitted), dtype),
        predicted=np.zeros((count, n_alphas, n_predicted)),
        nonzero=np.zeros((count, n_alphas), np.int64),
        kkt_violation=np.zeros((count, n_alphas)),
        sweeps=np.zeros((count, n_alphas), np.int64),
    )


def solve_ridge_block(
    loss: Loss,
    *,
    columns: Array,
    held_out: Array,
    penalty_factors: Array,
    alphas: Array,
    precision: Precision,
    start: Array | None = None,
) -> tuple[Array, Paths]:
    """Fit one path of the penalty alpha * penalty_factors * b^2 / 2, without screening.

    `columns` is (columns, rows), `held_out` is (columns, held-out rows), and `penalty_factors` is
    (columns,). The path begins at `start`, which is (columns, outputs), or else at zero. Give its
    coefficients, as (alphas, columns, outputs), and its report, as that of one component.
    """
    n_outputs = loss.offset.size // columns.shape[1]
    n_variables = len(columns) * n_outputs
    coefs = np.zeros((HISTORY + alphas.size, n_variables))
    if start is not None:
        coefs[:HISTORY] = start.ravel()
    paths = empty_paths(
        count=1,
        n_alphas=alphas.size,
        n_fitted=loss.offset.size,
        n_predicted=held_out.shape[1] * n_outputs,
        dtype=columns.dtype.type,
    )
    if n_variables:
        sets = WorkingSets(
            columns=Columns.all_dense(columns),
            held_out=Columns.all_dense(held_out),
            spans=np.array([[0, n_variables]]),
            variables=np.arange(n_variables),
            l1=np.zeros(n_variables),
            l2=np.repeat(penalty_factors, n_outputs),
            floor=np.full(n_variables, -np.inf),
        )
        with_history = np.concatenate([np.full(HISTORY, alphas[0]), alphas])
        steps = Steps(with_history, coefs, guess=True)
        _core.solve_paths(loss, sets, steps, precision, Resources(gram_rows=n_variables), paths)
    return coefs[HISTORY:].reshape(alphas.size, len(columns), n_outputs), paths
