"""A panel: the best model with at most `max_features`, and the features that could stand in.

The weighted average of a search's candidates predicts best, but it is dense. A panel is a sparse
"student" that is fitted to predict as that "teacher" does; see `forward_selection.py`. Its size and
its damping, a ridge penalty towards the teacher's coefficients, are chosen here by
cross-validation. Entries are the pooled held-out rows, and the compared rows are a sample of those.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.recombine.weights import WeightLayout
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.workers import Workers
from component_lasso.search.crossfitting import crossfit
from component_lasso.search.folds import Folds, standard_error
from component_lasso.search.forward_selection import Teacher, panel_sizes
from component_lasso.search.method import Solution
from component_lasso.search.policy import SelectionRule
from component_lasso.search.selection import Distances, distances_from
from component_lasso.search.table import Table
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem

# From spectra, whose signal lies in small differences, to markers, whose correlations are noisy.
_DAMPINGS = (1e-8, 1e-5, 1e-3, 0.03, 0.3, 1.0)
# One size is clearly worse than another if its error is higher by this share of the noise.
_CLEARLY_WORSE = 0.05
# At this correlation, a stand-in shares half of a feature's variance.
_WEAKEST_STAND_IN = 0.7
_MAX_STAND_INS = 5


class Panel(NamedTuple):
    """The chosen student, and the errors of all sizes."""

    solution: Solution
    sizes: Table  # the columns "size", "mean_error" and "std_error"
    error: float  # the chosen size's, cross-validated
    out_of_fold: Array  # (outputs, compared rows), less the null model


def fit_panel(
    folds: Folds,
    choice: SelectionRule,
    *,
    average: Solution,
    by_fold: list[Solution],
    workers: Workers,
) -> Panel:
    """Choose a damping and a size, and fit that student of the `average`.

    `by_fold` holds the average as each fold fits it, from which that fold's students learn.
    """
    whole = folds.whole
    largest_size = min(choice.max_features or 0, int(whole.penalised.sum()))
    sizes = panel_sizes(largest_size)

    # Predict the held-out entries by the average, and by each damping and size.
    tasks = [(fold, fold_average, sizes) for fold, fold_average in enumerate(by_fold)]
    results = list(workers.sharing(folds.all_problems)(_predict_fold, tasks))
    teacher_predictor = np.concatenate([result.teacher for result in results], axis=-1)
    student_predictors = np.concatenate([result.students for result in results], axis=-1)

    # At each size, keep the damping that comes nearest to the average.
    distances, tolerance = _distances(folds, teacher_predictor, student_predictors)
    damping_of_size = distances.argmin(axis=0)
    predictors = student_predictors[damping_of_size, np.arange(sizes.size)]
    fold_errors = folds.errors(predictors)
    by_size = {
        "size": sizes,
        "mean_error": fold_errors @ folds.shares,
        "std_error": standard_error(fold_errors, folds.shares),
    }
    row = _choose_size(
        by_size, Distances(distances.min(axis=0), tolerance), folds=folds, select=choice.select
    )

    # Fit that student on all the rows.
    teacher = Teacher(whole, average.coef, largest_size)
    (student,) = teacher.students(_DAMPINGS[damping_of_size[row]], [sizes[row]])
    coef = np.zeros_like(average.coef)
    coef[student.features] = student.coef
    coef[whole.n_features :] = student.free_coef
    if choice.calibrates:
        slope, intercept_shift = _calibration(folds, predictors[row])
        coef *= slope
        coef[whole.n_features : whole.n_features + len(intercept_shift)] += intercept_shift
    return Panel(
        solution=replace(average, coef=coef, weights=np.ones_like(average.weights)),
        sizes=by_size,
        error=float(by_size["mean_error"][row]),
        out_of_fold=predictors[row][:, folds.compared_rows],
    )


class _FoldPredictors(NamedTuple):
    """One fold's predictors of its held-out rows, less the null model's."""

    teacher: Array  # (outputs, rows)
    students: Array  # (dampings, sizes, outputs, rows)


def _predict_fold(
    problems: Sequence[Problem], task: tuple[int, Solution, Array]
) -> _FoldPredictors:
    """Fit students of each damping and size to one fold's average, and predict with them all."""
    fold, average, sizes = task
    problem = problems[fold]
    null = problem.null
    teacher = Teacher(problem, average.coef, sizes[-1])
    by_damping = []
    for damping in _DAMPINGS:
        students = teacher.students(damping, sizes.tolist())
        # The students are nested, so each reads the first columns of the largest.
        columns = problem.test.columns(students[-1].features)
        by_size = []
        for student in students:
            of_features = student.coef.T @ columns[: student.features.size]
            by_size.append(of_features + student.free_coef.T @ null.test_terms)
        by_damping.append(by_size)
    return _FoldPredictors(
        teacher=problem.held_out_predictor(average.coef), students=np.array(by_damping) * null.unit
    )


