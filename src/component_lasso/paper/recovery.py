"""The paper's example of support recovery."""

from collections.abc import Iterator

import numpy as np

from component_lasso.estimators.functions import component_lasso_path
from component_lasso.paper.examples import make_example
from component_lasso.paper.measures import irrepresentability

# The number of components, and l1_ratio.
_METHODS = {"Lasso": (1, 1.0), "Elastic net": (1, 0.5), "Component lasso": (4, 1.0)}


def run_recovery(replicates: int, seed: int) -> Iterator[tuple[str, bool, float, int]]:
    """By method: its name, whether it has components, its median irrepresentability, and the
    number of its paths that hold the true signs.
    """
    examples = [make_example("recovery", random_state=[seed, k]) for k in range(replicates)]
    measured = [
        [irrepresentability(e.X_train, e.coef, own) for own in (None, e.components)]
        for e in examples
    ]
    conditions = np.median(measured, axis=0).tolist()
    for name, (count, ratio) in _METHODS.items():
        recovered = 0
        for data in examples:
            path = component_lasso_path(
                data.X_train, data.y_train, n_components=count, l1_ratio=ratio
            )
            recovered += (np.sign(path.coefs.T) == np.sign(data.coef)).all(axis=1).any()
        yield name, count > 1, conditions[count > 1], recovered
