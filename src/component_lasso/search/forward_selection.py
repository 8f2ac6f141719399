"""Few features that predict as a given dense model, the teacher, does.

For the teacher's coefficients t, the student b minimises

    |Z (b - t)|^2 / n + damping |b - t|^2

which is their mean squared difference on new rows, if those rows' correlations are the sample's
shrunk towards none. Features enter one at a time, each the one that lowers this most.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array
from component_lasso.solvers.problem import Problem

_USUAL_POOL = 20_000
# When several features enter in one pass over the pool, they come from this many times as many.
_SHORTLIST = 8
# A feature with less than this share of its variance left is a copy of those already in.
_COLLINEAR = 1e-10


def panel_sizes(most: int) -> Array:
    """Every size up to 20, and then steps of about a tenth."""
    sizes = [0]
    while sizes[-1] < most:
        sizes.append(min(sizes[-1] + max(sizes[-1] // 10, 1), most))
    return np.array(sizes)


def predictor(rows: Standardized, terms: Array, departure: Array) -> Array:
    """Of coefficients for the features and then the free terms, as (rows, outputs)."""
    features, free = np.split(departure, [rows.mean.size])
    return rows.combination(features.T * rows.inverse_scale) + terms.T @ free


class Teacher:
    """A model on one problem's rows, and the pool of features that its students may use."""

    def __init__(self, problem: Problem, departure: Array, most: int) -> None:
        self._problem, train, terms = problem, problem.train, problem.null.terms
        root = np.sqrt(train.weights)
        # The free terms are in every student, so they are projected out of all else.
        inverse = linalg.pinv((terms * root).T) * root if len(terms) else terms
        fitted = predictor(train, terms, departure)
        self._free = inverse @ fitted
        residual = fitted - terms.T @ self._free
        pull = train.products(np.arange(problem.n_features), residual.T * train.weights)
        self._pool = self._choose_pool(departure, pull, most)
        self._coef, self._pull = departure[self._pool], pull[self._pool]
        self._columns = train.columns(self._pool)
        self._on_terms = self._columns @ inverse.T
        self._columns -= self._on_terms @ terms
        self._columns *= root

    def _choose_pool(self, departure: Array, pull: Array, most: int) -> Array:
        """Those with the largest coefficients, or the closest ties to the predictions."""
        problem = self._problem
        features = np.flatnonzero(problem.penalised)
        room = problem.settings.block_bytes // (8 * (problem.train.rows.size + most))
        sizes = (np.abs(each[features]).max(axis=1) for each in (departure, pull))
        rank = np.minimum(*(np.argsort(np.argsort(-size, kind="stable")) for size in sizes))
        count = max(min(room, _USUAL_POOL), 2 * most)
        return features[np.sort(np.argsort(rank, kind="stable")[:count])]

    def students(self, damping: float, sizes: Sequence[int]) -> list[tuple[Array, Array, Array]]:
        """For each size: at most that many features, their coefficients, and the free terms'."""
        order, factor, target = self._select(damping, panel_sizes(max(sizes)))
        result = []
        for size in np.minimum(sizes, order.size):
            own = order[:size]
            coef = self._solve(np.triu(factor[:size, own]), target[:size]) if size else target[:0]
            result.append((self._pool[own], coef, self._free - self._on_terms[own].T @ coef))
        return result

    def _solve(self, triangle: Array, target: Array) -> Array:
        if self._problem.settings.positive:
            return np.column_stack([optimize.nnls(triangle, each)[0] for each in target.T])
        return linalg.solve_triangular(triangle, target)

    def _select(self, damping: float, sizes: Array) -> tuple[Array, Array, Array]:
        """The order of entry, as the pivots of a Cholesky factor, and the target in its basis."""
        columns, order = self._columns, np.empty(0, int)
        pull = self._pull + damping * self._coef
        left = np.einsum("ij,ij->i", columns, columns) + damping
        factor, target = np.empty((sizes[-1], len(columns))), np.empty((sizes[-1], pull.shape[1]))
        for size in sizes[1:]:
            done, gains = order.size, self._gains(pull, left)
            listed = np.argsort(-gains, kind="stable")[: _SHORTLIST * (size - done)]
            own, held = columns[listed], factor[:done, listed]
            gram = own @ own.T - held.T @ held + damping * np.eye(listed.size)
            places, triangle = self._best_of(gram, pull[listed], left[listed], size - done)
            if not (new := listed[places]).size:
                break
            products = columns[new] @ columns.T - factor[:done, new].T @ factor[:done]
            products[np.arange(new.size), new] += damping
            rows = slice(done, done + new.size)
            factor[rows] = linalg.solve_triangular(triangle, products, trans="T")
            target[rows] = linalg.solve_triangular(triangle, pull[new], trans="T")
            pull -= factor[rows].T @ target[rows]
            left -= np.sum(factor[rows] ** 2, axis=0)
            left[new], order = 0, np.append(order, new)
        return order, factor, target

    def _best_of(self, gram: Array, pull: Array, left: Array, count: int) -> tuple[Array, Array]:
        """The same selection within a shortlist: the places chosen, and their triangle."""
        factor, places = np.zeros((count, len(gram))), np.empty(0, int)
        for row in factor:
            if not (gains := self._gains(pull, left)).any():
                break
            best = int(gains.argmax())
            root = np.sqrt(left[best])
            row[:] = (gram[best] - factor[:, best] @ factor) / root
            row[best] = root
            pull, left = pull - np.outer(row, pull[best] / root), left - row**2
            left[best], places = 0, np.append(places, best)
        return places, np.triu(factor[: places.size, places])

    def _gains(self, pull: Array, left: Array) -> Array:
        usable = np.maximum(pull, 0) if self._problem.settings.positive else pull
        gains = np.sum(usable**2, axis=1) / np.where(left > _COLLINEAR, left, np.inf)
        # Copies of one column tie but for rounding, and then the first of them is taken.
        return np.where(gains > _COLLINEAR**2, gains, 0).astype(np.float32)
