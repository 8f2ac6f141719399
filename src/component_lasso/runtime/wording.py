"""Pieces of messages."""

import difflib
from collections.abc import Iterable, Sequence


def examples(items: Sequence[object], count: int = 3) -> str:
    """The first few, and dots for the rest."""
    return ", ".join(map(str, items[:count])) + ", ..." * (len(items) > count)


def nearest(given: object, known: Iterable[str]) -> str:
    """A question to end a message with, if `given` looks like a slip for something known."""
    near = difflib.get_close_matches(str(given).lower(), list(known), 1)
    return f" Did you mean {near[0]!r}?" if near else ""
