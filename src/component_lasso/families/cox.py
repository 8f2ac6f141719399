"""Survival, by Cox's proportional hazards."""

from dataclasses import dataclass

import numpy as np

from component_lasso.families.base import Family, share_in_order
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array, tiles

# Past this many tied copies Efron's sum is an integral, to well within the solver's tolerance.
_MOST_EFRON_TERMS = 10_000


def as_response(columns: Array, strata: Array | None = None) -> Array:
    """Turn rows of (time, event) or (start, stop, event) into the y that this family takes.

    That is (time, event) alone, or with the start and the stratum after them. `strata` has a code
    from 0 for each row.
    """
    has_starts = columns.shape[1] == 3
    if strata is None and not has_starts:
        return columns
    starts = columns[:, 0] if has_starts else np.full(len(columns), -np.inf)
    codes = np.zeros(len(columns)) if strata is None else strata
    return np.column_stack([columns[:, -2:], starts, codes])


def follow_up(y: Array) -> tuple[Array, Array, Array, Array]:
    """Give each row's time, event, start and stratum. y may lack the last two columns."""
    if y.shape[1] == 2:
        return y[:, 0], y[:, 1], np.full(len(y), -np.inf), np.zeros(len(y), int)
    return y[:, 0], y[:, 1], y[:, 2], y[:, 3].astype(int)


def at_risk(y: Array, values: Array, times: Array) -> Array:
    """Sum `values`, at each of the rising `times`, over the rows that are followed then.

    Each row's run of times is cut into blocks whose lengths are powers of two. Taking the rows that
    have not yet entered from a running sum would lose a small risk beside a large one.
    """
    stop, _, start, _ = follow_up(y)
    low = times.searchsorted(start, "right")
    high = times.searchsorted(stop, "right")
    totals = np.zeros(times.size)
    for level in range(times.size.bit_length()):
        is_open = low < high
        takes_low = is_open & (low % 2 == 1)
        takes_high = is_open & (high % 2 == 1)
        by_block = np.zeros(times.size)
        np.add.at(by_block, low[takes_low], values[takes_low])
        np.add.at(by_block, high[takes_high] - 1, values[takes_high])
        totals += by_block[np.arange(times.size) >> level]
        low = (low + 1) // 2
        high = high // 2
    return totals


def survival(risk: Array, strata: Array, event_times: Array, hazards: Array, times: Array) -> Array:
    """Give each row's chance of surviving past each of `times`, from `Cox.baseline_hazard`."""
    passed = np.searchsorted(event_times, times, side="right")
    return np.exp(-np.exp(risk)[:, None] * np.pad(hazards, [(0, 0), (1, 0)])[:, passed][strata])


@dataclass(frozen=True)
class Cox(Family):
    name = "cox"
    agreement_name = "concordance"
    chance = 0.5
    has_intercept = False
    has_events = True

    ties: str = "efron"

    def agreement_sums(
        self, outcome: Outcome, predictor: Array, baseline: Array, weights: Array
    ) -> Array:
        """Count Harrell's comparable pairs, and those whose earlier event has the higher risk.

        Tied risks count half. An event is earlier than a censoring at the same time. A pair
        is in one stratum, and both are at risk at the event.
        """
        (time, event, start, stratum) = follow_up(outcome.y)
        risk = predictor[:, 0]
        events = np.flatnonzero(event)
        sums = np.zeros((2, len(weights)))
        for part in tiles(events.size, time.size):
            rows = events[part, None]
            is_later = (time > time[rows]) | ((time == time[rows]) & (event == 0))
            is_later &= (start < time[rows]) & (stratum == stratum[rows])
            in_order = is_later * (1 + np.sign(risk[rows] - risk)) / 2
            for own, pairs in zip(sums, (in_order, is_later.astype(float)), strict=True):
                own += np.sum(weights @ pairs.T * weights[:, events[part]], axis=1)
        return sums / np.maximum(weights.sum(axis=1), 1e-300)

    def agreement_of(self, sums: Array) -> tuple[Array, Array]:
        return share_in_order(sums)

    def strata(self, outcome: Outcome) -> Array:
        return outcome.y[:, 1].astype(int)

    def check_response(self, y: Array) -> None:
        time, event, start, _ = follow_up(y)
        if not np.isin(event, (0, 1)).all():
            raise ValueError(
                "The last column of y must be 1 for an event and 0 for censoring. "
                "Check the coding, and that time comes first."
            )
        if (late := np.flatnonzero(start >= time)).size:
            raise ValueError(
                f"Each start must be before its stop time, but one row runs from "
                f"{start[late[0]]:g} to {time[late[0]]:g}. Correct or drop such rows "
                f"({late.size:,} in all)."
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
        """Give the event times, and each stratum's cumulative hazard there at a risk of zero."""
        time, event, _, stratum = follow_up(outcome.y)
        times = np.unique(time[event > 0])
        risk = outcome.shares * np.exp(predictor)
        jumps = np.zeros((stratum.max() + 1, times.size))
        for number, own in enumerate(jumps):
            rows = np.flatnonzero(stratum == number)
            fails = rows[event[rows] > 0]
            tied, failed, counts = (
                np.bincount(times.searchsorted(time[fails]), values[fails], times.size)
                for values in (risk, outcome.shares, outcome.copies)
            )
            total = at_risk(outcome.y[rows], risk[rows], times)
            terms = self._terms(counts)
            for t in np.flatnonzero(terms):
                own[t] = np.mean(failed[t] / (total[t] - np.arange(terms[t]) / terms[t] * tied[t]))
        return times, jumps.cumsum(axis=1)

    def response(self, outcome: Outcome) -> Array:
        return outcome.y[:, 1]

    def times(self, outcome: Outcome) -> tuple[Array, Array, Array, Array, Array]:
        time, event, start, stratum = follow_up(outcome.y)
        distinct = np.unique(time)
        ends, begins = (
            stratum * distinct.size + distinct.searchsorted(each, "right") for each in (time, start)
        )
        order = np.argsort(ends, kind="stable")
        keys, firsts = np.unique(ends[order], return_index=True)
        entries = keys.searchsorted(begins, "right")
        bounds = np.append(firsts, order.size)
        changes = np.bincount(entries, minlength=keys.size) - np.diff(bounds)
        terms = self._terms(np.add.reduceat((event * outcome.copies)[order], firsts))
        return order, bounds, terms, entries, np.cumsum(changes) - changes

    def _terms(self, events: Array) -> Array:
        return np.minimum(events, _MOST_EFRON_TERMS if self.ties == "efron" else 1).astype(np.int64)

    def saturated_loss(self, outcome: Outcome) -> Array:
        # The core's risk sets are shares of the sample; this puts them back in rows.
        return -outcome.y[:, 1] * np.log(outcome.size)
