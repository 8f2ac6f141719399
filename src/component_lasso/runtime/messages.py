"""Everything that the package tells its user, other than results and errors that stop the work.

Code at any depth calls `note`, `warn`, `doubt` or `problem`. The message is offered to each open
`collecting` block, the innermost first. Unless one holds it back, it is then shown: in Python as a
warning or on the logger "component_lasso", and by a command on standard error.

Each takes a code, which names the kind of message for programs, and then the parts of its text. A
part is a string or a `Setting`, which is spelt as a keyword or as a flag only when it is shown.
"""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from component_lasso.runtime.warning_classes import AccuracyWarning
from component_lasso.runtime.wording import Setting, setting

Part = str | Setting  # of a message's text


class Severity(IntEnum):
    """How much a message matters."""

    DETAIL = 1  # the `check` command and the report list it; it is not shown otherwise
    NOTE = 2
    WARNING = 3
    DOUBT = 4  # it puts the measured accuracy in doubt, and is repeated beside it
    PROBLEM = 5  # a fault in the user's files, which stops a fit


@dataclass(frozen=True, kw_only=True)
class Message:
    """One thing to be said. `str()` words it for whoever is reading."""

    code: str  # names its kind for programs, as in "far-outcome"
    severity: Severity
    parts: tuple[Part, ...]  # the text, with each setting that it names as a part of its own
    category: type[Warning] | None = None  # its class as a Python warning; None for the logger
    target: str | None = None  # the outcome that it concerns, if not all of them
    samples: frozenset[str] = frozenset()  # the IDs of the samples that it asks the user to check

    @property
    def settings(self) -> list[Setting]:
        """The settings that it names."""
        return [part for part in self.parts if isinstance(part, Setting)]

    def __str__(self) -> str:
        return "".join(map(str, self.parts))


def note(code: str, *parts: Part) -> None:
    """Tell the user of something that was done, and needs no action."""
    say(Message(code=code, severity=Severity.NOTE, parts=parts))


def warn(code: str, *parts: Part, category: type[Warning] | None = None) -> None:
    """Tell the user of something to check. With a `category`, a script can stop at it."""
    say(Message(code=code, severity=Severity.WARNING, parts=parts, category=category))


def doubt(code: str, *parts: Part, target: str | None = None, samples: Iterable[str] = ()) -> None:
    """Warn of something that puts the accuracy in doubt."""
    message = Message(
        code=code,
        severity=Severity.DOUBT,
        parts=parts,
        category=AccuracyWarning,
        target=target,
        samples=frozenset(samples),
    )
    say(message)


def problem(code: str, *parts: Part) -> None:
    """Raise a ValueError about the user's files.

    If a `collecting` block holds problems, as that of `check` does, return instead. The caller must
    then be able to read on.
    """
    say(Message(code=code, severity=Severity.PROBLEM, parts=parts))


def warn_without_effect(name: str, circumstance: str) -> None:
    """Warn that an argument, named as in Python, changes nothing."""
    text = f" has no effect {circumstance}. Leave it out."
    warn("no-effect", setting(name), text, category=UserWarning)


def say(message: Message) -> None:
    """Offer a message to the open collectors, and show it unless one holds it or has it already."""
    if _is_held_or_known(message):
        return
    if message.severity is Severity.PROBLEM:
        raise ValueError(str(message))
    _displays[-1](message)


class _Collector(NamedTuple):
    """An open `collecting` block: what it has gathered, and which messages it holds back."""

    messages: list[Message]
    holds: Callable[[Message], bool]


# The open blocks, the innermost last. Each thread or task has its own.
_collectors: ContextVar[tuple[_Collector, ...]] = ContextVar("collectors", default=())


def _is_held_or_known(message: Message) -> bool:
    """Add a message to the open collectors. Say whether one holds it, or had it already."""
    is_known = False
    for collector in reversed(_collectors.get()):
        if message in collector.messages:
            is_known = True
        else:
            collector.messages.append(message)
        if collector.holds(message):
            return True
    # A problem that nothing holds must stop the work, however often it was met before.
    return is_known and message.severity is not Severity.PROBLEM


@contextmanager
def collecting(
    earlier: Sequence[Message] = (), *, holds: Callable[[Message], bool] = lambda _: False
) -> Iterator[list[Message]]:
    """List the messages of this block, each once, after a copy of those said `earlier`.

    One that was said earlier is not shown again.
    A message for which `holds` is true goes no further: neither to outer blocks nor to the user.
    """
    collector = _Collector(list(earlier), holds)
    token = _collectors.set((*_collectors.get(), collector))
    try:
        yield collector.messages
    finally:
        _collectors.reset(token)


@contextmanager
def separate_step() -> Iterator[None]:
    """Where problems are held, let an error end only this block, and count it as one of them."""
    try:
        yield
    except (ValueError, OSError) as error:
        message = Message(code="unreadable", severity=Severity.PROBLEM, parts=(str(error),))
        if not any(collector.holds(message) for collector in _collectors.get()):
            raise
        say(message)


def samples_named(*codes: str) -> set[str]:
    """Give the samples that the innermost collector's messages of these kinds have named."""
    collectors = _collectors.get()
    if not collectors:
        return set()
    samples: set[str] = set()
    for message in collectors[-1].messages:
        if message.code in codes:
            samples |= message.samples
    return samples


def is_doubt(message: Message) -> bool:
    """Say whether a message puts the measured accuracy in doubt."""
    return message.severity is Severity.DOUBT


def doubts_among(messages: Iterable[Message]) -> list[str]:
    """Give the texts of the doubts."""
    return [str(message) for message in messages if is_doubt(message)]


def _show_in_python(message: Message) -> None:
    """Issue a Python warning if the message has a class of one, and otherwise log it."""
    if message.category is not None:
        warnings.warn(str(message), message.category, stacklevel=_depth_of_users_line())
        return
    levels = {Severity.DETAIL: logging.DEBUG, Severity.NOTE: logging.INFO}
    level = levels.get(message.severity, logging.WARNING)
    logging.getLogger("component_lasso").log(level, "%s", message, extra={"code": message.code})


def _depth_of_users_line() -> int:
    """Count this package's frames above the caller, so that a warning points at the user's code."""
    frame = inspect.currentframe()
    depth = 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("component_lasso."):
        frame = frame.f_back
        depth += 1
    return depth


# The last one shows the messages of all threads.
_displays: list[Callable[[Message], None]] = [_show_in_python]


@contextmanager
def displayed_by(display: Callable[[Message], None]) -> Iterator[None]:
    """Have this function show the messages, instead of Python's warnings and the logger."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)
