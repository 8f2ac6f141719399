"""Compiled passes over a block of features, (features, rows), that NumPy would need several for."""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import kernel


@kernel
def standardise(block: Array, rows: Array, mean: Array, scale: Array, out: Array) -> None:
    """out = (block[:, rows] - mean) * scale, with a mean and a scale for each feature."""
    for j in range(len(block)):
        level, factor = mean[j], scale[j]
        for i in range(rows.size):
            out[j, i] = (block[j, np.uintp(rows[i])] - level) * factor


@kernel
def measure(block: Array, weights: Array, anchor: int, mean: Array, variance: Array) -> None:
    """Fill in each feature's mean and variance, for weights that sum to one.

    They are measured from the value in the row `anchor`, so a constant feature's are exact.
    """
    for j in range(len(block)):
        first, centre, square = np.float64(block[j, anchor]), 0.0, 0.0
        for i in range(weights.size):
            centre += weights[i] * (block[j, i] - first) if weights[i] > 0 else 0.0
        mean[j] = level = first + centre
        for i in range(weights.size):
            square += weights[i] * (block[j, i] - level) ** 2 if weights[i] > 0 else 0.0
        variance[j] = square
