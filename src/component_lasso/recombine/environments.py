"""Borrowing between environments: their correlations, and weights for each other's fits.

The same breeding lines are measured in several environments, such as sites or years. A joint model
(`estimators/multi.py`) fits each environment alone, and the lines' means over all of them. Its
prediction for an environment is a weighted sum of those fits.

A `table` is (lines, environments), each column centred and in its standard deviations, with NaN
where there is no record. `related` is the environments' correlation matrix.
"""

import numpy as np
from scipy.optimize import nnls

from component_lasso._core import PRIOR_RELATIVE_STD
from component_lasso.runtime.arrays import Array

# No combination of environments is taken to be known better than this share of one's variance.
_LEAST_EIGENVALUE = 0.05
_TINY = 1e-300  # stands for zero in a denominator


def correlations(table: Array) -> Array:
    """Correlate the table's columns, from the lines that each pair shares.

    The estimates are shrunk by empirical Bayes: a pair with few lines leans on the average pair,
    and that on no correlation at all.
    """
    has_record = (~np.isnan(table)).astype(float)
    values = np.nan_to_num(table)
    n_shared = has_record.T @ has_record
    squares = values.T**2 @ has_record
    raw = values.T @ values / np.sqrt(np.maximum(squares * squares.T, _TINY))
    is_pair = np.triu(n_shared > 0, 1)
    if not is_pair.any():
        return np.eye(len(raw))

    pair_weights = n_shared[is_pair]
    common = np.average(raw[is_pair], weights=pair_weights)
    # James-Stein shrinkage, taking its sampling variance as one over the number of paired records.
    common *= max(1 - 1 / (pair_weights.sum() * common**2 + _TINY), 0)

    # A correlation r has the variance (1 - r^2)^2 / n. The floor keeps that from vanishing.
    sampling_variance = max(1 - common**2, _LEAST_EIGENVALUE) ** 2 / np.maximum(n_shared, _TINY)
    excess = (raw - common)[is_pair] ** 2 - sampling_variance[is_pair]
    true_variance = max(np.average(excess, weights=pair_weights), 0)
    shrunk = common + (raw - common) * true_variance / (true_variance + sampling_variance)
    np.fill_diagonal(shrunk, 1)
    return _positive_definite(shrunk)


def _positive_definite(correlation: Array) -> Array:
    """Raise a matrix's small eigenvalues, and scale its diagonal back to 1."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    raised = (eigenvectors * np.maximum(eigenvalues, _LEAST_EIGENVALUE)) @ eigenvectors.T
    return raised / np.sqrt(np.outer(raised.diagonal(), raised.diagonal()))


def directions(related: Array) -> Array:
    """Give 1 for each environment that goes with the majority, and -1 for each other."""
    _, eigenvectors = np.linalg.eigh(related)
    leading = eigenvectors[:, -1]
    majority_sign = np.copysign(1, leading.sum())
    return np.where(leading * majority_sign < 0, -1.0, 1.0)


def mean_response(table: Array, related: Array) -> tuple[Array, Array]:
    """Give each line's mean over its records, and a weight that is the inverse of its variance.

    Both arguments must already have the signs of `directions` applied.
    """
    n_environments = len(related)
    n_pairs = n_environments * (n_environments - 1)
    mean_correlation = max((related.sum() - n_environments) / n_pairs, 0)
    n_records = np.sum(~np.isnan(table), axis=1)
    at_least_one = np.maximum(n_records, 1)
    weights = n_records / (1 + (at_least_one - 1) * mean_correlation)
    return np.nansum(table, axis=1) / at_least_one, weights


def borrowing_weights(predictors: Array, response: Array, environment: int) -> Array:
    """Give non-negative weights to all the fits, for predicting one environment's `response`.

    `predictors` is (lines, environments + 1): each environment's fit out of fold, and last that of
    the lines' means. `response` is (lines,). The weights have a normal prior, centred on this
    environment's fit alone, with a weight of 1. That weight and the means' have the standard
    deviation PRIOR_RELATIVE_STD, which is 0.5. The other environments' fits divide one such
    variance among them, so that having many of them does not add noise.
    """
    n_fits = predictors.shape[1]
    prior_mean = np.eye(n_fits)[environment]
    n_others = n_fits - 2
    prior_std = np.full(n_fits, PRIOR_RELATIVE_STD / np.sqrt(n_others))
    prior_std[[environment, -1]] = PRIOR_RELATIVE_STD
    noise_std = max(np.sqrt(np.mean((response - predictors[:, environment]) ** 2)), 1e-8)
    # The prior enters the least squares as one more row for each weight.
    prior_rows = noise_std / prior_std
    weights, _ = nnls(
        np.vstack([predictors, np.diag(prior_rows)]),
        np.concatenate([response, prior_rows * prior_mean]),
    )
    return weights
