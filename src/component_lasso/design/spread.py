"""Which columns a fit must leave alone, because they are nearly constant in its rows.

A marker's few carriers, or a descriptor's one outlier, may all be outside the rows of a fit. What
varies within them is then a filled gap or noise. Scaled to unit variance it would pass for signal,
and the prediction for a carrier would explode.
"""

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array

# A column is nearly constant if it shows less than this share of the spread that it will meet.
_SHARE = 0.25


def nearly_constant(deviation: Array, expected: Array) -> Array:
    """Where most columns narrow alike, as between two instruments, none is singled out."""
    is_measured = (deviation > 0) & (expected > 0) & np.isfinite(expected)
    typical = np.median(deviation[is_measured] / expected[is_measured]) if is_measured.any() else 1
    return deviation < _SHARE * min(typical, 1) * expected


def lacks_carriers(ranges: Ranges) -> Array:
    """Diploid markers whose values differ, but by nothing like one allele: new samples' will."""
    span = ranges.highest - ranges.lowest
    is_diploid = ranges.calls is not None and ranges.calls[1] - ranges.calls[0] == 2
    return ranges.are_calls & (span > 0) & (span < _SHARE) & is_diploid


def pooled_deviation(first: Standardized, second: Standardized) -> Array:
    """Of the rows of both together."""
    share = first.rows.size / (first.rows.size + second.rows.size)
    gap = first.mean - second.mean + (first.design.origin - second.design.origin)
    within = share * first.deviation**2 + (1 - share) * second.deviation**2
    return np.sqrt(within + share * (1 - share) * gap**2)
