"""The folds of a search: their rows, their problems, and errors on their held-out rows.

A problem is one set of training rows, made ready for the solvers.

The held-out rows of all the folds are pooled, fold after fold, into one list of entries. A row is
in it as often as it is held out. Every predictor in a search is a linear predictor of those
entries, less that of its fold's null model (the intercept and the covariates alone). To save
memory, candidates' predictors are kept on at most about a thousand entries: the compared rows.
"""

import warnings
from collections.abc import Sequence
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
from component_lasso.families.cox import follow_up
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import CheckedMatrix
from component_lasso.runtime.arrays import Array, Seed, spaced
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import AccuracyWarning
from component_lasso.runtime.wording import examples, on_command_line, setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.policy import Scorer
from component_lasso.solvers.problem import Objective, Problem

Splits = list[tuple[Array, Array]]  # the numbers of the training and the held-out rows of each

# The deviance of one confident mistake, in units of the noise. Luck moves a total by this much.
ONE_MISTAKE = 8.0
_DEFAULT_FOLDS = 5
# Predictions are compared with each other, not with a noisy y, so this many rows are plenty.
_MAX_COMPARED_ROWS = 1024


@dataclass(frozen=True)
class Folds:
    """The problem on all the rows, one problem for each fold, and the pooled held-out entries."""

    whole: Problem
    problems: list[Problem]
    held_out: Outcome  # of the entries
    parts: list[slice]  # each fold's entries
    rows: Array  # (entries,): the row of X that each is
    max_compared: int = _MAX_COMPARED_ROWS

    @cached_property
    def all_problems(self) -> list[Problem]:
        """The folds' problems, and last the whole."""
        return [*self.problems, self.whole]

    @property
    def size(self) -> float:
        """The observations behind the errors: the number held out, but no more than there are."""
        return min(self.held_out.size, self.whole.null.size)

    @cached_property
    def shares(self) -> Array:
        """Each fold's share of the held-out weight."""
        totals = np.array([self.held_out.weights[part].sum() for part in self.parts])
        return totals / totals.sum()

    @cached_property
    def compared_rows(self) -> Array:
        """The indices of the entries on which candidates' predictors are kept, to be compared."""
        return spaced(np.arange(self.rows.size), self.max_compared)

    @cached_property
    def null_predictor(self) -> Array:
        """Each fold's null model on its held-out rows, as (outputs, entries)."""
        return np.hstack([problem.null.test_predictor for problem in self.problems])

    def noise_level(self, least_error: float) -> float:
        """Estimate the dispersion by the least mean deviance, up to 1 if the family fixes it."""
        if self.whole.family.has_dispersion:
            return max(least_error, 1e-300)
        return min(least_error + ONE_MISTAKE / self.size, 1)

    def errors(self, predictors: Array) -> Array:
        """Give the mean deviances (candidates, folds) of (candidates, outputs, entries)."""
        outcome = self.held_out
        starts = [part.start for part in self.parts]
        by_entry = deviances(self.whole.family, outcome, predictors + self.null_predictor)
        totals = np.add.reduceat(by_entry * outcome.weights, starts, axis=1)
        return totals / np.add.reduceat(outcome.weights, starts)

    def null_spread(self) -> Array:
        """Give what glmnet's error on each fold has beyond `errors`, less its mean, as (folds,).

        That is nothing, except for survival. There `errors` leaves out how the folds differ under
        the null model, and glmnet's does not. It takes the deviance that a fold's rows add to the
        training rows' (Verweij and van Houwelingen), for each of the fold's events.
        """
        # glmnet's folds train on all the other rows. With other splits its error means nothing.
        n_rows = len(self.whole.outcome.y)
        use_all_rows = all(
            len(problem.outcome.y) + part.stop - part.start == n_rows
            for problem, part in zip(self.problems, self.parts, strict=True)
        )
        if not (self.whole.family.has_events and use_all_rows):
            return np.zeros(len(self.parts))
        *of_training, of_all = map(_total_null_deviance, self.all_problems)
        added = of_all - np.array(of_training)
        _, is_event, _, _ = follow_up(self.held_out.y)
        events = np.add.reduceat(self.held_out.weights * is_event, [p.start for p in self.parts])
        has_events = events > 0
        spread = np.zeros(events.size)
        if has_events.any():
            mean_per_event = added[has_events].sum() / events.sum()
            spread[has_events] = added[has_events] / events[has_events] - mean_per_event
        return spread * events.sum() / self.held_out.weights.sum()  # for each row, as in `errors`

    def scores(self, predictors: Array, scorer: Scorer) -> Array:
        """Give the scores (candidates, folds) of predictors (candidates, outputs, entries)."""
        outcomes = [self.held_out.take(np.arange(part.start, part.stop)) for part in self.parts]
        scores = np.empty((len(predictors), len(self.parts)))
        for candidate, predictor in enumerate(predictors + self.null_predictor):
            for fold, part in enumerate(self.parts):
                scores[candidate, fold] = scorer(
                    outcomes[fold], predictor[:, part], self.rows[part]
                )
        return scores


