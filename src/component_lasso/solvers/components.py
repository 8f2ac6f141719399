"""The distinct components of several cuts. Cuts of one tree share most of theirs."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from component_lasso.runtime.arrays import Array, positions_in

# A component up to this size is cheaper to solve whole than to screen.
SMALL = 128


class Components:
    """Numbers every distinct component once, each followed by its largest part.

    In that order a component inherits most of its Hessian and its starting point from the one
    before. A labelling has 0, 1, ... for each feature, or -1; `trees` says which cuts nest.
    """

    def __init__(self, labellings: Sequence[Array], trees: Sequence[object] | None = None) -> None:
        labels = np.array(labellings)
        tree_names: list[object] = list(trees or [None] * len(labels))
        tree_of_cut = np.array([tree_names.index(name) for name in tree_names])
        self.n_features = labels.shape[1]
        # One seat for each component of each cut, by cut and then by label.
        self.cut_bounds = np.concatenate([[0], np.cumsum(labels.max(axis=1) + 1)])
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
        self.of_seat = np.argsort(ranking)[distinct]
        self.sizes = sizes[first[ranking]]
        self.bounds = np.concatenate([[0], np.cumsum(self.sizes)])
        is_first = first[distinct[seat]] == seat
        keys = np.sort(self.of_seat[seat[is_first]] * self.n_features + feature[is_first])
        self.features = keys % self.n_features

        membership = np.full(labels.shape, -1)
        membership[cut, feature] = np.where(
            is_first & (sizes[seat] > SMALL), self.of_seat[seat], -1
        )
        self.cells = [
            c for tree in set(tree_of_cut) for c in _cells(membership[tree_of_cut == tree])
        ]

    @property
    def n_cuts(self) -> int:
        return self.cut_bounds.size - 1

    def members(self, component: int) -> Array:
        return self.features[self.bounds[component] : self.bounds[component + 1]]

    def seats(self, cut: int) -> slice:
        return slice(self.cut_bounds[cut], self.cut_bounds[cut + 1])

    def largest(self, values: Array) -> Array:
        """Each component's largest value, from one a feature."""
        return np.maximum.reduceat(values[self.features], self.bounds[:-1])

    def largest_in_cut(self, present: Array, values: Array) -> Array:
        """Each cut's largest value, from non-negative rows for the `present` components."""
        padded = np.vstack([values, np.zeros(values.shape[1])])[positions_in(present, self.of_seat)]
        return np.array([padded[self.seats(k)].max(axis=0, initial=0) for k in range(self.n_cuts)])

    def in_cuts(self, chosen: Array) -> Array:
        """Whether each component is in any of the cuts marked in `chosen`."""
        result = np.zeros(self.sizes.size, bool)
        result[self.of_seat[np.repeat(chosen, np.diff(self.cut_bounds))]] = True
        return result


def _cells(membership: Array) -> list[tuple[Array, Array]]:
    """Groups of features that lie in the same large components, with those components."""
    order = np.lexsort(membership)
    changes = np.flatnonzero(np.diff(membership[:, order]).any(axis=0)) + 1
    cells = []
    for start, stop in pairwise([0, *changes, order.size]):
        owners = np.unique(membership[:, order[start]])
        if owners[-1] >= 0:
            cells.append((order[start:stop], owners[owners >= 0]))
    return cells
