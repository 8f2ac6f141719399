"""Delimited text, workbooks and Parquet files as numbered rows of text cells."""

import csv
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import check_size, first_bytes, lines_of
from component_lasso.runtime.extras import require

Row = tuple[int, list[str]]

_WHITESPACE = " "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": _WHITESPACE, "whitespace": _WHITESPACE}
_SAMPLE_LINES = 40
_BYTES_PER_CELL = 8


@dataclass(frozen=True)
class Grid:
    rows: Callable[[], Iterator[Row]]  # the rows that are not empty, with their cells trimmed
    delimiter: str | None = None


def read_grid(path: Path, options: ReadOptions) -> Grid:
    start = first_bytes(path, 4)
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return _workbook(path, options)
    if start == b"PAR1":
        return _parquet(path, options)
    return delimited(path, list(lines_of(path, options)), options.delimiter)


def _tidy(rows: Iterator[Row]) -> Iterator[Row]:
    for number, cells in rows:
        trimmed = list(map(str.strip, cells))
        if any(trimmed):
            yield number, trimmed


def delimited(path: Path, lines: list[str], delimiter: str | None) -> Grid:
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

    return Grid(lambda: _tidy(rows()), chosen)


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


def _as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value)


def _workbook(path: Path, options: ReadOptions) -> Grid:
    calamine = require("python_calamine", "excel", "Reading a workbook")
    try:
        if zipfile.is_zipfile(path):
            _check_workbook_size(path, options.size_limit)
        with path.open("rb") as stream:
            book = calamine.CalamineWorkbook.from_filelike(stream)
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is not a readable workbook ({error}). Save it again.") from error
    if options.sheet is None:
        names = [name for name, sheet in sheets.items() if min(sheet.height, sheet.width) > 1]
        names = names or [name for name, sheet in sheets.items() if sheet.height] or [*sheets][:1]
    else:
        names = [name for name in sheets if name.casefold() == options.sheet.casefold()]
    if len(names) != 1:
        raise ValueError(
            f"{path} has the sheets {', '.join(map(repr, sheets))}. "
            "Choose one of them with --sheet, or --outcomes-sheet."
        )
    cells = sheets[names[0]].to_python(skip_empty_area=False)
    return Grid(lambda: _tidy((k, list(map(_as_text, row))) for k, row in enumerate(cells, 1)))


def _check_workbook_size(path: Path, limit: int) -> None:
    """The reader fills the rectangle up to the furthest cell, however few cells are stored."""
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(part.file_size for part in archive.infolist()), limit)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                height = width = 0
                for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)):
                    column = sum((c - 64) * 26**k for k, c in enumerate(reversed(cell[1])))
                    height, width = max(height, int(cell[2])), max(width, column)
                check_size(path, height * width * 4 * _BYTES_PER_CELL, limit)


def _parquet(path: Path, options: ReadOptions) -> Grid:
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    try:
        with parquet.ParquetFile(path) as file:
            about = file.metadata
            unpacked = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            cells = about.num_rows * about.num_columns
            check_size(path, max(unpacked, cells * _BYTES_PER_CELL), options.size_limit)
            table = file.read()
    except (OSError, require("pyarrow", "parquet", "Reading Parquet").ArrowException) as error:
        raise ValueError(
            f"{path} is not a readable Parquet file ({error}). Write it again."
        ) from error
    # pandas keeps an unnamed index in a last column.
    order = sorted(
        range(table.num_columns), key=lambda k: table.field(k).name != "__index_level_0__"
    )
    table = table.select(order)
    header = [name.replace("__index_level_0__", "") for name in table.column_names]

    def rows() -> Iterator[Row]:
        yield 1, header
        number = 1
        for batch in table.to_batches(max(4_000_000 // max(len(header), 1), 1)):
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                number += 1
                yield number, list(map(_as_text, row))

    return Grid(lambda: _tidy(rows()))
