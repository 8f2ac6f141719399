"""The paper's simulation study: every method, on many data sets of each example."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd
from joblib import Parallel, delayed

from component_lasso.estimators.regression import ComponentLassoCV
from component_lasso.paper import measures
from component_lasso.paper.baselines import L1_RATIOS, baseline_candidates, tune
from component_lasso.paper.examples import EXAMPLES, Example, make_example
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import progress_bar

# The orthogonal example is run twice: with the sigma that the paper states, and with 5.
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
    tasks = []
    for example in examples:
        name, sigma = example if isinstance(example, tuple) else (str(example), None)
        for replicate in range(replicates):
            tasks.append(delayed(_run_replicate)(name, sigma, replicate, seed=random_state))
    rows = []
    with progress_bar(verbose) as report:
        # Fits this small spend their time in Python, so they need processes, not threads.
        results = Parallel(n_jobs, return_as="generator")(tasks)
        for n_done, replicate_rows in enumerate(results):
            rows += replicate_rows
            report("Simulating", n_done / len(tasks))
    return pd.DataFrame(rows)


def _run_replicate(
    name: str, sigma: float | None, replicate: int, seed: int
) -> list[dict[str, Any]]:
    """Draw one data set, and give a row of results for each protocol and method."""
    # The name's bytes join the seed, so that the examples are independent.
    data = make_example(name, sigma=sigma, random_state=[seed, replicate, *name.encode()])
    example = name if sigma is None else f"{name}, sigma {sigma:g}"
    candidates = baseline_candidates(data.X_train, data.y_train)
    searches = {}  # the numbers of components to try, by the name of the method
    if name == "orthogonal":
        searches["Component lasso (2 components)"] = [2]
    searches["Component lasso"] = list(EXAMPLES[name].n_components_tried)

    rows = []
    protocols = {"noisy": data.y_val, "noise-free": data.X_val @ data.coef}
    for protocol, y_val in protocols.items():
        keys = {"example": example, "replicate": replicate, "protocol": protocol}
        for method, (coef, _) in tune(candidates, data.X_val, y_val).items():
            rows.append(keys | {"method": method} | _errors(data, coef))
        for method, n_components in searches.items():
            model = _tuned_component_lasso(data, y_val, n_components)
            rate = measures.misclassification_rate(model.labels_, data.components, data.coef)
            clustering = {"n_components": model.n_components_, "misclassification": rate}
            rows.append(keys | {"method": method} | _errors(data, model.coef_) | clustering)
    return rows


def _tuned_component_lasso(
    data: Example, y_val: Array, n_components: list[int]
) -> ComponentLassoCV:
    """Fit the published method, choosing its settings by these outcomes of the validation set."""
    model = ComponentLassoCV(
        n_components=n_components, l1_ratios=L1_RATIOS, alpha_min_ratio=1e-4, recombine="nnls"
    )
    # The best alpha may be the last one. The grid stays glmnet's, which every method here has.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The best alpha")
        return model.fit(data.X_train, data.y_train, X_val=data.X_val, y_val=y_val)


def _errors(data: Example, estimate: Array) -> dict[str, float]:
    """Measure estimated coefficients against the true ones."""
    false_positive, false_negative = measures.selection_rates(data.coef, estimate)
    return {
        "error": measures.model_error(data.coef, estimate, data.X_test),
        "false_positive": false_positive,
        "false_negative": false_negative,
    }
