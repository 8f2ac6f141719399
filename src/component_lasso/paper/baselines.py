"""The six methods that the paper compares with, from paths of one component.

With one component, recombination is the paper's rescaling by least squares.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.estimators.functions import component_lasso_path
from component_lasso.runtime.arrays import Array

# The paper does not give its grid; its wheat table shows 0.05.
L1_RATIOS = (0.05, 0.25, 0.5, 0.75, 1.0)


def fit_baselines(
    X: ArrayLike, y: ArrayLike, X_val: ArrayLike, y_val: ArrayLike
) -> dict[str, tuple[Array, float]]:
    """Fit the paper's baselines, and tune each on a validation set.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
        The training features.
    y : array-like of shape (n_samples,)
        The training outcomes.
    X_val : array-like of shape (n_validation, n_features)
        The validation features.
    y_val : array-like of shape (n_validation,)
        The validation outcomes.

    Returns
    -------
    dict
        By the method's name, its coefficients and its intercept.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso.paper import fit_baselines, make_example
    >>> data = make_example("1", random_state=0)
    >>> fits = fit_baselines(data.X_train, data.y_train, data.X_val, data.y_val)
    >>> coef, intercept = fits["Lasso"]
    >>> coef.shape
    (8,)
    """
    return tune(
        baseline_candidates(np.asarray(X), np.asarray(y)), np.asarray(X_val), np.asarray(y_val)
    )


def baseline_candidates(X: Array, y: Array) -> dict[str, Array]:
    """For each method a column a candidate: its coefficients, then its intercept."""
    before = {}
    after = {}
    for ratio in 0, *L1_RATIOS:
        path = component_lasso_path(X, y, l1_ratio=ratio, n_components=1)
        before[ratio] = np.vstack([path.coefs_before, path.intercepts_before])
        after[ratio] = np.vstack([path.coefs, path.intercepts])
    supports = np.unique(before[1][:-1] != 0, axis=1)
    hybrid = np.zeros((X.shape[1] + 1, supports.shape[1]))
    with_ones = np.column_stack([X, np.ones(len(X))])
    for column, support in zip(hybrid.T, supports.T, strict=True):
        used = np.append(support, True)
        column[used] = np.linalg.lstsq(with_ones[:, used], y)[0]
    return {
        "Lasso": before[1],
        "Rescaled lasso": after[1],
        "Lasso-OLS hybrid": hybrid,
        "Naive elastic net": np.hstack([before[ratio] for ratio in L1_RATIOS]),
        "Elastic net": np.hstack([after[ratio] for ratio in L1_RATIOS]),
        "Ridge": before[0],
    }


def tune(
    candidates: dict[str, Array], X_val: Array, y_val: Array
) -> dict[str, tuple[Array, float]]:
    chosen = {}
    for name, table in candidates.items():
        best = np.sum((X_val @ table[:-1] + table[-1] - y_val[:, None]) ** 2, axis=0).argmin()
        chosen[name] = table[:-1, best], float(table[-1, best])
    return chosen
