"""Exact trees: from all the distances, or for single linkage from one tile at a time."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from component_lasso import _core
from component_lasso.clustering.tree import DECIMALS
from component_lasso.design.standardized import BAND_ROWS, Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap, in_this_thread

LINKAGES = ("average", "single", "complete", "ward")
TILE = 512

# Pairs of features and the heights at which they are joined.
Merges = tuple[Array, Array]


def row_starts(count: int) -> Array:
    """The distance between i and j > i stands at `row_starts[i] + j` of a condensed matrix."""
    index = np.arange(count)
    return index * (2 * count - index - 3) // 2 - 1


def agglomerate(distances: Array, sizes: Array, linkage: str) -> tuple[Array, Array]:
    """Give the merges in order, as pairs of members, and their heights. Overwrites `distances`.

    SciPy's linkage copies the distances, holds the GIL, and cannot start from clusters that
    already have sizes. The core's nearest-neighbour chain works in place, with SciPy's ties.
    Ward's update is applied to the distances as given, which is Ward's method on their square
    roots with the heights squared.
    """
    count = sizes.size
    pairs = np.empty((max(count - 1, 0), 2), np.int64)
    heights = np.empty(max(count - 1, 0))
    _core.agglomerate(distances, sizes.astype(float), linkage, pairs, heights)
    order = np.argsort(heights, kind="stable")
    return pairs[order], heights[order]


def distance_bytes(count: int) -> int:
    return 4 * count * (count - 1)


def tile_within(budget: int) -> int:
    """Choose the side of a tile. A larger one is about a tenth faster."""
    return TILE * (2 if budget >= 8 * tile_bytes(2 * TILE) else 1)


def tile_bytes(tile: int) -> int:
    """Count a thread's bands of two tiles' columns, and the products that it has under way."""
    return 16 * tile * BAND_ROWS + 64 * tile**2


def distances_between(
    matrix: Standardized, sides: tuple[Array, Array | None], is_rough: bool = False
) -> Array:
    """Give 1 - |correlation| between two sets of features, or within one."""
    left, right = sides
    dtype = np.float32 if is_rough and matrix.design.is_large else float
    block = matrix.inner_products(left, left if right is None else right, dtype)
    np.subtract(1, np.abs(block, out=block), out=block)
    return np.maximum(np.round(block, DECIMALS, out=block), 0, out=block)


def exact_merges(
    run: TaskMap[Standardized],
    features: Array,
    linkages: Sequence[str],
    sizes: Array | None = None,
    budget: int = 0,
) -> Iterator[Merges]:
    """Give the merges under each linkage. `sizes` makes a feature stand for several."""
    count = features.size
    parts = list(chunks(count, tile_within(budget)))
    grid = [(rows, columns) for k, rows in enumerate(parts) for columns in parts[k:]]
    sides = [(features[a], None if a == b else features[b]) for a, b in grid]
    distances = np.empty(count * (count - 1) // 2)
    starts = row_starts(count).tolist()
    blocks = run(partial(distances_between, is_rough=sizes is not None), sides)
    for (rows, columns), block in zip(grid, blocks, strict=True):
        for i, row in enumerate(block, rows.start):
            first = max(columns.start, i + 1)
            distances[starts[i] + first : starts[i] + columns.stop] = row[first - columns.start :]
    for remaining, linkage in zip(range(len(linkages), 0, -1), linkages, strict=True):
        own = distances.copy() if remaining > 1 else distances
        if sizes is not None and linkage == "ward":
            _weigh_for_ward(own, starts, sizes)
        pairs, heights = agglomerate(own, np.ones(count) if sizes is None else sizes, linkage)
        del own
        yield features[pairs], heights


def _weigh_for_ward(distances: Array, starts: list[int], sizes: Array) -> None:
    """Ward's distance between clusters grows with the harmonic mean of their sizes."""
    for i, size in enumerate(sizes):
        others = sizes[i + 1 :]
        distances[starts[i] + i + 1 : starts[i] + sizes.size] *= 2 * size * others / (size + others)


def merges_within(matrix: Standardized, task: tuple[Array, Sequence[str]]) -> list[Merges]:
    features, linkages = task
    return list(exact_merges(in_this_thread(matrix), features, linkages))


def tiled_single_linkage(
    run: TaskMap[Standardized], features: Array, n_features: int, budget: int
) -> Merges:
    """Single linkage is a minimum spanning tree, which is among the spanning trees of its tiles."""
    parts = [features[part] for part in chunks(features.size, tile_within(budget) // 2)]
    unions = combinations(parts, 2) if len(parts) > 1 else [(features,)]
    forest = [(np.empty((0, 2), np.int64), np.empty(0))]
    batch: list[tuple[Array, list[str]]] = []
    for union in unions:
        batch.append((np.concatenate(union), ["single"]))
        if len(batch) == 4 * len(parts):
            forest = [_spanning(forest + [m for (m,) in run(merges_within, batch)], n_features)]
            batch = []
    return _spanning(forest + [m for (m,) in run(merges_within, batch)], n_features)


def _spanning(forests: list[Merges], n_features: int) -> Merges:
    pairs, heights = (np.concatenate(parts) for parts in zip(*forests, strict=True))
    order = np.argsort(heights, kind="stable")
    _, first = np.unique(np.sort(pairs[order], axis=1) @ [n_features, 1], return_index=True)
    # Ranks stand in for the heights, since SciPy reads a zero as no edge.
    graph = sparse.csr_array(
        (first + 1.0, pairs[order[first]].T.astype(np.int32)), shape=(n_features, n_features)
    )
    chosen = order[np.sort(minimum_spanning_tree(graph).data).astype(int) - 1]
    return pairs[chosen], heights[chosen]
