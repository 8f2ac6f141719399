"""Choosing how to build a tree within a memory budget."""

import math
from collections.abc import Sequence

from component_lasso.clustering.approximate import MOST_REPRESENTATIVES, approximate_merges
from component_lasso.clustering.exact import (
    Merges,
    distance_bytes,
    exact_merges,
    tiled_single_linkage,
)
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import format_size
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import TaskMap

_FEWEST_REPRESENTATIVES = 256
SMALLEST_BUDGET = distance_bytes(_FEWEST_REPRESENTATIVES)


def build_trees(
    run: TaskMap[Standardized],
    design: Design,
    features: Array,
    linkages: Sequence[str],
    budget: int,
) -> list[FeatureTree]:
    """Build exact trees if the distances fit in `budget` bytes; single linkage is always exact."""
    needed = distance_bytes(features.size)
    merges: dict[str, Merges] = {}
    if needed <= budget:
        together = [linkages] if 2 * needed <= budget else [[name] for name in linkages]
        for names in together:
            merges.update(
                zip(names, exact_merges(run, features, names, budget=budget), strict=True)
            )
    elif "single" in linkages:
        merges["single"] = tiled_single_linkage(run, features, design.n_features, budget)
    if inexact := [name for name in linkages if name not in merges]:
        warn(
            "approximate-tree",
            "Using an approximate tree, from windows of "
            f"{'correlated features' if design.genome_order is None else 'the genome'}: the exact "
            f"tree of {features.size:,} features needs {format_size(needed)}, and ",
            setting("max_memory"),
            f" leaves it {format_size(budget)}.",
        )
        count = min(max(math.isqrt(budget // 4), _FEWEST_REPRESENTATIVES), MOST_REPRESENTATIVES)
        found = approximate_merges(run, features, design.genome_order, inexact, count, budget)
        merges.update(zip(inexact, found, strict=True))
    return [
        FeatureTree(name, design.n_features, features, *merges[name], name not in inexact)
        for name in linkages
    ]
