"""The best model with at most so many features: a student that predicts as the average does.

For the average's coefficients t, the student b minimises

    |Z (b - t)|^2 / n + damping |b - t|^2

which is their mean squared difference on new rows, if those rows' correlations are the sample's
shrunk towards none. Features enter one at a time, each the one that lowers this most.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from component_lasso.design.standardized import Standardized
from component_lasso.recombine.weights import WeightLayout
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.workers import Workers
from component_lasso.search.cross_validation import crossfit
from component_lasso.search.folds import Folds, standard_error
from component_lasso.search.method import Solution
from component_lasso.search.policy import SelectionRule
from component_lasso.search.selection import Table, distances
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem

# From spectra, whose signal lies in small differences, to markers, whose correlations are noisy.
_DAMPINGS = (1e-8, 1e-5, 1e-3, 0.03, 0.3, 1.0)
_USUAL_POOL = 20_000
# When several features enter in one pass over the pool, they come from this many times as many.
_SHORTLIST = 8
# A feature with less than this share of its variance left is a copy of those already in.
_COLLINEAR = 1e-10
# One size is clearly worse than another if its error is higher by this share of the noise.
_CLEARLY = 0.05
# A stand-in shares at least half of a feature's variance.
_WEAKEST_STAND_IN = 0.7
_MOST_STAND_INS = 5


class Panel(NamedTuple):
    """The chosen student, and the errors of all sizes."""

    solution: Solution
    sizes: Table
    error: float
    out_of_fold: Array  # (outputs, compared rows)


def fit_panel(
    folds: Folds,
    choice: SelectionRule,
    average: Solution,
    by_fold: list[Solution],
    workers: Workers,
) -> Panel:
    """Choose a damping and a size. Each fold's students learn from that fold's own average."""
    whole = folds.whole
    rows = folds.compared_rows
    most = min(choice.max_features or 0, int(whole.penalised.sum()))
    sizes = panel_sizes(most)
    tasks = [(fold, own, sizes) for fold, own in enumerate(by_fold)]
    results = list(workers.sharing(folds.all_problems)(_fold_students, tasks))
    teacher, students = (np.concatenate(each, axis=-1) for each in zip(*results, strict=True))

    flat = students.reshape(-1, *teacher.shape)
    error = folds.errors(teacher[None])[0] @ folds.shares
    distance, slack = distances(folds, teacher[:, rows], flat[..., rows], error)
    distance = distance.reshape(len(_DAMPINGS), sizes.size)
    dampings = distance.argmin(axis=0)
    distance = distance.min(axis=0)
    nearest = students[dampings, np.arange(sizes.size)]
    fold_errors = folds.errors(nearest)
    errors = fold_errors @ folds.shares
    spreads = standard_error(fold_errors, folds.shares)
    # As for the default: the smallest of those about as near to the average as any.
    place = int(
        np.argmax(distance <= distance.min() + (0 if choice.select == "average" else slack))
    )
    # No feature is worth measuring if a smaller panel has done clearly better without it.
    least = errors[: place + 1].min()
    place = int(
        np.flatnonzero(errors[: place + 1] <= least + _CLEARLY * folds.noise_level(least))[-1]
    )
    if choice.select == "1se":
        place = int(np.argmax(errors <= errors[place] + spreads[place]))

    damping = _DAMPINGS[dampings[place]]
    coef = np.zeros_like(average.coef)
    ((features, own, free),) = Teacher(whole, average.coef, most).students(damping, [sizes[place]])
    coef[features] = own
    coef[whole.n_features :] = free
    if choice.calibrates:
        slope, shift = _calibration(folds, nearest[place])
        coef *= slope
        coef[whole.n_features : whole.n_features + len(shift)] += shift
    solution = replace(average, coef=coef, weights=np.ones_like(average.weights))
    table = {"size": sizes, "mean_error": errors, "std_error": spreads}
    return Panel(solution, table, float(errors[place]), nearest[place][:, rows])


def _calibration(folds: Folds, predictor: Array) -> tuple[float, Array]:
    """Give the slope of one out-of-fold predictor, and the change of intercept if there is one."""
    alone = Components([np.zeros(1, int)])
    first = np.zeros(1, int)
    seating = WeightLayout(alone, first == 0, first, np.ones((1, 1)))
    weights, _ = crossfit(folds, seating, predictor.reshape(1, 1, -1), folds.whole.objective.tol)
    return weights.components.item(), weights.free.reshape(-1, len(predictor))


def _fold_students(
    problems: Sequence[Problem], task: tuple[int, Solution, Array]
) -> tuple[Array, Array]:
    """Give the held-out predictors of a fold's average, and of its students by damping and size."""
    fold, average, sizes = task
    problem = problems[fold]
    null = problem.null
    teacher = Teacher(problem, average.coef, sizes[-1])
    predicted = []
    for damping in _DAMPINGS:
        students = teacher.students(damping, sizes.tolist())
        columns = problem.test.columns(students[-1][0])
        predicted.append(
            [coef.T @ columns[: len(coef)] + free.T @ null.test_terms for _, coef, free in students]
        )
    return problem.held_out_predictor(average.coef), np.array(predicted) * null.unit


