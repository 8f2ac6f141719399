"""The components' elastic nets, solved on working sets.

A component is a cluster of features that is fitted on its own, and its working set holds the
coefficients that may be non-zero. That always includes the free terms: the intercept and the
covariates. A stage, which is a batch of falling penalty strengths alpha, is solved in rounds:

1. The compiled core solves each component on a working set of its features, at every alpha.
2. A scan (`scan.py`) checks the KKT conditions of its other features. Violators join the working
   set, and their component goes through another round.

The same gradients, extrapolated, choose the next stage's working set. A small component has all its
features in its working set, and needs no scan. The working sets of all the components are held as
one sorted array of keys; see `components.key_of`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso._core import EXPECTED, HISTORY, MARGIN, NEAR, VIOLATES
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, positions_in, tiles
from component_lasso.runtime.memory import empty_within
from component_lasso.runtime.workers import TaskMap, available_threads
from component_lasso.solvers.components import (
    SMALL_COMPONENT,
    Components,
    component_of,
    key_of,
    variable_of,
)
from component_lasso.solvers.core_records import Columns, Paths, Resources, Steps, WorkingSets
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.scan import (
    Limits,
    MarkedKeys,
    ScanRequest,
    limits_of,
    scan_block,
    scan_tasks,
    without_safe_alphas,
)
from component_lasso.solvers.stages import Stage, StageFit, WarmStart

# Nested components share most of their columns, so they may stay together in a batch with this
# many times the columns that one of them needs.
_NESTED_ALLOWANCE = 1.2
# Batches of this size lose little, and give more workers something to do.
_MOST_BATCH_BYTES = 1 << 24
# A call is one genotype, which packs into two bits.
_BYTES_PER_PACKED_CALL = 1 / 4


class Batch(NamedTuple):
    """One call of the core: a few components of a stage, whose columns fit in memory together."""

    fold: int  # an index into the list of problems
    components: Array  # their numbers
    keys: Array  # their working sets
    steps: Steps
    l1_ratio: float
    tol: float
    dtype: type


def solve_elastic_nets(
    problems: Sequence[Problem],
    components: Components,
    stages: Sequence[Stage],
    run: TaskMap[Sequence[Problem]],
) -> list[StageFit]:
    """Solve stages whose problems share one design, so that each scan serves them all."""
    solvers = [_StageSolver(problems[stage.fold], components, stage) for stage in stages]
    unfinished = [solver for solver in solvers if solver.unsolved.size]
    while unfinished:
        requests = _solve_working_sets(unfinished, run)
        answers: list[list[MarkedKeys]] = [[] for _ in unfinished]
        for block_answers in run(scan_block, scan_tasks(components, requests)):
            for answer in block_answers:
                answers[answer.stage_index].append(answer)
        del requests  # which hold a copy of all the residuals
        for solver, stage_answers in zip(unfinished, answers, strict=True):
            solver.admit_violators(stage_answers)
        unfinished = [solver for solver in unfinished if solver.unsolved.size]
    return [solver.finish() for solver in solvers]


def _solve_working_sets(
    solvers: list["_StageSolver"], run: TaskMap[Sequence[Problem]]
) -> dict[int, list[ScanRequest]]:
    """Solve every unsolved component, and give the scans that this calls for, by component."""
    jobs = []
    for stage_index, solver in enumerate(solvers):
        for batch, key_positions in solver.batches():
            jobs.append((batch, stage_index, key_positions))
    # The largest go first, so that no worker is left with a long one at the end.
    jobs.sort(key=lambda job: -job[0].keys.size)
    results = run(solve_batch, [batch for batch, _, _ in jobs])
    requests: dict[int, list[ScanRequest]] = defaultdict(list)
    for (batch, stage_index, key_positions), (coefs, paths) in zip(jobs, results, strict=True):
        solver = solvers[stage_index]
        # The requests compare the new residuals with the stored ones, so they come first.
        for request in solver.scan_requests(stage_index, batch, paths):
            requests[request.component].append(request)
        solver.store(batch, key_positions, coefs=coefs, paths=paths)
    return requests


class _StageSolver:
    """The state of one stage between rounds."""

    alphas: Array  # the last HISTORY of the stage before, and then this stage's
    active: Array  # the components that have a non-zero coefficient at the smallest alpha
    unsolved: Array  # those of them that need another round
    keys: Array  # the working sets, sorted
    coefs: Array  # (alphas, keys)
    paths: Paths  # by active component
    limits: Limits  # what the scans compare the gradients with
    expected_keys: list[Array]  # those that the scans advise for the next stage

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
        self.limits = limits_of(self.penalties * stage.l1_ratio, problem.objective.positive)

        # A component is inactive until the penalty is below its largest gradient, beyond rounding.
        entry_points = components.largest(problem.entry_points) * (1 - 1e-9)
        has_entered = entry_points > self.alphas[-1] * stage.l1_ratio
        is_active = components.in_cuts(stage.wanted_cuts) & has_entered
        self.active = np.flatnonzero(is_active)
        self.unsolved = self.active
        self.paths = problem.empty_paths(self.active.size, stage.alphas.size, self.dtype)

        is_kept = is_active[component_of(start.keys)]
        self.keys = start.keys[is_kept]
        self.coefs = np.zeros((self.alphas.size, self.keys.size))
        self.coefs[:HISTORY] = start.coefs[:, is_kept]
        is_new = is_active & ~components.mask_of(component_of(self.keys))
        if is_new.any():
            self._add_keys(self._first_keys(is_new))
        self.is_first_round = True
        self.expected_keys = [np.empty(0, np.int64)]

    def _first_keys(self, is_new: Array) -> Array:
        """List the first working sets of the components in the mask `is_new`.

        Each has the free terms, and the features that are near to entering the null model. A small
        component has all its features.
        """
        problem = self.problem
        components = self.components
        n_outputs = problem.n_outputs
        is_wanted = is_new[components.member_components]
        component = components.member_components[is_wanted]
        feature = components.member_features[is_wanted]
        bound = MARGIN * self.penalties[-1] * self.stage.l1_ratio * problem.l1_factor[feature]
        is_chosen = problem.null_gradient[feature] > bound[:, None]
        is_chosen |= components.sizes[component, None] <= SMALL_COMPONENT
        member, output = np.nonzero(is_chosen & problem.penalised[feature, None])
        feature_keys = key_of(component[member], feature[member] * n_outputs + output)
        free_variables = np.arange(problem.n_features * n_outputs, problem.n_terms * n_outputs)
        free_keys = key_of(np.flatnonzero(is_new)[:, None], free_variables).ravel()
        return np.concatenate([feature_keys, free_keys])

    def _add_keys(self, keys: Array) -> None:
        """Add these to the working sets, with coefficients of zero, unless they are in already."""
        merged = np.sort(np.concatenate([self.keys, keys]))
        is_distinct = np.ones(merged.size, bool)
        np.not_equal(merged[1:], merged[:-1], out=is_distinct[1:])
        merged = merged[is_distinct]
        coefs = np.zeros((len(self.coefs), merged.size))
        coefs[:, merged.searchsorted(self.keys)] = self.coefs
        self.keys = merged
        self.coefs = coefs

    def batches(self) -> Iterator[tuple[Batch, Array]]:
        """Give the unsolved components in batches, each with its keys' positions in `keys`."""
        stage = self.stage
        component_of_key = component_of(self.keys)
        for group in self._groups_within_memory():
            positions = np.flatnonzero(self.components.mask_of(group)[component_of_key])
            coefs = self.coefs.take(positions, axis=1)
            batch = Batch(
                fold=stage.fold,
                components=group,
                keys=self.keys[positions],
                steps=Steps(self.penalties, coefs, guess=self.is_first_round),
                l1_ratio=stage.l1_ratio,
                tol=stage.tol,
                dtype=self.dtype,
            )
            yield batch, positions

    def _groups_within_memory(self) -> list[Array]:
        """Split the unsolved components so that each group's columns fit in a block of memory."""
        problem = self.problem
        max_columns = self._most_columns()
        if min(self.keys.size, problem.n_terms) <= max_columns:
            return [self.unsolved]
        group_starts = []
        is_in_group = np.zeros(problem.n_terms, bool)
        for index, (start, stop) in enumerate(_spans(self.keys, self.unsolved)):
            terms = variable_of(self.keys[start:stop]) // problem.n_outputs
            is_in_group[terms] = True
            n_columns = np.count_nonzero(is_in_group)
            if index > 0 and n_columns > max(max_columns, _NESTED_ALLOWANCE * terms.size):
                group_starts.append(index)
                is_in_group[:] = False
                is_in_group[terms] = True
        return np.split(self.unsolved, group_starts)

    def _most_columns(self) -> int:
        """Count the columns that one batch may hold."""
        problem = self.problem
        max_bytes = min(problem.budget.block_bytes, _MOST_BATCH_BYTES)
        packed_share = problem.is_packed.mean()
        bytes_per_value = packed_share * _BYTES_PER_PACKED_CALL
        bytes_per_value += (1 - packed_share) * np.dtype(self.dtype).itemsize
        return int(max_bytes / bytes_per_value / problem.train.design.n_rows)

    def scan_requests(self, stage_index: int, batch: Batch, paths: Paths) -> Iterator[ScanRequest]:
        """Ask for a scan of each large component of a batch that has just been solved."""
        train = self.problem.train
        is_large = self.components.sizes[batch.components] > SMALL_COMPONENT
        for index in np.flatnonzero(is_large).tolist():
            component = int(batch.components[index])
            residuals = paths.residuals[index]
            limits = self.limits
            if not self.is_first_round:
                scanned = self.paths.residuals[self.active.searchsorted(component)]
                residuals, limits = without_safe_alphas(self.problem, residuals, scanned, limits)
            if residuals.size:
                padded = train.padded(residuals.reshape(-1, train.rows.size))
                yield ScanRequest(
                    stage_index=stage_index,
                    fold=self.stage.fold,
                    component=component,
                    residuals=padded,
                    totals=padded.sum(axis=1, dtype=float),
                    limits=limits,
                )

    def store(self, batch: Batch, key_positions: Array, *, coefs: Array, paths: Paths) -> None:
        """Keep what `solve_batch` gave for one of the `batches`."""
        if batch.components.size == self.active.size:
            self.coefs = coefs
            self.paths = paths
            return
        self.coefs[:, key_positions] = coefs
        rows = self.active.searchsorted(batch.components)
        for stage_table, batch_table in zip(self.paths, paths, strict=True):
            stage_table[rows] = batch_table

    def admit_violators(self, answers: list[MarkedKeys]) -> None:
        """End a round. A component with a violator stays unsolved, and gains all its NEAR keys."""
        self.is_first_round = False
        self.unsolved = np.empty(0, np.int64)
        if not answers:
            return
        keys = np.concatenate([answer.keys for answer in answers])
        marks = np.concatenate([answer.marks for answer in answers])
        self.expected_keys.append(keys[(marks & EXPECTED) > 0])
        violators = keys[(marks & VIOLATES) > 0]
        violators = violators[positions_in(self.keys, violators) < 0]
        if violators.size:
            is_unsolved = self.components.mask_of(component_of(violators))
            self.unsolved = np.flatnonzero(is_unsolved)
            is_near = (marks & NEAR) > 0
            self._add_keys(keys[is_near & is_unsolved[component_of(keys)]])

    def finish(self) -> StageFit:
        """Give the fits, and the working sets from which the next stage starts."""
        problem = self.problem
        combine = partial(_combine, problem, self.active, self.keys, self.coefs[HISTORY:])

        is_in_use = self.coefs[-HISTORY:].any(axis=0)
        is_in_small = self.components.sizes[component_of(self.keys)] <= SMALL_COMPONENT
        is_free_term = variable_of(self.keys) >= problem.n_features * problem.n_outputs
        is_kept = is_in_use | is_in_small | is_free_term
        self.keys = self.keys[is_kept]
        self.coefs = self.coefs[-HISTORY:, is_kept]
        self._add_keys(np.concatenate(self.expected_keys))
        return StageFit(
            components=self.active,
            paths=self.paths,
            combine=combine,
            warm_start=WarmStart(self.keys, self.alphas[-HISTORY:], self.coefs),
        )


