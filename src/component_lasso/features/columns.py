"""Read columns of any kind of matrix, and judge from their values which are genetic markers.

A *call* is a genotype as a whole number, such as 0, 1 or 2 copies of an allele. A *dosage* is an
expected count, such as 1.37. The *coding* is the range that a table's calls have, such as 0 to 2 or
-1 to 1, and `Ranges.are_calls` marks the columns that lie within it.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.features.named import CheckedMatrix, Features, names_alleles
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array, spaced, tiles

# Quality control seldom keeps a marker that has a larger share of missing calls than this.
_MAX_IMPUTED_SHARE = 0.25
# This many evenly spaced clear markers are read, to learn how a table treats missing calls.
_N_SAMPLED_MARKERS = 200


def dense_columns(X: CheckedMatrix, features: Array) -> Array:
    """Copy the columns with these indices as (rows, features) floats, with NaN where missing."""
    if isinstance(X, Features):
        return X.to_numpy(features)
    columns = X[:, features]
    return np.array(columns if isinstance(columns, np.ndarray) else columns.toarray(), float)


class Markers(NamedTuple):
    """Two masks over the features, for those that are markers and those that may be."""

    known: Array  # a variant with named alleles, or a column of a table that holds calls
    possible: Array  # also any column of a table of dosages, where a measurement would look alike


def find_markers(X: CheckedMatrix, ranges: Ranges) -> Markers:
    """Tell markers from measurements that happen to lie within the range of the coding.

    `ranges` has the lowest and highest value of each column of X. A column in that range is clearly
    a marker if both are whole numbers, or more than one allele apart. Any other is doubtful: it may
    be a small measurement, or a marker whose observed genotypes are all the same and whose others
    are imputed. The clear markers show whether this table has imputed values.
    """
    has_alleles = np.zeros(X.shape[1], bool)
    if isinstance(X, Features):
        has_alleles[:] = [names_alleles(variant) for variant in X.variants]

    ranges = ranges.with_dosages_as_calls()  # may set the coding, and leaves the ends alone
    span = ranges.highest - ranges.lowest
    ends = np.array([ranges.lowest, ranges.highest])
    has_whole_ends = np.all(ends == np.round(ends), axis=0)
    is_candidate = ranges.are_calls & ~has_alleles
    is_clear = is_candidate & (has_whole_ends | (span > 1))
    known = has_alleles | is_clear
    doubtful = np.flatnonzero(is_candidate & ~is_clear)
    if doubtful.size == 0:
        return Markers(known=known, possible=known)

    sampled_markers = spaced(np.flatnonzero(is_clear & (span > 0)), _N_SAMPLED_MARKERS)
    n_fractions_in_markers, _ = _count_fractions(X, sampled_markers)
    are_dosages = sampled_markers.size > 0 and np.median(n_fractions_in_markers) > 1
    if are_dosages:
        return Markers(known=known, possible=known | is_candidate)

    # Imputing the mean leaves a marker with one fractional value, in a few of its rows. At least
    # two markers must show that, as one could be a stray measurement.
    is_mean_imputed = np.count_nonzero(n_fractions_in_markers) > 1
    if is_mean_imputed:
        n_fractions, fractional_share = _count_fractions(X, doubtful)
        known[doubtful] = (n_fractions <= 1) & (fractional_share <= _MAX_IMPUTED_SHARE)
    return Markers(known=known, possible=known)


def _count_fractions(X: CheckedMatrix, features: Array) -> tuple[Array, Array]:
    """Count each feature's distinct values that are not whole, and give their share of the rows."""
    counts = np.zeros(features.size)
    shares = np.zeros(features.size)
    for tile in tiles(features.size, X.shape[0]):
        values = np.nan_to_num(dense_columns(X, features[tile]))
        fractions = np.sort(np.where(values == np.round(values), 0, values), axis=0)
        is_fraction = fractions != 0
        differs_from_previous = np.diff(fractions, axis=0, prepend=0) != 0
        counts[tile] = np.count_nonzero(is_fraction & differs_from_previous, axis=0)
        shares[tile] = np.mean(is_fraction, axis=0)
    return counts, shares
