"""Numbers, by least squares."""

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Gaussian(Family):
    name = "gaussian"
    error_name = "squared error"
    has_dispersion = is_least_squares = True

    def start(self, outcome: Outcome) -> Array:
        return np.array([outcome.y[0] + outcome.shares @ (outcome.y - outcome.y[0])])
