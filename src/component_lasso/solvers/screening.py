"""Elastic-net paths of all components, a stage of penalties at a time.

A stage is solved on a working set of each component's features. One matrix product then checks the
KKT conditions of the others at every penalty of the stage. Violators join the working set and the
stage is solved again; the same gradients, extrapolated, choose the next stage's working set.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from component_lasso.runtime.arrays import Array, positions_in
from component_lasso.solvers.components import SMALL, Components
from component_lasso.solvers.hessian import empty_hessian
from component_lasso.solvers.path_kernel import (
    HISTORY,
    Paths,
    Steps,
    WorkingSets,
    empty_paths,
    solve_paths,
)
from component_lasso.solvers.penalty import FLOOR, L1, L2, PENALTY_COLUMNS
from component_lasso.solvers.problem import SMALLEST_L1_RATIO, Problem
from component_lasso.solvers.scan import MARGIN, scan
from component_lasso.solvers.stage import Stage, working_type

_WARM_UP_STEPS = 0.8 ** np.arange(1, 4)
_WARM_UP_TOL = 1e-4
_WARM_UP_END = 1e-7
# Nested components share most of their columns, so they may stay together in a block this much
# larger than one of them needs.
_NESTED_ROOM = 1.2


@dataclass(frozen=True)
class WarmStart:
    """Where the paths stand: the working sets, and their last solutions."""

    keys: Array
    alphas: Array
    coefs: Array


def advance(
    problem: Problem,
    components: Components,
    wanted: Array,
    l1_ratio: float,
    alphas: Array,
    warm: WarmStart | None,
    tol: float,
) -> tuple[Stage, WarmStart]:
    """Solve the `wanted` components at falling `alphas`, carrying on from `warm`."""
    entry = components.largest(problem.entry_points)
    top = entry[wanted].max(initial=0) / max(l1_ratio, SMALLEST_L1_RATIO)
    if warm is None:
        warm = WarmStart(np.empty(0, np.int64), np.full(HISTORY, top), np.empty((HISTORY, 0)))
    solver = _StageSolver(problem, components, np.where(wanted, entry, 0), l1_ratio)
    while min(warm.alphas[-1], top) * 0.5 > max(alphas[0], _WARM_UP_END * top):
        steps = min(warm.alphas[-1], top) * _WARM_UP_STEPS
        _, warm = solver.solve(steps, warm, max(tol, _WARM_UP_TOL))
    return solver.solve(alphas, warm, tol)


class _StageSolver:
    def __init__(
        self, problem: Problem, components: Components, entry: Array, l1_ratio: float
    ) -> None:
        self.problem, self.components, self.entry = problem, components, entry
        self.l1_ratio, self.key = l1_ratio, problem.keys

    def solve(self, alphas: Array, warm: WarmStart, tol: float) -> tuple[Stage, WarmStart]:
        problem = self.problem
        # A component is idle until the penalty falls below its largest gradient.
        awake = np.flatnonzero(self.entry * (1 - 1e-9) > alphas[-1] * self.l1_ratio)
        all_alphas = np.concatenate([warm.alphas, alphas])
        penalties = all_alphas / problem.null.unit
        dtype = working_type(problem, tol, penalties[-1] * self.l1_ratio)
        paths = empty_paths(
            awake.size,
            alphas.size,
            problem.null.loss.offset.size,
            problem.null.test_predictor.size,
            dtype,
        )
        kept = positions_in(awake, self.key.component(warm.keys)) >= 0
        coefs = np.zeros((all_alphas.size, kept.sum()))
        coefs[:HISTORY] = warm.coefs[:, kept]
        keys = warm.keys[kept]
        newcomers = np.setdiff1d(awake, self.key.component(keys))
        keys, coefs = _extend(keys, coefs, self._first_keys(newcomers, penalties[-1]))

        unsettled, guess, upcoming = awake, True, [keys[:0]]
        while unsettled.size:
            for batch in self._batches(unsettled, keys, paths.residuals.itemsize):
                self._run_kernel(awake, batch, keys, Steps(penalties, coefs, guess), tol, paths)
            near, violators, expected = scan(
                problem, self.components, awake, unsettled, penalties * self.l1_ratio, paths
            )
            upcoming.append(expected)
            unsettled = np.unique(self.key.component(violators[positions_in(keys, violators) < 0]))
            keys, coefs = _extend(
                keys, coefs, near[positions_in(unsettled, self.key.component(near)) >= 0]
            )
            guess = False

        stage = Stage(awake, paths, partial(self._combine, awake, keys, coefs[HISTORY:]))
        is_free = self.key.term(keys) >= problem.n_features
        is_small = self.components.sizes[self.key.component(keys)] <= SMALL
        stays = is_free | is_small | coefs[-HISTORY:].any(axis=0)
        keys, coefs = _extend(keys[stays], coefs[-HISTORY:, stays], np.concatenate(upcoming))
        return stage, WarmStart(keys, all_alphas[-HISTORY:], coefs)

    def _first_keys(self, newcomers: Array, penalty: float) -> Array:
        """Free terms, and the features that could enter; all of them in a small component."""
        if newcomers.size == 0:
            return newcomers
        problem, components = self.problem, self.components
        owners = np.repeat(np.arange(components.sizes.size), components.sizes)
        is_new = positions_in(newcomers, owners) >= 0
        owners, features = owners[is_new], components.features[is_new]
        bound = MARGIN * penalty * self.l1_ratio * problem.l1_factor[features, None]
        chosen = problem.null_pull[features] > bound
        chosen |= components.sizes[owners, None] <= SMALL
        row, output = np.nonzero(chosen & problem.penalised[features, None])
        terms = np.arange(problem.n_features, self.key.n_terms)
        free = self.key.of(*np.ix_(newcomers, terms, np.arange(problem.n_outputs)))
        return np.concatenate([self.key.of(owners[row], features[row], output), free.ravel()])

    def _batches(self, unsettled: Array, keys: Array, itemsize: int) -> list[Array]:
        """Runs of components whose columns fit in a block; one that is larger goes alone."""
        problem = self.problem
        room = problem.settings.block_bytes // (itemsize * problem.train.design.n_rows)
        if min(keys.size, self.key.n_terms) <= room:
            return [unsettled]
        spans = np.searchsorted(keys, self.key.of(np.add.outer(unsettled, [0, 1]), 0, 0))
        starts, held = [], keys[:0]
        for place, (start, stop) in enumerate(spans):
            own = self.key.term(keys[start:stop])
            held = np.union1d(held, own)
            if place and held.size > max(room, _NESTED_ROOM * own.size):
                starts.append(place)
                held = own
        return np.split(unsettled, starts)

    def _run_kernel(
        self, awake: Array, unsettled: Array, keys: Array, steps: Steps, tol: float, paths: Paths
    ) -> None:
        problem, n_outputs = self.problem, self.problem.n_outputs
        owners, terms = self.key.component(keys), self.key.term(keys)
        is_feature = terms < problem.n_features
        needed = np.zeros(self.key.n_terms, bool)
        needed[terms[positions_in(unsettled, owners) >= 0]] = True
        needed[problem.n_features :] = True
        features = np.flatnonzero(needed[: problem.n_features])

        blocks = []
        for rows, free in (
            (problem.train, problem.null.terms),
            (problem.test, problem.null.test_terms),
        ):
            block = np.empty((features.size + len(free), rows.rows.size), paths.residuals.dtype)
            rows.columns(features, out=block[: features.size])
            block[features.size :] = free
            blocks.append(block)
        columns, held_out = blocks

        unit = np.zeros((keys.size, PENALTY_COLUMNS))
        unit[is_feature, L1] = self.l1_ratio * problem.l1_factor[terms[is_feature]]
        unit[is_feature, L2] = (1 - self.l1_ratio) * problem.l2_factor[terms[is_feature]]
        unit[:, FLOOR] = np.where(is_feature & problem.settings.positive, 0, -np.inf)
        ends = np.searchsorted(owners, [unsettled, unsettled + 1])
        spans = np.column_stack([np.searchsorted(awake, unsettled), *ends])
        # Past twice the rows, a row of the Gram matrix is longer than a pass over the residual.
        capacity = min(
            max(2 * problem.null.loss.offset.size, 2048),
            int(np.sqrt(problem.settings.block_bytes / columns.itemsize)),
            int((spans[:, 2] - spans[:, 1]).max()),
        )
        variables = (np.cumsum(needed) - 1)[terms] * n_outputs + self.key.output(keys)
        sets = WorkingSets(columns, held_out, spans, variables, unit)
        hessian = empty_hessian(columns, n_outputs, capacity)
        solve_paths(problem.null.loss, sets, steps, problem.precision(tol), hessian, paths)

    def _combine(self, awake: Array, keys: Array, coefs: Array, multipliers: Array) -> Array:
        values = np.einsum(
            "ka,ak->k", multipliers[np.searchsorted(awake, self.key.component(keys))], coefs
        )
        total = np.zeros(self.key)
        np.add.at(total, (self.key.term(keys), self.key.output(keys)), values)
        return total


def _extend(keys: Array, coefs: Array, more: Array) -> tuple[Array, Array]:
    """Add keys, whose coefficients are zero."""
    if more.size == 0:
        return keys, np.ascontiguousarray(coefs)
    merged = np.sort(np.concatenate([keys, more]))
    merged = merged[np.diff(merged, prepend=-1) > 0]
    widened = np.zeros((len(coefs), merged.size))
    widened[:, np.searchsorted(merged, keys)] = coefs
    return merged, widened
