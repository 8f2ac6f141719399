"""Notes for the user, and the doubts among them: warnings that belong beside any accuracy."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from component_lasso.runtime.wording import setting

_log = logging.getLogger("component_lasso")


class Doubt(NamedTuple):
    text: str
    target: str | None  # None if it concerns every target


def doubt(text: str, *, target: str | None = None) -> None:
    """Warn of something that puts the accuracy in doubt. The verdict repeats the sentence."""
    _log.warning("Warning: %s", text, extra={"doubt": Doubt(text, target)})


def without_effect(name: str, circumstance: str) -> None:
    """Warn that an argument, named as in Python, changes nothing."""
    warnings.warn(f"{setting(name)} has no effect {circumstance}. Leave it out.", stacklevel=5)


@contextmanager
def collected_doubts() -> Iterator[list[Doubt]]:
    """Gather the doubts that are raised meanwhile, each once."""
    doubts: list[Doubt] = []

    def collect(record: logging.LogRecord) -> bool:
        found = getattr(record, "doubt", None)
        if found is not None and found not in doubts:
            doubts.append(found)
        return True

    _log.addFilter(collect)
    try:
        yield doubts
    finally:
        _log.removeFilter(collect)
