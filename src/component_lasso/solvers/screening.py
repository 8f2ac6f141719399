"""Elastic-net paths of all components, a stage of penalties at a time.

A stage is solved on a working set of each component's features. One matrix product then checks the
KKT conditions of the others at every penalty of the stage. Violators join the working set and the
stage is solved again; the same gradients, extrapolated, choose the next stage's working set.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from component_lasso._core import HISTORY, MARGIN
from component_lasso.runtime.arrays import Array, positions_in
from component_lasso.solvers.batch import Batch, column_bytes, paths_for
from component_lasso.solvers.components import SMALL, Components
from component_lasso.solvers.path_kernel import Steps
from component_lasso.solvers.problem import SMALLEST_L1_RATIO, Problem
from component_lasso.solvers.rounds import Job, Request
from component_lasso.solvers.scan import limits_of
from component_lasso.solvers.stage import Stage, working_type

_WARM_UP_STEPS = 0.8 ** np.arange(1, 4)
_WARM_UP_TOL = 1e-4
_WARM_UP_END = 1e-7
# Nested components share most of their columns, so they may stay together in a block this much
# larger than one of them needs.
_NESTED_ROOM = 1.2
# On large data smaller batches lose little, and give more workers something to do.
_LARGE_BATCH_BYTES = 1 << 24


@dataclass(frozen=True)
class WarmStart:
    """Where the paths stand: the working sets, and their last solutions."""

    keys: Array
    alphas: Array
    coefs: Array


class StageSolver:
    """Of the `wanted` components."""

    def __init__(
        self, problem: Problem, components: Components, wanted: Array, l1_ratio: float, tol: float
    ) -> None:
        self.problem, self.components, self.key = problem, components, problem.keys
        self.entry = np.where(wanted, components.largest(problem.entry_points), 0)
        self.l1_ratio, self.tol = l1_ratio, tol
        self.top = self.entry.max(initial=0) / max(l1_ratio, SMALLEST_L1_RATIO)

    def advance(self, alphas: Array, warm: WarmStart | None) -> Job[tuple[Stage, WarmStart]]:
        """Solve at falling `alphas`, carrying on from `warm`."""
        while self.is_far(alphas[0], warm):
            warm = yield from self.approach(warm)
        return (yield from self._solve(alphas, self._start(warm), self.tol))

    def is_far(self, alpha: float, warm: WarmStart | None) -> bool:
        """Whether screening straight for `alpha` would keep too much."""
        return bool(self._reached(warm) * 0.5 > max(alpha, _WARM_UP_END * self.top))

    def approach(self, warm: WarmStart | None) -> Job[WarmStart]:
        """One rough stage further down the path."""
        alphas, tol = self._reached(warm) * _WARM_UP_STEPS, max(self.tol, _WARM_UP_TOL)
        return (yield from self._solve(alphas, self._start(warm), tol))[1]

    def _start(self, warm: WarmStart | None) -> WarmStart:
        nothing = np.empty(0, np.int64), np.full(HISTORY, self.top), np.empty((HISTORY, 0))
        return warm or WarmStart(*nothing)

    def _reached(self, warm: WarmStart | None) -> float:
        return min(self._start(warm).alphas[-1], self.top)

    def _solve(self, alphas: Array, warm: WarmStart, tol: float) -> Job[tuple[Stage, WarmStart]]:
        problem = self.problem
        # A component is idle until the penalty falls below its largest gradient.
        awake = np.flatnonzero(self.entry * (1 - 1e-9) > alphas[-1] * self.l1_ratio)
        all_alphas = np.concatenate([warm.alphas, alphas])
        penalties = all_alphas / problem.null.unit
        dtype = working_type(problem, tol, penalties[-1] * self.l1_ratio)
        limits = limits_of(penalties * self.l1_ratio, problem.settings.positive)
        paths = paths_for(problem, awake.size, alphas.size, dtype)
        kept = positions_in(awake, self.key.component(warm.keys)) >= 0
        coefs = np.zeros((all_alphas.size, kept.sum()))
        coefs[:HISTORY] = warm.coefs[:, kept]
        keys = warm.keys[kept]
        newcomers = np.setdiff1d(awake, self.key.component(keys))
        keys, coefs = _extend(keys, coefs, self._first_keys(newcomers, penalties[-1]))

        unsettled, guess, upcoming = awake, True, [keys[:0]]
        cleared: dict[int, Array] = {}
        while unsettled.size:
            runs, owners = self._runs(unsettled, keys, dtype), self.key.component(keys)
            places = [np.flatnonzero(positions_in(run, owners) >= 0) for run in runs]
            batches = [
                Batch(
                    run, keys[at], Steps(penalties, coefs[:, at], guess), self.l1_ratio, tol, dtype
                )
                for run, at in zip(runs, places, strict=True)
            ]
            solved, (near, violators, expected) = yield Request(batches, limits, cleared)
            for run, at in zip(runs, places, strict=True):
                coefs[:, at], own = solved.pop(0)
                if run.size == awake.size:
                    paths = own
                for whole, part in zip(paths, own, strict=True) if paths is not own else ():
                    whole[np.searchsorted(awake, run)] = part
            upcoming.append(expected)
            unsettled = np.unique(self.key.component(violators[positions_in(keys, violators) < 0]))
            keys, coefs = _extend(
                keys, coefs, near[positions_in(unsettled, self.key.component(near)) >= 0]
            )
            guess = False
            if problem.train.design.is_large:
                cleared = {k: paths.residuals[awake.searchsorted(k)] for k in unsettled.tolist()}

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

    def _runs(self, unsettled: Array, keys: Array, dtype: type) -> list[Array]:
        """Runs of components whose columns fit in a block; one that is larger goes alone."""
        problem = self.problem
        room = problem.settings.block_bytes
        if problem.train.design.is_large:
            room = min(room, _LARGE_BATCH_BYTES)
        room = int(room / column_bytes(problem, dtype))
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
