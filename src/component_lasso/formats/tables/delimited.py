"""CSV, and text with any other delimiter."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Row, Sheet, tidy
from component_lasso.formats.text import lines_of

_WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": _WHITESPACE, "whitespace": _WHITESPACE}
_SAMPLE_LINES = 40


def read_delimited(path: Path, options: ReadOptions) -> Sheet:
    lines, delimiter = list(lines_of(path, options)), options.delimiter
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        delimiter, lines = delimiter or declared[1], ["\n", *lines[1:]]
    chosen = _DELIMITER_NAMES.get(delimiter, delimiter) if delimiter else _guess_delimiter(lines)
    if len(chosen) != 1:
        raise ValueError(f"--delimiter must be one character, 'tab' or 'space', not {chosen!r}.")

    def rows() -> Iterator[Row]:
        text = iter(lines)
        if chosen == _WHITESPACE:
            text = (line.replace("\t", " ").strip() for line in lines)
        reader, first = csv.reader(text, delimiter=chosen, skipinitialspace=True), 1
        try:
            for cells in reader:
                if reader.line_num > first:
                    if reader.line_num == len(lines) and '"' not in lines[-1]:
                        raise csv.Error("a quotation mark is never closed")
                    if any("\n" in c and c.count(chosen) >= len(cells) - 1 > 0 for c in cells):
                        raise csv.Error("a quotation takes in the next row")
                yield first, cells
                first = reader.line_num + 1
        except csv.Error as error:
            raise ValueError(
                f"{path}, row {first}: {error}. Check the quotation marks, and --delimiter."
            ) from error

    return Sheet(lambda: tidy(rows()), chosen)


def _guess_delimiter(lines: list[str]) -> str:
    """The first that most lines have outside quotes. A comma comes late: it may be a decimal."""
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
        above, own = sample[first - 1], sample[first]
        if first == 0 or not any(0 < above.count(c) == own.count(c) for c in common):
            return delimiter
    return "\t" if any("\t" in line for line in sample) else ","
