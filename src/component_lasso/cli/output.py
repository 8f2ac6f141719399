"""Results to standard output or to a file; notes to standard error."""

import json
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from component_lasso.runtime.files import write_text
from component_lasso.runtime.notes import AccuracyWarning, FitWarning, PredictionWarning
from component_lasso.runtime.wording import naming_flags

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str, kept: str = "") -> str:
    """Spell out the control characters, but those `kept`. Names must not steer the terminal."""
    return _CONTROLS.sub(lambda found: found[0] if found[0] in kept else repr(found[0])[1:-1], text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


class _Notes(logging.Handler):
    """Prints each note once, and keeps them for the report."""

    def __init__(self) -> None:
        super().__init__()
        self.given: list[str] = []
        self.printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self.given:
            self.given.append(text)
        if text not in self.printed:
            self.printed.add(text)
            note(text)


NOTES = _Notes()


@contextmanager
def showing_notes() -> Iterator[None]:
    """Print the package's notes, and Python's warnings as notes, while a command runs."""
    logger = logging.getLogger("component_lasso")
    level, NOTES.given, NOTES.printed = logger.level, [], set()
    logger.setLevel(logging.INFO)
    logger.addHandler(NOTES)
    try:
        with warnings.catch_warnings(), naming_flags():
            for category in AccuracyWarning, FitWarning, PredictionWarning:
                warnings.simplefilter("always", category)  # whatever PYTHONWARNINGS says
            warnings.showwarning = lambda message, *_, **__: logger.warning("Warning: %s", message)
            yield
    finally:
        logger.removeHandler(NOTES)
        logger.setLevel(level)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def print_json(document: dict[str, object]) -> None:
    """On one line, so that several can follow each other."""
    from component_lasso.storage.model_file import plain

    print(json.dumps(plain(document)))


def deliver(text: str, path: Path | None) -> None:
    """Write a result. Only a file gets it exactly, since a pipe may end in a terminal too."""
    if path is None:
        sys.stdout.write(printable(text, kept="\t"))
    else:
        write_text(path, printable(text, kept="\t") if path.is_char_device() else text)
        note(f"Wrote {path}.")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Before any long work: each output can be written, and is neither an input nor another."""
    taken = [(path, "is an input, and would be overwritten") for path in inputs if path is not None]
    for path in filter(None, outputs):
        folder = path.resolve().parent
        for other, reason in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{path} {reason}. Choose another name for the output.")
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Name a file.")
        if not folder.is_dir():
            raise ValueError(f"Cannot write {path}: its folder does not exist. Create it first.")
        is_replaced = path.is_file() or not path.exists()
        if (is_replaced and not os.access(folder, os.W_OK)) or (
            path.exists() and not os.access(path, os.W_OK)
        ):
            raise ValueError(f"Cannot write {path}: no permission. Choose another place.")
        taken.append((path, "is named for two outputs"))
