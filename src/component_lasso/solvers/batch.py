"""Solving a few components on their working sets, whose columns are gathered for the purpose."""

from typing import NamedTuple

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.scratch import empty_within
from component_lasso.solvers.columns import Columns, PackedColumns
from component_lasso.solvers.hessian import empty_hessian
from component_lasso.solvers.newton import VARIABLES_PER_SWEEP
from component_lasso.solvers.path_kernel import (
    HISTORY,
    Paths,
    Steps,
    WorkingSets,
    empty_paths,
    solve_paths,
)
from component_lasso.solvers.penalty import FLOOR, L1, L2, PENALTY_COLUMNS
from component_lasso.solvers.problem import Problem

# No stage is solved without the Gram matrix in fewer sweeps than this.
_LEAST_SWEEPS = 100


class Batch(NamedTuple):
    components: Array
    keys: Array
    steps: Steps
    l1_ratio: float
    tol: float
    dtype: type


class Solved(NamedTuple):
    coefs: Array
    paths: Paths


def paths_for(problem: Problem, count: int, n_alphas: int, dtype: type) -> Paths:
    null = problem.null
    return empty_paths(count, n_alphas, null.loss.offset.size, null.test_predictor.size, dtype)


def column_bytes(problem: Problem, dtype: type) -> float:
    """Of a usual working column, on the training and the held-out rows."""
    design = problem.train.design
    share = problem.is_packed.mean() if design.is_large else 0.0
    return design.n_rows * (share / 4 + (1 - share) * np.dtype(dtype).itemsize)


def solve_batch(problem: Problem, batch: Batch) -> Solved:
    keys, n_outputs, room = batch.keys, problem.n_outputs, problem.settings.block_bytes
    owners, terms = problem.keys.component(keys), problem.keys.term(keys)
    is_feature = terms < problem.n_features
    features = np.unique(terms[is_feature])
    design = problem.train.design
    fits = features.size * design.n_rows * np.dtype(batch.dtype).itemsize <= room
    is_packed = problem.is_packed[features] & (design.is_large or not fits)
    packed, dense = features[is_packed], features[~is_packed]
    columns, held_out = (
        _gather(rows, packed, dense, free, batch.dtype, room * rows.rows.size / design.n_rows)
        for rows, free in (
            (problem.train, problem.null.terms),
            (problem.test, problem.null.test_terms),
        )
    )
    order = np.concatenate([packed, dense, np.arange(problem.n_features, problem.keys.n_terms)])
    column_of_term = np.empty(problem.keys.n_terms, np.int64)
    column_of_term[order] = np.arange(order.size)
    variables = column_of_term[terms] * n_outputs + problem.keys.output(keys)

    unit = np.zeros((keys.size, PENALTY_COLUMNS))
    unit[is_feature, L1] = batch.l1_ratio * problem.l1_factor[terms[is_feature]]
    unit[is_feature, L2] = (1 - batch.l1_ratio) * problem.l2_factor[terms[is_feature]]
    unit[:, FLOOR] = np.where(is_feature & problem.settings.positive, 0, -np.inf)
    starts, stops = np.searchsorted(owners, [batch.components, batch.components + 1])
    spans = np.column_stack([np.arange(starts.size), starts, stops])
    # Past twice the rows, a row of the Gram matrix is longer than a pass over the residual.
    capacity = min(
        max(2 * problem.null.loss.offset.size, 2048),
        int(np.sqrt(room / 8)),  # its factor is float64
        int((stops - starts).max()),
    )
    worth = VARIABLES_PER_SWEEP * _LEAST_SWEEPS if packed.size else None
    # A task may be run again, so it leaves what it was given as it was.
    steps = batch.steps._replace(coefs=batch.steps.coefs.copy())
    paths = paths_for(problem, starts.size, steps.alphas.size - HISTORY, batch.dtype)
    solve_paths(
        problem.null.loss, WorkingSets(columns, held_out, spans, variables, unit), steps,
        problem.precision(batch.tol), empty_hessian(columns, n_outputs, capacity, worth), paths,
    )  # fmt: skip
    return Solved(steps.coefs, paths)


def _gather(
    rows: Standardized, packed: Array, dense: Array, free: Array, dtype: type, room: float
) -> Columns:
    n = rows.rows.size
    block = empty_within(room, (dense.size + len(free), n), dtype)
    rows.columns(dense, out=block[: dense.size])
    block[dense.size :] = free
    if packed.size == 0:
        return block
    codes = empty_within(room, (packed.size, n // 4 + 1), np.uint8)
    values: Array = np.empty((packed.size, 4), dtype)
    for tile in tiles(packed.size, n // 16):
        codes[tile], values[tile] = rows.packed(packed[tile], dtype)
    shape = packed.size + len(block), n
    return PackedColumns(codes, values, block, shape, block.dtype, block.itemsize)
