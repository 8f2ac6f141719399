"""The components' elastic nets, solved on working sets.

A stage is solved on a working set of each component's features. A scan then checks the KKT
conditions of the others at every penalty of the stage. Violators join the working set and the stage
is solved again; the same gradients, extrapolated, choose the next stage's working set.

The scan reads a block of features once, and meets the residuals of every fold, l1_ratio and
component in one matrix product.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import EXPECTED, HISTORY, MARGIN, NEAR, VIOLATES
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks, positions_in, tiles
from component_lasso.runtime.memory import empty_within
from component_lasso.runtime.workers import TaskMap, With, threads_at_hand
from component_lasso.solvers.components import (
    SMALL_COMPONENT,
    Components,
    component_of,
    key_of,
    variable_of,
)
from component_lasso.solvers.kernel import Columns, Paths, Resources, Steps, WorkingSets
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.stages import STAGE_SPAN, Stage, StageFit, WarmStart

# Nested components share most of their columns, so they may stay together in a block this much
# larger than one of them needs.
_NESTED_ROOM = 1.2
# On large data smaller batches lose little, and give more workers something to do.
_LARGE_BATCH_BYTES = 1 << 24
# A scan's block holds about this many values, a task of under a second, and this many gradients.
_BLOCK_VALUES = 1 << 27
_BLOCK_GRADIENTS = 1 << 21
_LEAST_BLOCK = 512
# Gradients are extrapolated from their change over this many steps.
_TREND_STEPS = 3


class Batch(NamedTuple):
    """A few components whose working columns fit in memory together."""

    fold: int
    components: Array
    keys: Array
    steps: Steps
    l1_ratio: float
    tol: float
    dtype: type


class Limits(NamedTuple):
    """What the gradients are compared with."""

    bounds: Array  # the l1 penalty at each step of the stage
    first: int  # the step from which a gradient's trend is taken
    reach: float  # how far that trend is carried on
    ahead: float  # the l1 penalty that it would meet there
    positive: bool


class Probe(NamedTuple):
    """One component's residuals over one stage."""

    stage: int
    fold: int
    component: int
    residuals: Array  # (steps * outputs, the design's rows)
    totals: Array  # their sums
    limits: Limits


def solve_elastic_nets(
    problems: Sequence[Problem],
    components: Components,
    stages: Sequence[Stage],
    run: TaskMap[Sequence[Problem]],
) -> list[StageFit]:
    """Solve stages whose problems share one design, so that each scan serves them all."""
    solvers = [_StageSolver(problems[stage.fold], components, stage) for stage in stages]
    while busy := [solver for solver in solvers if solver.unsettled.size]:
        work = [(k, *each) for k, solver in enumerate(busy) for each in solver.batches()]
        work.sort(key=lambda each: -each[1].keys.size)  # so that no worker is left with a long one
        results = run(solve_batch, [batch for _, batch, _ in work])
        probes: dict[int, list[Probe]] = defaultdict(list)
        for (number, batch, places), (coefs, paths) in zip(work, results, strict=True):
            for probe in busy[number].probes(number, batch, paths):
                probes[probe.component].append(probe)
            busy[number].store(batch, places, coefs, paths)
        found: list[list[tuple[Array, Array]]] = [[] for _ in busy]
        for block in run(scan_block, _blocks_to_scan(components, probes)):
            for number, keys, marks in block:
                found[number].append((keys, marks))
        for solver, own in zip(busy, found, strict=True):
            solver.admit_violators(own)
    return [solver.finish() for solver in solvers]