def _total_null_deviance(problem: Problem) -> float:
    """Give the deviance of a predictor of zero, summed over the problem's training rows."""
    outcome = problem.outcome
    zero = np.zeros((1, problem.n_outputs, len(outcome.y)))
    return float(deviances(problem.family, outcome, zero)[0] @ outcome.weights)


def standard_error(by_fold: Array, shares: Array) -> Array:
    """Give the standard error of the mean of (..., folds), weighted by `shares` (folds,).

    It is zero with a single fold.
    """
    mean = by_fold @ shares
    variance = (by_fold - mean[..., None]) ** 2 @ shares
    return np.sqrt(variance / max(shares.size - 1, 1))


def tuning_folds(
    cv: Any, X: CheckedMatrix, outcome: Outcome, family: Family, groups: Array | None, seed: Seed
) -> Splits:
    """Make the splits that `cv` stands for: a number of folds, a splitter, or the splits.

    `groups` is (rows,), and rows of one group belong on the same side of a split.
    """
    rows = np.arange(len(outcome.y))
    strata = family.strata(outcome)
    if cv is None or isinstance(cv, Integral):
        count = _DEFAULT_FOLDS if cv is None else int(cv)
        if count < 2:
            raise ValueError(f"{setting('cv')} must be a whole number of at least 2, not {cv!r}.")
        # Rows without weight take no part, so that they are as good as absent.
        weighted_rows = rows[outcome.weights > 0]
        return shuffled_folds(count, weighted_rows, strata=strata, groups=groups, seed=seed)
    labels = outcome.y if strata is None else strata
    splitter = model_selection.check_cv(cv)
    splits = [(rows[train], rows[test]) for train, test in splitter.split(X, labels, groups)]
    if groups is not None and _divides_a_group(splits, groups):
        warn(
            "leaky-folds",
            "The folds given as cv put rows of one sample or group on both sides, so the errors "
            "and intervals are too small. Give a number of folds, or a GroupKFold.",
            category=AccuracyWarning,
        )
    return splits


def _divides_a_group(splits: Splits, groups: Array) -> bool:
    return any(np.isin(groups[train], groups[test]).any() for train, test in splits)


def shuffled_folds(
    count: int, rows: Array, strata: Array | None, groups: ArrayLike | None, seed: Seed
) -> Splits:
    """Split the rows of these numbers into `count` seeded folds.

    The folds are stratified and grouped if there are `strata` and `groups`, which have a value for
    every row of X.
    """
    if strata is not None and np.bincount(strata[rows]).max() < count:
        strata = None  # no stratum could reach every fold
    labels = np.zeros(rows.size) if strata is None else strata[rows]
    if groups is not None:
        groups = np.asarray(groups)[rows]
    n_units = rows.size if groups is None else np.unique(groups).size
    if n_units < count:
        if groups is not None:
            units = f"{n_units} groups"
        elif on_command_line():
            units = f"{n_units} samples"
        else:  # scikit-learn's estimator checks look for this spelling
            units = f"n_samples={n_units}"
        raise ValueError(
            f"{count} folds cannot be made from {units}. Lower {setting('cv')}, or add data."
        )
    splitter_class = _splitter_class(
        is_stratified=strata is not None, is_grouped=groups is not None
    )
    splitter = splitter_class(count, shuffle=True, random_state=seed)
    with warnings.catch_warnings():  # a rare class is checked in the training rows instead
        warnings.filterwarnings("ignore", "The least populated class")
        return [(rows[train], rows[test]) for train, test in splitter.split(rows, labels, groups)]


