"""Exact hierarchical clustering of features, from all their pairwise distances.

The distance is 1 - |correlation|. It is computed in square *tiles* of pairs, one task for each, and
kept in SciPy's *condensed* form: the upper triangle of the matrix, row after row, in one vector.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from component_lasso import _core
from component_lasso.clustering.tree import DISTANCE_DECIMALS
from component_lasso.design.standardized import BAND_ROWS, Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap, in_this_thread

LINKAGES = ("average", "single", "complete", "ward")
TILE = 512  # the usual number of features along a side of a tile


class Merges(NamedTuple):
    """The steps of a hierarchical clustering, in order."""

    pairs: Array  # (merges, 2): one member of each of the two clusters that are joined
    heights: Array  # (merges,): the distance between those clusters


def exact_merges(
    run: TaskMap[Standardized],
    features: Array,
    linkages: Sequence[str],
    sizes: Array | None = None,
    budget: int = 0,
) -> list[Merges]:
    """Cluster the columns whose indices are `features`, under each linkage.

    With `sizes` (features,), each feature stands for a cluster of that many. `budget`, in bytes,
    only chooses the size of the tiles.
    """
    # Representatives of clusters belong to an approximate tree, which needs less precision.
    distances = _condensed_distances(run, features, tile_within(budget), is_rough=sizes is not None)
    merges = []
    for k, linkage in enumerate(linkages):
        is_last = k == len(linkages) - 1
        scratch = distances if is_last else distances.copy()
        if sizes is not None and linkage == "ward":
            _weigh_for_ward(scratch, sizes)
        initial_sizes = np.ones(features.size) if sizes is None else sizes
        pairs, heights = agglomerate(scratch, initial_sizes, linkage)
        del scratch  # so that two copies are never held at once
        merges.append(Merges(features[pairs], heights))
    return merges


def merges_within(matrix: Standardized, task: tuple[Array, Sequence[str]]) -> list[Merges]:
    """Run `exact_merges` in this thread, for a task of (feature indices, linkages)."""
    features, linkages = task
    return exact_merges(in_this_thread(matrix), features, linkages)


def agglomerate(distances: Array, sizes: Array, linkage: str) -> Merges:
    """Cluster items of the given `sizes` (items,), and overwrite their condensed `distances`.

    SciPy's linkage copies the distances, holds the GIL, and cannot start from clusters that
    already have sizes. The core's nearest-neighbour chain needs no copy, and breaks ties as SciPy
    does. Ward's update is applied to the distances as given, which is Ward's method on their square
    roots with the heights squared.
    """
    n_merges = max(sizes.size - 1, 0)
    pairs = np.empty((n_merges, 2), np.int64)
    heights = np.empty(n_merges)
    _core.agglomerate(distances, sizes.astype(float), linkage, pairs, heights)
    order = np.argsort(heights, kind="stable")
    return Merges(pairs[order], heights[order])


def distances_between(
    matrix: Standardized, sides: tuple[Array, Array | None], is_rough: bool = False
) -> Array:
    """Give 1 - |correlation| as (left, right), for `sides` of two arrays of feature indices.

    A right side of None means the left again. `is_rough` asks for single precision.
    """
    left, right = sides
    dtype = np.float32 if is_rough else float
    block = matrix.inner_products(left, left if right is None else right, dtype)
    np.abs(block, out=block)
    np.subtract(1, block, out=block)
    np.round(block, DISTANCE_DECIMALS, out=block)
    return np.maximum(block, 0, out=block)


def _condensed_distances(
    run: TaskMap[Standardized], features: Array, tile_side: int, *, is_rough: bool
) -> Array:
    """Compute the distances between all pairs of these features, in condensed form."""
    count = features.size
    upper_tiles = list(combinations_with_replacement(chunks(count, tile_side), 2))
    tasks = [
        (features[rows], None if rows == columns else features[columns])
        for rows, columns in upper_tiles
    ]
    distances = np.empty(count * (count - 1) // 2)
    row_offsets = _row_offsets(count)
    blocks = run(partial(distances_between, is_rough=is_rough), tasks)
    for (rows, columns), block in zip(upper_tiles, blocks, strict=True):
        for i, block_row in enumerate(block, start=rows.start):
            first = max(columns.start, i + 1)  # only what lies above the diagonal is kept
            offset = row_offsets[i]
            distances[offset + first : offset + columns.stop] = block_row[first - columns.start :]
    return distances


def _row_offsets(count: int) -> list[int]:
    """Give offsets such that the condensed distance between i and j > i is at offsets[i] + j."""
    i = np.arange(count)
    return (i * (2 * count - i - 3) // 2 - 1).tolist()


def _weigh_for_ward(distances: Array, sizes: Array) -> None:
    """Multiply each condensed distance by the harmonic mean of its two clusters' sizes."""
    count = sizes.size
    for i, offset in enumerate(_row_offsets(count)):
        later_sizes = sizes[i + 1 :]
        harmonic_means = 2 * sizes[i] * later_sizes / (sizes[i] + later_sizes)
        distances[offset + i + 1 : offset + count] *= harmonic_means


def distance_bytes(count: int) -> int:
    """Give the memory for the condensed distances of `count` features, at 8 bytes a pair."""
    return 4 * count * (count - 1)


def tile_within(budget: int) -> int:
    """Choose the side of a tile for `budget` bytes.

    The larger is about a tenth faster, and is taken if it needs at most an eighth of the budget.
    """
    large_side = 2 * TILE
    return large_side if budget >= 8 * tile_bytes(large_side) else TILE


def tile_bytes(tile: int) -> int:
    """Give the memory that one thread needs for tiles whose side is `tile`."""
    column_bytes = 2 * 8 * tile * BAND_ROWS  # BAND_ROWS rows of both sides' features, as float64
    product_bytes = 8 * 8 * tile**2  # up to eight tiles of products are under way
    return column_bytes + product_bytes
