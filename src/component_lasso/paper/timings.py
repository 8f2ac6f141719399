"""The time to cluster under each linkage, against one elastic-net path."""

import timeit
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from component_lasso.estimators.functions import cluster_features, component_lasso_path
from component_lasso.paper.published import TIMINGS


def run_timings(
    sizes: Sequence[tuple[int, int]] = tuple(TIMINGS), *, random_state: int = 0
) -> pd.DataFrame:
    """Seconds on one thread, the best of two runs, for normal features of size (n, p)."""
    random, rows = np.random.default_rng(random_state), []
    for n, p in sizes:
        X = random.normal(size=(n, p))
        y = X[:, :10].sum(axis=1) + 3 * random.normal(size=n)
        work = {
            name: partial(cluster_features, X, linkage=name)
            for name in ("average", "complete", "single", "ward")
        }
        path = partial(
            component_lasso_path, X, y, l1_ratio=0.5, n_components=1, recombine="none", tol=1e-4,
            alpha_min_ratio=0.01,
        )  # fmt: skip
        seconds = {
            k: min(timeit.repeat(f, number=1, repeat=2)) for k, f in (work | {"path": path}).items()
        }
        rows.append({"n": n, "p": p} | seconds)
    return pd.DataFrame(rows)
