"""Agglomerative clustering by the nearest-neighbour chain.

SciPy's linkage copies the distances, holds the GIL, and cannot start from clusters that already
have sizes. This one works in place, and breaks ties as SciPy does.
"""

import numpy as np
from numba import intp

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import kernel, leaf

LINKAGES = ("average", "single", "complete", "ward")
_AVERAGE, _SINGLE, _COMPLETE, _WARD = range(4)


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
    _chain(
        distances, row_starts(count), sizes.astype(float), LINKAGES.index(linkage), pairs, heights
    )
    order = np.argsort(heights, kind="stable")
    return pairs[order], heights[order]


@leaf
def _place(starts: Array, first: int, second: int) -> np.uintp:
    """Unsigned, which spares the test for a negative index."""
    return np.uintp(starts[np.uintp(min(first, second))] + max(first, second))


@kernel
def _chain(
    distances: Array, starts: Array, sizes: Array, method: int, pairs: Array, heights: Array
) -> None:
    count = sizes.size
    alive, chain = np.empty(count, np.int64), np.empty(count, np.int64)
    for i in range(count):
        alive[i] = i
    length = x = y = intp(0)
    height = 0.0
    for merge in range(heights.size):
        if length == 0:
            chain[0], length = alive[0], 1
        while True:
            x, y, height = chain[length - 1], intp(-1), np.inf
            if length > 1:
                y = chain[length - 2]
                height = distances[_place(starts, x, y)]
            for k in range(count):
                i = alive[k]
                if i != x:
                    distance = distances[_place(starts, x, i)]
                    if distance < height:
                        y, height = i, distance
            if length > 1 and y == chain[length - 2]:
                break
            chain[length] = y
            length += 1
        length -= 2
        x, y = min(x, y), max(x, y)
        pairs[merge, 0], pairs[merge, 1], heights[merge] = x, y, height

        kept = 0
        for k in range(count):
            i = alive[k]
            if i == x:
                continue
            alive[kept] = i
            kept += 1
            if i == y:
                continue
            at = _place(starts, y, i)
            to_x, to_y = distances[_place(starts, x, i)], distances[at]
            if method == _AVERAGE:
                joined = to_y + (to_x - to_y) * (sizes[x] / (sizes[x] + sizes[y]))
            elif method == _SINGLE:
                joined = min(to_x, to_y)
            elif method == _COMPLETE:
                joined = max(to_x, to_y)
            else:
                joined = (sizes[i] + sizes[x]) * to_x + (sizes[i] + sizes[y]) * to_y
                joined = (joined - sizes[i] * height) / (sizes[i] + sizes[x] + sizes[y])
            # Rounding must not put a later merge below this one.
            distances[at] = max(joined, height)
        count = kept
        sizes[y] += sizes[x]
