"""Multi-environment GBLUP, with unstructured genetic and residual covariances, as a yardstick."""

import numpy as np
from scipy import linalg

ITERATIONS = 200
FLOOR = 1e-4  # with many environments, the maximum is at a singular covariance


def multi_environment_gblup(X, Y):
    """Predictions of every cell of Y, whose gaps are NaN."""
    has_any = ~np.isnan(Y).all(axis=1)
    centred = X - X[has_any].mean(axis=0)
    kinship = centred @ centred[has_any].T / np.mean(np.sum(centred**2, axis=1))
    levels, scales = np.nanmean(Y, axis=0), np.nanstd(Y, axis=0)
    table, own = ((Y - levels) / scales)[has_any], kinship[has_any]
    line, place = np.nonzero(~np.isnan(table))
    genetic, residual = _covariances(own, table, line, place)
    weights = np.zeros(table.shape)
    weights[line, place] = linalg.solve(
        _variance(own, genetic, residual, line, place), table[line, place], assume_a="pos"
    )
    predicted = kinship @ weights @ genetic
    predicted[has_any] += weights @ residual
    return levels + scales * predicted


def _variance(kinship, genetic, residual, line, place):
    pairs = np.ix_(place, place)
    return kinship[np.ix_(line, line)] * genetic[pairs] + (line[:, None] == line) * residual[pairs]


def _covariances(kinship, table, line, place):
    """Maximum likelihood, by minorise-maximise steps."""
    parts = [np.eye(table.shape[1]) / 2] * 2
    marks, last = np.eye(table.shape[1])[place], np.inf
    for _ in range(ITERATIONS):
        factor = linalg.cholesky(_variance(kinship, *parts, line, place), lower=True)
        inverse = np.tril(linalg.lapack.dpotri(factor, lower=True)[0])
        inverse += np.tril(inverse, -1).T
        weights = inverse @ table[line, place]
        deviance = 2 * np.log(factor.diagonal()).sum() + weights @ table[line, place]
        if last - deviance < 0.1:
            break
        last, spread = deviance, marks * weights[:, None]
        for k, related in enumerate([kinship[np.ix_(line, line)], line[:, None] == line]):
            root = linalg.cholesky(marks.T @ (inverse * related) @ marks, lower=True)
            values, axes = linalg.eigh(
                root.T @ parts[k] @ spread.T @ (related @ spread) @ parts[k] @ root
            )
            half = linalg.solve_triangular(root.T, axes * np.maximum(values, 1e-12) ** 0.25)
            parts[k] = half @ half.T + FLOOR * np.eye(len(half))
    return parts
