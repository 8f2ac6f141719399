"""Hussami and Tibshirani's lazy scheme: find only the components that can have a non-zero fit.

A component is a cluster of features with an elastic net of its own. A *seed* is a feature that is
correlated with y strongly enough to enter the model at the given penalty. A component without one
has only zero coefficients, so it need never be found. A breadth-first search from the seeds then
computes far fewer correlations than the whole tree needs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from component_lasso.clustering.build import build_trees
from component_lasso.clustering.exact import TILE, distances_between
from component_lasso.clustering.tree import height_of
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks, number_by_appearance
from component_lasso.runtime.workers import TaskMap


def grow_components(
    run: TaskMap[Standardized],
    matrix: Standardized,
    features: Array,
    is_seed: Array,
    linkage: str,
    threshold: float,
    budget: int,
) -> tuple[Array, int]:
    """Find the components that hold a seed, in the tree cut at the correlation `threshold`.

    `features` has the indices of the columns that may be clustered, and `is_seed` is a mask over
    all columns. `run`, `matrix` and `budget` are as for `build_trees`. The results are each
    column's label, or -1 outside those components, and the number of inner products computed.
    """
    counting_run = _CountingRun(run)
    # The search finds components under single linkage. Any other linkage only divides those
    # further, so it can be run on the features found.
    found = _connected_to_seeds(counting_run, features, is_seed, height=height_of(threshold))
    (tree,) = build_trees(counting_run, matrix, features=found, linkages=[linkage], budget=budget)
    labels = tree.cut(threshold=threshold)
    has_seed = np.isin(labels, labels[is_seed])
    labels[~has_seed] = -1
    return number_by_appearance(labels), counting_run.n_inner_products


def _connected_to_seeds(
    run: TaskMap[Standardized], features: Array, is_seed: Array, *, height: float
) -> Array:
    """Give those `features` that a chain of distances under `height` joins to a seed."""
    frontier = features[is_seed[features]]
    unreached = features[~is_seed[features]]
    while frontier.size and unreached.size:
        tasks = [(unreached[part], frontier, height) for part in chunks(unreached.size, TILE)]
        is_reached = np.concatenate(list(run(_is_near_frontier, tasks)))
        frontier = unreached[is_reached]
        unreached = unreached[~is_reached]
    return np.setdiff1d(features, unreached)


def _is_near_frontier(matrix: Standardized, task: tuple[Array, Array, float]) -> Array:
    """Mark the candidate features that are nearer than the height to any on the frontier."""
    candidates, frontier, height = task
    nearest_in_each_tile = [
        distances_between(matrix, (candidates, frontier[part])).min(axis=1)
        for part in chunks(frontier.size, TILE)
    ]
    return np.min(nearest_in_each_tile, axis=0) < height


class _CountingRun:
    """Runs clustering tasks, and counts the inner products that they compute.

    Every such task starts with an array of features. If a second array follows, each of the first
    is paired with each of the second. Otherwise the first are paired with one another.
    """

    def __init__(self, run: TaskMap[Standardized]) -> None:
        self._run = run
        self.n_inner_products = 0

    def __call__(self, function: Callable[[Any, Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        for features, second_item, *_ in tasks:
            if isinstance(second_item, np.ndarray):
                self.n_inner_products += features.size * second_item.size
            else:
                self.n_inner_products += math.comb(features.size, 2)
        return self._run(function, tasks)
