"""Solving a few components on their working sets, whose columns are gathered for the purpose."""

from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import HISTORY
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.scratch import empty_within
from component_lasso.runtime.workers import threads_at_hand
from component_lasso.solvers.path_kernel import (
    Columns,
    Paths,
    Resources,
    Steps,
    WorkingSets,
    empty_paths,
)
from component_lasso.solvers.problem import Problem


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

    l1, l2 = np.zeros((2, keys.size))
    l1[is_feature] = batch.l1_ratio * problem.l1_factor[terms[is_feature]]
    l2[is_feature] = (1 - batch.l1_ratio) * problem.l2_factor[terms[is_feature]]
    floor = np.where(is_feature & problem.settings.positive, 0, -np.inf)
    starts, stops = np.searchsorted(owners, [batch.components, batch.components + 1])
    spans = np.column_stack([starts, stops])
    sets = WorkingSets(columns, held_out, spans, variables, l1=l1, l2=l2, floor=floor)
    # A task may be run again, so it leaves what it was given as it was.
    steps = batch.steps._replace(coefs=batch.steps.coefs.copy())
    paths = paths_for(problem, starts.size, steps.alphas.size - HISTORY, batch.dtype)
    resources = _resources(problem, largest_set=int((stops - starts).max()))
    _core.solve_paths(
        problem.null.loss, sets, steps, problem.precision(batch.tol), resources, paths
    )
    return Solved(steps.coefs, paths)


def _resources(problem: Problem, largest_set: int) -> Resources:
    """The Gram matrix and its float64 factor each fit in a block of the memory budget."""
    fitting = int(np.sqrt(problem.settings.block_bytes / 8))
    # Past twice the rows, a row of the Gram matrix is longer than a pass over the residual.
    useful = max(2 * problem.null.loss.offset.size, 2048)
    # On smaller data a solve is over before a helper could earn its start.
    n_threads = threads_at_hand(problem.settings.n_threads) if problem.train.design.is_large else 1
    return Resources(gram_rows=min(fitting, useful, largest_set), n_threads=n_threads)


def _gather(
    rows: Standardized, packed: Array, dense: Array, free: Array, dtype: type, room: float
) -> Columns:
    n = rows.rows.size
    block = empty_within(room, (dense.size + len(free), n), dtype)
    rows.columns(dense, out=block[: dense.size])
    block[dense.size :] = free
    if packed.size == 0:
        return Columns.all_dense(block)
    codes = empty_within(room, (packed.size, (n + 3) // 4), np.uint8)
    values: Array = np.empty((packed.size, 4), dtype)
    for tile in tiles(packed.size, n // 16):
        codes[tile], values[tile] = rows.packed(packed[tile], dtype)
    return Columns(codes, values, block)