def _combine(
    problem: Problem, active: Array, keys: Array, coefs: Array, multipliers: Array
) -> Array:
    """Sum `coefs` (alphas, keys), times `multipliers` (active, alphas), into (terms, outputs)."""
    rows = active.searchsorted(component_of(keys))
    by_key = np.einsum("ka,ak->k", multipliers[rows], coefs)
    n_variables = problem.n_terms * problem.n_outputs
    total = np.bincount(variable_of(keys), weights=by_key, minlength=n_variables)
    return total.astype(float, copy=False).reshape(problem.n_terms, problem.n_outputs)


def _spans(keys: Array, components: Array) -> Array:
    """Give the start and stop of each of these components in sorted `keys`, as (components, 2)."""
    this_and_next = components[:, None] + np.arange(2)
    return keys.searchsorted(key_of(this_and_next, 0))


def solve_batch(problems: Sequence[Problem], batch: Batch) -> tuple[Array, Paths]:
    """Solve a batch in the core. Give its coefficients, as (alphas, keys), and its paths."""
    problem = problems[batch.fold]
    sets = _working_sets(problem, batch)
    # A task may be run again, so it leaves what it was given as it was.
    steps = batch.steps._replace(coefs=batch.steps.coefs.copy())
    paths = problem.empty_paths(batch.components.size, steps.alphas.size - HISTORY, batch.dtype)
    resources = _resources(problem, largest_set=int(np.diff(sets.spans).max()))
    precision = problem.precision(batch.tol)
    _core.solve_paths(problem.null.loss, sets, steps, precision, resources, paths)
    return steps.coefs, paths


