"""This module splits CSV, and text with any other delimiter, into rows of cells.

Most lines are split by replacing the delimiter. Only a line that needs its quotation marks goes
through Python's `csv`, which is much slower.
"""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import CELL_SEP, Sheet, is_filled
from component_lasso.formats.text import lines_of
from component_lasso.runtime.wording import reading_option

_WHITESPACE = " "  # as a delimiter, it stands for any run of spaces and tabs
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": _WHITESPACE, "whitespace": _WHITESPACE}
# In the order of preference. A comma comes late, as it may mark decimals.
_USUAL_DELIMITERS = "\t", ";", ",", "|", _WHITESPACE
# Excel's way to name the delimiter, in a first line such as sep=;
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# The delimiter is guessed from the starts of the first lines.
_PROBED_LINES = 40
_PROBED_CHARACTERS = 4096

_NumberedLines = Iterator[tuple[int, str]]


def read_delimited(path: Path, options: ReadOptions) -> Sheet:
    """Read a text table, with its encoding and its delimiter guessed unless they are given."""
    return sheet_of(path, lines_of(path, options), options.delimiter)


def sheet_of(path: Path, lines: Iterator[str], delimiter: str | None, first: int = 1) -> Sheet:
    """Split lines into cells. `first` is the number in the file of the first of these lines."""
    delimiter, numbered_lines = delimiter_and_lines(lines, delimiter, first)
    rows = []
    for number, line in numbered_lines:
        if delimiter == _WHITESPACE:
            line = line.replace("\t", " ").strip()
        unquoted = _without_quotes(line.removesuffix("\n"), delimiter)
        if unquoted is None:
            try:
                text = CELL_SEP.join(_quoted_cells(line, numbered_lines, delimiter))
            except csv.Error as error:
                raise ValueError(
                    f"{path}, row {number}: {error}. Check the quotation marks, and "
                    f"{reading_option('delimiter')}."
                ) from error
        elif delimiter == _WHITESPACE and "  " in line:
            text = re.sub(" +", CELL_SEP, unquoted)
        else:
            text = unquoted.replace(delimiter, CELL_SEP)
        if is_filled(text):
            rows.append((number, text))
    return Sheet(rows, delimiter)


def delimiter_and_lines(
    lines: Iterator[str], delimiter: str | None, first: int
) -> tuple[str, _NumberedLines]:
    """Give the delimiter as one character, and all the lines, numbered from `first`.

    The `delimiter` may be a name, such as "tab". If it is None, it is found from the first lines.
    """
    first_lines = _take_first_lines(lines)
    if first_lines and (declared := _DECLARED_DELIMITER.fullmatch(first_lines[0])):
        delimiter = delimiter or declared[1]
        first_lines[0] = "\n"  # so that the other lines keep their numbers
    if delimiter not in (",", ";") and (padding := _padding_mark(first_lines)):
        first_lines = [_without_padding(line, padding) for line in first_lines]
        lines = (_without_padding(line, padding) for line in lines)
    if delimiter:
        delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
    else:
        delimiter = _guess_delimiter(first_lines)
    if len(delimiter) != 1:
        raise ValueError(
            f"{reading_option('delimiter')} must be one character, 'tab' or 'space', not "
            f"{delimiter!r}."
        )
    return delimiter, enumerate(chain(first_lines, lines), first)


def _has_cells(line: str) -> bool:
    """Tell whether a line is neither blank nor a comment."""
    return bool(line.strip()) and not line.startswith("#")


def _take_first_lines(lines: Iterator[str]) -> list[str]:
    """Take lines from the iterator until _PROBED_LINES of them have cells."""
    first_lines = []
    n_with_cells = 0
    for line in lines:
        first_lines.append(line)
        if _has_cells(line):
            n_with_cells += 1
        if n_with_cells == _PROBED_LINES:
            break
    return first_lines


def _padding_mark(lines: list[str]) -> str | None:
    """Find a comma or a semicolon that ends every line and splits none.

    A spreadsheet adds such marks when it saves a file that it has read as one column.
    """
    filled = [line.rstrip() for line in lines if _has_cells(line)]
    for mark in ",;":
        if filled and all(line.endswith(mark) and mark not in line.rstrip(mark) for line in filled):
            return mark
    return None


def _without_padding(line: str, mark: str) -> str:
    return line.rstrip().rstrip(mark) + "\n"


def _without_quotes(line: str, delimiter: str) -> str | None:
    """Return the line without its quotation marks, or None if any cell needs them."""
    if '"' not in line or line.startswith(("##", "#%")):  # in a comment, the marks need not pair
        return line
    pieces = line.split('"')
    padded = delimiter + line + delimiter
    n_opening = padded.count(delimiter + '"')
    n_closing = padded.count('"' + delimiter)
    n_pairs = (len(pieces) - 1) / 2
    if not n_opening == n_closing == n_pairs:  # some mark is inside a cell
        return None
    quoted_text = "".join(pieces[1::2])
    if delimiter in quoted_text:
        return None
    if delimiter == _WHITESPACE and '""' in line:  # the empty cell would vanish among the spaces
        return None
    return "".join(pieces)


def _quoted_cells(line: str, later_lines: _NumberedLines, delimiter: str) -> list[str]:
    """Split a line by the rules of CSV. A cell with line breaks takes from the `later_lines`."""

    def lines() -> Iterator[str]:
        yield line
        for _, text in later_lines:
            yield text
        raise csv.Error("a quotation mark is never closed")

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    cells = next(reader)
    # Two stray marks make one cell of all that lies between them, which is as long as a row.
    n_delimiters = len(cells) - 1
    if reader.line_num > 1 and n_delimiters > 0:
        for cell in cells:
            if "\n" in cell and cell.count(delimiter) >= n_delimiters:
                raise csv.Error("a quotation takes in the next row")
    return cells


def _guess_delimiter(first_lines: list[str]) -> str:
    """Choose the first of the usual delimiters that most lines have."""
    lines = [
        re.sub(r'"[^"]*"', "x", line[:_PROBED_CHARACTERS]).strip("\n ")  # without quoted text
        for line in first_lines
        if _has_cells(line)
    ]
    half = max(len(lines) - 1, 1) / 2  # one line may be a title
    candidates = [
        delimiter
        for delimiter in _USUAL_DELIMITERS
        if sum(delimiter in line.strip("\t") for line in lines) > half
    ]
    for delimiter in candidates:
        first_use = next(index for index, line in enumerate(lines) if delimiter in line)
        if first_use == 0:
            return delimiter
        # The line above may be a title. But if another candidate splits both lines alike, it is
        # the header, and this character is only part of the values.
        above = lines[first_use - 1]
        below = lines[first_use]
        if not any(0 < above.count(other) == below.count(other) for other in candidates):
            return delimiter
    return "\t" if any("\t" in line for line in lines) else ","
