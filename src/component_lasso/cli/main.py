"""The program: its list of commands, and how each ends, with a result or with one message.

A command is a function, whose docstring is its help. A new one is listed here, and gets an example
in help.py.
"""

import gc
import os
import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from component_lasso.cli import (
    adjusting,
    check,
    demo,
    evaluating,
    fitting,
    models,
    predicting,
    reproduce,
    signals,
)
from component_lasso.cli.help import SectionedCommand
from component_lasso.cli.output import print_note, showing_messages
from component_lasso.cli.windows_quotes import advice_on_quotes
from component_lasso.runtime.files import discard_unfinished
from component_lasso.runtime.version import __version__

# Imports and markers make many objects that are never garbage. Python's own interval, of some
# hundreds, would search them over and over.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Predict a trait from markers, spectra or genes. Start with `component-lasso demo`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS = (  # in the order in which --help lists them
    demo.demo,
    check.check,
    fitting.fit,
    predicting.predict,
    adjusting.adjust,
    models.show,
    models.export,
    signals.signals,
    evaluating.compare,
    evaluating.stability,
    reproduce.reproduce,
)
for command in _COMMANDS:
    app.command(cls=SectionedCommand)(command)


@app.callback(invoke_without_command=True)
def _version(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    if version:
        print(f"component-lasso {__version__}")
        raise typer.Exit


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    """End at once on Ctrl-C. Unwinding would wait for the compiled code in other threads."""
    discard_unfinished()
    os.write(2, b"\nInterrupted. Finished files are untouched.\n")
    os._exit(128 + signal.SIGINT)  # the shell's status for an interrupted program


def run() -> None:
    """Be the program: take over Ctrl-C and the standard streams, and run its arguments."""
    signal.signal(signal.SIGINT, _interrupt)
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            # So that output sent to a file has the same bytes on every system.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    try:
        run_command(sys.argv[1:])
    except SystemExit as ending:
        if ending.code and (advice := advice_on_quotes(sys.argv[1:])):
            print_note(advice)
        raise
    finally:
        gc.freeze()  # or Python would search all its objects for garbage again as it exits


def run_command(arguments: list[str]) -> None:
    """Run one command. It always ends in SystemExit."""
    try:
        with showing_messages():
            app(arguments, prog_name="component-lasso")
    except Exception as error:
        if os.environ.get("COMPONENT_LASSO_DEBUG"):
            raise
        print_note(f"Error: {_error_text(error)}")
        sys.exit(1)


def _error_text(error: Exception) -> str:
    """Word an error for the user. Any class that the package does not raise on purpose is a bug."""
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return str(error) or "Out of memory. Lower --jobs, or set --max-memory."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"Unexpected {error!r}. Set COMPONENT_LASSO_DEBUG=1 for a traceback to report."
