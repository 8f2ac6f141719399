"""Read the column of a survival study that says who had the event.

The user gives `COLUMN=VALUE`, or only `COLUMN` if it is in a usual coding. Taking the censored for
the events would turn every risk round, so a column that may be coded in reverse needs its VALUE.
All values are compared in lower case.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from component_lasso.features.headings import NO_EVENT_NAME
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.samples import Samples


class EventCoding(NamedTuple):
    """The two values that a usual event column holds."""

    censored: str
    event: str


# In these only custom says which value is the event, and the heading may say otherwise.
_CONVENTIONAL_CODINGS = (
    EventCoding("0", "1"),
    EventCoding("1", "2"),
    EventCoding("false", "true"),
    EventCoding("no", "yes"),
)
_EXPLICIT_CODINGS = (
    EventCoding("alive", "dead"),
    EventCoding("living", "deceased"),
    EventCoding("censored", "event"),
    EventCoding("diseasefree", "recurred/progressed"),
)

# What a value's words say of the patient.
_DIED = re.compile(r"dead|death|died|deceased|expired")
_HAD_EVENT = re.compile(rf"({_DIED.pattern}|event|recur|relaps|progress)(?!.*free$).*")
_HAD_NO_EVENT = re.compile(
    r"(right.?)?censor(ed)?|alive|living|surviv(ed|or|ing)|.*free"
    r"|not?.?(event|dead|recur|relaps|progress).*"
)
_UNKNOWN = re.compile(r"unk(nown)?|not.?(reported|available|known|recorded|evaluated)|-9+|99+")


def read_events(samples: Samples, event: str) -> Array:
    """Give (records,) values: 1 for an event, 0 for censored, and NaN where the cell is empty."""
    column, _, given_value = event.partition("=")
    labels = samples.labels(column, is_status=not given_value)
    is_present = np.array([label is not None for label in labels])
    cells = [label.casefold() for label in labels if label is not None]
    values, words = _split_numbered_values(cells, given_value)
    distinct = sorted(set(values))

    if given_value:
        event_value = given_value.casefold()
        if event_value not in distinct:
            raise _unknown_coding(column, distinct)
    else:
        event_value = _usual_event_value(column, distinct, words)
    censored_values = [value for value in distinct if value != event_value]
    _doubt_event_value(column, words.get(event_value, event_value))
    _doubt_censored_values(column, event_value, censored_values)

    events = np.full(len(labels), np.nan)
    events[is_present] = [value == event_value for value in values]
    listed = f": {examples(censored_values, 6)}" if len(censored_values) > 1 else ""
    note(
        "event-coding",
        f"In {column}, {event_value} is an event ({np.sum(events == 1)} rows) and anything else is "
        f"censored ({np.sum(events == 0)} rows{listed}).",
    )
    return events


def _split_numbered_values(cells: list[str], given_value: str) -> tuple[list[str], dict[str, str]]:
    """Cut cells such as cBioPortal's `1:deceased` to the part that the user's value can match.

    Without a value, that is the number. Also give the words that go with each result. Cells of any
    other form come back as they are, with no words.
    """
    if not all(re.match(r"[01]:", cell) for cell in cells):
        return cells, {}
    numbers = [cell[0] for cell in cells]
    words = [cell[2:].strip() for cell in cells]
    if ":" in given_value:
        values = cells
    elif given_value and not given_value.isdigit():
        values = words
    else:
        values = numbers
    return values, dict(zip(values, words, strict=True))


def _usual_event_value(column: str, distinct: Sequence[str], words: Mapping[str, str]) -> str:
    """Give the event's value in the first usual coding that fits, unless it may be reversed."""
    codings = (*_CONVENTIONAL_CODINGS, *_EXPLICIT_CODINGS)
    coding = next((each for each in codings if set(distinct) <= set(each)), None)
    if coding is None:
        raise _unknown_coding(column, distinct)
    if coding in _EXPLICIT_CODINGS or not distinct:
        return coding.event

    event_words = words.get(coding.event, "")
    censored_words = words.get(coding.censored, "")
    if _HAD_NO_EVENT.fullmatch(event_words) or event_words in ("no", "false"):
        raise _may_be_reversed(column, coding, evidence="words")
    if _HAD_EVENT.fullmatch(event_words) or _HAD_NO_EVENT.fullmatch(censored_words):
        return coding.event  # the words confirm it, whatever the heading
    if _HAD_EVENT.fullmatch(censored_words):
        raise _may_be_reversed(column, coding, evidence="words")
    if NO_EVENT_NAME.search(column):
        raise _may_be_reversed(column, coding, evidence="heading")
    return coding.event


def _unknown_coding(column: str, distinct: Sequence[str]) -> ValueError:
    option = reading_option("event", f"{column}=VALUE")
    return ValueError(
        f"{column} holds {', '.join(distinct[:6])}. Say which marks an event: {option}."
    )


def _may_be_reversed(column: str, coding: EventCoding, evidence: str) -> ValueError:
    if_reversed = reading_option("event", f"{column}={coding.censored}")
    if_usual = reading_option("event", f"{column}={coding.event}")
    return ValueError(
        f"By its {evidence}, {column} may mark those who had no event. If {coding.event} means "
        f"censored or alive, use {if_reversed}. If it means an event, use {if_usual}."
    )


def _doubt_event_value(column: str, event_words: str) -> None:
    """Warn if the value that the user named as the event says that there was none."""
    if _HAD_NO_EVENT.fullmatch(event_words):
        doubt(
            "censored-as-event",
            f"In {column}, {event_words} is taken for the event, so a high risk means a long life. "
            "If that is not meant, give ",
            reading_option("event"),
            " the value for death or relapse.",
        )


def _doubt_censored_values(column: str, event_value: str, censored_values: Sequence[str]) -> None:
    """Warn of values that count as censored, but seem to mean the event or an unknown state.

    Other events are not doubted, since competing risks are rightly censored.
    """
    suspects = [value for value in censored_values if _UNKNOWN.fullmatch(value)]
    if "9" in censored_values and "8" not in censored_values:  # or else it numbers a cause
        suspects.append("9")
    if _DIED.fullmatch(event_value):
        suspects += [value for value in censored_values if _DIED.fullmatch(value)]
    if suspects:
        doubt(
            "unlikely-censored",
            f"In {column}, these values count as censored: {examples(suspects, 6)}. If one means "
            f"the event, write it as {event_value}. If it means unknown, empty those cells.",
        )
