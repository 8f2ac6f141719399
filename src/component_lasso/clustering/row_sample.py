"""Correlations from a sample of the rows, which serve to find a few large clusters of features."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import ItemWithData, TaskMap

# With this many rows, the standard error of a correlation is at most 0.03.
SAMPLED_ROWS = 1000


class _Sample(NamedTuple):
    """The fields of a `Standardized` other than its design, which the workers have already."""

    rows: Array
    weights: Array
    mean: Array
    inverse_scale: Array


def on_sample_of_rows(run: TaskMap[Standardized], matrix: Standardized) -> TaskMap[Standardized]:
    """Give a map like `run`, whose tasks see only a seeded sample of the rows of its `matrix`."""
    if matrix.rows.size <= SAMPLED_ROWS:
        return run
    chosen = np.sort(np.random.default_rng(0).choice(matrix.rows.size, SAMPLED_ROWS, replace=False))
    # The sample has its own means and scales, so that its products are true correlations.
    sampled = Standardized.of(matrix.design, matrix.rows[chosen], matrix.weights[chosen])
    sample = _Sample(sampled.rows, sampled.weights, sampled.mean, sampled.inverse_scale)

    def run_on_sample(function: Callable[..., Any], items: Sequence[Any]) -> Iterator[Any]:
        return run(partial(_on_sample, function), [ItemWithData(item, [sample]) for item in items])

    return run_on_sample


def _on_sample(
    function: Callable[..., Any], matrix: Standardized, item: Any, sample: _Sample
) -> Any:
    return function(Standardized(matrix.design, *sample), item)
