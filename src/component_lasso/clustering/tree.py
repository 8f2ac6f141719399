"""A tree of features and its cuts."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from component_lasso.runtime.arrays import Array, number_by_appearance

# Distances are rounded to this many decimals, so that correlations equal in theory tie in fact.
DECIMALS = 12


@dataclass(frozen=True, eq=False, repr=False)
class FeatureTree:
    """The result of `cluster_features`. Pass it as `linkage` to fit several models on one tree.

    Attributes
    ----------
    linkage : str
    n_features : int
    features : ndarray
        The columns that were clustered: all but covariates and constants.
    pairs : ndarray of shape (len(features) - 1, 2)
        For each merge in order, one column from each of the two clusters that it joins.
    heights : ndarray
        Each merge's height on the scale of 1 - |correlation|; for Ward, the squared height.
    is_exact : bool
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
        """A label for each column, numbered by first appearance; -1 if it is not in the tree."""
        if n_components is not None and threshold is None and n_components >= 1:
            pairs = self.pairs[: max(self.features.size - n_components, 0)]
        elif threshold is not None and n_components is None:
            pairs = self.pairs[self.heights < round(1 - threshold, DECIMALS)]
        else:
            raise ValueError("Give either n_components, at least 1, or threshold.")
        graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(self.n_features,) * 2)
        labels = np.full(self.n_features, -1)
        labels[self.features] = connected_components(graph, directed=False)[1][self.features]
        return number_by_appearance(labels)

    def to_scipy(self) -> Array:
        """The linkage matrix of `scipy.cluster.hierarchy`, whose leaf i is `features[i]`."""
        count = self.features.size
        parent, sizes = list(range(2 * count)), [1] * (2 * count)
        matrix = np.empty((len(self.pairs), 4))
        for merge, pair in enumerate(np.searchsorted(self.features, self.pairs).tolist()):
            for side, node in enumerate(pair):
                while parent[node] != node:
                    parent[node] = parent[parent[node]]
                    node = parent[node]
                pair[side] = node
            parent[pair[0]] = parent[pair[1]] = count + merge
            sizes[count + merge] = sizes[pair[0]] + sizes[pair[1]]
            matrix[merge] = min(pair), max(pair), 0, sizes[count + merge]
        heights = np.maximum.accumulate(self.heights)
        matrix[:, 2] = np.sqrt(heights) if self.linkage == "ward" else heights
        return matrix