def _working_sets(problem: Problem, batch: Batch) -> WorkingSets:
    """Read the columns that a batch uses, and give each of its keys a column and a penalty."""
    n_features = problem.n_features
    terms, outputs = np.divmod(variable_of(batch.keys), problem.n_outputs)
    is_used = np.zeros(problem.n_terms, bool)
    is_used[terms] = True
    features = np.flatnonzero(is_used[:n_features])

    is_packed = problem.is_packed[features]
    packed = features[is_packed]
    dense = features[~is_packed]
    term_of_column = np.concatenate([packed, dense, np.arange(n_features, problem.n_terms)])
    column_of_term = np.empty(problem.n_terms, np.int64)
    column_of_term[term_of_column] = np.arange(term_of_column.size)
    read = partial(
        _read_columns,
        packed=packed,
        dense=dense,
        dtype=batch.dtype,
        max_bytes=problem.budget.block_bytes,
    )

    # The free terms have no penalty and no bound.
    is_feature = terms < n_features
    l1_factor = np.where(is_feature, problem.l1_factor.take(terms, mode="clip"), 0)
    l2_factor = np.where(is_feature, problem.l2_factor.take(terms, mode="clip"), 0)
    return WorkingSets(
        columns=read(problem.train, problem.null.terms),
        held_out=read(problem.test, problem.null.test_terms),
        spans=_spans(batch.keys, batch.components),
        variables=column_of_term[terms] * problem.n_outputs + outputs,
        l1=batch.l1_ratio * l1_factor,
        l2=(1 - batch.l1_ratio) * l2_factor,
        floor=np.where(is_feature & problem.objective.positive, 0, -np.inf),
    )


