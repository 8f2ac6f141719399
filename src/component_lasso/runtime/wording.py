"""Pieces of messages. A message names a setting as its reader would type it."""

import difflib
import shlex
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Setting:
    """A setting that a message names. `str()` spells it for whoever is reading."""

    name: str  # as in Python
    value: object = None  # None to name the setting alone, and True for a switch
    is_quoted: bool = False  # whether its name alone stands in backticks in Python

    def as_flag(self) -> str:
        """Spell it for the command line, as in `--min-maf 0.05`."""
        flag = "--" + _FLAGS.get(self.name, self.name).replace("_", "-")
        if self.value is None or self.value is True:
            return flag
        values = self.value if isinstance(self.value, list | tuple) else [self.value]
        text = ",".join(map(str, values))
        return f"{flag}={text}" if text.startswith("-") else f"{flag} {shlex.quote(text)}"

    def as_keyword(self) -> str:
        """Spell it for Python, as in `min_maf=0.05`."""
        if self.value is not None:
            return f"{self.name}={self.value!r}"
        return f"`{self.name}`" if self.is_quoted else self.name

    def __str__(self) -> str:
        return self.as_flag() if on_command_line() else self.as_keyword()


def setting(name: str, value: object = None) -> Setting:
    """Name a parameter of a fit, with any value for it, in a message or an error."""
    return Setting(name, value)


def reading_option(name: str, value: object = None) -> Setting:
    """Name an argument of `read_study`. Most are everyday words, such as ignore, so are quoted."""
    return Setting(name, value, is_quoted=True)
