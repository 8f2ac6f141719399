"""The folds of a search."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized, pooled_deviation
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array, spaced
from component_lasso.runtime.wording import examples
from component_lasso.runtime.workers import Workers
from component_lasso.solvers.problem import Problem, Settings

ALL_ROWS = -1
# With more folds than this, neighbouring ones share their weights.
_MOST_GROUPS = 10
# Predictions are compared with each other, not with a noisy y, so this many rows are plenty.
_MOST_COMPARED_ROWS = 1024


@dataclass(frozen=True)
class Folds:
    """The problem on all rows, and one for each fold. Held-out rows are pooled, fold by fold."""

    whole: Problem
    problems: list[Problem]
    held_out: Outcome
    parts: list[slice]
    rows: Array  # which row each held-out entry is; folds may overlap

    @property
    def all_problems(self) -> list[Problem]:
        """By fold, so that ALL_ROWS finds the whole."""
        return [*self.problems, self.whole]

    @property
    def size(self) -> float:
        """The number of observations that the errors rest on."""
        return min(self.held_out.size, self.whole.null.size)

    @cached_property
    def shares(self) -> Array:
        """Each fold's share of the held-out weight."""
        sizes = np.array([self.held_out.weights[part].sum() for part in self.parts])
        return sizes / sizes.sum()

    @cached_property
    def compared_rows(self) -> Array:
        """The held-out entries on which candidates' predictions are kept."""
        return spaced(np.arange(self.rows.size), _MOST_COMPARED_ROWS)

    @cached_property
    def groups(self) -> list[tuple[slice, Array]]:
        """Held-out entries that share cross-fitted weights, and those that these must not see."""
        count, overlap = len(self.parts), np.unique(self.rows).size < self.rows.size
        groups = np.array_split(np.arange(count), count if overlap else min(count, _MOST_GROUPS))
        parts = [slice(self.parts[own[0]].start, self.parts[own[-1]].stop) for own in groups]
        unseen = [np.isin(self.rows, self.rows[part]) for part in parts]
        if any(map(np.all, unseen)):
            raise ValueError(
                "One fold holds out every row that the others do, which leaves cross-fitting no "
                "rows for its weights. Use other folds, or recombine='nnls'."
            )
        return list(zip(parts, unseen, strict=True))

    @cached_property
    def null_predictor(self) -> Array:
        return np.hstack([problem.null.test_predictor for problem in self.problems])


def cross_validation_folds(
    whole: Problem,
    outcome: Outcome,
    splits: Sequence[tuple[Array, Array]],
    workers: Workers,
) -> Folds:
    settings, design, counts = whole.settings, whole.centred.design, outcome.weights > 0
    splits = [(train[counts[train]], test[counts[test]]) for train, test in splits]
    splits = [(train, test) for train, test in splits if test.size]
    if not splits or any(train.size == 0 for train, _ in splits):
        raise ValueError(
            "A fold has no rows of positive weight to train on or to test on. "
            "Use other folds, or give more rows a weight."
        )
    for number, (train, _) in enumerate(splits, 1):
        settings.family.check_training_rows(
            outcome.take(train), f"the training rows of fold {number}"
        )

    def prepare(split: tuple[Array, Array]) -> Problem:
        rows, times = np.unique(split[0], return_counts=True)  # a bootstrap repeats rows
        own = outcome.take(rows).repeated(times)
        return Problem(
            settings, Standardized.of(design, rows, own.weights), own, (design, split[1])
        )

    problems = list(workers.here(prepare, splits))
    stops = np.cumsum([test.size for _, test in splits])
    parts = [slice(stop - test.size, stop) for stop, (_, test) in zip(stops, splits, strict=True)]
    rows = np.concatenate([test for _, test in splits])
    return Folds(whole, problems, outcome.take(rows), parts, rows)


def validation_fold(
    settings: Settings, matrix: Standardized, outcome: Outcome, other: Design, held_out: Outcome
) -> Folds:
    rows = np.arange(other.n_rows)
    pooled = pooled_deviation(matrix, Standardized.of(other, rows, held_out.weights))
    settings = replace(settings, expected_deviation=np.maximum(settings.expected_deviation, pooled))
    problem = Problem(settings, matrix, outcome.take(matrix.rows), (other, rows))
    is_held = matrix.varies & ~problem.centred.varies & np.isfinite(settings.expected_deviation)
    if (held := np.flatnonzero(is_held)).size:
        logging.getLogger("component_lasso").warning(
            "Columns left out, as they hardly vary in X beside X_val: %s.", examples(held.tolist())
        )
    return Folds(problem, [problem], held_out, [slice(0, rows.size)], rows)
