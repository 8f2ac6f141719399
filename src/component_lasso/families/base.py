"""What a family says about itself. It needs NumPy alone, so that prediction starts fast."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


@dataclass(frozen=True)
class Family:
    """A kind of outcome. Its compiled loss is the branch of the same name in `kernels`."""

    name: ClassVar[str]
    error_name: ClassVar[str] = "deviance"
    agreement_name: ClassVar[str] = "correlation"
    # Whether the noise level is estimated from the fit rather than fixed by the model.
    has_dispersion: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    is_least_squares: ClassVar[bool] = False
    is_count: ClassVar[bool] = False  # with an offset, and best drawn on a log scale
    has_events: ClassVar[bool] = False  # y is (time, event), and the loss ties rows together
    most_classes: ClassVar[float] = 0

    classes: tuple[object, ...] = ()

    @property
    def n_outputs(self) -> int:
        return 1

    def prediction(self, predictor: Array) -> Array:
        """What a user asked for, from a linear predictor of shape (rows, outputs)."""
        return predictor[:, 0]

    def agreement(self, outcome: Outcome, predictor: Array) -> float:
        """The measure named by `agreement_name`."""
        expected = self.prediction(predictor + outcome.offset[:, None])
        if np.ptp(expected) == 0 or np.ptp(outcome.y) == 0:
            return 0.0
        covariance = np.cov(expected, outcome.y, aweights=outcome.weights)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))

    def start(self, outcome: Outcome) -> Array:
        """An intercept for each output, close to the best."""
        return np.zeros(self.n_outputs)

    def strata(self, outcome: Outcome) -> Array | None:
        """What folds should hold in equal shares, if anything."""
        return None

    def check_response(self, y: Array) -> None:
        """Refuse values that the outcome cannot take."""

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        """Refuse rows on which the model has no finite fit."""

    def response(self, outcome: Outcome) -> Array:
        """As the compiled loss reads it."""
        return outcome.y

    def times(self, outcome: Outcome) -> tuple[Array, Array, Array, Array, Array]:
        """The fields of the compiled loss from `order` on."""
        return (np.empty(0, np.int64),) * 5

    def saturated_loss(self, outcome: Outcome) -> Array | float:
        return 0.0
