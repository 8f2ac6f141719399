"""Exact single linkage for more features than all their distances leave memory for.

The merges of single linkage are the edges of a minimum spanning tree. An edge of that tree is also
in the spanning tree of any subset that holds both its ends. So the features are divided into
groups, each pair of groups is clustered alone, and the whole tree is found among those edges.
"""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from component_lasso.clustering.exact import Merges, merges_within, tile_within
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap

# The edges are pruned after this many tasks for each group, which keeps their memory linear.
_TASKS_PER_GROUP = 4


def tiled_single_linkage(
    run: TaskMap[Standardized], features: Array, n_features: int, budget: int
) -> Merges:
    """Cluster the columns whose indices are `features`, in a matrix that has `n_features` in all.

    `budget`, in bytes, chooses the size of the groups, two of which make one tile of distances.
    """
    groups = [features[part] for part in chunks(features.size, tile_within(budget) // 2)]
    subsets = combinations(groups, 2) if len(groups) > 1 else [(features,)]

    def with_subsets(forest: Merges, batch: list[Array]) -> Merges:
        tasks = [(subset, ["single"]) for subset in batch]
        subset_trees = [by_linkage[0] for by_linkage in run(merges_within, tasks)]
        return _minimum_spanning_forest([forest, *subset_trees], n_features)

    forest = Merges(pairs=np.empty((0, 2), np.int64), heights=np.empty(0))
    batch = []
    for subset in subsets:
        batch.append(np.concatenate(subset))
        if len(batch) == _TASKS_PER_GROUP * len(groups):
            forest = with_subsets(forest, batch)
            batch = []
    return with_subsets(forest, batch)


def _minimum_spanning_forest(edge_sets: list[Merges], n_features: int) -> Merges:
    """Give the minimum spanning forest of all these edges, with the shortest edge first."""
    pairs = np.concatenate([edges.pairs for edges in edge_sets])
    heights = np.concatenate([edges.heights for edges in edge_sets])
    by_height = np.argsort(heights, kind="stable")

    # A sparse matrix would add up an edge that is given twice, so only its first is kept.
    lower_end, higher_end = np.sort(pairs[by_height], axis=1).T
    _, ranks = np.unique(lower_end * n_features + higher_end, return_index=True)

    # Ranks from 1 stand in for the heights, since SciPy reads a zero as no edge.
    ends = pairs[by_height[ranks]].T.astype(np.int32)
    graph = sparse.csr_array((ranks + 1.0, ends), shape=(n_features, n_features))
    kept_ranks = np.sort(minimum_spanning_tree(graph).data).astype(int) - 1
    kept = by_height[kept_ranks]
    return Merges(pairs[kept], heights[kept])
