"""Some columns of any matrix, and which columns are known to be markers."""

from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Checked, Features, names_alleles
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array, spaced, tiles

_MOST_FILLED = 0.25  # markers with more gaps than this are seldom kept


def dense_columns(X: Checked, features: Array) -> Array:
    """Copy these features as (rows, features) floats, with NaN where missing."""
    if isinstance(X, Features):
        return X.to_numpy(features)
    part = X[:, features]
    return np.array(part if isinstance(part, np.ndarray) else part.toarray(), float)


class Markers(NamedTuple):
    """A mark for each feature."""

    known: Array  # a named variant, or a column of a table that holds calls
    possible: Array  # also any column of a table of dosages, where a measurement would look alike


def find_markers(X: Checked, ranges: Ranges) -> Markers:
    """Tell markers from measurements that happen to lie within the range of the calls.

    A column that does not run from one whole call to another is judged by the columns that do.
    If gaps in those were filled with their means, it may hold one call and, in a few rows,
    its own filling.
    """
    is_named = np.zeros(X.shape[1], bool)
    if isinstance(X, Features):
        is_named[:] = [*map(names_alleles, X.variants)]
    ranges = ranges.with_dosages_as_calls()
    ends = np.array([ranges.lowest, ranges.highest])
    span = ranges.highest - ranges.lowest
    is_open = ranges.are_calls & ~is_named
    has_whole_ends = np.all(ends == np.round(ends), axis=0)
    known = is_named | (is_open & (has_whole_ends | (span > 1)))
    if not (doubtful := np.flatnonzero(is_open & ~known)).size:
        return Markers(known, known)
    usual, _ = _fractions(X, spaced(np.flatnonzero(known & ~is_named & (span > 0)), 200))
    if usual.size and np.median(usual) > 1:
        return Markers(known, known | is_open)
    if np.count_nonzero(usual) > 1:
        counts, shares = _fractions(X, doubtful)
        known[doubtful] = (counts <= 1) & (shares <= _MOST_FILLED)
    return Markers(known, known)


def _fractions(X: Checked, features: Array) -> tuple[Array, Array]:
    """Count each feature's distinct values that are not whole, and give their share of the rows."""
    counts, shares = np.zeros((2, features.size))
    for tile in tiles(features.size, X.shape[0]):
        values = np.nan_to_num(dense_columns(X, features[tile]))
        fractions = np.sort(np.where(values == np.round(values), 0, values), axis=0)
        is_new = np.diff(fractions, axis=0, prepend=0) != 0
        counts[tile] = np.count_nonzero(is_new & (fractions != 0), axis=0)
        shares[tile] = np.mean(fractions != 0, axis=0)
    return counts, shares
