"""Build the trees of features, by the best algorithm that a memory budget allows.

If all the pairwise distances fit, every tree is exact. Otherwise single linkage is still exact, by
a slower algorithm, and the other linkages are approximate, with a warning. A search that needs only
a few large clusters may also take the approximate tree because it is faster, and that tree is built
from a sample of the rows.
"""

import math
from collections.abc import Sequence

from component_lasso.clustering.approximate import WINDOW_SIZE, approximate_merges
from component_lasso.clustering.exact import Merges, distance_bytes, exact_merges
from component_lasso.clustering.row_sample import on_sample_of_rows
from component_lasso.clustering.single_linkage import tiled_single_linkage
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import format_size
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import TaskMap

# Bounds on the number of features from which the top of an approximate tree is built exactly.
_MIN_REPRESENTATIVES = 256
_MAX_REPRESENTATIVES = 8000
# The bytes of the distances in the coarsest approximate tree.
SMALLEST_BUDGET = distance_bytes(_MIN_REPRESENTATIVES)
# Up to four of the approximate tree's windows, the exact tree takes no longer.
_MOST_FEATURES_FOR_QUICK_EXACT = 4 * WINDOW_SIZE
# With this many multiplications, the exact tree takes well under a second. Such data have few
# rows, where the approximate tree can predict a percent worse, for little time saved.
_MOST_PRODUCTS_FOR_QUICK_EXACT = 1 << 32
# A few large clusters predict as well from this share of the features as from all of them.
_REPRESENTED_SHARE = 0.1


def build_trees(
    run: TaskMap[Standardized],
    matrix: Standardized,
    features: Array,
    linkages: Sequence[str],
    budget: int,
    *,
    may_approximate: bool = False,
) -> list[FeatureTree]:
    """Cluster the columns whose rising indices are `features`, and give a tree for each linkage.

    `run` applies a function to `matrix` and each of a list of tasks. `budget` is the number of
    bytes that the distances may take. With `may_approximate`, the trees are approximate wherever
    that saves much time.
    """
    design = matrix.design
    n_representatives = math.isqrt(budget // 4)  # the inverse of `distance_bytes`
    if may_approximate and _is_exact_tree_slow(design.n_rows, features.size):
        merges = {}
        run = on_sample_of_rows(run, matrix)
        # With this many, the top of the tree takes a quarter of the time that its windows do.
        within_time = math.isqrt(features.size * WINDOW_SIZE // 4)
        enough = int(_REPRESENTED_SHARE * features.size)
        n_representatives = min(n_representatives, within_time, enough)
    else:
        merges = _exact_merges_within_budget(
            run, design, features, linkages=linkages, budget=budget
        )
    inexact = [linkage for linkage in linkages if linkage not in merges]
    if inexact:
        if not may_approximate:
            _warn_of_approximation(design, features.size, budget)
        approximations = approximate_merges(
            run,
            features,
            genome_order=design.genome_order,
            linkages=inexact,
            n_representatives=min(
                max(n_representatives, _MIN_REPRESENTATIVES), _MAX_REPRESENTATIVES
            ),
            budget=budget,
        )
        merges.update(zip(inexact, approximations, strict=True))
    return [
        FeatureTree(
            linkage=linkage,
            n_features=design.n_features,
            features=features,
            pairs=merges[linkage].pairs,
            heights=merges[linkage].heights,
            is_exact=linkage not in inexact,
        )
        for linkage in linkages
    ]


def _is_exact_tree_slow(n_rows: int, n_features: int) -> bool:
    n_products = n_rows * n_features**2 // 2
    return (
        n_features > _MOST_FEATURES_FOR_QUICK_EXACT and n_products > _MOST_PRODUCTS_FOR_QUICK_EXACT
    )


def _exact_merges_within_budget(
    run: TaskMap[Standardized],
    design: Design,
    features: Array,
    *,
    linkages: Sequence[str],
    budget: int,
) -> dict[str, Merges]:
    """Give the merges of those linkages whose exact tree can be built in `budget` bytes."""
    needed = distance_bytes(features.size)
    if 2 * needed <= budget:  # the distances are computed once, and each linkage takes a copy
        merges = exact_merges(run, features, linkages, budget=budget)
        return dict(zip(linkages, merges, strict=True))
    if needed <= budget:  # they are computed afresh for each linkage
        return {
            linkage: exact_merges(run, features, [linkage], budget=budget)[0]
            for linkage in linkages
        }
    if "single" in linkages:
        return {"single": tiled_single_linkage(run, features, design.n_features, budget=budget)}
    return {}


def _warn_of_approximation(design: Design, n_clustered: int, budget: int) -> None:
    windows = "correlated features" if design.genome_order is None else "the genome"
    needed = format_size(distance_bytes(n_clustered))
    warn(
        "approximate-tree",
        f"Using an approximate tree, from windows of {windows}: the exact tree of "
        f"{n_clustered:,} features needs {needed}, and ",
        setting("max_memory"),
        f" leaves it {format_size(budget)}.",
    )
