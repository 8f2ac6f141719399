"""Read the times of a survival study, and refuse a table that would lose its censored patients.

The response y has a row for each record, with the columns (time, event) or (start, time, event).
The events are read in `events.py`.
"""

from collections.abc import Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.events import read_events
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples

TIME_COLUMN = -2  # of y, with or without a start
# Up to this share of the rows may lack their event by mere oversight.
_FEW_ROWS = 0.05


def follow_up_of(samples: Samples, target: str, roles: Roles) -> Array:
    """Give y for all records, with NaN for gaps. `target` is the column of times."""
    assert roles.event is not None
    times = samples.numbers(target)
    _refuse_negative_times(samples, target, times)
    events = read_events(samples, roles.event)
    if roles.censored_at is not None:
        times = _with_last_follow_up(
            samples, times, events, target=target, censored_at=roles.censored_at
        )
    _refuse_censored_without_times(times, events, target, roles.censored_at)
    _check_empty_events(times, events, roles.single_columns.get("event", ""))
    if roles.start is None:
        return np.column_stack([times, events])

    starts = samples.numbers(roles.start)
    stop = target if roles.censored_at is None else f"{target}, or else {roles.censored_at}"
    samples.refuse_values(roles.start, starts, starts >= times, f"It must be before {stop}.")
    return np.column_stack([starts, times, events])


def _refuse_negative_times(samples: Samples, column: str, times: Array) -> None:
    samples.refuse_values(column, times, times < 0, "A time cannot be negative.")


def _with_last_follow_up(
    samples: Samples, times: Array, events: Array, *, target: str, censored_at: str
) -> Array:
    """Fill the gaps in `times` from the column `censored_at`. The arrays are (records,)."""
    filled = np.where(np.isnan(times), samples.numbers(censored_at), times)
    _refuse_negative_times(samples, censored_at, filled)  # the target's were checked before
    is_filled = np.isnan(times) & ~np.isnan(filled)
    note(
        "censored-at",
        f"Rows that lack {target}, and take their time from {censored_at}: {is_filled.sum()}.",
    )
    ids = [samples.features.ids[row] for row in np.flatnonzero(is_filled & (events == 1))]
    if ids:
        doubt(
            "event-without-time",
            f"Samples that had the event but lack {target}, and take {censored_at} for its time: "
            f"{len(ids):,} ({examples(ids)}). That time may be too early. Fill in {target}.",
        )
    return filled


def _refuse_censored_without_times(
    times: Array, events: Array, target: str, censored_at: str | None
) -> None:
    """Stop if most of the censored have no time, as when the target is a time of death.

    A time of 0 counts as none, since a row that is censored at 0 is never at risk. The arrays are
    (records,), with NaN for gaps.
    """
    is_censored = events == 0
    has_event = events == 1
    lacks_time = np.isnan(times) | (times == 0)
    n_censored = is_censored.sum()
    n_lost = np.sum(lacks_time & is_censored)
    share_lost_of_events = np.sum(lacks_time & has_event) / max(has_event.sum(), 1)
    # Pass if at most half of the censored lack a time, or at most twice the share of the events
    # that do, since times are then missing in general.
    if n_lost <= n_censored * max(0.5, 2 * share_lost_of_events):
        return

    n_zeros = np.sum((times == 0) & is_censored)
    if n_zeros == n_lost == 1:  # one patient may truly be lost on the first day
        return
    columns = target if censored_at is None else f"{target}, or else {censored_at},"
    rows = f"{n_lost:,} of the {n_censored:,} rows without an event"
    option = reading_option("censored_at")
    if n_zeros:
        raise ValueError(
            f"{columns} is 0 or empty for {rows}, so the fit would see mostly those who had it. "
            "Empty the cells that hold 0, and name the column with their time of last follow-up "
            f"in {option}."
        )
    raise ValueError(
        f"{columns} is empty for {rows}. Dropping them would leave mostly those who had it. Name "
        f"the column with their time of last follow-up, as in {option} days_to_last_follow_up."
    )


def _check_empty_events(times: Array, events: Array, column: str) -> None:
    """Refuse or doubt an event column that seems to be left empty for the censored.

    The arrays are (records,), with NaN for gaps.
    """
    if not np.any(events == 1):
        return
    is_empty = np.isnan(events)
    n_censored = np.sum(events == 0)
    n_empty_with_time = np.sum(is_empty & ~np.isnan(times))
    few = max(_FEW_ROWS * events.size, 1)
    mend = "If they had no event, write 0 or another value there."
    if n_censored == 0 and n_empty_with_time > few:
        raise ValueError(
            f"{column} holds nothing but events, and is empty for {n_empty_with_time:,} rows that "
            f"have a time. Dropping them would leave nobody censored. {mend} If that is unknown, "
            "remove those rows."
        )
    # Beside censored rows, a row with neither time nor event is an ordinary missing outcome.
    n_suspects = n_empty_with_time if n_censored else is_empty.sum()
    if n_suspects > max(n_censored, few):
        doubt(
            "empty-events",
            f"{column} is empty for {is_empty.sum():,} rows, which are dropped, while "
            f"{n_censored:,} rows are censored. {mend} Each needs its time of last follow-up too.",
        )


def doubt_overlapping_records(y: Array, subjects: Array, ids: Sequence[str]) -> None:
    """Warn of samples with a record that starts before their previous one has ended.

    `subjects` gives each row of y a code for its sample, and `ids` its name.
    """
    has_starts = y.shape[1] == 3
    starts = y[:, 0] if has_starts else np.full(subjects.size, -np.inf)
    order = np.lexsort((starts, subjects))
    earlier = order[:-1]
    later = order[1:]
    overlaps = (subjects[earlier] == subjects[later]) & (starts[later] < y[earlier, TIME_COLUMN])
    overlapping_ids = list(dict.fromkeys(ids[row] for row in later[overlaps]))
    if overlapping_ids:
        doubt(
            "overlapping-records",
            "Samples whose records overlap in time, so that they are at risk twice: "
            f"{len(overlapping_ids):,} ({examples(overlapping_ids)}). If the records follow one "
            "another, name the column of their starts with ",
            reading_option("start"),
            ".",
        )


def ends_of_follow_up(y: Array, weights: Array, strata: Array | None) -> list[float]:
    """Give the latest time in each stratum that has any weight, in the strata's sorted order.

    `weights` and `strata` have an entry for each row of y.
    """
    has_weight = weights > 0
    times = y[has_weight, TIME_COLUMN]
    strata = np.zeros(times.size) if strata is None else strata[has_weight]
    return [float(times[strata == stratum].max()) for stratum in np.unique(strata)]
