"""What the compiled loop over components and penalties takes and reports."""

from typing import NamedTuple

import numpy as np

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
    """What the core reports, by component and penalty."""

    fitted: Array  # the linear predictor on the training rows, less the null model's
    residuals: Array
    predicted: Array  # the same predictor on the held-out rows
    nonzero: Array  # the number of penalised variables in use
    excess: Array  # the largest KKT violation, as a multiple of its limit
    sweeps: Array


def empty_paths(count: int, n_alphas: int, n_fitted: int, n_predicted: int, dtype: type) -> Paths:
    return Paths(
        np.zeros((count, n_alphas, n_fitted)),
        np.zeros((count, n_alphas, n_fitted), dtype),
        np.zeros((count, n_alphas, n_predicted)),
        np.zeros((count, n_alphas), np.int64),
        np.zeros((count, n_alphas)),
        np.zeros((count, n_alphas), np.int64),
    )
