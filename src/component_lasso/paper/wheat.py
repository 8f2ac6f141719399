"""The paper's wheat study: 599 lines, 1,279 markers, and yield in four environments."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from component_lasso.estimators.regression import ComponentLassoCV
from component_lasso.formats.compression import existing_file
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.workspaces.r import r_workspace
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.progress import progress_bar
from component_lasso.runtime.workers import Workers

WHERE_TO_GET_IT = (
    "It is data/wheat.RData in the R package BGLR: https://github.com/gdlc/BGLR-R. "
    "The data are CIMMYT's (Crossa et al. 2010)."
)
# Each method's settings of ComponentLassoCV. The last two are this package's, and not the paper's.
# With one component, or cluster, "nnls" only rescales the fit: that is the paper's "elastic net".
_METHODS: dict[str, dict[str, Any]] = {
    "Lasso": {"n_components": 1, "recombine": "none", "l1_ratios": 1},
    "Naive elastic net": {"n_components": 1, "recombine": "none"},
    "Elastic net": {"n_components": 1, "recombine": "nnls"},
    "Component lasso": {"n_components": list(range(1, 50, 4)), "recombine": "nnls"},
    "Ridge": {"n_components": 1, "recombine": "none", "l1_ratios": 0},
    "Default": {},
    "Average": {"select": "average"},
}


def read_wheat(path: PathLike) -> tuple[Array, Array]:
    """Read the paper's wheat data.

    Parameters
    ----------
    path : str or path
        The file data/wheat.RData of the R package BGLR. The data are CIMMYT's.

    Returns
    -------
    X : ndarray of shape (599, 1279)
        The markers.
    Y : ndarray of shape (599, 4)
        The yields in four environments.

    Examples
    --------
    >>> from component_lasso.paper import read_wheat
    >>> X, Y = read_wheat("wheat.RData")
    >>> Y.shape[1]
    4
    """
    file = existing_file(Path(path))
    try:
        grids = r_workspace(file, ReadOptions()).grids
        return np.hstack(grids["wheat.X"].blocks), np.hstack(grids["wheat.Y"].blocks)
    except (KeyError, ValueError) as error:
        raise ValueError(f"{path} does not hold wheat.X and wheat.Y. {WHERE_TO_GET_IT}") from error


def run_wheat(
    path: PathLike,
    *,
    n_splits: int = 20,
    random_state: int = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Repeat the paper's wheat experiment on random half-and-half splits.

    Parameters
    ----------
    path : str or path
        The file data/wheat.RData of the R package BGLR. The data are CIMMYT's.
    n_splits : int, default=20
        The number of splits.
    random_state : int, default=0
        The seed.
    n_jobs : int, optional
        The number of threads. None is one, and -1 is one for each core.
    verbose : bool, default=False
        Whether to show progress on standard error.

    Returns
    -------
    DataFrame
        A row for each environment, split and method, with its test MSE and its settings.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso.paper import run_wheat
    >>> results = run_wheat("wheat.RData", n_splits=1)
    >>> errors = results.pivot(index="method", columns="environment", values="error")
    >>> errors.columns.tolist()
    [1, 2, 3, 4]
    """
    X, Y = read_wheat(path)
    random = np.random.default_rng(random_state)
    halves = [np.array_split(random.permutation(len(X)), 2) for _ in range(n_splits)]
    tasks = list(product(range(Y.shape[1]), range(n_splits), _METHODS))

    def run(task: tuple[int, int, str]) -> dict[str, Any]:
        environment, split, method = task
        y = Y[:, environment]
        train, test = halves[split]
        model = ComponentLassoCV(**_METHODS[method], random_state=random_state)
        model.fit(X[train], y[train])
        return {
            "environment": environment + 1,
            "split": split,
            "method": method,
            "error": np.mean((model.predict(X[test]) - y[test]) ** 2),
            "l1_ratio": model.l1_ratio_,
            "alpha": model.alpha_,
            "n_components": model.n_components_,
            "n_features": np.count_nonzero(model.coef_),
        }

    rows = []
    with Workers(n_jobs) as workers, progress_bar(verbose) as report:
        for row in workers.here(run, tasks):
            rows.append(row)
            report("Fitting", len(rows) / len(tasks))
    return pd.DataFrame(rows)
