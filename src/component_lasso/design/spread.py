"""How a fit treats columns that are nearly constant in its rows.

A marker's few carriers, or a descriptor's one outlier, may all be outside the rows of a fit. What
varies within them may then be a filled gap or noise. Scaled to unit variance it would pass for
signal, and the prediction for a carrier would explode.
"""

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array, tiles

# No column is scaled by less than this share of the spread that it will meet.
_SHARE = 0.25


def least_scales(deviation: Array, expected: Array) -> Array:
    """Where most columns narrow alike, as between two instruments, none is singled out."""
    is_measured = (deviation > 0) & (expected > 0) & np.isfinite(expected)
    typical = np.median(deviation[is_measured] / expected[is_measured]) if is_measured.any() else 1
    return _SHARE * min(typical, 1) * expected


def nearly_constant(matrix: Standardized, least: Array) -> Array:
    """The columns whose whole range is under their least scale.

    A higher penalty is not enough for these, since their component's weight could undo it.
    """
    result, narrow = np.zeros(least.size, bool), matrix.varies & (matrix.deviation < least)
    for part in tiles(narrow.sum(), matrix.design.n_rows):
        own = np.flatnonzero(narrow)[part]
        result[own] = np.ptp(matrix.columns(own), axis=1) * matrix.deviation[own] < least[own]
    return result


def lacks_carriers(ranges: Ranges) -> Array:
    """Mark what, if it is a diploid marker, varies by nothing like an allele: new samples will."""
    span = ranges.highest - ranges.lowest
    is_diploid = ranges.calls is not None and ranges.calls[1] - ranges.calls[0] == 2
    return ranges.are_calls & (span > 0) & (span < _SHARE) & is_diploid


def pooled_deviation(first: Standardized, second: Standardized) -> Array:
    """Of the rows of both together."""
    share = first.rows.size / (first.rows.size + second.rows.size)
    gap = first.mean - second.mean + (first.design.origin - second.design.origin)
    within = share * first.deviation**2 + (1 - share) * second.deviation**2
    return np.sqrt(within + share * (1 - share) * gap**2)