class _StageSolver:
    """The working sets of one stage, with their coefficients so far as (alphas, keys)."""

    def __init__(self, problem: Problem, components: Components, stage: Stage) -> None:
        self.problem = problem
        self.components = components
        self.stage = stage
        start = stage.warm_start or WarmStart(
            keys=np.empty(0, np.int64),
            alphas=np.full(HISTORY, problem.largest_alpha(stage.l1_ratio)),
            coefs=np.empty((HISTORY, 0)),
        )
        self.alphas = np.concatenate([start.alphas, stage.alphas])
        self.penalties = self.alphas / problem.null.unit
        self.dtype = problem.working_type(stage.tol, self.penalties[-1] * stage.l1_ratio)
        self.limits = _limits_of(self.penalties * stage.l1_ratio, problem.objective.positive)

        # A component is idle until the penalty falls below its largest gradient.
        entry_points = components.largest(problem.entry_points) * (1 - 1e-9)
        is_awake = components.in_cuts(stage.wanted_cuts) & (
            entry_points > self.alphas[-1] * stage.l1_ratio
        )
        self.awake = self.unsettled = np.flatnonzero(is_awake)
        self.paths = problem.empty_paths(self.awake.size, stage.alphas.size, self.dtype)
        kept = is_awake[component_of(start.keys)]
        self.keys = start.keys[kept]
        self.coefs = np.zeros((self.alphas.size, self.keys.size))
        self.coefs[:HISTORY] = start.coefs[:, kept]
        is_awake[component_of(self.keys)] = False
        if is_awake.any():
            self._add(self._first_keys(is_awake))
        self.is_first_pass, self.expected = True, [self.keys[:0]]

    def _first_keys(self, is_new: Array) -> Array:
        """List the free terms and the features that could enter; all, in a small component."""
        problem = self.problem
        components = self.components
        n_outputs = self.problem.n_outputs
        is_wanted = is_new[components.member_components]
        owners = components.member_components[is_wanted]
        features = components.member_features[is_wanted]
        bound = MARGIN * self.penalties[-1] * self.stage.l1_ratio * problem.l1_factor[features]
        chosen = problem.null_gradient[features] > bound[:, None]
        chosen |= components.sizes[owners, None] <= SMALL_COMPONENT
        row, output = np.nonzero(chosen & problem.penalised[features, None])
        free = np.arange(problem.n_features * n_outputs, problem.n_terms * n_outputs)
        free_keys = key_of(np.flatnonzero(is_new)[:, None], free).ravel()
        return np.concatenate([key_of(owners[row], features[row] * n_outputs + output), free_keys])

    def _add(self, more: Array) -> None:
        """Add keys to the working sets, with coefficients of zero."""
        merged = np.sort(np.concatenate([self.keys, more]))
        is_distinct = np.ones(merged.size, bool)
        np.not_equal(merged[1:], merged[:-1], out=is_distinct[1:])
        merged = merged[is_distinct]
        coefs = np.zeros((len(self.coefs), merged.size))
        coefs[:, merged.searchsorted(self.keys)] = self.coefs
        self.keys = merged
        self.coefs = coefs

    def batches(self) -> Iterator[tuple[Batch, Array]]:
        """Give the unsettled components in batches, each with the places of its keys."""
        stage = self.stage
        owners = component_of(self.keys)
        for own in self._runs_that_fit():
            places = np.flatnonzero(self.components.mask_of(own)[owners])
            batch = Batch(
                fold=stage.fold,
                components=own,
                keys=self.keys[places],
                steps=Steps(self.penalties, self.coefs.take(places, 1), self.is_first_pass),
                l1_ratio=stage.l1_ratio,
                tol=stage.tol,
                dtype=self.dtype,
            )
            yield batch, places

    def _runs_that_fit(self) -> list[Array]:
        """Split the unsettled components so that each run's columns fit in a block of memory."""
        problem = self.problem
        design = self.problem.train.design
        room = problem.budget.block_bytes
        value_bytes = float(np.dtype(self.dtype).itemsize)
        if design.is_large:
            room = min(room, _LARGE_BATCH_BYTES)
            value_bytes += problem.is_packed.mean() * (1 / 4 - value_bytes)
        most_columns = int(room / value_bytes / design.n_rows)
        if min(self.keys.size, problem.n_terms) <= most_columns:
            return [self.unsettled]
        starts = []
        held = self.keys[:0]
        for place, (start, stop) in enumerate(_spans(self.keys, self.unsettled)):
            own = variable_of(self.keys[start:stop]) // problem.n_outputs
            held = np.union1d(held, own)
            if place and held.size > max(most_columns, _NESTED_ROOM * own.size):
                starts.append(place)
                held = own
        return np.split(self.unsettled, starts)

    def probes(self, number: int, batch: Batch, paths: Paths) -> Iterator[Probe]:
        """Give the new residuals of the batch's large components, for the scan."""
        train = self.problem.train
        for place in np.flatnonzero(
            self.components.sizes[batch.components] > SMALL_COMPONENT
        ).tolist():
            component = int(batch.components[place])
            residuals = paths.residuals[place]
            limits = self.limits
            if train.design.is_large and not self.is_first_pass:
                scanned = self.paths.residuals[self.awake.searchsorted(component)]
                residuals, limits = _unproven(self.problem, residuals, scanned, limits)
            if residuals.size:
                padded = train.padded(residuals.reshape(-1, train.rows.size))
                totals = padded.sum(axis=1, dtype=float)
                yield Probe(number, self.stage.fold, component, padded, totals, limits)

    def store(self, batch: Batch, places: Array, coefs: Array, paths: Paths) -> None:
        """Keep a batch's solution."""
        if batch.components.size == self.awake.size:
            self.coefs = coefs
            self.paths = paths
            return
        self.coefs[:, places], rows = coefs, self.awake.searchsorted(batch.components)
        for whole, part in zip(self.paths, paths, strict=True):
            whole[rows] = part

    def admit_violators(self, found: list[tuple[Array, Array]]) -> None:
        """Unsettle each component that has a violator, and add all its features that are near."""
        self.is_first_pass, self.unsettled = False, self.awake[:0]
        if not found:
            return
        keys, marks = map(np.concatenate, zip(*found, strict=True))
        self.expected.append(keys[marks & EXPECTED > 0])
        violators = keys[marks & VIOLATES > 0]
        violators = violators[positions_in(self.keys, violators) < 0]
        if violators.size:
            is_unsettled = self.components.mask_of(component_of(violators))
            self.unsettled = np.flatnonzero(is_unsettled)
            self._add(keys[(marks & NEAR > 0) & is_unsettled[component_of(keys)]])

    def finish(self) -> StageFit:
        """Give the fits, and the working sets from which the next stage starts."""
        problem = self.problem
        keys = self.keys
        coefs = self.coefs
        stays = coefs[-HISTORY:].any(axis=0) | (
            self.components.sizes[component_of(keys)] <= SMALL_COMPONENT
        )
        stays |= variable_of(keys) >= problem.n_features * problem.n_outputs
        self.keys = keys[stays]
        self.coefs = coefs[-HISTORY:, stays]
        self._add(np.concatenate(self.expected))
        combine = partial(_combine, problem, self.awake, keys, coefs[HISTORY:])
        warm_start = WarmStart(self.keys, self.alphas[-HISTORY:], self.coefs)
        return StageFit(self.awake, self.paths, combine, warm_start)


