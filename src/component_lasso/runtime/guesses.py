"""What a reading decided without being told. Notes, the report and the model file draw on these."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from component_lasso.runtime import wording

Topic = Literal[
    "format", "orientation", "header", "names", "id", "join", "role", "calls", "missing"
]
_SHOWN = 3


@dataclass(frozen=True, kw_only=True)
class Guess:
    """One decision about a file. Its texts are clauses, without a capital or a full stop."""

    topic: Topic
    file: str  # the name alone, since a model file is passed on to others
    decision: str
    examples: Sequence[str] = ()  # a few; they may name samples, so a model file lacks them
    evidence: str = ""  # follows "since"
    override: str = ""  # follows "If that is wrong, use"
    is_warning: bool = False

    def __str__(self) -> str:
        evidence = f", since {self.evidence}" if self.evidence else ""
        override = f" If that is wrong, use {self.override}." if self.override else ""
        shown = f" ({wording.examples(self.examples, _SHOWN)})" if self.examples else ""
        return f"{self.file}: {self.decision}{shown}{evidence}.{override}"

    def as_saved(self) -> dict[str, Any]:
        """Return it as a model file keeps it. `Guess(**saved)` restores it."""
        return {name: value for name, value in vars(self).items() if value and name != "examples"}


_collectors: ContextVar[tuple[list[Guess], ...]] = ContextVar("collectors", default=())


def guess(
    topic: Topic,
    path: Path,
    decision: str,
    *,
    examples: Sequence[str] = (),
    evidence: str = "",
    override: str = "",
    is_warning: bool = False,
    is_obvious: bool = False,
) -> None:
    """Record a decision, and give a note on it unless it is obvious."""
    made = Guess(
        topic=topic,
        file=path.name,
        decision=decision,
        examples=examples[: _SHOWN + 1],
        evidence=evidence,
        override=override,
        is_warning=is_warning,
    )
    for collected in _collectors.get():
        if made not in collected:
            collected.append(made)
    level = logging.WARNING if is_warning else logging.DEBUG if is_obvious else logging.INFO
    logging.getLogger("component_lasso").log(level, "%s", made)


@contextmanager
def collecting() -> Iterator[list[Guess]]:
    """Gather the guesses that are made within the block, each once."""
    collected: list[Guess] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)
