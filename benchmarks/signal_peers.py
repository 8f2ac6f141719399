"""The sets of features that two peers find: susieR, and a mixed model's scan of single markers."""

import numpy as np
import peers
from planted import standardized
from scipy import stats


def as_numbers(family, y):
    """The peers know only least squares. Give the (rows, outputs) that a user would give them."""
    if family == "multinomial":
        return 1.0 * (y[:, None] == np.unique(y))
    if family == "cox":  # martingale residuals
        time, event = y.T
        at_risk = (time >= time[:, None]).sum(axis=1)
        return (event - (time <= time[:, None]) @ (event / at_risk))[:, None]
    return (np.log1p(y) if family == "poisson" else 1.0 * y)[:, None]


def marker_scan(Z, Y):
    """Test each feature in a mixed model, at 5% by Bonferroni, and clump those that pass."""
    n, p = Z.shape
    values, vectors = np.linalg.eigh(Z @ Z.T / p)
    rotated = vectors.T @ Z
    variances = 1 + np.geomspace(1e-3, 1e3, 61)[:, None] * np.maximum(values, 0)
    by_outcome = []
    for y in (Y - Y.mean(axis=0)).T @ vectors:
        noise = np.sum(y**2 / variances, axis=1) / (n - 1)
        best = np.argmin(np.log(variances).sum(axis=1) + (n - 1) * np.log(noise))
        weights = 1 / variances[best]
        squares = ((weights * y) @ rotated) ** 2 / (weights @ rotated**2) / noise[best]
        passed = np.argsort(-squares)[: np.sum(squares > stats.chi2.isf(0.05 / p, 1))]
        by_outcome.append([])
        while passed.size:
            is_near = np.abs(Z[:, passed[0]] @ Z[:, passed]) / n >= 0.5
            by_outcome[-1].append(passed[is_near])
            passed = passed[~is_near]
    return by_outcome


def peers_sets(X, family, outcomes):
    """Give each peer's sets for each outcome. Of sets that overlap, the smallest is kept."""
    columns = [as_numbers(family, y) for y in outcomes]
    Y = np.hstack(columns)
    found = {"susieR": peers.susie(X, Y), "scan": marker_scan(standardized(X), Y)}
    owners = np.repeat(np.arange(len(outcomes)), [each.shape[1] for each in columns])
    result = {}
    for name, by_column in found.items():
        if by_column is None:
            continue
        result[name] = [[] for _ in outcomes]
        pairs = [(owner, s) for owner, sets in zip(owners, by_column, strict=True) for s in sets]
        for owner, members in sorted(pairs, key=lambda pair: pair[1].size):
            if not any(np.isin(members, kept).any() for kept in result[name][owner]):
                result[name][owner].append(members)
    return result
