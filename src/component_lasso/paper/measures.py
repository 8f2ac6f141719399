"""The paper's measures of error, selection and clustering."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.runtime.arrays import Array, Seed

_BOOTSTRAP_SAMPLES = 500


def model_error(coef: ArrayLike, estimate: ArrayLike, X: Array) -> float:
    """Give the paper's model error, (b - b_hat)' S (b - b_hat), where S is X's covariance.

    Parameters
    ----------
    coef : array-like of shape (n_features,)
        The true coefficients.
    estimate : array-like of shape (n_features,)
        The estimated coefficients.
    X : array-like of shape (n_samples, n_features)
        The features. The paper takes the test set's.

    Returns
    -------
    float
        The error.

    Examples
    --------
    >>> from component_lasso.paper import model_error
    >>> model_error([1, 0], [0, 0], [[0, 5], [2, 5], [4, 5]])
    4.0
    """
    return float(np.var(np.asarray(X) @ np.subtract(coef, estimate), ddof=1))


def selection_rates(coef: ArrayLike, estimate: ArrayLike) -> tuple[float, float]:
    """Give the paper's rates of false positives and false negatives.

    Parameters
    ----------
    coef : array-like of shape (n_features,)
        The true coefficients.
    estimate : array-like of shape (n_features,)
        The estimated coefficients.

    Returns
    -------
    false_positive : float
        The share of the selected features that are noise.
    false_negative : float
        The share of the other features that are signal.

    Examples
    --------
    >>> from component_lasso.paper import selection_rates
    >>> selection_rates([1, 1, 0, 0], [2, 1, 3, 1])
    (0.5, 0.0)
    """
    is_signal = np.asarray(coef) != 0
    is_selected = np.asarray(estimate) != 0
    false_positive = np.sum(is_selected & ~is_signal) / max(np.sum(is_selected), 1)
    false_negative = np.sum(~is_selected & is_signal) / max(np.sum(~is_selected), 1)
    return float(false_positive), float(false_negative)


def median_with_error(values: Array, *, random_state: Seed = 0) -> tuple[float, float]:
    """Give the median, and its bootstrap standard error.

    Parameters
    ----------
    values : array-like of shape (n_values,)
        The values, such as one method's errors.
    random_state : int, default=0
        The seed.

    Returns
    -------
    median : float
        The median.
    standard_error : float
        The standard deviation of the medians of bootstrap samples.

    Examples
    --------
    >>> from component_lasso.paper import median_with_error
    >>> median_with_error([1.0, 2.0, 9.0])[0]
    2.0
    """
    random = np.random.default_rng(random_state)
    resamples = random.choice(values, size=(_BOOTSTRAP_SAMPLES, len(values)))
    standard_error = np.median(resamples, axis=1).std(ddof=1)
    return float(np.median(values)), float(standard_error)


def misclassification_rate(labels: ArrayLike, true_labels: ArrayLike, coef: ArrayLike) -> float:
    """Compare a partition of the features with the true one, on the signal features.

    Parameters
    ----------
    labels : array-like of shape (n_features,)
        Each feature's estimated component.
    true_labels : array-like of shape (n_features,)
        Each feature's true component.
    coef : array-like of shape (n_features,)
        The true coefficients.

    Returns
    -------
    float
        The share of the pairs of signal features that are together in only one partition.

    Examples
    --------
    >>> from component_lasso.paper import misclassification_rate
    >>> misclassification_rate([0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 1, 0])
    0.6666666666666666
    """
    is_signal = np.asarray(coef) != 0
    estimated = np.asarray(labels)[is_signal]
    true = np.asarray(true_labels)[is_signal]
    together_as_estimated = estimated == estimated[:, None]
    together_in_truth = true == true[:, None]
    n_ordered_pairs = estimated.size * (estimated.size - 1)
    return float(np.sum(together_as_estimated != together_in_truth) / max(n_ordered_pairs, 1))


def irrepresentability(X: Array, coef: ArrayLike, components: ArrayLike | None = None) -> float:
    """Measure the irrepresentable condition, which holds if the result is below 1.

    It is the largest ``|x_j' X_S (X_S' X_S)^-1 sign(b_S)|`` over the noise columns j.

    Parameters
    ----------
    X : ndarray of shape (n_samples, n_features)
        The features, which are standardised first.
    coef : array-like of shape (n_features,)
        The true coefficients.
    components : array-like of shape (n_features,), optional
        Labels of components, each of which is then taken alone.

    Returns
    -------
    float
        The largest value over all noise columns.

    Examples
    --------
    >>> from component_lasso.paper import irrepresentability, make_example
    >>> data = make_example("recovery", random_state=0)
    >>> irrepresentability(data.X_test, data.coef, data.components) < 1
    True
    """
    Z = np.asarray((X - np.mean(X, axis=0)) / np.std(X, axis=0))
    signs = np.sign(coef)
    labels = np.zeros(signs.size) if components is None else np.asarray(components)
    largest = 0.0
    for label in np.unique(labels[signs != 0]):
        is_signal = (labels == label) & (signs != 0)
        is_noise = (labels == label) & (signs == 0)
        # Each noise column is regressed on the signal columns.
        slopes = np.linalg.pinv(Z[:, is_signal]) @ Z[:, is_noise]
        largest = max(largest, np.abs(signs[is_signal] @ slopes).max(initial=0))
    return float(largest)
