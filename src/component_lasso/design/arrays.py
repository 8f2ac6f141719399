"""Designs over NumPy and SciPy matrices, and the choice of a design for any input."""

import numpy as np
from scipy import sparse

from component_lasso.design.base import Design
from component_lasso.design.imputed import ImputedDesign
from component_lasso.features.named import Checked, Features
from component_lasso.runtime.arrays import Array, Matrix, chunks, tiles
from component_lasso.runtime.memory import empty_within


class DenseDesign(Design):
    """A feature-major copy of an array: one byte a value if all are small whole numbers."""

    def __init__(self, X: Array, weights: Array | None = None, room: float = np.inf) -> None:
        self.n_rows, self.n_features = X.shape
        if _fits_a_byte(X):
            self.origin = np.zeros(self.n_features)
            self._values = empty_within(room, X.T.shape, np.int8)
            self._values[:] = X.T
        else:
            self.origin = X[0 if weights is None else weights.argmax()].astype(float)
            self._values = empty_within(room, X.T.shape, float)
            np.subtract(X.T, self.origin[:, None], out=self._values, dtype=float)

    def read(self, features: Array) -> Array:
        return self._values[features]

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        first = rows.min()
        return self._values[features, first : rows.max() + 1], rows - first


def _fits_a_byte(X: Array) -> bool:
    if X.dtype == np.int8:
        return True
    blocks = (X[rows] for rows in (slice(1), *tiles(*X.shape)))  # one row settles most cases
    return all(
        block.min() >= -127 and block.max() <= 127 and np.array_equal(block, block.astype(np.int8))
        for block in blocks
    )


class SparseDesign(Design):
    """A sparse matrix, of which only the columns asked for are made dense."""

    def __init__(self, X: Matrix) -> None:
        self.n_rows, self.n_features = X.shape
        self.origin = np.zeros(self.n_features)
        self._values = sparse.csr_array(X.T, dtype=float, copy=True)
        self._values.sum_duplicates()

    def read(self, features: Array) -> Array:
        return self._values[features].toarray()

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        stored = self._values[:, rows].tocoo()
        mean = np.bincount(stored.row, stored.data * weights[stored.col], self.n_features)
        entry_weights = weights[stored.col]
        squares = entry_weights * (stored.data - mean[stored.row]) ** 2
        weight_of_zeros = 1 - np.bincount(stored.row, entry_weights, self.n_features)
        weight_of_zeros[np.bincount(stored.row, minlength=self.n_features) == rows.size] = 0
        variance = np.bincount(stored.row, squares, self.n_features)
        return mean, variance + np.maximum(weight_of_zeros, 0) * mean**2

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        values = self._values[:, rows]
        return values.min(axis=1).toarray().ravel(), values.max(axis=1).toarray().ravel()

    def products(self, features: Array, vectors: Array) -> Array:
        return self._values[features] @ vectors.T

    def cross_products(
        self, left: Array, right: Array, rows: Array, weights: Array
    ) -> Array | None:
        first = self._values[left][:, rows]
        second = self._values[right][:, rows]
        # Centring afterwards loses digits unless most of each column is zero.
        if max(np.diff(first.indptr).max(), np.diff(second.indptr).max()) > rows.size // 2:
            return None
        weighted = second.multiply(weights).T.tocsr()
        return np.vstack([(first[part] @ weighted).toarray() for part in chunks(left.size, 256)])


def design_of(
    X: Checked, weights: Array, means: Array | None = None, room: float = np.inf
) -> Design:
    """Make the design of any matrix. Gaps take `means`, or else the weighted means."""
    if isinstance(X, Features):
        return ImputedDesign(X, weights, means)
    if means is None and has_gaps(X):
        present = weights.sum() - (X != X).T @ weights
        totals = _filled(X, np.zeros(X.shape[1])).T @ weights
        means = totals / np.where(present > 1e-9 * weights.sum(), present, np.inf)
    X = X if means is None else _filled(X, means)
    return DenseDesign(X, weights, room) if isinstance(X, np.ndarray) else SparseDesign(X)


def has_gaps(X: Matrix) -> bool:
    values = X if isinstance(X, np.ndarray) else X.data
    return values.dtype.kind == "f" and values.size > 0 and bool(np.isnan(values.min()))


def filled(X: Checked, means: Array) -> Checked:
    """An array's gaps take the means, in a copy. `Features` are filled as they are read."""
    return X if isinstance(X, Features) else _filled(X, means)


def _filled(X: Matrix, means: Array) -> Matrix:
    if not has_gaps(X):
        return X
    if isinstance(X, np.ndarray):
        return np.where(np.isnan(X), means, X)
    copy = sparse.csr_array(X, dtype=float, copy=True)
    copy.data = np.where(np.isnan(copy.data), means[copy.indices], copy.data)
    return copy