def _combine(
    problem: Problem, awake: Array, keys: Array, coefs: Array, multipliers: Array
) -> Array:
    values = np.einsum("ka,ak->k", multipliers[awake.searchsorted(component_of(keys))], coefs)
    total = np.bincount(variable_of(keys), values, problem.n_terms * problem.n_outputs)
    return total.astype(float, copy=False).reshape(problem.n_terms, problem.n_outputs)


def _spans(keys: Array, components: Array) -> Array:
    """Give the start and stop of each component's keys, as (components, 2)."""
    return keys.searchsorted(key_of(components[:, None] + np.arange(2), 0))


def solve_batch(problems: Sequence[Problem], batch: Batch) -> tuple[Array, Paths]:
    """Gather a batch's working columns and solve it. The coefficients are (alphas, keys)."""
    problem = problems[batch.fold]
    design = problems[batch.fold].train.design
    n_features = problem.n_features
    room = problem.budget.block_bytes
    terms, outputs = np.divmod(variable_of(batch.keys), problem.n_outputs)
    is_used = np.zeros(problem.n_terms, bool)
    is_used[terms] = True
    features = np.flatnonzero(is_used[:n_features])
    fits = features.size * design.n_rows * np.dtype(batch.dtype).itemsize <= room
    is_packed = problem.is_packed[features] & (design.is_large or not fits)
    packed = features[is_packed]
    dense = features[~is_packed]
    order = np.concatenate([packed, dense, np.arange(n_features, problem.n_terms)])
    column_of_term = np.empty(problem.n_terms, np.int64)
    column_of_term[order] = np.arange(order.size)

    is_feature = terms < n_features
    spans = _spans(batch.keys, batch.components)
    sets = WorkingSets(
        _gather(problem.train, packed, dense, problem.null.terms, batch.dtype, room),
        _gather(problem.test, packed, dense, problem.null.test_terms, batch.dtype, room),
        spans=spans,
        variables=column_of_term[terms] * problem.n_outputs + outputs,
        l1=batch.l1_ratio * np.where(is_feature, problem.l1_factor.take(terms, mode="clip"), 0),
        l2=(1 - batch.l1_ratio)
        * np.where(is_feature, problem.l2_factor.take(terms, mode="clip"), 0),
        floor=np.where(is_feature & problem.objective.positive, 0, -np.inf),
    )
    # A task may be run again, so it leaves what it was given as it was.
    steps = batch.steps._replace(coefs=batch.steps.coefs.copy())
    paths = problem.empty_paths(len(spans), steps.alphas.size - HISTORY, batch.dtype)
    resources = _resources(problem, largest_set=int((spans[:, 1] - spans[:, 0]).max()))
    precision = problem.precision(batch.tol)
    _core.solve_paths(problem.null.loss, sets, steps, precision, resources, paths)
    return steps.coefs, paths


