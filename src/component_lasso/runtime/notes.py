"""The package's warnings, and the doubts among them: those that belong beside any accuracy."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from component_lasso.runtime.wording import setting


class AccuracyWarning(UserWarning):
    """Something in the data or the folds puts the measured accuracy in doubt.

    It may be a far-out record, raw read counts, a doubtful join, or copies in several folds.

    Examples
    --------
    >>> import warnings
    >>> from component_lasso import AccuracyWarning
    >>> warnings.simplefilter("error", AccuracyWarning)
    """


class FitWarning(UserWarning):
    """The fitted model is not the best that its settings allow.

    The best penalty may end the grid, or covariates may separate the classes. A solver that does
    not converge gives scikit-learn's `ConvergenceWarning` instead.

    Examples
    --------
    >>> import warnings
    >>> from component_lasso import FitWarning
    >>> warnings.simplefilter("error", FitWarning)
    """


class PredictionWarning(UserWarning):
    """New data seem to be in other units, or another coding, than the training data.

    Examples
    --------
    >>> import warnings
    >>> from component_lasso import PredictionWarning
    >>> warnings.simplefilter("error", PredictionWarning)
    """


class Doubt(NamedTuple):
    text: str
    target: str | None  # None if it concerns every target


_collectors: ContextVar[tuple[list[Doubt], ...]] = ContextVar("doubts", default=())


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the user's own line, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("component_lasso."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)


def doubt(text: str, *, target: str | None = None) -> None:
    """Warn of something that puts the accuracy in doubt. The verdict repeats the sentence."""
    for collected in _collectors.get():
        if Doubt(text, target) not in collected:
            collected.append(Doubt(text, target))
    warnings.warn(text, AccuracyWarning, stacklevel=2)


def without_effect(name: str, circumstance: str) -> None:
    """Warn that an argument, named as in Python, changes nothing."""
    warn(f"{setting(name)} has no effect {circumstance}. Leave it out.")


@contextmanager
def collected_doubts() -> Iterator[list[Doubt]]:
    """Gather the doubts that are raised meanwhile, each once."""
    collected: list[Doubt] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)
