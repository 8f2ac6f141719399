"""Pieces of messages: lists of examples, suggestions, and the names of settings.

A message names a setting as its reader would type it: as a keyword in Python, and as a flag while
a command runs.
"""

import difflib
import re
import shlex
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

Rows = list[tuple[str, ...]]  # a table of text

# It is set while a command runs. It holds for all threads, since a search raises its
# errors in any of them.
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
    """List the first `count` items with commas, and dots for any others."""
    listed = ", ".join(map(str, items[:count]))
    return f"{listed}, ..." if len(items) > count else listed


def nearest(given: object, known: Iterable[str]) -> str:
    """Give a question to end a message with, if `given` looks like a slip for something known."""
    near = difflib.get_close_matches(str(given).lower(), list(known), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def on_command_line() -> bool:
    """Say whether messages are for the user of a command, who sets flags and not parameters."""
    return _command_line.is_set()


@contextmanager
def naming_flags() -> Iterator[None]:
    """Have messages name flags, not parameters, while a command runs."""
    _command_line.set()
    try:
        yield
    finally:
        _command_line.clear()


def shell_word(text: str) -> str:
    """Quote text, if need be, so that this system's shell takes it as one argument."""
    if sys.platform != "win32":
        return shlex.quote(text)
    # Windows's command prompt knows only double quotes, and a backslash is plain there.
    if re.fullmatch(r"[\w\\/:.,=+-]+", text):
        return text
    return '"' + text.replace('"', '""') + '"'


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
        if text.startswith("-"):  # after a space, it would look like another flag
            return f"{flag}={text}"
        return f"{flag} {shell_word(text)}"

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