def sizes_of_candidates(table: Table, most: int) -> Table:
    """Give the best candidate's error at each size, by the folds' mean number of coefficients."""
    sizes = panel_sizes(min(most, int(np.ceil(table["n_nonzero"].max()))))
    errors = np.where(table["n_nonzero"] <= sizes[:, None], table["mean_error"], np.inf)
    is_met = np.isfinite(errors).any(axis=1)
    best = errors.argmin(axis=1)[is_met]
    return {"size": sizes[is_met]} | {n: table[n][best] for n in ("mean_error", "std_error")}


def panel_sizes(most: int) -> Array:
    """List every size up to 20, and then steps of about a tenth."""
    sizes = [0]
    while sizes[-1] < most:
        sizes.append(min(sizes[-1] + max(sizes[-1] // 10, 1), most))
    return np.array(sizes)


class Teacher:
    """A model on one problem's rows, and the pool of features that its students may use."""

    def __init__(self, problem: Problem, coef: Array, most: int) -> None:
        self._problem = problem
        train = problem.train
        terms = problem.null.terms
        root = np.sqrt(train.weights)
        # The free terms are in every student, so they are projected out of all else.
        inverse = linalg.pinv((terms * root).T) * root if len(terms) else terms
        fitted = problem.training_predictor(coef)
        self._free = inverse @ fitted
        residual = fitted - terms.T @ self._free
        gradient = train.products(np.arange(problem.n_features), residual.T * train.weights)
        self._pool = self._choose_pool(coef, gradient, most)
        self._coef, self._gradient = coef[self._pool], gradient[self._pool]
        self._columns = train.columns(self._pool)
        self._on_terms = self._columns @ inverse.T
        self._columns -= self._on_terms @ terms
        self._columns *= root

    def _choose_pool(self, coef: Array, gradient: Array, most: int) -> Array:
        """Take those with the largest coefficients, or the closest ties to the predictions."""
        problem = self._problem
        features = np.flatnonzero(problem.penalised)
        room = problem.budget.block_bytes // (8 * (problem.train.rows.size + most))
        sizes = (np.abs(each[features]).max(axis=1) for each in (coef, gradient))
        rank = np.minimum(*(np.argsort(np.argsort(-size, kind="stable")) for size in sizes))
        count = max(min(room, _USUAL_POOL), 2 * most)
        return features[np.sort(np.argsort(rank, kind="stable")[:count])]

    def students(self, damping: float, sizes: Sequence[int]) -> list[tuple[Array, Array, Array]]:
        """Give, for each size, so many features, their coefficients, and the free terms'."""
        order, factor, target = self._select(damping, panel_sizes(max(sizes)))
        result = []
        for size in np.minimum(sizes, order.size):
            own = order[:size]
            coef = self._solve(np.triu(factor[:size, own]), target[:size]) if size else target[:0]
            result.append((self._pool[own], coef, self._free - self._on_terms[own].T @ coef))
        return result

    def _solve(self, triangle: Array, target: Array) -> Array:
        if self._problem.objective.positive:
            return np.column_stack([optimize.nnls(triangle, each)[0] for each in target.T])
        return linalg.solve_triangular(triangle, target)

    def _select(self, damping: float, sizes: Array) -> tuple[Array, Array, Array]:
        """Give the order of entry, its Cholesky factor, and the target in that basis."""
        columns = self._columns
        order = np.empty(0, int)
        gradient = self._gradient + damping * self._coef
        left = np.einsum("ij,ij->i", columns, columns) + damping
        factor = np.empty((sizes[-1], len(columns)))
        target = np.empty((sizes[-1], gradient.shape[1]))
        for size in sizes[1:]:
            done = order.size
            gains = self._gains(gradient, left)
            listed = np.argsort(-gains, kind="stable")[: _SHORTLIST * (size - done)]
            own = columns[listed]
            held = factor[:done, listed]
            gram = own @ own.T - held.T @ held + damping * np.eye(listed.size)
            places, triangle = self._best_of(gram, gradient[listed], left[listed], size - done)
            if not (new := listed[places]).size:
                break
            products = columns[new] @ columns.T - factor[:done, new].T @ factor[:done]
            products[np.arange(new.size), new] += damping
            rows = slice(done, done + new.size)
            factor[rows] = linalg.solve_triangular(triangle, products, trans="T")
            target[rows] = linalg.solve_triangular(triangle, gradient[new], trans="T")
            gradient -= factor[rows].T @ target[rows]
            left -= np.sum(factor[rows] ** 2, axis=0)
            left[new] = 0
            order = np.append(order, new)
        return order, factor, target

    def _best_of(
        self, gram: Array, gradient: Array, left: Array, count: int
    ) -> tuple[Array, Array]:
        """Select likewise within a shortlist, and give the places and their triangle."""
        factor = np.zeros((count, len(gram)))
        places = np.empty(0, int)
        for row in factor:
            if not (gains := self._gains(gradient, left)).any():
                break
            best = int(gains.argmax())
            root = np.sqrt(left[best])
            row[:] = (gram[best] - factor[:, best] @ factor) / root
            row[best] = root
            gradient = gradient - np.outer(row, gradient[best] / root)
            left = left - row**2
            left[best] = 0
            places = np.append(places, best)
        return places, np.triu(factor[: places.size, places])

    def _gains(self, gradient: Array, left: Array) -> Array:
        usable = np.maximum(gradient, 0) if self._problem.objective.positive else gradient
        gains = np.sum(usable**2, axis=1) / np.where(left > _COLLINEAR, left, np.inf)
        # Copies of one column tie but for rounding, and then the first of them is taken.
        return np.where(gains > _COLLINEAR**2, gains, 0).astype(np.float32)


def find_stand_ins(matrix: Standardized, used: Array, others: Array) -> tuple[Array, Array, Array]:
    """Pair each used feature with others that could replace it, and give their correlations."""
    pairs = [(used[:0], others[:0], np.empty(0))]
    for tile in tiles(used.size, others.size + matrix.design.n_rows, at_least=16):
        own = used[tile]
        correlations = matrix.products(others, matrix.columns(own) * matrix.weights).T
        for feature, row in zip(own, correlations, strict=True):
            close = np.flatnonzero(np.abs(row) >= _WEAKEST_STAND_IN)
            close = close[np.argsort(-np.abs(row[close]).round(9), kind="stable")[:_MOST_STAND_INS]]
            pairs.append((np.full(close.size, feature), others[close], row[close].clip(-1, 1)))
    features, stand_ins, correlations = map(np.concatenate, zip(*pairs, strict=True))
    return features, stand_ins, correlations
