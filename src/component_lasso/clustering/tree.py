"""The dendrogram of the features, and how it is cut into clusters, which are called components.

A merge is stored as one feature from each of the two clusters that it joins. The components of a
cut are then the connected components of the graph whose edges are the merges below the cut.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from component_lasso.runtime.arrays import Array, number_by_appearance

# Distances are rounded to this many decimals, so that correlations equal in theory tie in fact.
DISTANCE_DECIMALS = 12


def height_of(threshold: float) -> float:
    """Turn a threshold on the absolute correlation into a height, rounded as the distances are."""
    return round(1 - threshold, DISTANCE_DECIMALS)


@dataclass(frozen=True, eq=False, repr=False)
class FeatureTree:
    """The result of `cluster_features`. Pass it as `linkage` to fit several models on one tree.

    Attributes
    ----------
    linkage : str
        How the clusters were merged.
    n_features : int
        The number of columns, clustered or not.
    features : ndarray of shape (n_clustered,)
        The columns that were clustered: all but covariates and constants.
    pairs : ndarray of shape (n_clustered - 1, 2)
        For each merge in order, one column from each of the two clusters that it joins.
    heights : ndarray of shape (n_clustered - 1,)
        Each merge's height on the scale of 1 - |correlation|; for Ward, the squared height.
    is_exact : bool
        False if the tree is approximate. It is so if the features were too many for all their
        distances, or if the automatic search took the approximate tree to save time.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, cluster_features
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> tree = cluster_features(data.X_train)
    >>> ComponentLasso(linkage=tree, n_components=4).fit(data.X_train, data.y_train).n_components_
    4
    """

    linkage: str
    n_features: int
    features: Array
    pairs: Array
    heights: Array
    is_exact: bool = True

    def __repr__(self) -> str:
        return f"FeatureTree({self.linkage!r}, {self.features.size} features)"

    def cut(self, *, n_components: int | None = None, threshold: float | None = None) -> Array:
        """Cut the tree into components, by their number or at a correlation.

        Parameters
        ----------
        n_components : int, optional
            The number of components. Merges are undone in order, so ties still give that many.
        threshold : float, optional
            Keep the merges whose absolute correlation is above this instead.

        Returns
        -------
        ndarray of shape (n_features,)
            Each column's label, numbered by first appearance, or -1 if it is not in the tree.
        """
        if n_components is not None and threshold is None and n_components >= 1:
            n_merges = max(self.features.size - n_components, 0)
            pairs = self.pairs[:n_merges]
        elif threshold is not None and n_components is None:
            pairs = self.pairs[self.heights < height_of(threshold)]
        else:
            raise ValueError("Give either n_components, at least 1, or threshold.")
        shape = (self.n_features, self.n_features)
        graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=shape)
        _, component_of_column = connected_components(graph, directed=False)
        labels = np.full(self.n_features, -1)
        labels[self.features] = component_of_column[self.features]
        return number_by_appearance(labels)

    def to_scipy(self) -> Array:
        """Give the tree in the form of `scipy.cluster.hierarchy`.

        Returns
        -------
        ndarray of shape (n_clustered - 1, 4)
            The linkage matrix, whose leaf i is column `features[i]`.
        """
        # SciPy numbers the leaves first, and then the cluster that each merge makes.
        n_leaves = self.features.size
        parent = list(range(2 * n_leaves))
        sizes = [1] * (2 * n_leaves)
        matrix = np.empty((len(self.pairs), 4))
        leaf_pairs = np.searchsorted(self.features, self.pairs).tolist()
        for merge, (first_leaf, second_leaf) in enumerate(leaf_pairs):
            first = _find_root(parent, first_leaf)
            second = _find_root(parent, second_leaf)
            merged = n_leaves + merge
            parent[first] = merged
            parent[second] = merged
            sizes[merged] = sizes[first] + sizes[second]
            matrix[merge] = [min(first, second), max(first, second), 0, sizes[merged]]
        # SciPy needs rising heights, which an approximate tree may not have.
        heights = np.maximum.accumulate(self.heights)
        matrix[:, 2] = np.sqrt(heights) if self.linkage == "ward" else heights
        return matrix


def _find_root(parent: list[int], node: int) -> int:
    """Find the cluster that now holds a node, and shorten the path to it, as union-find does."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node
