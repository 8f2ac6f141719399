"""A tree in time and memory linear in the number of features.

Features are put in an order that keeps correlated ones near each other, and clustered exactly
within windows of it. Each window is cut into a few clusters, and one representative of each,
weighted by its cluster's size, is clustered exactly with those of all the other windows.
"""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.hierarchy import leaves_list

from component_lasso.clustering.exact import Merges, agglomerate, distances_between, exact_merges
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap

_WINDOW = 512
_LANDMARKS = 512
MOST_REPRESENTATIVES = 8000


def approximate_merges(
    run: TaskMap[Standardized],
    features: Array,
    genome_order: Array | None,
    linkages: Sequence[str],
    n_representatives: int,
    budget: int = 0,
) -> list[Merges]:
    if genome_order is None:
        ordered = _order_by_landmarks(run, features)
    else:
        ordered = genome_order[np.isin(genome_order, features)]
    share = n_representatives / features.size
    tasks = [(np.sort(ordered[part]), linkages, share) for part in chunks(ordered.size, _WINDOW)]
    result = []
    for linkage, windows in zip(linkages, zip(*run(_summarise, tasks), strict=True), strict=True):
        pairs, heights, chosen, sizes = map(np.concatenate, zip(*windows, strict=True))
        order = np.argsort(heights, kind="stable")
        ((top_pairs, top_heights),) = exact_merges(run, chosen, [linkage], sizes, budget)
        result.append(
            (np.vstack([pairs[order], top_pairs]), np.append(heights[order], top_heights))
        )
    return result


def _summarise(
    matrix: Standardized, task: tuple[Array, Sequence[str], float]
) -> list[tuple[Array, Array, Array, Array]]:
    """Give, by linkage, a window's early merges, its representatives and their clusters' sizes."""
    features, linkages, share = task
    count = features.size
    distances = distances_between(matrix, (features, None), is_rough=True)
    n_clusters = min(max(round(share * count), 1), count)
    summaries = []
    for linkage in linkages:
        condensed = distances[np.triu_indices(count, 1)]
        pairs, heights = agglomerate(condensed, np.ones(count), linkage)
        tree = FeatureTree(linkage, count, np.arange(count), pairs, heights)
        labels = tree.cut(n_components=n_clusters)
        remoteness = np.where(labels == labels[:, None], distances, 0).sum(axis=1)
        sizes = np.bincount(labels)
        medoids = np.lexsort((remoteness, labels))[np.cumsum(sizes) - sizes]
        early = slice(count - n_clusters)
        summaries.append((features[pairs[early]], heights[early], features[medoids], sizes))
    return summaries


def _order_by_landmarks(run: TaskMap[Standardized], features: Array) -> Array:
    """Sort features by the most correlated of a fixed random sample, itself in tree order."""
    count = min(_LANDMARKS, features.size)
    landmarks = np.sort(np.random.default_rng(0).choice(features, count, replace=False))
    ((pairs, heights),) = exact_merges(run, landmarks, ["average"])
    tree = FeatureTree("average", int(features.max()) + 1, landmarks, pairs, heights)
    landmarks = landmarks[leaves_list(tree.to_scipy())]
    tasks = [(features[part], landmarks) for part in chunks(features.size, _WINDOW)]
    return features[np.argsort(np.concatenate(list(run(_nearest, tasks))), kind="stable")]


def _nearest(matrix: Standardized, sides: tuple[Array, Array]) -> Array:
    return distances_between(matrix, sides, is_rough=True).argmin(axis=1)
