"""Advice for a command that failed because of how Windows's command prompt reads quotes."""

import sys
from collections.abc import Sequence


def advice_on_quotes(arguments: Sequence[str]) -> str | None:
    """Say what went wrong, if the arguments still hold quotes that were meant for the prompt."""
    if sys.platform != "win32":
        return None
    if any('"' in argument for argument in arguments):
        return "Windows misreads a backslash just before a closing quote. Leave that backslash out."
    if any(argument.startswith("'") for argument in arguments):
        return "The command prompt does not know single quotes. Use double ones."
    return None
