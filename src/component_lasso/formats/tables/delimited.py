"""CSV, and text with any other delimiter."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BETWEEN, Sheet, is_filled
from component_lasso.formats.text import lines_of
from component_lasso.runtime.wording import reading_option

_WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": _WHITESPACE, "whitespace": _WHITESPACE}
_SAMPLE_LINES = 40


def read_delimited(path: Path, options: ReadOptions) -> Sheet:
    return sheet_of(path, lines_of(path, options), options.delimiter)


def sheet_of(path: Path, lines: Iterator[str], delimiter: str | None, first: int = 1) -> Sheet:
    """Split lines into cells. `first` is the number of the first line."""
    chosen, numbered = delimiter_and_lines(lines, delimiter, first)
    rows = []
    for number, line in numbered:
        if chosen == _WHITESPACE:
            line = line.replace("\t", " ").strip()
        if (text := _without_quotes(line.removesuffix("\n"), chosen)) is None:
            text = BETWEEN.join(_quoted_cells(path, number, line, numbered, chosen))
        elif chosen == _WHITESPACE and "  " in line:
            text = re.sub(" +", BETWEEN, text)
        else:
            text = text.replace(chosen, BETWEEN)
        if is_filled(text):
            rows.append((number, text))
    return Sheet(rows, chosen)


def delimiter_and_lines(
    lines: Iterator[str], delimiter: str | None, first: int
) -> tuple[str, Iterator[tuple[int, str]]]:
    start = []
    n_filled = 0
    while n_filled < _SAMPLE_LINES and (line := next(lines, None)) is not None:
        start.append(line)
        n_filled += bool(line.strip()) and not line.startswith("#")
    if start and (declared := re.fullmatch(r'"?sep=(.)"?\s*', start[0], re.IGNORECASE)):
        delimiter = delimiter or declared[1]
        start[0] = "\n"
    if delimiter not in (",", ";") and (padding := _padding(start)):
        start = [line.rstrip().rstrip(padding) + "\n" for line in start]
        lines = (line.rstrip().rstrip(padding) + "\n" for line in lines)
    chosen = _DELIMITER_NAMES.get(delimiter, delimiter) if delimiter else _guess_delimiter(start)
    if len(chosen) != 1:
        raise ValueError(
            f"{reading_option('delimiter')} must be one character, 'tab' or 'space', not "
            f"{chosen!r}."
        )
    return chosen, enumerate(chain(start, lines), first)


def _padding(lines: list[str]) -> str:
    """Find a mark that ends every line and splits none, as a spreadsheet pads its one column."""
    filled = [line.rstrip() for line in lines if line.strip() and not line.startswith("#")]
    for mark in ",;":
        if filled and all(line.endswith(mark) and mark not in line.rstrip(mark) for line in filled):
            return mark
    return ""


def _without_quotes(line: str, delimiter: str) -> str | None:
    """Return the line without its quotation marks, or None if any cell needs them."""
    if '"' not in line or line.startswith(("##", "#%")):
        return line
    pieces = line.split('"')
    padded = delimiter + line + delimiter
    counts = {padded.count(delimiter + '"'), padded.count('"' + delimiter), (len(pieces) - 1) / 2}
    is_plain = len(counts) == 1 and delimiter not in "".join(pieces[1::2])
    return "".join(pieces) if is_plain and (delimiter != _WHITESPACE or '""' not in line) else None


def _quoted_cells(
    path: Path, number: int, line: str, rest: Iterator[tuple[int, str]], delimiter: str
) -> list[str]:
    def lines() -> Iterator[str]:
        yield line
        for _, text in rest:  # `yield from` would close it with the reader
            yield text
        raise csv.Error("a quotation mark is never closed")

    try:
        reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
        if reader.line_num > 1 and any(
            "\n" in each and each.count(delimiter) >= len(cells) - 1 > 0 for each in cells
        ):
            raise csv.Error("a quotation takes in the next row")
    except csv.Error as error:
        raise ValueError(
            f"{path}, row {number}: {error}. Check the quotation marks, and "
            f"{reading_option('delimiter')}."
        ) from error
    return cells


def _guess_delimiter(lines: list[str]) -> str:
    """Choose the first that most lines have. A comma comes late, as it may mark decimals."""
    filled = (line for line in lines if line.strip() and not line.startswith("#"))
    sample = [
        re.sub(r'"[^"]*"', "x", line[:4096]).strip("\n ") for line in islice(filled, _SAMPLE_LINES)
    ]
    common = [
        delimiter
        for delimiter in "\t;,|" + _WHITESPACE
        if sum(delimiter in line.strip("\t") for line in sample) > max(len(sample) - 1, 1) / 2
    ]
    for delimiter in common:
        # If another splits the line above its first alike, this one is only part of the values.
        first = next(k for k, line in enumerate(sample) if delimiter in line)
        above = sample[first - 1]
        own = sample[first]
        if first == 0 or not any(0 < above.count(c) == own.count(c) for c in common):
            return delimiter
    return "\t" if any("\t" in line for line in sample) else ","
