"""Survival, by Cox's proportional hazards."""

from dataclasses import dataclass

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array, tiles

# Past this many tied copies Efron's sum is an integral, to well within the solver's tolerance.
_MOST_EFRON_TERMS = 10_000


@dataclass(frozen=True)
class Cox(Family):
    name, agreement_name = "cox", "concordance"
    has_intercept, has_events = False, True

    ties: str = "efron"

    def agreement(self, outcome: Outcome, predictor: Array) -> float:
        """Harrell's: the share of comparable pairs in which the earlier event has the higher risk.

        Tied risks count half. An event is earlier than a censoring at the same time.
        """
        time, event, risk = outcome.y[:, 0], outcome.y[:, 1] > 0, predictor[:, 0]
        events, agreeing, comparable = np.flatnonzero(event), 0.0, 0.0
        for part in tiles(events.size, time.size):
            rows = events[part, None]
            is_later = (time > time[rows]) | ((time == time[rows]) & ~event)
            pairs = is_later * outcome.weights * outcome.weights[rows]
            agreeing += np.sum(pairs * (1 + np.sign(risk[rows] - risk))) / 2
            comparable += pairs.sum()
        return float(agreeing / comparable) if comparable else np.nan

    def strata(self, outcome: Outcome) -> Array:
        return outcome.y[:, 1].astype(int)

    def check_response(self, y: Array) -> None:
        if y.ndim != 2 or y.shape[1] != 2:
            raise ValueError(f"y must have two columns, time and event, but has shape {y.shape}.")
        if not np.isin(y[:, 1], (0, 1)).all():
            raise ValueError(
                "The second column of y must be 1 for an event and 0 for censoring. "
                "Check the coding, and that time comes first."
            )
        if (y[:, 0] < 0).any():
            raise ValueError(
                f"Survival times cannot be negative, but one is {y[:, 0].min():g}. "
                "Drop such rows if the value stands for missing."
            )

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        if outcome.weights @ outcome.y[:, 1] == 0:
            raise ValueError(
                f"There are no events in {where}. Check that an event is coded 1, "
                "and that there are at least two."
            )

    def baseline_hazard(self, outcome: Outcome, predictor: Array) -> tuple[Array, Array]:
        """The event times, and the cumulative hazard there of a row whose predictor is zero."""
        order, bounds, terms = self.times(outcome)
        risk = (outcome.shares * np.exp(predictor))[order]
        event, starts = outcome.y[order, 1], bounds[:-1]
        at_risk = np.cumsum(risk[::-1])[::-1][starts]
        tied = np.add.reduceat(risk * event, starts)
        failed = np.add.reduceat(outcome.shares[order] * event, starts)
        jumps = [
            np.mean(failed[t] / (at_risk[t] - np.arange(terms[t]) / terms[t] * tied[t]))
            for t in np.flatnonzero(terms)
        ]
        return outcome.y[order[starts[terms > 0]], 0], np.cumsum(jumps)

    def response(self, outcome: Outcome) -> Array:
        return outcome.y[:, 1]

    def times(self, outcome: Outcome) -> tuple[Array, Array, Array]:
        order = np.argsort(outcome.y[:, 0], kind="stable")
        _, starts = np.unique(outcome.y[order, 0], return_index=True)
        events = np.add.reduceat((outcome.y[:, 1] * outcome.copies)[order], starts)
        terms = np.minimum(events, _MOST_EFRON_TERMS if self.ties == "efron" else 1)
        return order, np.append(starts, order.size), terms.astype(np.int64)

    def saturated_loss(self, outcome: Outcome) -> Array:
        # The kernel's risk sets are shares of the sample; this puts them back in rows.
        return -outcome.y[:, 1] * np.log(outcome.size)
