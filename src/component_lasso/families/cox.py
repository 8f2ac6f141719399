"""The family for survival times, which is Cox's proportional hazards model.

Here y has the columns (time, event), or (time, event, start, stratum). `event` is 1 for an event
and 0 for censoring. A row is *at risk* at t if start < t <= time, and is compared only with the
rows of its stratum. `as_response` builds such a y, and `follow_up` takes it apart.
"""

from dataclasses import dataclass

import numpy as np

from component_lasso.families.base import Family, RiskSetIndex, concordant_share
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array, tiles

# Past this many tied events Efron's sum is an integral, to well within the solver's tolerance.
_MAX_EFRON_TERMS = 10_000


def as_response(columns: Array, strata: Array | None = None) -> Array:
    """Turn a user's rows of (time, event) or (start, stop, event) into this family's y.

    `strata` (rows,) numbers the strata from 0.
    """
    has_starts = columns.shape[1] == 3
    if strata is None and not has_starts:
        return columns
    start = columns[:, 0] if has_starts else np.full(len(columns), -np.inf)
    stratum = np.zeros(len(columns)) if strata is None else strata
    return np.column_stack([columns[:, -2:], start, stratum])


def follow_up(y: Array) -> tuple[Array, Array, Array, Array]:
    """Give each row's time, event, start and stratum. By default those last are -inf and 0."""
    if y.shape[1] == 2:
        return y[:, 0], y[:, 1], np.full(len(y), -np.inf), np.zeros(len(y), int)
    return y[:, 0], y[:, 1], y[:, 2], y[:, 3].astype(int)


def at_risk(y: Array, values: Array, times: Array) -> Array:
    """Sum `values` (rows,) over the rows at risk at each of the rising `times`, ignoring strata.

    A running sum would have to subtract the rows that have not yet entered, and would lose a small
    risk beside a large one. So this only adds, as a segment tree does: each row's range of times is
    cut into aligned blocks of length 1, 2, 4 and so on, and its value is added to each block.
    """
    stop, _, start, _ = follow_up(y)
    # What remains of each row's range is the blocks from `low` up to, but not including, `high`.
    low = times.searchsorted(start, "right")
    high = times.searchsorted(stop, "right")
    totals = np.zeros(times.size)
    for level in range(times.size.bit_length()):  # blocks have 2**level times
        # A block at either end is added now if it is only half of a block of the next level.
        remains = low < high
        adds_first = remains & (low % 2 == 1)
        adds_last = remains & (high % 2 == 1)
        block_totals = np.zeros(times.size)
        np.add.at(block_totals, low[adds_first], values[adds_first])
        np.add.at(block_totals, high[adds_last] - 1, values[adds_last])
        block_of_time = np.arange(times.size) >> level
        totals += block_totals[block_of_time]
        low = (low + 1) // 2
        high = high // 2
    return totals


def survival(risk: Array, strata: Array, event_times: Array, hazards: Array, times: Array) -> Array:
    """Give each row's probability of surviving past each of `times`, as (rows, times).

    `risk` (rows,) is the linear predictor, and `strata` (rows,) each row's stratum. `event_times`
    and the cumulative `hazards` (strata, event times) are from `Cox.baseline_hazard`.
    """
    n_event_times_passed = np.searchsorted(event_times, times, side="right")
    hazards_from_zero = np.pad(hazards, [(0, 0), (1, 0)])  # none before the first event
    baseline = hazards_from_zero[:, n_event_times_passed][strata]
    return np.exp(-np.exp(risk)[:, None] * baseline)