def _resources(problem: Problem, largest_set: int) -> Resources:
    """Size the Gram matrix so that it and its float64 factor each fit in a block of memory."""
    fitting = int(np.sqrt(problem.budget.block_bytes / 8))
    # Past twice the rows, a row of the Gram matrix is longer than a pass over the residual.
    useful = max(2 * problem.null.loss.offset.size, 2048)
    # On smaller data a solve is over before a helper could earn its start.
    n_threads = threads_at_hand(problem.budget.n_threads) if problem.train.design.is_large else 1
    return Resources(gram_rows=min(fitting, useful, largest_set), n_threads=n_threads)


def _gather(
    rows: Standardized, packed: Array, dense: Array, free: Array, dtype: type, room: float
) -> Columns:
    """Read the working columns of some rows, to disk if they pass their share of the `room`."""
    n = rows.rows.size
    room *= n / rows.design.n_rows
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


def _limits_of(l1_penalties: Array, positive: bool) -> Limits:
    """Make the limits of a stage. Its penalties start with those that are solved already."""
    bounds = l1_penalties[HISTORY:]
    first = max(bounds.size - 1 - _TREND_STEPS, 0)
    ahead = bounds[-1] * max(STAGE_SPAN, bounds[-1] / max(l1_penalties[HISTORY - 1], 1e-300))
    gap = bounds[first] - bounds[-1]
    reach = (bounds[-1] - ahead) / gap if gap > 0 else 0.0
    return Limits(bounds, first, reach, ahead, positive)


def _unproven(
    problem: Problem, residuals: Array, scanned: Array, limits: Limits
) -> tuple[Array, Limits]:
    """Drop the first steps, where the residuals are too near the `scanned` ones for a violation.

    Outside the working set no gradient was above MARGIN of its penalty. By Cauchy and Schwarz, it
    has since moved by at most its column's length times that of the change.
    """
    weights = problem.train.weights
    squares = (residuals - scanned).reshape(len(scanned), -1, weights.size) ** 2 @ (1 / weights)
    moves = np.sqrt(squares.max(axis=1)) * problem.largest_column_norm
    first = np.argmax(np.append(moves > (1 - MARGIN) * limits.bounds, True))
    # What the next stage needs was seen at the first scan.
    rest = limits._replace(bounds=limits.bounds[first:], first=0, reach=0.0, ahead=1e300)
    return residuals[first:], rest


def _blocks_to_scan(components: Components, probes: dict[int, list[Probe]]) -> list[With]:
    """List blocks of features, each with the probes of the components that they are in."""
    blocks = []
    for cell, enclosing in components.feature_blocks:
        if own := [probes[k] for k in enclosing.tolist() if k in probes]:
            count = sum(len(probe.residuals) for each in own for probe in each)
            size = min(_BLOCK_VALUES // own[0][0].residuals.shape[1], _BLOCK_GRADIENTS // count)
            blocks += [With(cell[part], own) for part in chunks(cell.size, max(size, _LEAST_BLOCK))]
    return blocks


def scan_block(
    problems: Sequence[Problem], features: Array, *groups: list[Probe]
) -> list[tuple[int, Array, Array]]:
    """Give, for each probe, the number of its stage, the keys that it marks, and their marks."""
    probes = [probe for group in groups for probe in group]
    design = problems[probes[0].fold].train.design
    n_outputs = problems[0].n_outputs
    products = design.products(features, np.concatenate([probe.residuals for probe in probes]))
    folds = {probe.fold for probe in probes}
    scales = {fold: problems[fold].gradient_scales(features) for fold in folds}
    variables = (features[:, None] * n_outputs + np.arange(n_outputs)).ravel()
    result = []
    start = 0
    for probe in probes:
        marks = np.zeros((features.size, n_outputs), np.uint8)
        own = products[:, start : start + probe.totals.size]
        _core.mark(own, probe.totals, scales[probe.fold], probe.limits, marks)
        marked = np.flatnonzero(marks)
        result.append((probe.stage, key_of(probe.component, variables[marked]), marks.take(marked)))
        start += probe.totals.size
    return result
