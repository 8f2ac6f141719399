"""The distinct components of several cuts. Cuts of one tree share most of theirs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from component_lasso.runtime.arrays import Array

# A component up to this size is cheaper to solve whole than to screen.
SMALL_COMPONENT = 128
_VARIABLE_BITS = 32


def key_of(component: Array | int, variable: Array | int) -> Array:
    """Give one sortable number for a variable of a component.

    The variable is `term * n_outputs + output`, and terms are the features and then the free terms.
    """
    return np.left_shift(component, _VARIABLE_BITS, dtype=np.int64) | variable


def component_of(keys: Array) -> Array:
    return keys >> _VARIABLE_BITS


def variable_of(keys: Array) -> Array:
    return keys & ((1 << _VARIABLE_BITS) - 1)


class Components:
    """Numbers every distinct component once, each followed by its largest part.

    In that order a component inherits most of its Hessian and its starting point from the one
    before. A labelling has 0, 1, ... for each feature, or -1; `trees` says which cuts nest.
    A seat is one component of one cut, and so the place of one weight.
    """

    def __init__(self, labellings: Sequence[Array], trees: Sequence[object] | None = None) -> None:
        labels = np.array(labellings)
        tree_names: list[object] = list(trees or [None] * len(labels))
        tree_of_cut = np.array([tree_names.index(name) for name in tree_names])
        self.n_features = labels.shape[1]
        self.cut_bounds = np.concatenate([[0], np.cumsum(labels.max(axis=1) + 1)])
        self.cut_of_weight = np.repeat(np.arange(len(labels)), np.diff(self.cut_bounds))
        cut, feature = np.nonzero(labels >= 0)
        seat = self.cut_bounds[cut] + labels[cut, feature]
        sizes = np.bincount(seat)

        # The feature that stays longest in large components leads every component it is in.
        depth = np.zeros(labels.shape)
        np.add.at(depth, (tree_of_cut[cut], feature), sizes[seat])
        order = np.lexsort((feature, -depth[tree_of_cut[cut], feature], seat))
        leaders = order[np.cumsum(sizes) - sizes]

        # Sums of random marks tell sets of features apart.
        marks = np.frombuffer(np.random.default_rng(0).bytes(8 * self.n_features), np.uint64)
        fingerprints = np.zeros(sizes.size, np.uint64)
        np.add.at(fingerprints, seat, marks[feature])
        _, first, distinct = np.unique(fingerprints, return_index=True, return_inverse=True)
        lead = leaders[first]
        ranking = np.lexsort((-sizes[first], feature[lead], tree_of_cut[cut[lead]]))
        self.component_of_weight = np.argsort(ranking)[distinct]
        self.sizes = sizes[first[ranking]]
        self.bounds = np.concatenate([[0], np.cumsum(self.sizes)])
        is_first = first[distinct[seat]] == seat
        keys = np.sort(
            self.component_of_weight[seat[is_first]] * self.n_features + feature[is_first]
        )
        self.member_components, self.member_features = np.divmod(keys, self.n_features)

        membership = np.full(labels.shape, -1)
        membership[cut, feature] = np.where(
            is_first & (sizes[seat] > SMALL_COMPONENT), self.component_of_weight[seat], -1
        )
        self.feature_blocks = [
            c for tree in set(tree_of_cut) for c in _cells(membership[tree_of_cut == tree])
        ]

    @property
    def n_cuts(self) -> int:
        return self.cut_bounds.size - 1

    def members(self, component: int) -> Array:
        return self.member_features[self.bounds[component] : self.bounds[component + 1]]

    def weight_indices(self, cut: int) -> slice:
        return slice(self.cut_bounds[cut], self.cut_bounds[cut + 1])

    def largest(self, values: Array) -> Array:
        """Give each component's largest value, from one a feature."""
        return np.maximum.reduceat(values[self.member_features], self.bounds[:-1])

    def mask_of(self, chosen: Array) -> Array:
        """Turn a list of components into a mask."""
        result = np.zeros(self.sizes.size, bool)
        result[chosen] = True
        return result

    def in_cuts(self, live: Array) -> Array:
        """Mark the components that are in any of the `live` cuts."""
        return self.mask_of(self.component_of_weight[live[self.cut_of_weight]])


def _cells(membership: Array) -> list[tuple[Array, Array]]:
    """Group the features that lie in the same large components, and give those with each."""
    order = np.lexsort(membership)
    changes = np.flatnonzero(np.diff(membership[:, order]).any(axis=0)) + 1
    cells = []
    for start, stop in pairwise([0, *changes, order.size]):
        owners = np.unique(membership[:, order[start]])
        if owners[-1] >= 0:
            cells.append((order[start:stop], owners[owners >= 0]))
    return cells