@dataclass(frozen=True)
class Cox(Family):
    """The linear predictor is the log of the relative hazard, so a higher one fails sooner."""

    name = "cox"
    agreement_name = "concordance"
    chance = 0.5
    has_intercept = False
    has_events = True

    ties: str = "efron"  # or "breslow": how the partial likelihood treats tied event times

    def agreement_sums(
        self, outcome: Outcome, predictor: Array, baseline: Array, weights: Array
    ) -> Array:
        """Count Harrell's concordant pairs and comparable pairs, as (2, weightings).

        A comparable pair is an event and a row of its stratum that is at risk then and outlasts it,
        as one censored at the same time does. It is concordant if the event has the higher risk,
        and counts half if the risks tie.
        """
        time, event, start, stratum = follow_up(outcome.y)
        risk = predictor[:, 0]
        event_rows = np.flatnonzero(event)
        sums = np.zeros((2, len(weights)))
        for tile in tiles(event_rows.size, time.size):
            failing = event_rows[tile, None]  # a column, so that the pairs are (events, rows)
            is_comparable = (time > time[failing]) | ((time == time[failing]) & (event == 0))
            is_comparable &= (start < time[failing]) & (stratum == stratum[failing])
            concordance = is_comparable * (1 + np.sign(risk[failing] - risk)) / 2
            event_weights = weights[:, event_rows[tile]]
            sums[0] += np.sum(weights @ concordance.T * event_weights, axis=1)
            sums[1] += np.sum(weights @ is_comparable.astype(float).T * event_weights, axis=1)
        # Pairs grow as the square of the rows. This makes a group count in proportion to its size.
        return sums / np.maximum(weights.sum(axis=1), 1e-300)

    def agreement_of(self, sums: Array) -> tuple[Array, Array]:
        return concordant_share(sums)

    def strata(self, outcome: Outcome) -> Array:
        """Stratify folds by event or censoring. This has nothing to do with the model's strata."""
        return outcome.y[:, 1].astype(int)

    def check_response(self, y: Array) -> None:
        time, event, start, _ = follow_up(y)
        if not np.isin(event, (0, 1)).all():
            raise ValueError(
                "The last column of y must be 1 for an event and 0 for censoring. "
                "Check the coding, and that time comes first."
            )
        late_starts = np.flatnonzero(start >= time)
        if late_starts.size:
            row = late_starts[0]
            raise ValueError(
                f"Each start must be before its stop time, but one row runs from {start[row]:g} to "
                f"{time[row]:g}. Correct or drop such rows ({late_starts.size:,} in all)."
            )
        if (time < 0).any():
            raise ValueError(
                f"Survival times cannot be negative, but one is {time.min():g}. "
                "Drop such rows if the value stands for missing."
            )

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        event = outcome.y[:, 1]
        if outcome.weights @ event == 0:
            raise ValueError(
                f"There are no events in {where}. Check that an event is coded 1, "
                "and that there are at least two."
            )

    def baseline_hazard(self, outcome: Outcome, predictor: Array) -> tuple[Array, Array]:
        """Estimate the cumulative hazard at a linear predictor of zero, from `predictor` (rows,).

        The results are the distinct event times, and the hazards as (strata, event times).
        """
        time, event, _, stratum = follow_up(outcome.y)
        event_times = np.unique(time[event > 0])
        weights = outcome.shares  # summing to one
        weighted_risk = weights * np.exp(predictor)
        increments = np.zeros((stratum.max() + 1, event_times.size))
        for k in range(len(increments)):
            rows = np.flatnonzero(stratum == k)
            total_risk = at_risk(outcome.y[rows], weighted_risk[rows], event_times)

            failing = rows[event[rows] > 0]
            time_index = event_times.searchsorted(time[failing])
            failing_risk = np.bincount(time_index, weighted_risk[failing], event_times.size)
            failing_weight = np.bincount(time_index, weights[failing], event_times.size)
            n_failing = np.bincount(time_index, outcome.copies[failing], event_times.size)

            n_terms = self._n_terms(n_failing)
            for t in np.flatnonzero(n_terms):
                # Efron lets the tied events leave the risk set in equal fractions.
                fractions_gone = np.arange(n_terms[t]) / n_terms[t]
                denominators = total_risk[t] - fractions_gone * failing_risk[t]
                increments[k, t] = np.mean(failing_weight[t] / denominators)
        return event_times, increments.cumsum(axis=1)

    def response(self, outcome: Outcome) -> Array:
        """Give the event indicator. The times reach the loss through `risk_sets`."""
        return outcome.y[:, 1]

    def risk_sets(self, outcome: Outcome) -> RiskSetIndex:
        time, event, start, stratum = follow_up(outcome.y)
        # A key is one integer that sorts as (stratum, time) does.
        distinct_times = np.unique(time)
        stratum_base = stratum * distinct_times.size
        stop_keys = stratum_base + distinct_times.searchsorted(time, "right")
        start_keys = stratum_base + distinct_times.searchsorted(start, "right")

        order = np.argsort(stop_keys, kind="stable")
        keys, key_starts = np.unique(stop_keys[order], return_index=True)
        bounds = np.append(key_starts, order.size)
        # A row counts as `copies` observations, so its event is that many ties.
        n_events = np.add.reduceat((event * outcome.copies)[order], key_starts)

        entries = keys.searchsorted(start_keys, "right")
        n_entering = np.bincount(entries, minlength=keys.size)
        n_leaving = np.diff(bounds)
        net_change = n_entering - n_leaving
        return RiskSetIndex(
            order=order,
            bounds=bounds,
            terms=self._n_terms(n_events),
            entries=entries,
            carried=np.cumsum(net_change) - net_change,
        )

    def _n_terms(self, n_events: Array) -> Array:
        """Give each time's number of terms in the partial likelihood, from its number of events."""
        max_terms = _MAX_EFRON_TERMS if self.ties == "efron" else 1
        return np.minimum(n_events, max_terms).astype(np.int64)

    def saturated_loss(self, outcome: Outcome) -> Array:
        # The core sums risks with weights that add to one, which takes log(n) from each event's
        # loss. Subtracting this restores the usual partial likelihood.
        event = outcome.y[:, 1]
        return -event * np.log(outcome.size)