def _distances(folds: Folds, teacher: Array, students: Array) -> Distances:
    """Give the distances, (dampings, sizes), of `students` (dampings, sizes, outputs, entries)."""
    rows = folds.compared_rows
    teacher_error = folds.errors(teacher[None])[0] @ folds.shares
    in_one_list = students.reshape(-1, *teacher.shape)
    distances, tolerance = distances_from(
        teacher[:, rows], in_one_list[..., rows], folds=folds, least_error=teacher_error
    )
    return Distances(distances.reshape(students.shape[:2]), tolerance)


def _choose_size(by_size: Table, distances: Distances, *, folds: Folds, select: str) -> int:
    """Give the row of the size to keep. `distances` has each size's from the average."""
    # Take the smallest of the sizes that come about as near to the average as any does.
    tolerance = 0 if select == "average" else distances.tolerance
    row = int(np.argmax(distances.values <= distances.values.min() + tolerance))

    # No feature should be measured if a smaller panel has done clearly better without it.
    errors = by_size["mean_error"]
    least = errors[: row + 1].min()
    is_acceptable = errors[: row + 1] <= least + _CLEARLY_WORSE * folds.noise_level(least)
    row = int(np.flatnonzero(is_acceptable)[-1])

    if select == "1se":
        row = int(np.argmax(errors <= errors[row] + by_size["std_error"][row]))
    return row


def _calibration(folds: Folds, predictor: Array) -> tuple[float, Array]:
    """Give the slope of a predictor (outputs, entries), and any change of intercept.

    That change is (0 or 1, outputs). The slope is the cross-fitted weight of the predictor, taken
    as the only component of one cut at one alpha.
    """
    layout = WeightLayout(
        Components([np.zeros(1, int)]),
        wanted_cuts=np.ones(1, bool),
        fitted=np.zeros(1, int),
        nonzero=np.ones((1, 1)),
    )
    weights, _ = crossfit(folds, layout, predictor.reshape(1, 1, -1), tol=folds.whole.objective.tol)
    return weights.components.item(), weights.free.reshape(-1, len(predictor))


def sizes_of_candidates(table: Table, largest_size: int) -> Table:
    """Give `Panel.sizes` for a search that makes no panel: the best candidate within each size.

    A candidate's size is its mean number of coefficients over the folds.
    """
    sizes = panel_sizes(min(largest_size, int(np.ceil(table["n_nonzero"].max()))))
    errors = np.where(table["n_nonzero"] <= sizes[:, None], table["mean_error"], np.inf)
    has_candidate = np.isfinite(errors).any(axis=1)
    best_rows = errors.argmin(axis=1)[has_candidate]
    return {
        "size": sizes[has_candidate],
        "mean_error": table["mean_error"][best_rows],
        "std_error": table["std_error"][best_rows],
    }


def find_stand_ins(matrix: Standardized, used: Array, others: Array) -> tuple[Array, Array, Array]:
    """Pair each `used` feature with its closest `others`, which could replace it.

    Both hold numbers of features. The result is three columns, with a row for each pair: the used
    feature, its stand-in, and their correlation.
    """
    features = [used[:0]]
    stand_ins = [others[:0]]
    correlations = [np.empty(0)]
    for tile in tiles(used.size, others.size + matrix.design.n_rows, at_least=16):
        by_feature = matrix.products(others, matrix.columns(used[tile]) * matrix.weights).T
        for feature, with_others in zip(used[tile], by_feature, strict=True):
            close = np.flatnonzero(np.abs(with_others) >= _WEAKEST_STAND_IN)
            # Rounded, so that copies of one column go by their order.
            strength = np.abs(with_others[close]).round(9)
            closest = close[np.argsort(-strength, kind="stable")[:_MAX_STAND_INS]]
            features.append(np.full(closest.size, feature))
            stand_ins.append(others[closest])
            correlations.append(with_others[closest].clip(-1, 1))
    return np.concatenate(features), np.concatenate(stand_ins), np.concatenate(correlations)
