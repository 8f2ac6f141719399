"""The folds of a search: their rows, their problems, and errors on their held-out rows."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import model_selection

from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized, pooled_deviation
from component_lasso.families.base import Family
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import Checked
from component_lasso.runtime.arrays import Array, Seed, spaced
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import AccuracyWarning
from component_lasso.runtime.wording import examples, on_command_line, setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.policy import Scorer
from component_lasso.solvers.problem import Objective, Problem

Splits = list[tuple[Array, Array]]  # the training and the held-out rows of each

# The deviance of one confident mistake, in units of the noise. Luck moves a total by this much.
ONE_MISTAKE = 8.0
# With more folds than this, neighbouring ones share their weights.
_MOST_GROUPS = 10
# Predictions are compared with each other, not with a noisy y, so this many rows are plenty.
_MOST_COMPARED_ROWS = 1024
_COMPARED_PARTS = 5


@dataclass(frozen=True)
class Folds:
    """The problem on all rows, and one for each fold. Held-out rows are pooled, fold by fold."""

    whole: Problem
    problems: list[Problem]
    held_out: Outcome
    parts: list[slice]
    rows: Array  # which row each held-out entry is; folds may overlap
    max_compared: int = _MOST_COMPARED_ROWS

    @cached_property
    def all_problems(self) -> list[Problem]:
        """The folds' problems, and last the whole."""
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
        return spaced(np.arange(self.rows.size), self.max_compared)

    @cached_property
    def compared_parts(self) -> list[Array]:
        """Marks of about five parts of the compared rows: whole folds, if there are several."""
        rows = self.compared_rows
        parts = np.searchsorted([part.stop for part in self.parts], rows, side="right")
        parts = (parts if len(self.parts) > 1 else np.arange(rows.size)) % _COMPARED_PARTS
        return [parts == part for part in np.unique(parts)]

    @cached_property
    def groups(self) -> list[tuple[slice, Array]]:
        """Held-out entries that share cross-fitted weights, and those that these must not see."""
        count = len(self.parts)
        overlap = np.unique(self.rows).size < self.rows.size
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
        """Each fold's null model on its held-out rows, as (outputs, held-out entries)."""
        return np.hstack([problem.null.test_predictor for problem in self.problems])

    def noise_level(self, least_error: float) -> float:
        """Estimate a row's noise: the error itself, up to the variance that a family may fix."""
        if self.whole.family.has_dispersion:
            return max(least_error, 1e-300)
        return min(least_error + ONE_MISTAKE / self.size, 1)

    def errors(self, predictors: Array) -> Array:
        """Give the mean deviances (candidates, folds) of predictors (candidates, outputs, entries).

        Like all of a search's predictors, they are less `null_predictor`.
        """
        outcome = self.held_out
        starts = [part.start for part in self.parts]
        rows = deviances(self.whole.family, outcome, predictors + self.null_predictor)
        totals = np.add.reduceat(rows * outcome.weights, starts, axis=1)
        return totals / np.add.reduceat(outcome.weights, starts)

    def scores(self, predictors: Array, scorer: Scorer) -> Array:
        """Give a scorer's values, shaped as `errors`."""
        parts = [(self.held_out.take(np.arange(p.start, p.stop)), p) for p in self.parts]
        whole = predictors + self.null_predictor
        return np.array(
            [[scorer(own, eta[:, part], self.rows[part]) for own, part in parts] for eta in whole]
        )


def standard_error(by_fold: Array, shares: Array) -> Array:
    """Give that of the weighted mean over the last axis. It is zero with a single fold."""
    variance = (by_fold - (by_fold @ shares)[..., None]) ** 2 @ shares
    return np.sqrt(variance / max(shares.size - 1, 1))


def tuning_folds(
    cv: Any, X: Checked, outcome: Outcome, family: Family, groups: Array | None, seed: Seed
) -> Splits:
    """Make the folds that `cv` stands for: a number of them, a splitter, or the splits."""
    rows = np.arange(len(outcome.y))
    strata = family.strata(outcome)
    if cv is None or isinstance(cv, Integral):
        if (count := 5 if cv is None else int(cv)) < 2:
            raise ValueError(f"{setting('cv')} must be a whole number of at least 2, not {cv!r}.")
        # Rows without weight take no part, so that they are as good as absent.
        return shuffled_folds(count, rows[outcome.weights > 0], strata, groups, seed)
    labels = outcome.y if strata is None else strata
    splits = model_selection.check_cv(cv).split(X, labels, groups)
    given = [(rows[train], rows[test]) for train, test in splits]
    if groups is not None and any(np.isin(groups[a], groups[b]).any() for a, b in given):
        warn(
            "leaky-folds",
            "The folds given as cv put rows of one sample or group on both sides, so the errors "
            "and intervals are too small. Give a number of folds, or a GroupKFold.",
            category=AccuracyWarning,
        )
    return given