def _splitter_class(*, is_stratified: bool, is_grouped: bool) -> type:
    if is_grouped:
        return model_selection.StratifiedGroupKFold if is_stratified else model_selection.GroupKFold
    return model_selection.StratifiedKFold if is_stratified else model_selection.KFold


def cross_validation_folds(
    whole: Problem, outcome: Outcome, splits: Splits, workers: Workers
) -> Folds:
    """Prepare each split's problem. `outcome` is that of every row of the `whole` design."""
    design = whole.centred.design
    splits = _without_weightless_rows(splits, outcome.weights)
    for number, (train, _) in enumerate(splits, 1):
        whole.family.check_training_rows(outcome.take(train), f"the training rows of fold {number}")

    def prepare(split: tuple[Array, Array]) -> Problem:
        train, test = split
        rows, times = np.unique(train, return_counts=True)  # a bootstrap repeats rows
        fold_outcome = outcome.take(rows).repeated(times)
        return Problem(
            objective=whole.objective,
            budget=whole.budget,
            matrix=Standardized.of(design, rows, fold_outcome.weights),
            outcome=fold_outcome,
            held_out=(design, test),
        )

    tests = [test for _, test in splits]
    held_out_rows = np.concatenate(tests)
    return Folds(
        whole=whole,
        problems=list(workers.here(prepare, splits)),
        held_out=outcome.take(held_out_rows),
        parts=_consecutive_slices([test.size for test in tests]),
        rows=held_out_rows,
    )


def _without_weightless_rows(splits: Splits, weights: Array) -> Splits:
    """Drop the rows of weight zero, and any split that then holds out nothing."""
    has_weight = weights > 0
    kept = []
    for train, test in splits:
        if has_weight[test].any():
            kept.append((train[has_weight[train]], test[has_weight[test]]))
    if not kept or any(train.size == 0 for train, _ in kept):
        raise ValueError(
            "A fold has no rows of positive weight to train on or to test on. "
            "Use other folds, or give more rows a weight."
        )
    return kept


def _consecutive_slices(lengths: Sequence[int]) -> list[slice]:
    stops = np.cumsum(lengths)
    return [slice(stop - length, stop) for stop, length in zip(stops, lengths, strict=True)]


def validation_fold(
    objective: Objective,
    budget: Budget,
    training: tuple[Standardized, Outcome],
    validation: tuple[Design, Outcome],
) -> Folds:
    """Make one fold of a validation set. Its problem is also the whole."""
    matrix, outcome = training
    validation_design, held_out = validation
    rows = np.arange(validation_design.n_rows)
    # The coefficients will be applied to the validation rows too, so those count in the scaling.
    pooled = pooled_deviation(matrix, Standardized.of(validation_design, rows, held_out.weights))
    expected = np.maximum(objective.expected_deviation, pooled)
    problem = Problem(
        objective=replace(objective, expected_deviation=expected),
        budget=budget,
        matrix=matrix,
        outcome=outcome.take(matrix.rows),
        held_out=(validation_design, rows),
    )
    # An infinite expected deviation marks a feature that was left out already.
    left_out = np.flatnonzero(matrix.varies & ~problem.centred.varies & np.isfinite(expected))
    if left_out.size:
        columns = examples(left_out.tolist())
        warn(
            "constant-beside-validation",
            f"Columns left out, as they hardly vary in X beside X_val: {columns}.",
        )
    return Folds(
        whole=problem, problems=[problem], held_out=held_out, parts=[slice(0, rows.size)], rows=rows
    )
