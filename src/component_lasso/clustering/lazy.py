"""The paper's lazy scheme: find only the components that can have a non-zero coefficient."""

import numpy as np

from component_lasso._arrays import Array, chunks, number_by_appearance
from component_lasso._tasks import TaskMap
from component_lasso.clustering.build import build_trees
from component_lasso.clustering.exact import TILE, distances_between
from component_lasso.clustering.tree import DECIMALS
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized


def grow_components(
    run: TaskMap,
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
    frontier, outside = features[is_seed[features]], features[~is_seed[features]]
    n_products = 0
    while frontier.size and outside.size:
        n_products += frontier.size * outside.size
        tasks = [(outside[part], frontier, height) for part in chunks(outside.size, TILE)]
        is_linked = np.concatenate(list(run(_linked, tasks)))
        frontier, outside = outside[is_linked], outside[~is_linked]
    found = np.setdiff1d(features, outside)
    labels = build_trees(run, design, found, [linkage], budget)[0].cut(threshold=threshold)
    labels[~np.isin(labels, labels[is_seed])] = -1
    return number_by_appearance(labels), n_products + found.size * (found.size - 1) // 2


def _linked(matrix: Standardized, task: tuple[Array, Array, float]) -> Array:
    candidates, frontier, height = task
    blocks = (
        distances_between(matrix, (candidates, frontier[part])).min(axis=1)
        for part in chunks(frontier.size, TILE)
    )
    return np.min(list(blocks), axis=0) < height
