"""Counts, with a log link."""

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


class Poisson(Family):
    name = "poisson"
    has_dispersion = is_count = True

    def prediction(self, predictor: Array) -> Array:
        with np.errstate(over="ignore"):  # such a sample is named by whoever predicts it
            return np.exp(predictor[:, 0])

    def start(self, outcome: Outcome) -> Array:
        top = outcome.offset.max()
        exposure = outcome.weights @ np.exp(outcome.offset - top)
        return np.array([np.log(outcome.weights @ outcome.y / exposure) - top])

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
        return outcome.y - outcome.y * np.log(np.where(outcome.y > 0, outcome.y, 1))
