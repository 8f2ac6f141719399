"""Designs for NumPy and SciPy matrices, and `design_of`, which chooses the design for any input.

A design is X as the solvers read it, behind the methods that `base.Design` describes.

Missing values (NaN) are replaced by their feature's mean before a matrix becomes a design.
"""

import numpy as np
from scipy import sparse

from component_lasso.design.base import Design
from component_lasso.design.calls import CallsDesign
from component_lasso.design.imputed import ImputedDesign
from component_lasso.features.named import CheckedMatrix, Features
from component_lasso.features.packed import PackedCalls, n_bytes_for
from component_lasso.runtime.arrays import Array, Matrix, chunks, tiles
from component_lasso.runtime.memory import empty_within

# A feature observed in less than this share of the total weight is taken as never observed.
_MIN_OBSERVED_SHARE = 1e-9
# A sparse product is nearly dense, so it is formed for only this many features at a time.
_FEATURES_PER_SPARSE_PRODUCT = 256


def design_of(
    X: CheckedMatrix, weights: Array, means: Array | None = None, room: float = np.inf
) -> Design:
    """Make the design of X, which is (rows, features), with `weights` (rows,).

    Missing values take `means` (features,), or else the weighted means of the observed values.
    A dense X is copied, and the copy goes to disk if it needs more than `room` bytes.
    """
    if isinstance(X, Features):
        return ImputedDesign(X, weights, means)
    if means is None and has_missing_values(X):
        means = _observed_means(X, weights)
    if means is not None:
        X = _impute(X, means)
    if not isinstance(X, np.ndarray):
        return SparseDesign(X)
    if _are_whole_numbers(X, lowest=0, highest=2):
        return _packed_design(X, weights, room)
    return DenseDesign(X, weights, room)


def _packed_design(X: Array, weights: Array, room: float) -> CallsDesign:
    """Pack a (rows, features) array of 0, 1 and 2 as genotype calls, which are solved fastest."""
    n_rows, n_features = X.shape
    store = empty_within(room, (n_features, n_bytes_for(n_rows)), np.uint8)
    for tile in tiles(n_features, n_rows):
        store[tile] = PackedCalls.of(X[:, tile].T.astype(np.int8)).store
    return CallsDesign(PackedCalls(store, n_rows), np.arange(n_rows), weights, means=None)


class DenseDesign(Design):
    """A transposed copy of a (rows, features) array, so that each feature is contiguous.

    Small whole numbers take one byte each. Other values are kept as differences from the row with
    the largest weight. The copy goes to disk if it needs more than `room` bytes.
    """

    def __init__(self, X: Array, weights: Array | None = None, room: float = np.inf) -> None:
        self.n_rows, self.n_features = X.shape
        if X.dtype == np.int8 or _are_whole_numbers(X, lowest=-127, highest=127):
            self.origin = np.zeros(self.n_features)
            self._values = empty_within(room, X.T.shape, np.int8)
            self._values[:] = X.T
        else:
            origin_row = 0 if weights is None else weights.argmax()
            self.origin = X[origin_row].astype(float)
            self._values = empty_within(room, X.T.shape, float)
            np.subtract(X.T, self.origin[:, None], out=self._values, dtype=float)

    def read(self, features: Array) -> Array:
        return self._values[features]

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        first_row = rows.min()
        return self._values[features, first_row : rows.max() + 1], rows - first_row


def _are_whole_numbers(X: Array, *, lowest: int, highest: int) -> bool:
    """Say whether all the values are whole numbers between these limits, which int8 must hold."""
    first_row = slice(1)  # it is tried alone, since it settles most cases
    for rows in [first_row, *tiles(*X.shape)]:
        values = X[rows]
        is_in_range = values.min() >= lowest and values.max() <= highest
        if not (is_in_range and np.array_equal(values, values.astype(np.int8))):
            return False
    return True


class SparseDesign(Design):
    """A sparse (rows, features) matrix, of which only the features asked for are made dense."""

    def __init__(self, X: Matrix) -> None:
        self.n_rows, self.n_features = X.shape
        self.origin = np.zeros(self.n_features)
        self._values = sparse.csr_array(X.T, dtype=float, copy=True)  # (features, rows)
        self._values.sum_duplicates()

    def read(self, features: Array) -> Array:
        return self._values[features].toarray()

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        entries = self._values[:, rows].tocoo()
        feature_of_entry = entries.row
        entry_weights = weights[entries.col]

        def sum_by_feature(terms: Array) -> Array:
            return np.bincount(feature_of_entry, terms, self.n_features)

        mean = sum_by_feature(entries.data * entry_weights)
        squares = sum_by_feature(entry_weights * (entries.data - mean[feature_of_entry]) ** 2)

        # The zeros, which are not stored, deviate from the mean too.
        weight_of_zeros = 1 - sum_by_feature(entry_weights)
        has_no_zeros = np.bincount(feature_of_entry, minlength=self.n_features) == rows.size
        weight_of_zeros[has_no_zeros] = 0  # exactly, or rounding would make a constant vary
        return mean, squares + np.maximum(weight_of_zeros, 0) * mean**2

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        values = self._values[:, rows]
        return values.min(axis=1).toarray().ravel(), values.max(axis=1).toarray().ravel()

    def products(self, features: Array, vectors: Array) -> Array:
        return self._values[features] @ vectors.T

    def cross_products(
        self, left: Array, right: Array, rows: Array, weights: Array
    ) -> Array | None:
        left_block = self._values[left][:, rows]
        right_block = self._values[right][:, rows]
        # Centring the products afterwards loses digits unless most of each feature is zero.
        max_nonzeros = max(np.diff(left_block.indptr).max(), np.diff(right_block.indptr).max())
        if max_nonzeros > rows.size // 2:
            return None
        weighted_right = right_block.multiply(weights).T.tocsr()
        parts = chunks(left.size, _FEATURES_PER_SPARSE_PRODUCT)
        return np.vstack([(left_block[part] @ weighted_right).toarray() for part in parts])


def has_missing_values(X: Matrix) -> bool:
    """Say whether a dense or sparse matrix has any missing value."""
    values = X if isinstance(X, np.ndarray) else X.data
    # The minimum is NaN if any value is, and needs no mask as large as X.
    return values.dtype.kind == "f" and values.size > 0 and bool(np.isnan(values.min()))


def filled(X: CheckedMatrix, means: Array) -> CheckedMatrix:
    """Replace a matrix's missing values by `means` (features,), leaving X itself unchanged.

    `Features` are returned as they are, since their design imputes as it reads.
    """
    return X if isinstance(X, Features) else _impute(X, means)


def _impute(X: Matrix, means: Array) -> Matrix:
    """Give a copy in which missing values take `means` (features,), or X if none is missing."""
    if not has_missing_values(X):
        return X
    if isinstance(X, np.ndarray):
        return np.where(np.isnan(X), means, X)
    copy = sparse.csr_array(X, dtype=float, copy=True)
    copy.data = np.where(np.isnan(copy.data), means[copy.indices], copy.data)
    return copy


def _observed_means(X: Matrix, weights: Array) -> Array:
    """Give each feature's weighted mean over the rows where it is observed, or 0 if none is."""
    # X != X marks NaN in a sparse matrix too, which np.isnan does not take.
    observed_weight = weights.sum() - (X != X).T @ weights
    totals = _impute(X, np.zeros(X.shape[1])).T @ weights
    is_observed = observed_weight > _MIN_OBSERVED_SHARE * weights.sum()
    return totals / np.where(is_observed, observed_weight, np.inf)
