"""What a family says about itself. It needs NumPy alone, so that prediction starts fast."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# A sum of squares below this share of another is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Family:
    """A kind of outcome. Its compiled loss is the file of the same name in `core/families`."""

    name: ClassVar[str]
    error_name: ClassVar[str] = "deviance"
    agreement_name: ClassVar[str] = "correlation"
    chance: ClassVar[float] = 0.0  # the agreement of a guess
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
        """Give what a user asked for, from a linear predictor of shape (rows, outputs)."""
        return predictor[:, 0]

    def agreement(self, outcome: Outcome, predictor: Array) -> float:
        """Give the measure named by `agreement_name`, or NaN if no two outcomes can be compared."""
        sums = self.agreement_sums(
            outcome, predictor, np.zeros_like(predictor), outcome.weights[None]
        )
        value, evidence = self.agreement_of(sums)
        return float(value[0]) if evidence[0] > 0 else np.nan

    def agreement_sums(
        self, outcome: Outcome, predictor: Array, baseline: Array, weights: Array
    ) -> Array:
        """Sum up how rows that may be compared agree, as (sums, weightings).

        The sums of several such sets of rows add up. `weights` is (weightings, rows). A correlation
        is between what is predicted and what is observed, each beyond the `baseline` predictor.
        """
        expected, usual = (
            self.prediction(p + outcome.offset[:, None]) for p in (predictor, baseline)
        )
        # Centred on a median, the sums stay exact for a weighting that leaves out a wild row.
        x, y = (values - np.median(values) for values in (expected - usual, outcome.y - usual))
        total = np.maximum(weights.sum(axis=1), 1e-300)
        xy, xx, yy = (
            weights @ (a * b) - (weights @ a) * (weights @ b) / total
            for a, b in ((x, y), (x, x), (y, y))
        )
        varies = (yy > _ROUNDING * (weights @ y**2)) & (np.ptp(outcome.y) > 0)
        freedom = total - np.sum(weights**2, axis=1) / total
        return np.where(varies, [xy, xx, yy, freedom], 0)

    def agreement_of(self, sums: Array) -> tuple[Array, Array]:
        """Turn `agreement_sums` into the measure, and a weight that grows as its number of rows."""
        xy, xx, yy, freedom = sums
        is_constant = xx <= _ROUNDING * yy
        return xy / np.sqrt(np.where(is_constant | (yy <= 0), np.inf, xx * yy)), freedom

    def start(self, outcome: Outcome) -> Array:
        """Give an intercept for each output, close to the best."""
        return np.zeros(self.n_outputs)

    def strata(self, outcome: Outcome) -> Array | None:
        """Give what folds should hold in equal shares, if anything."""
        return None

    def check_response(self, y: Array) -> None:
        """Refuse values that the outcome cannot take."""

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        """Refuse rows on which the model has no finite fit."""

    def response(self, outcome: Outcome) -> Array:
        """Give the response as the compiled loss reads it."""
        return outcome.y

    def times(self, outcome: Outcome) -> tuple[Array, Array, Array, Array, Array]:
        """Give the fields of the compiled loss from `order` on."""
        return (np.empty(0, np.int64),) * 5

    def saturated_loss(self, outcome: Outcome) -> Array | float:
        return 0.0


def share_in_order(sums: Array) -> tuple[Array, Array]:
    """Serve as `agreement_of` for sums of the pairs in order by class, then of all pairs."""
    in_order, pairs = np.split(sums, 2)
    has_pairs = pairs > 0
    shares = in_order / np.where(has_pairs, pairs, np.inf)
    return shares.sum(axis=0) / np.maximum(has_pairs.sum(axis=0), 1), pairs.sum(axis=0)
