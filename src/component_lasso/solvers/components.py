"""The distinct components of several cuts, numbered so that each is solved only once.

A cut is one partition of the features into components, the clusters at one level of a clustering
tree. Cuts of one tree share most of their components. Three kinds of number are defined here:

- A component's number counts the distinct components, whichever cuts they are in.
- A weight index counts the (cut, component) pairs, cut after cut. Each such pair gets one weight
  when the components' fits are added up.
- A key names one coefficient of one component. See `key_of`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from component_lasso.runtime.arrays import Array

# A component of up to this many features is cheaper to solve whole than to screen. A larger one is
# solved on some of its features, and the others are scanned for violations of the KKT conditions.
SMALL_COMPONENT = 128
# A key holds the variable in this many low bits, and the component above them.
_VARIABLE_BITS = 32


def key_of(component: Array | int, variable: Array | int) -> Array:
    """Pack a component and one of its variables into an integer that sorts by both, in that order.

    The variable is `term * n_outputs + output`. The terms are the features, and then the intercept
    and the covariates. There is one output, or one for each class.
    """
    return np.left_shift(component, _VARIABLE_BITS, dtype=np.int64) | variable


def component_of(keys: Array) -> Array:
    return keys >> _VARIABLE_BITS


def variable_of(keys: Array) -> Array:
    return keys & ((1 << _VARIABLE_BITS) - 1)


class FeatureBlock(NamedTuple):
    """Features that are scanned together, because they lie in the same large components."""

    features: Array  # their columns in X
    components: Array  # the numbers of those large components


class _Memberships(NamedTuple):
    """A table with a row for each feature of each cut, and these columns."""

    cut: Array
    feature: Array
    weight_index: Array  # of the feature's component in that cut
    tree: Array  # the number of the cut's tree


class Components:
    """The distinct components of some cuts, with the maps between cuts, components and features.

    Each component is followed by its largest part in a finer cut. In that order a component
    inherits most of its Hessian and its starting point from the one before.
    """

    cut_bounds: Array  # (cuts + 1,): where each cut's weight indices start
    cut_of_weight: Array  # (weight indices,)
    component_of_weight: Array  # (weight indices,)
    sizes: Array  # (components,): their numbers of features
    # These two list each feature of each component, sorted by component and then by feature.
    member_components: Array
    member_features: Array
    feature_blocks: list[FeatureBlock]  # empty if every component is small

    def __init__(self, labellings: Sequence[Array], trees: Sequence[object] | None = None) -> None:
        """Take each cut's labels, as (features,): 0, 1, ..., or -1 for a feature in no component.

        `trees` names each cut's tree. The cuts of one tree are nested, and by default all are.
        """
        labels = np.array(labellings)
        n_cuts, n_features = labels.shape
        tree_names: list[object] = list(trees or [None] * n_cuts)
        # A tree has the number of its first cut.
        tree_of_cut = np.array([tree_names.index(name) for name in tree_names])

        # Give each (cut, component) pair a weight index.
        components_per_cut = labels.max(axis=1) + 1
        self.cut_bounds = np.concatenate([[0], np.cumsum(components_per_cut)])
        self.cut_of_weight = np.repeat(np.arange(n_cuts), components_per_cut)
        cut, feature = np.nonzero(labels >= 0)
        weight_index = self.cut_bounds[cut] + labels[cut, feature]
        memberships = _Memberships(
            cut=cut, feature=feature, weight_index=weight_index, tree=tree_of_cut[cut]
        )
        size_of_weight = np.bincount(weight_index)

        # Find the distinct components. Each is represented by its first weight index.
        hashes = _hash_feature_sets(memberships, n_features, size_of_weight.size)
        _, representatives, distinct_of_weight = np.unique(
            hashes, return_index=True, return_inverse=True
        )

        # Number them so that those with the same anchor feature are neighbours, largest first.
        anchors = _anchor_rows(memberships, size_of_weight, labels.shape)[representatives]
        order = np.lexsort(
            (-size_of_weight[representatives], feature[anchors], memberships.tree[anchors])
        )
        number_of_distinct = np.argsort(order)
        self.component_of_weight = number_of_distinct[distinct_of_weight]
        self.sizes = size_of_weight[representatives[order]]

        # List each component's features once, from its representative.
        is_representative = representatives[distinct_of_weight[weight_index]] == weight_index
        component = self.component_of_weight[weight_index]
        pairs = np.sort(component[is_representative] * n_features + feature[is_representative])
        self.member_components, self.member_features = np.divmod(pairs, n_features)
        self._member_starts = np.cumsum(self.sizes) - self.sizes

        # Only the large components are screened, and so only their features are scanned.
        is_scanned = is_representative & (size_of_weight[weight_index] > SMALL_COMPONENT)
        scanned_component = np.full(labels.shape, -1)
        scanned_component[cut, feature] = np.where(is_scanned, component, -1)
        self.feature_blocks = []
        for tree in np.unique(tree_of_cut):
            self.feature_blocks += _feature_blocks(scanned_component[tree_of_cut == tree])

    @property
    def n_cuts(self) -> int:
        return self.cut_bounds.size - 1

    def weight_indices(self, cut: int) -> slice:
        return slice(self.cut_bounds[cut], self.cut_bounds[cut + 1])

    def features_of(self, component: int) -> Array:
        start = self._member_starts[component]
        return self.member_features[start : start + self.sizes[component]]

    def largest(self, values: Array) -> Array:
        """Reduce values (features,) to the largest in each component, as (components,)."""
        return np.maximum.reduceat(values[self.member_features], self._member_starts)

    def mask_of(self, numbers: Array) -> Array:
        """Turn the numbers of some components into a mask, as (components,)."""
        mask = np.zeros(self.sizes.size, bool)
        mask[numbers] = True
        return mask

    def in_cuts(self, cut_mask: Array) -> Array:
        """Turn a mask (cuts,) into one (components,) of those that are in any marked cut."""
        return self.mask_of(self.component_of_weight[cut_mask[self.cut_of_weight]])


def _hash_feature_sets(memberships: _Memberships, n_features: int, n_weights: int) -> Array:
    """Hash the set of features of each weight index, as the sum of a random 64-bit code each."""
    codes = np.frombuffer(np.random.default_rng(0).bytes(8 * n_features), np.uint64)
    hashes = np.zeros(n_weights, np.uint64)
    np.add.at(hashes, memberships.weight_index, codes[memberships.feature])
    return hashes


def _anchor_rows(memberships: _Memberships, sizes: Array, shape: tuple[int, ...]) -> Array:
    """Give, for each weight index, the row of `memberships` that holds its anchor feature.

    The anchor is the feature whose components, over all the cuts of the tree, have the greatest
    total size. It stays longest in large components, so a component shares it with its largest
    part. `sizes` is (weight indices,), and `shape` is (cuts, features).
    """
    tree_and_feature = (memberships.tree, memberships.feature)
    total_size = np.zeros(shape)
    np.add.at(total_size, tree_and_feature, sizes[memberships.weight_index])
    order = np.lexsort(
        (memberships.feature, -total_size[tree_and_feature], memberships.weight_index)
    )
    first_of_each = np.cumsum(sizes) - sizes
    return order[first_of_each]


def _feature_blocks(component: Array) -> list[FeatureBlock]:
    """Group the features that have equal columns in `component`.

    That is (cuts, features), and holds the feature's large component in each cut, or -1.
    """
    order = np.lexsort(component)
    starts = np.flatnonzero(np.diff(component[:, order]).any(axis=0)) + 1
    blocks = []
    for start, stop in pairwise([0, *starts, order.size]):
        enclosing = np.unique(component[:, order[start]])
        enclosing = enclosing[enclosing >= 0]
        if enclosing.size:
            blocks.append(FeatureBlock(features=order[start:stop], components=enclosing))
    return blocks
