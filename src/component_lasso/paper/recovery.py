"""A test of support recovery, where the irrepresentable condition holds only within components."""

from typing import NamedTuple

import numpy as np

from component_lasso.estimators.functions import component_lasso_path
from component_lasso.paper.examples import Example, make_example
from component_lasso.paper.measures import irrepresentability

# Each method's number of components, and its l1_ratio.
_METHODS = {"Lasso": (1, 1.0), "Elastic net": (1, 0.5), "Component lasso": (4, 1.0)}


class Recovery(NamedTuple):
    """How one method did over all the data sets."""

    method: str
    has_components: bool
    irrepresentability: float  # the median; within the true components, if the method has some
    n_recovered: int  # the data sets on which some point of its path has all the true signs


def run_recovery(replicates: int, seed: int) -> list[Recovery]:
    """Fit each method's path to this many data sets of the example "recovery"."""
    examples = [make_example("recovery", random_state=[seed, k]) for k in range(replicates)]
    overall = [irrepresentability(data.X_train, data.coef) for data in examples]
    within = [irrepresentability(data.X_train, data.coef, data.components) for data in examples]
    results = []
    for method, (n_components, l1_ratio) in _METHODS.items():
        has_components = n_components > 1
        result = Recovery(
            method=method,
            has_components=has_components,
            irrepresentability=float(np.median(within if has_components else overall)),
            n_recovered=sum(_recovers_signs(data, n_components, l1_ratio) for data in examples),
        )
        results.append(result)
    return results


def _recovers_signs(data: Example, n_components: int, l1_ratio: float) -> bool:
    """Say whether, at some alpha, every coefficient has its true sign or is rightly zero."""
    path = component_lasso_path(
        data.X_train, data.y_train, n_components=n_components, l1_ratio=l1_ratio
    )
    is_right_by_alpha = np.all(np.sign(path.coefs.T) == np.sign(data.coef), axis=1)
    return bool(is_right_by_alpha.any())
