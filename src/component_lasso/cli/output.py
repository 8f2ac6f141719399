"""Results to standard output or to a file; notes to standard error."""

import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from component_lasso.report.layout import Block, as_text, printable, table_lines
from component_lasso.runtime.files import write_text
from component_lasso.runtime.messages import (
    Message,
    Severity,
    collecting,
    displayed_by,
    is_doubt,
    say,
    warn,
)
from component_lasso.runtime.wording import naming_flags


def print_note(text: str) -> None:
    """Write a line to standard error."""
    print(printable(text), file=sys.stderr)


@contextmanager
def showing_messages() -> Iterator[None]:
    """While a command runs, print each message once, and name flags in it.

    The warnings of other libraries become messages too.
    """
    printed = set()

    def display(message: Message) -> None:
        text = f"Warning: {message}" if message.category else str(message)
        if message.severity is not Severity.DETAIL and text not in printed:
            printed.add(text)
            print_note(text)

    def show_warning(text: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        warn("library-warning", str(text), category=category)

    with warnings.catch_warnings(), naming_flags(), displayed_by(display):
        warnings.showwarning = show_warning  # type: ignore[assignment]
        yield


@contextmanager
def leaving_doubts_to_the_result() -> Iterator[None]:
    """Hold back the doubts that this block's result repeats, if the user would see both streams."""
    if not _are_streams_one():
        yield
        return
    try:
        with collecting(holds=is_doubt) as messages:
            yield
    except Exception:  # so there is no result
        for message in filter(is_doubt, messages):
            say(message)
        raise


def _are_streams_one() -> bool:
    """Say whether standard output and standard error go to the same terminal or file."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


def print_table(rows: Sequence[Sequence[str]]) -> None:
    for line in table_lines(rows):
        print(line)


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print paragraphs and tables, with a blank line after each."""
    print(as_text(blocks), end="\n\n")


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
        print_note(f"Wrote {path}.")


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
