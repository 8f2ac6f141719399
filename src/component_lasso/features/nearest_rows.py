"""Find each row's nearest other rows, by their root mean squared difference.

The values are centred and divided by their ranges, so no distance is more than 1. Two rows are
compared on the features that both have.
"""

import math

import numpy as np

from component_lasso.runtime.arrays import Array, chunks

# Bounds on time and memory.
_MAX_PAIRS = 400_000_000  # of rows, whose distances are computed
_PAIRS_PER_BATCH = 1 << 20
_MIN_BATCH_ROWS = 128
# Single precision halves the time, and its rounding is well below a distance of this size.
_SINGLE_PRECISION_RESOLUTION = 3e-3


def nearest_rows(values: Array, n_neighbours: int, resolution: float) -> tuple[Array, Array]:
    """Give the indices of each row's nearest rows and their distances, both (rows, n_neighbours).

    The rows of `values` (rows, features) are sorted along one random direction, and each is
    compared with a window around it. That holds all the rows, unless there are very many. No
    distance is given as less than `resolution`.
    """
    n_rows, n_features = values.shape
    direction = np.random.default_rng(0).normal(size=n_features)
    order = np.argsort(np.nan_to_num(values) @ direction, kind="stable")
    dtype = np.float32 if resolution >= _SINGLE_PRECISION_RESOLUTION else np.float64
    mean_squares = _MeanSquaredDifferences(values[order].astype(dtype, copy=False))
    half_window = max(_MAX_PAIRS // n_rows, n_neighbours + 1)
    window_size = min(n_rows, 2 * half_window)
    batch_size = min(max(_PAIRS_PER_BATCH // window_size, _MIN_BATCH_ROWS), half_window)

    neighbours = np.empty((n_rows, n_neighbours), int)
    distances = np.empty((n_rows, n_neighbours))
    for batch in chunks(n_rows, batch_size):
        window = slice(max(batch.start - half_window, 0), batch.stop + half_window)
        squares = mean_squares.between(batch, window)
        self_in_window = np.arange(batch.start, batch.stop) - window.start
        squares[np.arange(len(squares)), self_in_window] = np.inf  # no row is its own neighbour

        nearest = _columns_of_smallest(squares, n_neighbours)
        nearest_squares = np.take_along_axis(squares, nearest, axis=1)
        neighbours[order[batch]] = order[window][nearest]
        distances[order[batch]] = np.sqrt(np.maximum(nearest_squares, 0))
    return neighbours, np.maximum(distances, resolution)


def _columns_of_smallest(matrix: Array, count: int) -> Array:
    """Give the columns of each row's `count` smallest entries in rising order, as (rows, count).

    The columns are dealt into groups. The smallest entries all lie in the `count` groups with the
    smallest minima, so only those groups are sorted, with any columns that were left over.
    """
    n_rows, n_columns = matrix.shape
    group_size = math.isqrt(n_columns // count)
    n_groups = n_columns // group_size
    n_dealt = n_groups * group_size
    minima = matrix[:, :n_dealt].reshape(n_rows, group_size, n_groups).min(axis=1)
    best_groups = np.argpartition(minima, count - 1, axis=1)[:, :count]

    dealt = [best_groups + start for start in range(0, n_dealt, n_groups)]
    left_over = np.tile(np.arange(n_dealt, n_columns), (n_rows, 1))
    candidates = np.hstack([*dealt, left_over])
    entries = np.take_along_axis(matrix, candidates, axis=1)
    smallest = np.argpartition(entries, count - 1, axis=1)[:, :count]
    rising = np.take_along_axis(entries, smallest, axis=1).argsort()
    return np.take_along_axis(candidates, np.take_along_axis(smallest, rising, axis=1), axis=1)


class _MeanSquaredDifferences:
    """Compares the rows of (rows, features) values, which are NaN where missing.

    It expands (a - b)**2 as a**2 + b**2 - 2ab, so that the work is done by one matrix product.
    `values` is overwritten.
    """

    def __init__(self, values: Array) -> None:
        self._n_features = values.shape[1]
        is_observed = ~np.isnan(values)
        self._is_complete = bool(is_observed.all())
        values = np.nan_to_num(values, copy=False)
        if self._is_complete:  # every square counts, so they can be summed beforehand
            squares = np.einsum("ij,ij->i", values, values)[:, None]
            observed = np.ones_like(squares)
        else:
            squares = values**2
            observed = is_observed.astype(values.dtype)
            self._observed = is_observed.astype(np.float32)
        self._terms = np.hstack([values, squares, observed])

    def between(self, left: slice, right: slice) -> Array:
        """Give the mean squared differences between two ranges of rows, as (left, right)."""
        n_features = self._n_features
        values = self._terms[left, :n_features]
        squares, observed = np.hsplit(self._terms[left, n_features:], 2)
        partners = np.hstack([-2 * values, observed, squares])  # of the terms, in their order
        if self._is_complete:
            return (partners / n_features) @ self._terms[right].T
        sums = partners @ self._terms[right].T
        n_shared = self._observed[left] @ self._observed[right].T
        # A few features in common can agree by chance, so such rows count as a whole range apart.
        return np.where(n_shared > n_features / 10, sums / np.maximum(n_shared, 1), 1)
