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
        Each feature's true component, or block of correlated features.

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


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """How an example is drawn: normal features X, and y = X @ coef plus normal noise."""

    covariance: Array  # (features, features)
    coef: list[float]
    sigma: float  # the standard deviation of the noise
    n_samples: tuple[int, int, int]  # in the training, the validation and the test set
    component_sizes: list[int]  # of the true components, which are runs of adjacent features
    n_components_tried: range  # by the paper's search


def _block(size: int, *, shared: float, unique: float) -> Array:
    """Give the covariance of features that are one shared factor plus noise, of these variances."""
    return shared + unique * np.eye(size)


def _recovery_covariance() -> Array:
    """Give three independent blocks with signal, and a block of noise that is correlated with all.

    Each feature is its block's factor times a loading, plus noise that makes its variance 1.
    """
    factor_correlations = np.eye(4)
    factor_correlations[3, :3] = -0.2, 0.68, 0.68
    factor_correlations[:3, 3] = factor_correlations[3, :3]
    factors = np.repeat(np.arange(4), _RECOVERY_SIZES)
    loadings = np.sqrt([0.9, 0.9, 0.6] + [0.9] * 14)
    shared = factor_correlations[np.ix_(factors, factors)] * np.outer(loadings, loadings)
    return shared + np.diag(1 - loadings**2)


_RECOVERY_SIZES = [3, 2, 2, 10]
_SIGNAL_IN_BOTH_BLOCKS = [3, 1.5, 0, 0, 2, 3, 0, 0]
_ORTHOGONAL_BLOCK = _block(4, shared=0.8, unique=0.2)
_EXAMPLE_2_BLOCK = _block(4, shared=2, unique=0.5)
_EXAMPLE_4_BLOCK = _block(5, shared=1, unique=0.01)
EXAMPLES = {
    "orthogonal": Simulation(
        covariance=block_diag(_ORTHOGONAL_BLOCK, _ORTHOGONAL_BLOCK),
        coef=_SIGNAL_IN_BOTH_BLOCKS,
        sigma=3,
        n_samples=(20, 20, 200),
        component_sizes=[4, 4],
        n_components_tried=range(1, 9),
    ),
    "1": Simulation(
        covariance=toeplitz(0.5 ** np.arange(8)),
        coef=[3, 1.5, 0, 0, 2, 0, 0, 0],
        sigma=3,
        n_samples=(20, 20, 200),
        component_sizes=[8],
        n_components_tried=range(1, 9, 2),
    ),
    "2a": Simulation(
        covariance=block_diag(_EXAMPLE_2_BLOCK, _EXAMPLE_2_BLOCK),
        coef=_SIGNAL_IN_BOTH_BLOCKS,
        sigma=5,
        n_samples=(20, 20, 200),
        component_sizes=[4, 4],
        n_components_tried=range(1, 9),
    ),
    "2b": Simulation(
        covariance=block_diag(_EXAMPLE_2_BLOCK, _EXAMPLE_2_BLOCK),
        coef=[3, 1.5, 2, 3, 0, 0, 0, 0],
        sigma=5,
        n_samples=(20, 20, 200),
        component_sizes=[4, 4],
        n_components_tried=range(1, 9),
    ),
    "3": Simulation(
        # The paper's signal-to-noise ratio here needs features of variance 2.
        covariance=_block(40, shared=1, unique=1),
        coef=([0.0] * 10 + [2.0] * 10) * 2,
        sigma=15,
        n_samples=(100, 100, 400),
        component_sizes=[40],
        n_components_tried=range(1, 41, 4),
    ),
    "4": Simulation(
        covariance=block_diag(_EXAMPLE_4_BLOCK, _EXAMPLE_4_BLOCK, _EXAMPLE_4_BLOCK, np.eye(25)),
        coef=[3.0] * 15 + [0.0] * 25,
        sigma=15,
        n_samples=(50, 50, 200),
        component_sizes=[5] * 3 + [1] * 25,
        n_components_tried=range(1, 41, 4),
    ),
    "recovery": Simulation(
        covariance=_recovery_covariance(),
        coef=[4.0, 4, 0, 1, 1, 1, 1] + [0.0] * 10,
        sigma=1,
        n_samples=(20_000, 200, 200),
        component_sizes=_RECOVERY_SIZES,
        n_components_tried=range(4, 5),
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
    simulation = EXAMPLES[parameters.option("name", str(name), list(EXAMPLES))]
    random = np.random.default_rng(random_state)
    coef = np.array(simulation.coef, float)
    noise_std = simulation.sigma if sigma is None else parameters.number("sigma", sigma, 0)

    def draw(n_samples: int) -> tuple[Array, Array]:
        X = random.normal(size=(n_samples, coef.size)) @ np.linalg.cholesky(simulation.covariance).T
        if name == "orthogonal":
            _orthogonalise(X, simulation.component_sizes[0])
        return X, X @ coef + noise_std * random.normal(size=n_samples)

    n_train, n_val, n_test = simulation.n_samples
    X_train, y_train = draw(n_train)
    X_val, y_val = draw(n_val)
    X_test, y_test = draw(n_test)
    sizes = simulation.component_sizes
    return Example(
        X_train=X_train,
        y_train=y_train,
        X_val=X_val,
        y_val=y_val,
        X_test=X_test,
        y_test=y_test,
        coef=coef,
        components=np.repeat(np.arange(len(sizes)), sizes),
    )


def _orthogonalise(X: Array, n_first: int) -> None:
    """Make the later columns of X exactly uncorrelated with the first `n_first`, in place."""
    first = X[:, :n_first]
    later = X[:, n_first:]
    basis, _ = np.linalg.qr(first - first.mean(axis=0))
    residuals = later - basis @ (basis.T @ later)
    # The projection costs `n_first` degrees of freedom, so the variance is scaled back up.
    X[:, n_first:] = residuals * np.sqrt(len(X) / (len(X) - n_first))
