"""The partitions of the features that a fit considers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from component_lasso.clustering.build import build_trees
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, number_by_appearance
from component_lasso.runtime.workers import TaskMap


@dataclass(frozen=True)
class Cut:
    labels: Array
    linkage: str | None = None  # None for the user's own components
    threshold: float | None = None

    @property
    def n_components(self) -> int:
        return int(self.labels.max()) + 1


@dataclass(frozen=True)
class CutPlan:
    """Trees, by name or ready made, with counts or thresholds; or else the user's labels."""

    linkages: Sequence[str | FeatureTree]
    counts: Sequence[int] = ()
    thresholds: Sequence[float] = ()
    labels: Array | None = None
    # Trees of these same rows, by linkage. Those that are built are added, for the next fit.
    built: dict[str, FeatureTree] = field(default_factory=dict)


def make_cuts(
    plan: CutPlan, design: Design, penalised: Array, run: TaskMap[Standardized], tree_bytes: int
) -> list[Cut]:
    """The distinct partitions, coarsest first within each tree."""

    def restricted(labels: Array) -> Array:
        return number_by_appearance(np.where(penalised, labels, -1))

    if plan.labels is not None:
        return [Cut(restricted(plan.labels))]
    names = [name for name in plan.linkages if isinstance(name, str)]
    ready = [tree for tree in plan.linkages if isinstance(tree, FeatureTree)]
    features = np.flatnonzero(penalised)
    for tree in ready:
        if tree.n_features != design.n_features or not np.isin(features, tree.features).all():
            raise ValueError(
                "The tree given as linkage does not hold all the penalised features of X. "
                "Build it with cluster_features on the same columns."
            )
    if not plan.thresholds and max(plan.counts) == 1:
        name = [*names, *(tree.linkage for tree in ready)][0]
        return [Cut(restricted(np.zeros(design.n_features, int)), name)]
    if missing := [name for name in names if name not in plan.built]:
        trees = build_trees(run, design, features, missing, tree_bytes)
        plan.built.update(zip(missing, trees, strict=True))
    cuts: dict[bytes, Cut] = {}
    for tree in *(plan.built[name] for name in names), *ready:
        found = [
            Cut(restricted(tree.cut(n_components=k)), tree.linkage) for k in sorted(plan.counts)
        ]
        found += [
            Cut(restricted(tree.cut(threshold=level)), tree.linkage, level)
            for level in sorted(plan.thresholds)
        ]
        for cut in found:
            cuts.setdefault(cut.labels.tobytes(), cut)
    return list(cuts.values())
