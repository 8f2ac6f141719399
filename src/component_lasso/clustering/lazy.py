"""The paper's lazy scheme: find only the components that can have a non-zero coefficient."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from component_lasso.clustering.build import build_trees
from component_lasso.clustering.exact import TILE, distances_between
from component_lasso.clustering.tree import DECIMALS
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, chunks, number_by_appearance
from component_lasso.runtime.workers import TaskMap


def grow_components(
    run: TaskMap[Standardized],
    design: Design,
    features: Array,
    is_seed: Array,
    linkage: str,
    threshold: float,
    budget: int,
) -> tuple[Array, int]:
    """Labels of the components that hold a seed, else -1, and the inner products computed.

    A search from the seeds finds their single-linkage components. Any other linkage only divides
    those further, so it is run on the features found.
    """
    height = round(1 - threshold, DECIMALS)
    frontier = features[is_seed[features]]
    outside = features[~is_seed[features]]
    n_products = 0

    def counted(function: Callable[[Any, Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
        """Every clustering task starts with its features, and then any others to pair them with."""
        nonlocal n_products
        for left, right, *_ in tasks:
            is_across = isinstance(right, np.ndarray)
            n_products += left.size * right.size if is_across else math.comb(left.size, 2)
        return run(function, tasks)

    while frontier.size and outside.size:
        tasks = [(outside[part], frontier, height) for part in chunks(outside.size, TILE)]
        is_linked = np.concatenate(list(counted(_linked, tasks)))
        frontier = outside[is_linked]
        outside = outside[~is_linked]
    found = np.setdiff1d(features, outside)
    labels = build_trees(counted, design, found, [linkage], budget)[0].cut(threshold=threshold)
    labels[~np.isin(labels, labels[is_seed])] = -1
    return number_by_appearance(labels), n_products


def _linked(matrix: Standardized, task: tuple[Array, Array, float]) -> Array:
    candidates, frontier, height = task
    blocks = (
        distances_between(matrix, (candidates, frontier[part])).min(axis=1)
        for part in chunks(frontier.size, TILE)
    )
    return np.min(list(blocks), axis=0) < height
