"""Borrowing between environments: weights for each other's fits, and how their errors go together.

Tables are lines by environments, in standard deviations, with NaN where there is no record.
"""

import numpy as np
from scipy.optimize import nnls

from component_lasso._core import PRIOR_SPREAD
from component_lasso.runtime.arrays import Array

# No combination of environments is taken to be known better than this share of one's variance.
_LEAST_EIGENVALUE = 0.05


def correlations(table: Array) -> Array:
    """Correlate centred columns, from the lines that each pair shares.

    A pair with few lines leans on the average pair, and that on no correlation at all.
    """
    has = 1.0 * ~np.isnan(table)
    values = np.nan_to_num(table)
    counts = has.T @ has
    squares = values.T**2 @ has
    raw = values.T @ values / np.sqrt(np.maximum(squares * squares.T, 1e-300))
    pairs = np.triu(counts > 0, 1)
    if not pairs.any():
        return np.eye(len(raw))
    common = np.average(raw[pairs], weights=counts[pairs])
    common *= max(1 - 1 / (counts[pairs].sum() * common**2 + 1e-300), 0)
    noise = max(1 - common**2, _LEAST_EIGENVALUE) ** 2 / np.maximum(counts, 1e-300)
    spread = max(np.average((raw - common)[pairs] ** 2 - noise[pairs], weights=counts[pairs]), 0)
    shrunk = common + (raw - common) * spread / (spread + noise)
    np.fill_diagonal(shrunk, 1)
    sizes, axes = np.linalg.eigh(shrunk)
    repaired = axes * np.maximum(sizes, _LEAST_EIGENVALUE) @ axes.T
    return repaired / np.sqrt(np.outer(repaired.diagonal(), repaired.diagonal()))


def directions(related: Array) -> Array:
    """Give 1 for each environment that goes with the majority, and -1 for each other."""
    leading = np.linalg.eigh(related)[1][:, -1]
    return np.where(leading * np.copysign(1, leading.sum()) < 0, -1.0, 1.0)


def mean_response(table: Array, related: Array) -> tuple[Array, Array]:
    """Give each line's mean, and a weight that is the inverse of its variance."""
    count = len(related)
    counts = np.sum(~np.isnan(table), axis=1)
    shared = max((related.sum() - count) / (count * (count - 1)), 0)
    weights = counts / (1 + (np.maximum(counts, 1) - 1) * shared)
    return np.nansum(table, axis=1) / np.maximum(counts, 1), weights


def borrowing_weights(predictors: Array, response: Array, own: int) -> Array:
    """Weight each environment's out-of-fold predictor, and last the mean's, by at least zero.

    The prior is the environment's own fit alone. The other environments' fits share one variance,
    so that having many of them does not add noise.
    """
    count = predictors.shape[1]
    expected = np.eye(count)[own]
    spreads = np.full(count, PRIOR_SPREAD / np.sqrt(count - 2))
    spreads[[own, -1]] = PRIOR_SPREAD
    penalty = max(np.sqrt(np.mean((response - predictors[:, own]) ** 2)), 1e-8) / spreads
    return nnls(np.vstack([predictors, np.diag(penalty)]), np.r_[response, penalty * expected])[0]
