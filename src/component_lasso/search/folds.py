"""The folds of a search, and the task that advances one of them by a stage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from component_lasso._arrays import Array
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized
from component_lasso.families.outcome import Outcome
from component_lasso.recombine.weights import Predictors, in_sample_weights, training_predictors
from component_lasso.search.workers import Workers
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import solve_stage
from component_lasso.solvers.problem import Model, Problem
from component_lasso.solvers.screening import Position


@dataclass(frozen=True)
class Folds:
    """The problem on all rows, and one for each fold. Held-out rows are pooled, fold by fold."""

    whole: Problem
    problems: list[Problem]
    held_out: Outcome
    parts: list[slice]

    @property
    def null_predictor(self) -> Array:
        return np.hstack([problem.test_null for problem in self.problems])


def matrix_of(folds: Folds) -> Standardized:
    return folds.whole.centred


def cross_validation_folds(
    model: Model,
    design: Design,
    outcome: Outcome,
    splits: Sequence[tuple[Array, Array]],
    workers: Workers,
) -> Folds:
    counts = outcome.weights > 0
    splits = [(train[counts[train]], test[counts[test]]) for train, test in splits]
    splits = [(train, test) for train, test in splits if test.size]
    if not splits or any(train.size == 0 for train, _ in splits):
        raise ValueError(
            "A fold has no rows of positive weight to train on or to test on. "
            "Use other folds, or give more rows a weight."
        )
    for number, (train, _) in enumerate(splits, 1):
        model.family.check_training_rows(outcome.take(train), f"the training rows of fold {number}")

    def prepare(split: tuple[Array, Array]) -> Problem:
        rows, times = np.unique(split[0], return_counts=True)  # a bootstrap repeats rows
        return Problem(model, design, rows, outcome.take(rows).repeated(times), (design, split[1]))

    everything = np.flatnonzero(counts)
    whole, *problems = workers.here(prepare, [(everything, everything[:0]), *splits])
    stops = np.cumsum([test.size for _, test in splits])
    parts = [slice(stop - test.size, stop) for stop, (_, test) in zip(stops, splits, strict=True)]
    return Folds(whole, problems, outcome.take(np.concatenate([t for _, t in splits])), parts)


def validation_fold(
    model: Model, design: Design, outcome: Outcome, validation: tuple[Design, Outcome]
) -> Folds:
    rows, (other, held_out) = np.flatnonzero(outcome.weights), validation
    problem = Problem(model, design, rows, outcome.take(rows), (other, np.arange(other.n_rows)))
    return Folds(problem, [problem], held_out, [slice(0, other.n_rows)])


@dataclass(frozen=True)
class StageTask:
    fold: int
    cuts: Array
    l1_ratio: float
    alphas: Array
    position: Position | None
    methods: tuple[str, ...]
    tol: float


@dataclass(frozen=True)
class FoldStage:
    """Held-out predictors are departures from the fold's null model, in the response's units."""

    position: Position | None
    combined: dict[str, tuple[Array, Array]]  # by method: predictors and non-zero counts
    present: Array
    predicted: Array | None  # by component, for cross-fitting
    nonzero: Array
    excess: Array  # by cut and alpha


def run_stage(shared: tuple[Folds, Components], task: StageTask) -> FoldStage:
    folds, components = shared
    problem, cuts, tol = folds.problems[task.fold], task.cuts, task.tol
    stage, position = solve_stage(
        problem, components, cuts, task.l1_ratio, task.alphas, task.position, tol
    )
    paths = stage.paths
    held_out = Predictors(
        components, cuts, stage.components, paths.predicted, paths.nonzero, problem.test_free
    )
    weights = {"none": held_out.equal_weights()}
    if "nnls" in task.methods:
        training = training_predictors(problem, components, cuts, stage)
        weights["nnls"] = in_sample_weights(problem, training, tol)
    combined = {
        method: (held_out.combined(own) * problem.unit, held_out.count_used(own))
        for method, own in weights.items()
    }
    predicted = paths.predicted * problem.unit if "crossfit" in task.methods else None
    return FoldStage(
        position, combined, stage.components, predicted, paths.nonzero,
        components.largest_in_cut(stage.components, paths.excess),
    )  # fmt: skip
