"""The paper's simulated examples, and one for support recovery."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, toeplitz

from component_lasso.estimators import parameters
from component_lasso.runtime.arrays import Array, Seed


@dataclass(frozen=True, eq=False)
class Example:
    """One simulated data set, from `make_example`.

    Attributes
    ----------
    X_train, X_val, X_test : ndarray of shape (n_samples, n_features)
        The features of the training, the validation and the test set.
    y_train, y_val, y_test : ndarray of shape (n_samples,)
        Their outcomes.
    coef : ndarray of shape (n_features,)
        The true coefficients.
    components : ndarray of shape (n_features,)
        Each feature's true component.

    Examples
    --------
    >>> from component_lasso.paper import make_example
    >>> make_example("2a").components.tolist()
    [0, 0, 0, 0, 1, 1, 1, 1]
    """

    X_train: Array
    y_train: Array
    X_val: Array
    y_val: Array
    X_test: Array
    y_test: Array
    coef: Array
    components: Array


@dataclass(frozen=True)
class Setting:
    covariance: Array
    coef: list[float]
    sigma: float
    rows: tuple[int, int, int]
    block_sizes: list[int]
    cuts: range  # the numbers of components that the paper searched


def _block(size: int, shared: float, own: float) -> Array:
    return shared + own * np.eye(size)


def _recovery_covariance() -> Array:
    """Three independent signal blocks, and a noise block whose factor mixes theirs."""
    factors = np.eye(4)
    factors[3, :3] = factors[:3, 3] = -0.2, 0.68, 0.68
    block = np.array([0, 0, 0, 1, 1, 2, 2] + [3] * 10)
    loading = np.sqrt([0.9, 0.9, 0.6] + [0.9] * 14)
    return factors[np.ix_(block, block)] * np.outer(loading, loading) + np.diag(1 - loading**2)


_SMALL = (20, 20, 200)
_SPLIT_SIGNAL = [3, 1.5, 0, 0, 2, 3, 0, 0]
_TWO_BLOCKS = block_diag(*[_block(4, 2, 0.5)] * 2)
SETTINGS = {
    "orthogonal": Setting(
        block_diag(*[_block(4, 0.8, 0.2)] * 2), _SPLIT_SIGNAL, 3, _SMALL, [4, 4], range(1, 9)
    ),
    "1": Setting(
        toeplitz(0.5 ** np.arange(8)), [3, 1.5, 0, 0, 2, 0, 0, 0], 3, _SMALL, [8], range(1, 9, 2)
    ),
    "2a": Setting(_TWO_BLOCKS, _SPLIT_SIGNAL, 5, _SMALL, [4, 4], range(1, 9)),
    "2b": Setting(_TWO_BLOCKS, [3, 1.5, 2, 3, 0, 0, 0, 0], 5, _SMALL, [4, 4], range(1, 9)),
    # The paper's signal-to-noise ratio here needs predictors of variance 2.
    "3": Setting(
        _block(40, 1, 1), ([0.0] * 10 + [2.0] * 10) * 2, 15, (100, 100, 400), [40], range(1, 41, 4)
    ),
    "4": Setting(
        block_diag(*[_block(5, 1, 0.01)] * 3, np.eye(25)),
        [3.0] * 15 + [0.0] * 25,
        15,
        (50, 50, 200),
        [5] * 3 + [1] * 25,
        range(1, 41, 4),
    ),
    "recovery": Setting(
        _recovery_covariance(),
        [4.0, 4, 0, 1, 1, 1, 1] + [0.0] * 10,
        1,
        (20_000, 200, 200),
        [3, 2, 2, 10],
        range(4, 5),
    ),
}


def make_example(
    name: str | int, *, sigma: float | None = None, random_state: Seed = None
) -> Example:
    """Draw a data set from one of the paper's examples.

    Parameters
    ----------
    name : {"orthogonal", "1", "2a", "2b", "3", "4", "recovery"}
        "2a" has signal in both blocks, and "2b" in one. "recovery" is not from the paper: there the
        irrepresentable condition fails overall, but holds within each component.
    sigma : float, optional
        The standard deviation of the noise, in place of the paper's.
    random_state : int, optional
        The seed.

    Returns
    -------
    Example
        Training, validation and test sets, with the truth.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso.paper import make_example
    >>> make_example("4", random_state=0).X_train.shape
    (50, 40)
    """
    setting = SETTINGS[parameters.option("name", str(name), list(SETTINGS))]
    random = np.random.default_rng(random_state)
    coef = np.array(setting.coef, float)
    noise = setting.sigma if sigma is None else parameters.number("sigma", sigma, 0)
    sets = []
    for n in setting.rows:
        X = random.normal(size=(n, coef.size)) @ np.linalg.cholesky(setting.covariance).T
        if name == "orthogonal":
            # Projecting out the first block costs the second 4 degrees of freedom.
            basis = np.linalg.qr(X[:, :4] - X[:, :4].mean(axis=0))[0]
            X[:, 4:] = (X[:, 4:] - basis @ (basis.T @ X[:, 4:])) * np.sqrt(n / (n - 4))
        sets.append((X, X @ coef + noise * random.normal(size=n)))
    components = np.repeat(np.arange(len(setting.block_sizes)), setting.block_sizes)
    return Example(*sets[0], *sets[1], *sets[2], coef, components)
