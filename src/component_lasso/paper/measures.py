"""The paper's measures of error, selection and clustering."""

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.runtime.arrays import Array, Seed

_BOOTSTRAP_SAMPLES = 500


def model_error(coef: ArrayLike, estimate: ArrayLike, X: Array) -> float:
    """(b - b_hat)' S (b - b_hat), where S is the covariance of X; the paper uses the test set."""
    return float(np.var(np.asarray(X) @ np.subtract(coef, estimate), ddof=1))


def selection_rates(coef: ArrayLike, estimate: ArrayLike) -> tuple[float, float]:
    """False positives over the features selected, and false negatives over those not selected."""
    is_signal, is_selected = np.asarray(coef) != 0, np.asarray(estimate) != 0
    return (
        float(np.sum(is_selected & ~is_signal) / max(is_selected.sum(), 1)),
        float(np.sum(~is_selected & is_signal) / max(np.sum(~is_selected), 1)),
    )


def median_with_error(values: Array, *, random_state: Seed = 0) -> tuple[float, float]:
    """The median, and its bootstrap standard error."""
    draws = np.random.default_rng(random_state).choice(values, (_BOOTSTRAP_SAMPLES, len(values)))
    return float(np.median(values)), float(np.median(draws, axis=1).std(ddof=1))


def misclassification_rate(labels: ArrayLike, true_labels: ArrayLike, coef: ArrayLike) -> float:
    """The share of pairs of signal variables that are together in only one of two partitions."""
    found, true = (np.asarray(each)[np.asarray(coef) != 0] for each in (labels, true_labels))
    differs = (found == found[:, None]) != (true == true[:, None])
    return float(differs.sum() / max(found.size * (found.size - 1), 1))


def irrepresentability(X: Array, coef: ArrayLike, components: ArrayLike | None = None) -> float:
    """The largest |x_j' X_S (X_S' X_S)^-1 sign(b_S)| over noise columns; the condition is < 1.

    With `components`, each is taken alone, and the largest value is returned.
    """
    Z, signs = (X - np.mean(X, axis=0)) / np.std(X, axis=0), np.sign(coef)
    labels = np.zeros(signs.size) if components is None else np.asarray(components)
    largest = 0.0
    for label in np.unique(labels[signs != 0]):
        signal, noise = (labels == label) & (signs != 0), (labels == label) & (signs == 0)
        slopes = np.linalg.pinv(np.asarray(Z)[:, signal]) @ np.asarray(Z)[:, noise]
        largest = max(largest, np.abs(signs[signal] @ slopes).max(initial=0))
    return float(largest)