def _read_columns(
    matrix: Standardized,
    free_terms: Array,
    *,
    packed: Array,
    dense: Array,
    dtype: type,
    max_bytes: float,
) -> Columns:
    """Read the features numbered `packed` and `dense`, and append `free_terms` (terms, rows).

    `max_bytes` is for all the design's rows. Columns that pass these rows' share of it go to disk.
    """
    n_rows = matrix.rows.size
    max_bytes *= n_rows / matrix.design.n_rows
    block = empty_within(max_bytes, (dense.size + len(free_terms), n_rows), dtype)
    matrix.columns(dense, out=block[: dense.size])
    block[dense.size :] = free_terms
    if packed.size == 0:
        return Columns.all_dense(block)
    codes = empty_within(max_bytes, (packed.size, (n_rows + 3) // 4), np.uint8)
    values: Array = np.empty((packed.size, 4), dtype)
    # Tiles are sized for floats, and sixteen packed calls take the bytes of one float32.
    for tile in tiles(packed.size, n_rows // 16):
        codes[tile], values[tile] = matrix.packed(packed[tile], dtype)
    return Columns(codes, values, block)


def _resources(problem: Problem, largest_set: int) -> Resources:
    """Size the Gram matrix so that it and its float64 factor each fit in a block of memory."""
    within_memory = int(np.sqrt(problem.budget.block_bytes / 8))
    # Past twice the rows, a row of the Gram matrix is longer than a pass over the residual.
    # A small matrix, of up to 2048 rows, is allowed regardless.
    max_useful = max(2 * problem.null.loss.offset.size, 2048)
    # On smaller data a solve is over before a helper thread could repay its start.
    n_threads = available_threads(problem.budget.n_threads) if problem.train.design.is_large else 1
    return Resources(gram_rows=min(within_memory, max_useful, largest_set), n_threads=n_threads)
