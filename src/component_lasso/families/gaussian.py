"""The family for a continuous outcome, which is fitted by least squares."""

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Gaussian(Family):
    """y holds any numbers, and the linear predictor is their mean."""

    name = "gaussian"
    error_name = "squared error"
    has_dispersion = True
    is_least_squares = True

    def start(self, outcome: Outcome) -> Array:
        """Give the weighted mean, summed as differences so that it is exact for a constant y."""
        first = outcome.y[0]
        return np.array([first + outcome.shares @ (outcome.y - first)])
