"""The folds of a search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.design.base import Design
from component_lasso.design.spread import pooled_deviation
from component_lasso.design.standardized import Standardized
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import Workers
from component_lasso.solvers.problem import Model, Problem


@dataclass(frozen=True)
class Folds:
    """The problem on all rows, and one for each fold. Held-out rows are pooled, fold by fold."""

    whole: Problem
    problems: list[Problem]
    held_out: Outcome
    parts: list[slice]
    rows: Array  # which row each held-out entry is; folds may overlap

    @property
    def null_predictor(self) -> Array:
        return np.hstack([problem.test_null for problem in self.problems])


def matrix_of(folds: Folds) -> Standardized:
    return folds.whole.centred


def cross_validation_folds(
    whole: Problem,
    outcome: Outcome,
    splits: Sequence[tuple[Array, Array]],
    workers: Workers,
) -> Folds:
    model, design, counts = whole.model, whole.centred.design, outcome.weights > 0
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
        own = outcome.take(rows).repeated(times)
        return Problem(model, Standardized.of(design, rows, own.weights), own, (design, split[1]))

    problems = list(workers.here(prepare, splits))
    stops = np.cumsum([test.size for _, test in splits])
    parts = [slice(stop - test.size, stop) for stop, (_, test) in zip(stops, splits, strict=True)]
    rows = np.concatenate([test for _, test in splits])
    return Folds(whole, problems, outcome.take(rows), parts, rows)


def validation_fold(
    model: Model, matrix: Standardized, outcome: Outcome, other: Design, held_out: Outcome
) -> Folds:
    rows = np.arange(other.n_rows)
    pooled = pooled_deviation(matrix, Standardized.of(other, rows, held_out.weights))
    model = replace(model, expected_deviation=np.maximum(model.expected_deviation, pooled))
    problem = Problem(model, matrix, outcome.take(matrix.rows), (other, rows))
    return Folds(problem, [problem], held_out, [slice(0, rows.size)], rows)