def shuffled_folds(
    count: int, rows: Array, strata: Array | None, groups: ArrayLike | None, seed: Seed
) -> Splits:
    """Make seeded folds of `rows`, stratified and grouped where there are strata and groups."""
    if strata is not None and np.bincount(strata[rows]).max() < count:
        strata = None
    labels = np.zeros(rows.size) if strata is None else strata[rows]
    if groups is None:
        kind = model_selection.KFold if strata is None else model_selection.StratifiedKFold
    else:
        kind = (
            model_selection.GroupKFold if strata is None else model_selection.StratifiedGroupKFold
        )
        groups = np.asarray(groups)[rows]
    available = rows.size if groups is None else np.unique(groups).size
    if available < count:
        # scikit-learn's checks look for its own spelling.
        counted = f"{available} samples" if on_command_line() else f"n_samples={available}"
        what = counted if groups is None else f"{available} groups"
        raise ValueError(
            f"{count} folds cannot be made from {what}. Lower {setting('cv')}, or add data."
        )
    with warnings.catch_warnings():  # a rare class is checked in the training rows instead
        warnings.filterwarnings("ignore", "The least populated class")
        splits = list(kind(count, shuffle=True, random_state=seed).split(rows, labels, groups))
    return [(rows[train], rows[test]) for train, test in splits]


def cross_validation_folds(
    whole: Problem, outcome: Outcome, splits: Splits, workers: Workers
) -> Folds:
    """Prepare each split's problem. Rows without weight take no part."""
    design = whole.centred.design
    counts = outcome.weights > 0
    splits = [(train[counts[train]], test[counts[test]]) for train, test in splits]
    splits = [(train, test) for train, test in splits if test.size]
    if not splits or any(train.size == 0 for train, _ in splits):
        raise ValueError(
            "A fold has no rows of positive weight to train on or to test on. "
            "Use other folds, or give more rows a weight."
        )
    for number, (train, _) in enumerate(splits, 1):
        whole.family.check_training_rows(outcome.take(train), f"the training rows of fold {number}")

    def prepare(split: tuple[Array, Array]) -> Problem:
        rows, times = np.unique(split[0], return_counts=True)  # a bootstrap repeats rows
        own = outcome.take(rows).repeated(times)
        matrix = Standardized.of(design, rows, own.weights)
        return Problem(whole.objective, whole.budget, matrix, own, (design, split[1]))

    problems = list(workers.here(prepare, splits))
    stops = np.cumsum([test.size for _, test in splits])
    parts = [slice(stop - test.size, stop) for stop, (_, test) in zip(stops, splits, strict=True)]
    rows = np.concatenate([test for _, test in splits])
    return Folds(whole, problems, outcome.take(rows), parts, rows)


def validation_fold(
    objective: Objective,
    budget: Budget,
    training: tuple[Standardized, Outcome],
    validation: tuple[Design, Outcome],
) -> Folds:
    """Make one fold of a validation set. Its problem is also the whole."""
    (matrix, outcome) = training
    (other, held_out) = validation
    rows = np.arange(other.n_rows)
    pooled = pooled_deviation(matrix, Standardized.of(other, rows, held_out.weights))
    expected = np.maximum(objective.expected_deviation, pooled)
    objective = replace(objective, expected_deviation=expected)
    problem = Problem(objective, budget, matrix, outcome.take(matrix.rows), (other, rows))
    is_held = matrix.varies & ~problem.centred.varies & np.isfinite(expected)
    if (held := np.flatnonzero(is_held)).size:
        warn(
            "constant-beside-validation",
            f"Columns left out, as they hardly vary in X beside X_val: {examples(held.tolist())}.",
        )
    return Folds(problem, [problem], held_out, [slice(0, rows.size)], rows)
