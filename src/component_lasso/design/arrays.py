"""Designs over NumPy and SciPy matrices."""

import numpy as np
from scipy import sparse

from component_lasso.design.base import Design
from component_lasso.runtime.arrays import Array, Matrix, chunks, tiles
from component_lasso.runtime.scratch import empty_within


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
        first, second = self._values[left][:, rows], self._values[right][:, rows]
        # Centring afterwards loses digits unless most of each column is zero.
        if max(np.diff(first.indptr).max(), np.diff(second.indptr).max()) > rows.size // 2:
            return None
        weighted = second.multiply(weights).T.tocsr()
        return np.vstack([(first[part] @ weighted).toarray() for part in chunks(left.size, 256)])
