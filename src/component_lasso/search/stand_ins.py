"""Features that could be measured in place of a model's own."""

import numpy as np

from component_lasso.design.standardized import Standardized
from component_lasso.runtime.arrays import Array, tiles

# At this correlation two features share half their variance.
_WEAKEST = 0.7
_MOST_EACH = 5


def find_stand_ins(matrix: Standardized, used: Array, others: Array) -> tuple[Array, Array, Array]:
    """Pairs of a used feature and one of the others, with their correlation, closest first."""
    pairs = [(used[:0], others[:0], np.empty(0))]
    for tile in tiles(used.size, others.size + matrix.design.n_rows, at_least=16):
        own = used[tile]
        correlations = matrix.products(others, matrix.columns(own) * matrix.weights).T
        for feature, row in zip(own, correlations, strict=True):
            close = np.flatnonzero(np.abs(row) >= _WEAKEST)
            close = close[np.argsort(-np.abs(row[close]).round(9), kind="stable")[:_MOST_EACH]]
            pairs.append((np.full(close.size, feature), others[close], row[close].clip(-1, 1)))
    features, stand_ins, correlations = map(np.concatenate, zip(*pairs, strict=True))
    return features, stand_ins, correlations
