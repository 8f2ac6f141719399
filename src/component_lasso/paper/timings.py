"""The paper's timings: clustering under each linkage, against one elastic-net path."""

from __future__ import annotations

import timeit
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from component_lasso.estimators.functions import cluster_features, component_lasso_path
from component_lasso.paper.published import TIMINGS


def run_timings(
    sizes: Sequence[tuple[int, int]] = tuple(TIMINGS), *, random_state: int = 0
) -> pd.DataFrame:
    """Time the clustering and an elastic net path, on one thread, on normal features.

    Parameters
    ----------
    sizes : list of (int, int), optional
        The numbers of samples and features. By default they are the paper's.
    random_state : int, default=0
        The seed.

    Returns
    -------
    DataFrame
        A row for each size, with the seconds of the better of two runs.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso.paper import run_timings
    >>> run_timings([(20, 30)]).columns.tolist()
    ['n', 'p', 'average', 'complete', 'single', 'ward', 'path']
    """
    random = np.random.default_rng(random_state)
    rows = []
    for n, p in sizes:
        X = random.normal(size=(n, p))
        # Neither this outcome nor the path's settings below come from the paper.
        y = X[:, :10].sum(axis=1) + 3 * random.normal(size=n)
        row: dict[str, float] = {"n": n, "p": p}
        # Without `n_jobs`, both functions use one thread.
        for linkage in "average", "complete", "single", "ward":
            row[linkage] = _seconds(partial(cluster_features, X, linkage=linkage))
        # One cluster of all the features, whose fit is not reweighted, is a plain elastic net.
        elastic_net_path = partial(
            component_lasso_path,
            X,
            y,
            l1_ratio=0.5,
            n_components=1,
            recombine="none",
            tol=1e-4,
            alpha_min_ratio=0.01,
        )
        row["path"] = _seconds(elastic_net_path)
        rows.append(row)
    return pd.DataFrame(rows)


def _seconds(work: Callable[[], object]) -> float:
    """Time the better of two runs, as the first may pay for imports and cold caches."""
    return min(timeit.repeat(work, number=1, repeat=2))
