"""The family for counts, which is Poisson regression with a log link."""

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Poisson(Family):
    """y holds counts, and the linear predictor plus the offset is the log of their mean."""

    name = "poisson"
    has_dispersion = True  # real counts are usually overdispersed
    is_count = True

    def prediction(self, predictor: Array) -> Array:
        # A sample that overflows is reported by the code that predicts, which knows its ID.
        with np.errstate(over="ignore"):
            return np.exp(predictor[:, 0])

    def start(self, outcome: Outcome) -> Array:
        """Give the log of the overall rate: the total count over the total exposure."""
        max_offset = outcome.offset.max()  # taken out, so that exp cannot overflow
        total_exposure = outcome.weights @ np.exp(outcome.offset - max_offset)
        total_count = outcome.weights @ outcome.y
        return np.array([np.log(total_count / total_exposure) - max_offset])

    def check_response(self, y: Array) -> None:
        if (y < 0).any():
            raise ValueError(
                f"Counts cannot be negative, but one is {y.min():g}. "
                "Drop such rows if the value stands for missing."
            )

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        if outcome.weights @ outcome.y == 0:
            raise ValueError(f"Every count in {where} is zero. Add rows with positive counts.")

    def saturated_loss(self, outcome: Outcome) -> Array:
        """Give y - y log y, which is 0 where y is."""
        y = outcome.y
        return y - y * np.log(np.where(y > 0, y, 1))
