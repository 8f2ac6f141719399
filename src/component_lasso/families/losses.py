"""The families: what differs between least squares, classes, counts and survival."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import xlogy

from component_lasso.families import kernels
from component_lasso.families.kernels import Loss
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

_NO_INDICES = np.empty(0, np.int64)
# Past this many tied copies Efron's sum is an integral, to well within the solver's tolerance.
_MOST_EFRON_TERMS = 10_000


class Family:
    """A loss on a linear predictor of shape (n_outputs, rows)."""

    kind: ClassVar[int]
    # Whether the noise level is estimated from the fit rather than fixed by the model.
    has_dispersion: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    is_least_squares: ClassVar[bool] = False

    @property
    def n_outputs(self) -> int:
        return 1

    def loss(self, outcome: Outcome, baseline: Array | float = 0.0) -> Loss:
        """The compiled form, with `baseline` added to the outcome's offset."""
        offset = np.zeros((self.n_outputs, len(outcome.y))) + outcome.offset + baseline
        response = np.array(self._response(outcome), dtype=float).ravel()
        return Loss(self.kind, response, outcome.shares, offset.ravel(), 0.0, *self._ties(outcome))

    def deviances(self, outcome: Outcome, predictors: Array) -> Array:
        """Each row's deviance under each of several linear predictors, as (count, rows)."""
        flat = np.ascontiguousarray(predictors.reshape(len(predictors), -1), dtype=float)
        losses = kernels.evaluate_each(self.loss(outcome), flat, kernels.ROW_LOSS)
        return 2 * (losses[:, : len(outcome.y)] - self._saturated_loss(outcome))

    def start(self, outcome: Outcome) -> Array:
        """An intercept for each output, close to the best."""
        return np.zeros(self.n_outputs)

    def strata(self, outcome: Outcome) -> Array | None:
        """What folds should hold in equal shares, if anything."""
        return None

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        """Refuse rows on which the model has no finite fit."""

    def _response(self, outcome: Outcome) -> Array:
        return outcome.y

    def _ties(self, outcome: Outcome) -> tuple[Array, Array, Array]:
        return _NO_INDICES, _NO_INDICES, _NO_INDICES

    def _saturated_loss(self, outcome: Outcome) -> Array | float:
        return 0.0


@dataclass(frozen=True)
class Gaussian(Family):
    kind = kernels.GAUSSIAN
    has_dispersion = True
    is_least_squares = True

    def start(self, outcome: Outcome) -> Array:
        return np.array([outcome.y[0] + outcome.shares @ (outcome.y - outcome.y[0])])


@dataclass(frozen=True)
class Binomial(Family):
    classes: tuple[str, ...]
    kind = kernels.BINOMIAL

    def start(self, outcome: Outcome) -> Array:
        return np.diff(np.log(self._class_weights(outcome)))

    def strata(self, outcome: Outcome) -> Array:
        return outcome.y

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        for name, weight in zip(self.classes, self._class_weights(outcome), strict=True):
            if weight == 0:
                raise ValueError(
                    f"Class {name} has no rows with positive weight in {where}. "
                    "Merge it with another class, drop its rows, or add more of them."
                )

    def _class_weights(self, outcome: Outcome) -> Array:
        return np.bincount(outcome.y, outcome.weights, len(self.classes))


@dataclass(frozen=True)
class Multinomial(Binomial):
    kind = kernels.MULTINOMIAL

    @property
    def n_outputs(self) -> int:
        return len(self.classes)

    def start(self, outcome: Outcome) -> Array:
        return np.log(self._class_weights(outcome) / outcome.weights.sum())

    def _response(self, outcome: Outcome) -> Array:
        return outcome.y == np.arange(self.n_outputs)[:, None]


@dataclass(frozen=True)
class Poisson(Family):
    kind = kernels.POISSON
    has_dispersion = True

    def start(self, outcome: Outcome) -> Array:
        top = outcome.offset.max()
        exposure = outcome.weights @ np.exp(outcome.offset - top)
        return np.array([np.log(outcome.weights @ outcome.y / exposure) - top])

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        if outcome.weights @ outcome.y == 0:
            raise ValueError(f"Every count in {where} is zero. Add rows with positive counts.")

    def _saturated_loss(self, outcome: Outcome) -> Array:
        return outcome.y - xlogy(outcome.y, outcome.y)


@dataclass(frozen=True)
class Cox(Family):
    ties: str = "efron"
    kind = kernels.COX
    has_intercept = False

    def strata(self, outcome: Outcome) -> Array:
        return outcome.y[:, 1].astype(int)

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        if outcome.weights @ outcome.y[:, 1] == 0:
            raise ValueError(
                f"There are no events in {where}. Check that an event is coded 1, "
                "and that there are at least two."
            )

    def deviances(self, outcome: Outcome, predictors: Array) -> Array:
        """Their weighted sum is -2 log partial likelihood, however it is shared among the rows.

        Here a row's share is its change from the null model, martingale residual included, plus
        the null model's mean. Otherwise the spread over folds would mostly count their events.
        """
        steps = np.vstack([predictors[:, 0], np.zeros(len(outcome.y))])
        residuals = kernels.evaluate_each(self.loss(outcome), steps, kernels.RESIDUAL)
        rows = super().deviances(outcome, steps) - 2 * residuals / outcome.shares
        return rows[:-1] - rows[-1] + rows[-1] @ outcome.shares

    def baseline_hazard(self, outcome: Outcome, predictor: Array) -> tuple[Array, Array]:
        """The event times, and the cumulative hazard there of a row whose predictor is zero."""
        loss = self.loss(outcome)
        risk = (loss.weights * np.exp(predictor))[loss.order]
        event, starts = loss.response[loss.order], loss.bounds[:-1]
        at_risk = np.cumsum(risk[::-1])[::-1][starts]
        tied = np.add.reduceat(risk * event, starts)
        failed = np.add.reduceat(loss.weights[loss.order] * event, starts)
        times = np.flatnonzero(loss.terms)
        jumps = [
            np.mean(failed[t] / (at_risk[t] - np.arange(loss.terms[t]) / loss.terms[t] * tied[t]))
            for t in times
        ]
        return outcome.y[loss.order[starts[times]], 0], np.cumsum(jumps)

    def _response(self, outcome: Outcome) -> Array:
        return outcome.y[:, 1]

    def _ties(self, outcome: Outcome) -> tuple[Array, Array, Array]:
        order = np.argsort(outcome.y[:, 0], kind="stable")
        _, starts = np.unique(outcome.y[order, 0], return_index=True)
        events = np.add.reduceat((outcome.y[:, 1] * outcome.copies)[order], starts)
        terms = np.minimum(events, _MOST_EFRON_TERMS if self.ties == "efron" else 1)
        return order, np.append(starts, order.size), terms.astype(np.int64)

    def _saturated_loss(self, outcome: Outcome) -> Array:
        # The kernel's risk sets are shares of the sample; this puts them back in rows.
        return -outcome.y[:, 1] * np.log(outcome.size)
