"""Agglomerative clustering by the nearest-neighbour chain.

SciPy's linkage copies the distances, holds the GIL, and cannot start from clusters that already
have sizes. This one works in place, and breaks ties as SciPy does.
"""

import numpy as np

from component_lasso import _core
from component_lasso.runtime.arrays import Array

LINKAGES = ("average", "single", "complete", "ward")


def row_starts(count: int) -> Array:
    """The distance between i and j > i stands at `row_starts[i] + j` of a condensed matrix."""
    index = np.arange(count)
    return index * (2 * count - index - 3) // 2 - 1


def agglomerate(distances: Array, sizes: Array, linkage: str) -> tuple[Array, Array]:
    """The merges in order, as pairs of members, and their heights. Overwrites `distances`.

    Ward's update is applied to the distances as given, which is Ward's method on their square
    roots with the heights squared.
    """
    count = sizes.size
    pairs, heights = np.empty((max(count - 1, 0), 2), np.int64), np.empty(max(count - 1, 0))
    _core.agglomerate(distances, sizes.astype(float), linkage, pairs, heights)
    order = np.argsort(heights, kind="stable")
    return pairs[order], heights[order]
