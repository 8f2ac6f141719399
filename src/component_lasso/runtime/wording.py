"""Pieces of messages. A message names a setting as its reader would type it."""

import difflib
import logging
import re
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

Rows = list[tuple[str, ...]]  # a table of text

# For all threads, since a search raises its errors in any of them.
_command_line = threading.Event()
# The flags that are not their parameter's name with hyphens.
_FLAGS = {
    "n_components": "components",
    "threshold": "thresholds",
    "cv": "folds",
    "random_state": "seed",
    "n_jobs": "jobs",
    "client": "scheduler",
    "sample_weight": "weights",
    "n_splits": "splits",
    "n_subsamples": "subsamples",
    "coverage": "interval",
}
# A flag, and a word after it that is plainly its value.
_FLAG = re.compile(
    r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)"
    r"(?:[ =](-?\d+(?:\.\d+)?|NA|keep|mean|gaussian|binomial|multinomial|poisson|cox)\b)?"
)


def examples(items: Sequence[object], count: int = 3) -> str:
    """Give the first few, and dots for the rest."""
    return ", ".join(map(str, items[:count])) + ", ..." * (len(items) > count)


def nearest(given: object, known: Iterable[str]) -> str:
    """Give a question to end a message with, if `given` looks like a slip for something known."""
    near = difflib.get_close_matches(str(given).lower(), list(known), 1)
    return f" Did you mean {near[0]!r}?" if near else ""


def on_command_line() -> bool:
    return _command_line.is_set()


@contextmanager
def naming_flags() -> Iterator[None]:
    """Have messages name flags, not parameters, while a command runs."""
    _command_line.set()
    try:
        yield
    finally:
        _command_line.clear()


def setting(name: str, value: object = None) -> str:
    """Spell a Python parameter, and any value for it, for whoever is reading."""
    if not on_command_line():
        return name if value is None else f"{name}={value!r}"
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


@contextmanager
def naming_keywords(keywords: Collection[str], switches: Collection[str]) -> Iterator[None]:
    """Turn the flags in notes and errors into these keywords, for a caller in Python.

    The readers word their messages for the command line. `switches` are keywords that take True.
    """

    def as_keyword(found: re.Match[str]) -> str:
        name, value = found[1].replace("-", "_"), found[2]
        if name not in keywords:
            return found[0]
        if value is None:
            return f"{name}=True" if name in switches else f"`{name}`"
        return f"{name}={value!r}" if value.isalpha() else f"{name}={value}"

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = _FLAG.sub(as_keyword, record.getMessage()), ()
        return True

    log = logging.getLogger("component_lasso")
    log.addFilter(reword)
    try:
        yield
    except (ValueError, MemoryError) as error:
        if len(error.args) == 1 and isinstance(error.args[0], str):
            error.args = (_FLAG.sub(as_keyword, error.args[0]),)
        raise
    finally:
        log.removeFilter(reword)
