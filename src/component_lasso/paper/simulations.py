"""The simulation study."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from component_lasso.estimators.regression import ComponentLassoCV
from component_lasso.paper import measures
from component_lasso.paper.baselines import L1_RATIOS, baseline_candidates, tune
from component_lasso.paper.examples import SETTINGS, make_example
from component_lasso.runtime.progress import progress_bar

PAPER_EXAMPLES = ("orthogonal", "1", "2a", "2b", "3", "4", ("orthogonal", 5.0))


def run_simulations(
    examples: Sequence[str | tuple[str, float]] = PAPER_EXAMPLES,
    *,
    replicates: int = 100,
    random_state: int = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> pd.DataFrame:
    """Repeat the paper's simulations.

    Under the protocol "noisy", methods are tuned on the validation response, as the paper says.
    Under "noise-free" they are tuned on X b, which comes closer to its printed figures.

    Parameters
    ----------
    examples : list, optional
        Names that `make_example` takes, or pairs (name, sigma). By default they are the paper's.
    replicates : int, default=100
        The number of data sets of each example.
    random_state : int, default=0
        The seed.
    n_jobs : int, optional
        The number of processes. None is one, and -1 is one for each core.
    verbose : bool, default=False
        Whether to show progress on standard error.

    Returns
    -------
    DataFrame
        A row for each example, replicate, protocol and method, with its error and selection rates.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso.paper import run_simulations
    >>> run_simulations(["1"], replicates=1)["protocol"].unique().tolist()
    ['noisy', 'noise-free']
    """
    named = [each if isinstance(each, tuple) else (str(each), None) for each in examples]
    tasks = [(*each, replicate, random_state) for each in named for replicate in range(replicates)]
    rows = []
    with progress_bar(verbose) as report:
        # Fits this small spend their time in Python, so they need processes, not threads.
        results = Parallel(n_jobs, return_as="generator")(delayed(_replicate)(*t) for t in tasks)
        for done, own in enumerate(results):
            rows += own
            report("Simulating", done / len(tasks))
    return pd.DataFrame(rows)


def _replicate(name: str, sigma: float | None, replicate: int, seed: int) -> list[dict[str, Any]]:
    data = make_example(name, sigma=sigma, random_state=[seed, replicate, *name.encode()])
    candidates = baseline_candidates(data.X_train, data.y_train)
    searches = {"Component lasso": list(SETTINGS[name].cuts)}
    if name == "orthogonal":
        searches = {"Component lasso (2 components)": [2]} | searches
    rows = []
    for protocol, y_val in ("noisy", data.y_val), ("noise-free", data.X_val @ data.coef):
        fits: dict[str, tuple[Any, dict[str, Any]]] = {
            method: (coef, {}) for method, (coef, _) in tune(candidates, data.X_val, y_val).items()
        }
        for method, cuts in searches.items():
            model = ComponentLassoCV(
                n_components=cuts, l1_ratios=L1_RATIOS, alpha_min_ratio=1e-4, recombine="nnls"
            )
            with warnings.catch_warnings():  # every method has the same grid, glmnet's
                warnings.filterwarnings("ignore", "The best alpha")
                model.fit(data.X_train, data.y_train, X_val=data.X_val, y_val=y_val)
            rate = measures.misclassification_rate(model.labels_, data.components, data.coef)
            fits[method] = (
                model.coef_,
                {"n_components": model.n_components_, "misclassification": rate},
            )
        for method, (coef, structure) in fits.items():
            false_positive, false_negative = measures.selection_rates(data.coef, coef)
            rows.append(
                {
                    "example": name if sigma is None else f"{name}, sigma {sigma:g}",
                    "replicate": replicate,
                    "protocol": protocol,
                    "method": method,
                    "error": measures.model_error(data.coef, coef, data.X_test),
                    "false_positive": false_positive,
                    "false_negative": false_negative,
                }
                | structure
            )
    return rows
