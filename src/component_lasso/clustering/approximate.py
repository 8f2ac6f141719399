"""An approximate tree, in time and memory linear in the number of features.

1. The features are put in an order that keeps correlated ones near each other: along the genome,
   or else by the *landmark*, one of a random sample of features, that each most resembles.
2. Each *window* of consecutive features is clustered exactly, and cut into a few clusters.
3. Each cluster's medoid is its *representative*. The representatives of all windows, weighted by
   their clusters' sizes, are clustered exactly to give the top of the tree.

The distance is 1 - |correlation|, in single precision (`is_rough`). A merge at the
top may be lower than one within a window, so the heights need not rise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import leaves_list

from component_lasso.clustering.exact import Merges, agglomerate, distances_between, exact_merges
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import TaskMap

WINDOW_SIZE = 512
_N_LANDMARKS = 512


class _ClusteredWindow(NamedTuple):
    """One window's clusters under one linkage."""

    merges: Merges  # those within the clusters
    representatives: Array  # (clusters,): feature indices
    sizes: Array  # (clusters,)


def approximate_merges(
    run: TaskMap[Standardized],
    features: Array,
    genome_order: Array | None,
    linkages: Sequence[str],
    n_representatives: int,
    budget: int = 0,
) -> list[Merges]:
    """Cluster the columns whose indices are `features`, under each linkage.

    `genome_order` lists all the matrix's columns along the genome, if that is known. The windows
    give about `n_representatives` in all. `budget`, in bytes, only lets `exact_merges` compute more
    distances at a time; at 0 it takes the fewest.
    """
    if genome_order is None:
        ordered = _order_by_landmarks(run, features)
    else:
        ordered = genome_order[np.isin(genome_order, features)]

    clusters_per_feature = n_representatives / features.size
    tasks = [
        (np.sort(ordered[window]), linkages, clusters_per_feature)
        for window in chunks(ordered.size, WINDOW_SIZE)
    ]
    by_window = list(run(_cluster_window, tasks))

    merges = []
    for k, linkage in enumerate(linkages):
        windows = [by_linkage[k] for by_linkage in by_window]
        merges.append(_join_windows(run, windows, linkage=linkage, budget=budget))
    return merges


def _cluster_window(
    matrix: Standardized, task: tuple[Array, Sequence[str], float]
) -> list[_ClusteredWindow]:
    """Cluster one window's features and cut the tree, under each linkage."""
    features, linkages, clusters_per_feature = task
    count = features.size
    n_clusters = min(max(round(clusters_per_feature * count), 1), count)
    n_merges = count - n_clusters
    distances = distances_between(matrix, (features, None), is_rough=True)  # among themselves
    by_linkage = []
    for linkage in linkages:
        condensed = distances[np.triu_indices(count, 1)]
        pairs, heights = agglomerate(condensed, np.ones(count), linkage)
        tree = FeatureTree(
            linkage, n_features=count, features=np.arange(count), pairs=pairs, heights=heights
        )
        labels = tree.cut(n_components=n_clusters)
        by_linkage.append(
            _ClusteredWindow(
                merges=Merges(features[pairs[:n_merges]], heights[:n_merges]),
                representatives=features[_medoids(distances, labels)],
                sizes=np.bincount(labels),
            )
        )
    return by_linkage


def _medoids(distances: Array, labels: Array) -> Array:
    """Give the index of each cluster's member with the least total distance to the other members.

    `distances` is (items, items), and `labels` (items,) numbers the clusters from 0.
    """
    total_distance = np.where(labels == labels[:, None], distances, 0).sum(axis=1)
    by_cluster_then_distance = np.lexsort((total_distance, labels))
    sizes = np.bincount(labels)
    cluster_starts = np.cumsum(sizes) - sizes
    return by_cluster_then_distance[cluster_starts]


def _join_windows(
    run: TaskMap[Standardized], windows: list[_ClusteredWindow], *, linkage: str, budget: int
) -> Merges:
    """Give the merges within all the windows, by height, and then those of the representatives."""
    pairs = np.concatenate([window.merges.pairs for window in windows])
    heights = np.concatenate([window.merges.heights for window in windows])
    by_height = np.argsort(heights, kind="stable")

    representatives = np.concatenate([window.representatives for window in windows])
    sizes = np.concatenate([window.sizes for window in windows])
    (top,) = exact_merges(run, representatives, [linkage], sizes=sizes, budget=budget)
    return Merges(
        pairs=np.vstack([pairs[by_height], top.pairs]),
        heights=np.append(heights[by_height], top.heights),
    )


def _order_by_landmarks(run: TaskMap[Standardized], features: Array) -> Array:
    """Sort feature indices by their nearest landmark, with similar landmarks side by side."""
    n_landmarks = min(_N_LANDMARKS, features.size)
    landmarks = np.sort(np.random.default_rng(0).choice(features, n_landmarks, replace=False))
    (merges,) = exact_merges(run, landmarks, ["average"])
    tree = FeatureTree(
        linkage="average",
        n_features=int(features.max()) + 1,
        features=landmarks,
        pairs=merges.pairs,
        heights=merges.heights,
    )
    landmarks = landmarks[leaves_list(tree.to_scipy())]

    tasks = [(features[part], landmarks) for part in chunks(features.size, WINDOW_SIZE)]
    nearest_landmark = np.concatenate(list(run(_nearest_landmarks, tasks)))
    return features[np.argsort(nearest_landmark, kind="stable")]


def _nearest_landmarks(matrix: Standardized, task: tuple[Array, Array]) -> Array:
    """For a task of (features, landmarks), give the index of each feature's nearest landmark."""
    return distances_between(matrix, task, is_rough=True).argmin(axis=1)
