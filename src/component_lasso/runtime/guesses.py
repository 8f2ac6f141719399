"""Guesses: the messages that say what was decided about a file without being told.

One reads "FILE: DECISION, since EVIDENCE. If that is wrong, use OVERRIDE." The guesses behind a
model are kept in its file, and shown again in its report.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from component_lasso.runtime import wording
from component_lasso.runtime.messages import Message, Part, Severity, say
from component_lasso.runtime.wording import Setting

Topic = Literal[
    "format", "orientation", "header", "names", "id", "join", "role", "calls", "missing"
]
SavedGuess = dict[str, Any]  # as a model file keeps it
_EXAMPLES_SHOWN = 3


@dataclass(frozen=True, kw_only=True)
class Guess(Message):
    """One decision about a file. Its texts are clauses, without a capital or a full stop."""

    topic: Topic  # "calls" is the coding of genotypes, and "role" is what a column is for
    file: str  # the name alone, since a model file is passed on to others
    decision: str
    evidence: str  # follows "since"
    override: tuple[Part, ...]  # follows "If that is wrong, use"

    def as_saved(self) -> SavedGuess:
        """Give it for a model file: with flags, and without examples, which may name samples."""
        override = [part.as_flag() if isinstance(part, Setting) else part for part in self.override]
        fields = {
            "topic": self.topic,
            "file": self.file,
            "decision": self.decision,
            "evidence": self.evidence,
            "override": "".join(override),
            "is_warning": self.severity is Severity.WARNING,
        }
        return {name: value for name, value in fields.items() if value}


def note_guess(
    topic: Topic,
    path: Path,
    decision: str,
    *,
    examples: Sequence[str] = (),
    evidence: str = "",
    override: Part | tuple[Part, ...] = (),
    is_warning: bool = False,
    is_obvious: bool = False,
) -> None:
    """Record a decision about a file, and give a note on it unless it is obvious.

    The arguments are the fields of `Guess`. A few `examples` are shown after the decision.
    """
    if not isinstance(override, tuple):
        override = (override,) if override else ()
    if is_warning:
        severity = Severity.WARNING
    elif is_obvious:
        severity = Severity.DETAIL
    else:
        severity = Severity.NOTE
    shown = f" ({wording.examples(examples, _EXAMPLES_SHOWN)})" if examples else ""
    message = Guess(
        code=f"guessed-{topic}",
        severity=severity,
        parts=_sentence(path.name, decision + shown, evidence, override),
        topic=topic,
        file=path.name,
        decision=decision,
        evidence=evidence,
        override=override,
    )
    say(message)


def saved_guesses(messages: Iterable[Message]) -> list[SavedGuess]:
    """Give the guesses among these messages, as a model file keeps them."""
    return [message.as_saved() for message in messages if isinstance(message, Guess)]


def text_of(saved: SavedGuess) -> str:
    """Give the sentence of a guess that a model file has kept."""
    override = (saved["override"],) if "override" in saved else ()
    parts = _sentence(saved["file"], saved["decision"], saved.get("evidence", ""), override)
    return "".join(map(str, parts))


def _sentence(
    file: str, decision: str, evidence: str, override: tuple[Part, ...]
) -> tuple[Part, ...]:
    reason = f", since {evidence}" if evidence else ""
    statement = f"{file}: {decision}{reason}."
    if not override:
        return (statement,)
    return (statement, " If that is wrong, use ", *override, ".")
