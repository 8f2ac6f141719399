"""What a command writes: results to standard output or a file, and notes to standard error."""

import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from component_lasso.report.layout import Passage, as_text, printable, table_lines
from component_lasso.runtime.files import (
    can_create_beside,
    check_file_name,
    in_use_error,
    write_text,
)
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
    """While a command runs, print each message once, with its settings spelt as flags.

    The warnings of other libraries become messages too.
    """
    printed: set[str] = set()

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
    """Hold back the warnings that bear on the accuracy, the doubts, as the result repeats them.

    That is done only if standard output and standard error go to the same place.
    """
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
    """Print rows of text in aligned columns."""
    for line in table_lines(rows):
        print(line)


def print_passages(blocks: Iterable[Passage]) -> None:
    """Print paragraphs and tables, with a blank line after each."""
    print(as_text(blocks), end="\n\n")


def print_json(document: dict[str, object]) -> None:
    """Print a document as JSON on one line, so that several can follow each other."""
    from component_lasso.storage.model_file import as_json_types

    print(json.dumps(as_json_types(document)))


def deliver(text: str, path: Path | None) -> None:
    """Write a result to a file or, without one, to standard output.

    Only a file gets the text exactly. Control characters are spelt out for a device, and for
    standard output, since even a pipe may end in a terminal.
    """
    if path is None:
        sys.stdout.write(printable(text, kept="\t"))
        return
    if path.is_char_device():
        text = printable(text, kept="\t")
    write_text(path, text)
    print_note(f"Wrote {path}.")


def is_regular_output(path: Path) -> bool:
    """Say whether a path is, or will become, an ordinary file, and not a pipe or a device."""
    return path.is_file() or not path.exists()


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Check, before any long work, that each output can be written and would destroy nothing."""
    input_paths = [path for path in inputs if path is not None]
    output_paths = [path for path in outputs if path is not None]
    for index, path in enumerate(output_paths):
        check_file_name(path)
        if any(_are_same_file(path, other) for other in input_paths):
            raise ValueError(
                f"{path} is an input, and would be overwritten. Choose another name for the output."
            )
        if any(_are_same_file(path, other) for other in output_paths[:index]):
            raise ValueError(
                f"{path} is named for two outputs. Choose another name for one, or, if the names "
                "come from two targets, fit those in separate commands."
            )
        _check_writable(path)


def _are_same_file(first: Path, second: Path) -> bool:
    """Say whether two paths lead to one file, by name or through any link."""
    if first.exists() and second.exists():
        return first.samefile(second)
    if sys.platform == "darwin":  # a Mac's disks ignore letter case, but its paths do not know that
        return str(first.resolve()).casefold() == str(second.resolve()).casefold()
    return first.resolve() == second.resolve()


def _check_writable(path: Path) -> None:
    folder = path.resolve().parent
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file.")
    if not folder.is_dir():
        raise ValueError(f"Cannot write {path}: its folder does not exist. Create it first.")
    # An ordinary file is written under another name and then renamed, so its folder matters too.
    is_folder_locked = is_regular_output(path) and not can_create_beside(path.resolve())
    is_file_locked = path.exists() and not os.access(path, os.W_OK)
    if is_folder_locked or is_file_locked:
        raise ValueError(f"Cannot write {path}: no permission. Choose another place.")
    if path.is_file():
        try:
            path.open("r+b").close()  # which changes nothing
            if sys.platform == "win32":  # there even a reader stops a file from being renamed
                path.rename(path)
        except PermissionError as error:
            raise in_use_error(path) from error
