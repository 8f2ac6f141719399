"""The columns of a survival study: its times, and the column that says who had the event."""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.events import read_events
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import Samples

# Up to this share of the rows may lack their event by mere oversight.
_FEW_ROWS = 0.05


def follow_up_of(samples: Samples, name: str, roles: Roles) -> Array:
    """Give each record's time and event, after its start if there is one, with NaN for gaps."""
    assert roles.event is not None
    times = samples.numbers(name)
    _refuse_negative_times(samples, name, times)
    events = read_events(samples, roles.event)
    if roles.censored_at is not None:
        times = _with_last_follow_up(samples, times, events, name, roles.censored_at)
    _refuse_censored_without_times(times, events, name, roles.censored_at)
    _check_empty_events(times, events, roles.event.partition("=")[0])
    columns = [times, events]
    if roles.start is not None:
        starts = samples.numbers(roles.start)
        stop = name if roles.censored_at is None else f"{name}, or else {roles.censored_at}"
        samples.refuse_values(roles.start, starts, starts >= times, f"It must be before {stop}.")
        columns.insert(0, starts)
    return np.column_stack(columns)


def _refuse_negative_times(samples: Samples, name: str, times: Array) -> None:
    samples.refuse_values(name, times, times < 0, "A time cannot be negative.")


def _with_last_follow_up(
    samples: Samples, times: Array, events: Array, name: str, other: str
) -> Array:
    filled = np.where(np.isnan(times), samples.numbers(other), times)
    _refuse_negative_times(samples, other, filled)  # the target's were checked before
    is_filled = np.isnan(times) & ~np.isnan(filled)
    note(
        "censored-at",
        f"Rows that lack {name}, and take their time from {other}: {is_filled.sum()}.",
    )
    if ids := [samples.features.ids[row] for row in np.flatnonzero(is_filled & (events == 1))]:
        doubt(
            "event-without-time",
            f"Samples that had the event but lack {name}, and take {other} for its time: "
            f"{len(ids):,} ({examples(ids)}). That time may be too early. Fill in {name}.",
        )
    return filled


def _refuse_censored_without_times(
    times: Array, events: Array, target: str, censored_at: str | None
) -> None:
    """Stop if most of the censored have no time, as when the target is a time of death.

    A time of 0 counts as none, since a row that is censored at 0 is never at risk.
    """
    is_censored = events == 0
    has_event = events == 1
    lacks_time = np.isnan(times) | (times == 0)
    n_censored = is_censored.sum()
    n_lost = np.sum(lacks_time & is_censored)
    share_lost_of_events = np.sum(lacks_time & has_event) / max(has_event.sum(), 1)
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
            f"Empty the cells that hold 0, and name the column with their time of last follow-up "
            f"in {option}."
        )
    raise ValueError(
        f"{columns} is empty for {rows}. Dropping them would leave mostly those who had it. Name "
        f"the column with their time of last follow-up, as in {option} days_to_last_follow_up."
    )


def _check_empty_events(times: Array, events: Array, column: str) -> None:
    """Refuse or doubt an event column that seems to be left empty for the censored."""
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
