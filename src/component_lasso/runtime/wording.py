"""Pieces of messages."""

from collections.abc import Sequence


def examples(items: Sequence[object], count: int = 3) -> str:
    """The first few, and dots for the rest."""
    return ", ".join(map(str, items[:count])) + ", ..." * (len(items) > count)
