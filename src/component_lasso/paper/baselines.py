"""The six methods that the paper compares the component lasso with.

All come from component lasso paths with every feature in one cluster. Before its last step,
recombination, that is the lasso, the naive elastic net or ridge. That step rescales the fit by
least squares, which gives the paper's "rescaled lasso" and its "elastic net".

A method's *candidates* are its fits at every setting, as a (features + 1, candidates) array. Each
column holds one fit's coefficients, and then its intercept.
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
    candidates = baseline_candidates(np.asarray(X), np.asarray(y))
    return tune(candidates, np.asarray(X_val), np.asarray(y_val))


def baseline_candidates(X: Array, y: Array) -> dict[str, Array]:
    """Fit each method's candidates to the (samples, features) X and the (samples,) y."""
    naive = {}
    rescaled = {}
    for l1_ratio in (0, *L1_RATIOS):
        path = component_lasso_path(X, y, l1_ratio=l1_ratio, n_components=1)
        naive[l1_ratio] = np.vstack([path.coefs_before, path.intercepts_before])
        rescaled[l1_ratio] = np.vstack([path.coefs, path.intercepts])
    return {
        "Lasso": naive[1],
        "Rescaled lasso": rescaled[1],
        "Lasso-OLS hybrid": _refitted_by_least_squares(X, y, naive[1]),
        "Naive elastic net": np.hstack([naive[l1_ratio] for l1_ratio in L1_RATIOS]),
        "Elastic net": np.hstack([rescaled[l1_ratio] for l1_ratio in L1_RATIOS]),
        "Ridge": naive[0],
    }


def _refitted_by_least_squares(X: Array, y: Array, candidates: Array) -> Array:
    """Give a least-squares fit for each distinct set of features that the candidates select."""
    supports = np.unique(candidates[:-1] != 0, axis=1)
    with_intercept = np.column_stack([X, np.ones(len(X))])
    refitted = np.zeros((X.shape[1] + 1, supports.shape[1]))
    for index, support in enumerate(supports.T):
        is_used = np.append(support, True)
        refitted[is_used, index] = np.linalg.lstsq(with_intercept[:, is_used], y)[0]
    return refitted


def tune(
    candidates: dict[str, Array], X_val: Array, y_val: Array
) -> dict[str, tuple[Array, float]]:
    """Give each method's coefficients and intercept with the least error on a validation set."""
    chosen = {}
    for method, fits in candidates.items():
        coefs = fits[:-1]
        intercepts = fits[-1]
        errors = np.sum((X_val @ coefs + intercepts - y_val[:, None]) ** 2, axis=0)
        best = errors.argmin()
        chosen[method] = coefs[:, best], float(intercepts[best])
    return chosen
