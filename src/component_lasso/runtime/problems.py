"""Faults in the user's files. The first one stops a fit, while `check` lists them all."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listed: ContextVar[list[str] | None] = ContextVar("listed", default=None)


def problem(message: str) -> None:
    """Raise a ValueError. While problems are being listed, return, and the caller reads on."""
    if (listed := _listed.get()) is None:
        raise ValueError(message)
    listed.append(message)


@contextmanager
def listing_problems() -> Iterator[list[str]]:
    """Gather the problems within the block instead of stopping at the first."""
    listed: list[str] = []
    token = _listed.set(listed)
    try:
        yield listed
    finally:
        _listed.reset(token)


@contextmanager
def separate_step() -> Iterator[None]:
    """While problems are being listed, an error ends only this block, and joins the list."""
    try:
        yield
    except (ValueError, OSError) as error:
        if (listed := _listed.get()) is None:
            raise
        listed.append(str(error))
