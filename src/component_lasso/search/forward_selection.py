"""Sparse students of a dense teacher model, by forward selection.

A student is fitted to the teacher's predictions, and not to y. With the standardised features Z and
the teacher's coefficients t, a student's coefficients b minimise

    |Z (b - t)|^2 / n + damping |b - t|^2

which is their mean squared difference on new rows, if those rows' correlations are the sample's
shrunk towards none. Features enter one at a time, each the one that lowers this most. So the
students of all sizes are nested, and share one Cholesky factor of Z'Z / n + damping I.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from component_lasso.runtime.arrays import Array
from component_lasso.solvers.problem import Problem

# The students choose from a pool of at most this many features, unless they need more.
_USUAL_POOL = 20_000
# When several features enter in one pass over the pool, they come from this many times as many.
_SHORTLIST = 8
# A feature with less than this share of its variance left is a copy of those already in.
_COLLINEAR = 1e-10


def panel_sizes(largest: int) -> Array:
    """List every size from 0 to 20, and then steps of about a tenth, up to the largest."""
    sizes = [0]
    while sizes[-1] < largest:
        step = max(sizes[-1] // 10, 1)
        sizes.append(min(sizes[-1] + step, largest))
    return np.array(sizes)


class Student(NamedTuple):
    """A sparse model, whose coefficients are on the scale that `Problem` has them."""

    features: Array  # their numbers, in order of entry
    coef: Array  # (features, outputs)
    free_coef: Array  # (free terms, outputs): of the intercept and the covariates


class _Selection(NamedTuple):
    """A finished forward selection. The first k rows of its arrays give the student of size k."""

    order: Array  # the positions in the pool of the features that entered
    factor: Array  # (size, pool): the rows of the upper Cholesky factor, over the whole pool
    target: Array  # (size, outputs): the coefficients b solve factor[:, order] @ b = target


class Teacher:
    """A model on one problem's rows, and the pool of features that its students may use."""

    def __init__(self, problem: Problem, coef: Array, largest_size: int) -> None:
        """Take the model's coefficients, as (terms, outputs)."""
        self._problem = problem
        train = problem.train
        terms = problem.null.terms
        root_weights = np.sqrt(train.weights)
        # The free terms are in every student, so they are projected out of all else.
        regress_on_terms = terms  # (free terms, rows), which is empty if there are none
        if len(terms):
            regress_on_terms = linalg.pinv((terms * root_weights).T) * root_weights
        fitted = problem.training_predictor(coef)
        self._free_coef = regress_on_terms @ fitted
        residual = fitted - terms.T @ self._free_coef
        gradient = train.products(np.arange(problem.n_features), residual.T * train.weights)

        self._pool = self._choose_pool(coef, gradient, largest_size)
        self._coef = coef[self._pool]
        self._gradient = gradient[self._pool]
        self._columns = train.columns(self._pool)
        self._slopes_on_terms = self._columns @ regress_on_terms.T
        self._columns -= self._slopes_on_terms @ terms
        self._columns *= root_weights

    def _choose_pool(self, coef: Array, gradient: Array, largest_size: int) -> Array:
        """Give the features that rank highest by their coefficient or by their gradient.

        The gradient, (features, outputs), is each one's covariance with the teacher's predictor.
        """
        problem = self._problem
        features = np.flatnonzero(problem.penalised)
        rank = np.minimum(_rank_by_size(coef[features]), _rank_by_size(gradient[features]))
        bytes_per_feature = 8 * (problem.train.rows.size + largest_size)
        within_memory = problem.budget.block_bytes // bytes_per_feature
        count = max(min(within_memory, _USUAL_POOL), 2 * largest_size)
        return features[np.sort(np.argsort(rank, kind="stable")[:count])]

    def students(self, damping: float, sizes: Sequence[int]) -> list[Student]:
        """Give the student of each size. One is smaller if no more features would help."""
        order, factor, target = self._select(damping, panel_sizes(max(sizes)))
        students = []
        for size in np.minimum(sizes, order.size):
            chosen = order[:size]
            coef = self._solve(np.triu(factor[:size, chosen]), target[:size])
            free_coef = self._free_coef - self._slopes_on_terms[chosen].T @ coef
            students.append(Student(self._pool[chosen], coef, free_coef))
        return students

    def _solve(self, triangle: Array, target: Array) -> Array:
        """Solve an upper `triangle` (size, size) for (size, outputs), with b >= 0 if asked."""
        if len(target) == 0:
            return target
        if self._problem.objective.positive:
            return np.column_stack([optimize.nnls(triangle, column)[0] for column in target.T])
        return linalg.solve_triangular(triangle, target)

    def _select(self, damping: float, sizes: Array) -> _Selection:
        """Select features, in one pass over the pool for each of the `sizes` after the first, 0."""
        columns = self._columns
        order = np.empty(0, int)
        factor = np.empty((sizes[-1], len(columns)))
        target = np.empty((sizes[-1], self._gradient.shape[1]))
        # Each feature's gradient and variance, given the features that have entered.
        gradient = self._gradient + damping * self._coef
        variance = np.einsum("ij,ij->i", columns, columns) + damping
        for size in sizes[1:]:
            # Choose the next few from a shortlist.
            n_entered = order.size
            n_wanted = size - n_entered
            gains = self._gains(gradient, variance)
            shortlist = np.argsort(-gains, kind="stable")[: _SHORTLIST * n_wanted]
            listed_columns = columns[shortlist]
            listed_factor = factor[:n_entered, shortlist]
            gram = listed_columns @ listed_columns.T - listed_factor.T @ listed_factor
            gram += damping * np.eye(shortlist.size)
            positions, triangle = self._select_one_by_one(
                gram, gradient=gradient[shortlist], variance=variance[shortlist], count=n_wanted
            )
            entering = shortlist[positions]
            if entering.size == 0:
                break

            # Extend the factor by their rows, and condition the whole pool on them.
            products = columns[entering] @ columns.T
            products -= factor[:n_entered, entering].T @ factor[:n_entered]
            products[np.arange(entering.size), entering] += damping
            new_rows = slice(n_entered, n_entered + entering.size)
            factor[new_rows] = linalg.solve_triangular(triangle, products, trans="T")
            target[new_rows] = linalg.solve_triangular(triangle, gradient[entering], trans="T")
            gradient -= factor[new_rows].T @ target[new_rows]
            variance -= np.sum(factor[new_rows] ** 2, axis=0)
            variance[entering] = 0
            order = np.append(order, entering)
        return _Selection(order, factor, target)

    def _select_one_by_one(
        self, gram: Array, *, gradient: Array, variance: Array, count: int
    ) -> tuple[Array, Array]:
        """Select up to `count` from a shortlist. Give their positions and their Cholesky factor.

        `gram` is (listed, listed), `gradient` is (listed, outputs), and `variance` is (listed,).
        """
        factor = np.zeros((count, len(gram)))
        positions = np.empty(0, int)
        for row in factor:
            gains = self._gains(gradient, variance)
            if not gains.any():
                break
            best = int(gains.argmax())
            pivot = np.sqrt(variance[best])
            row[:] = (gram[best] - factor[:, best] @ factor) / pivot
            row[best] = pivot
            gradient = gradient - np.outer(row, gradient[best] / pivot)
            variance = variance - row**2
            variance[best] = 0
            positions = np.append(positions, best)
        return positions, np.triu(factor[: positions.size, positions])

    def _gains(self, gradient: Array, variance: Array) -> Array:
        """Give how much each feature would lower the objective, from (features, outputs)."""
        usable = np.maximum(gradient, 0) if self._problem.objective.positive else gradient
        gains = np.sum(usable**2, axis=1) / np.where(variance > _COLLINEAR, variance, np.inf)
        # Copies of one column tie but for rounding. In float32 they tie, and the first is taken.
        return np.where(gains > _COLLINEAR**2, gains, 0).astype(np.float32)


def _rank_by_size(values: Array) -> Array:
    """Rank the rows of (features, outputs) by their largest absolute value, with 0 for the top."""
    order = np.argsort(-np.abs(values).max(axis=1), kind="stable")
    return np.argsort(order)
