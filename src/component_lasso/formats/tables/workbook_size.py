"""The room that a zipped workbook will take once it is read, counted before it is.

calamine fills the rectangle up to the furthest cell, however few cells are stored. It copies a
shared text into each cell that uses it, and expands repeated rows and columns.
"""

import re
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from xml.parsers import expat

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.tables.workbook_faults import row_and_column

_BYTES_PER_CELL = 32
# The records of an .xlsb, by the format's numbers. Those from 1 to 11 are cells.
_ROW = 0
_BLANK_CELL = 1
_SHARED_CELL = 7
_LAST_CELL = 11
_SHARED_TEXT = 19
_ADDRESS = re.compile(r"(?i)\$?[A-Z]{1,99}\$?[0-9]{1,999}")


@dataclass
class _Contents:
    """What one part of the archive holds."""

    height: int = 0
    width: int = 0
    repeated_text: int = 0  # in characters
    shared_lengths: list[int] = field(default_factory=list)
    shared_uses: Counter[int] = field(default_factory=Counter)

    def reach(self, row: int, column: int) -> None:
        """Note a filled cell, by its numbers from 0."""
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)


def spend_on_workbook(archive: zipfile.ZipFile, budget: SizeBudget) -> None:
    """Count the cells and the texts of all the sheets."""
    parts = []
    for name in archive.namelist():
        data = archive.read(name)
        if name.endswith(".bin") and re.search("(?i)sheet|strings", name):
            parts.append(_binary_contents(data))
        elif data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
            parts.append(_XmlScanner().scan(data))
    lengths = max((part.shared_lengths for part in parts), key=sum, default=[])
    for part in parts:
        budget.spend(part.height * part.width * _BYTES_PER_CELL + part.repeated_text)
        uses = part.shared_uses.items()
        budget.spend(sum(lengths[text] * count for text, count in uses if 0 <= text < len(lengths)))


class _XmlScanner:
    """Follows the cells of an .xlsx or an .ods sheet, and the shared texts of the first."""

    def __init__(self) -> None:
        self._found = _Contents()
        self._row = self._column = -1
        self._n_rows = self._n_columns = 1  # how often an .ods repeats this row and this cell
        self._is_shared = False
        self._text: list[str] = []

    def scan(self, data: bytes) -> _Contents:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text.append
        try:
            parser.Parse(data, True)
        except expat.ExpatError as error:
            # A laxer parser might read on, into cells that were not counted.
            if re.search(rb"sheetData|table-row|<(\w+:)?si\b", data):
                raise zipfile.BadZipFile(f"its XML is malformed: {error}") from error
        return self._found

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name == "c":
            self._column += 1
            if _ADDRESS.fullmatch(address := attributes.get("r", "")):
                self._row, self._column = row_and_column(address.upper().replace("$", ""))
            self._is_shared = attributes.get("t") == "s"
        elif name in ("v", "is", "f"):
            self._found.reach(self._row, self._column)
            self._text.clear()
        elif name == "row":
            self._row = _whole(attributes.get("r"), self._row + 2) - 1
            self._column = -1
        elif name == "si":
            self._text.clear()
        elif name == "table":
            self._start_table()
        elif name == "table-row":
            self._n_rows = _whole(attributes.get("table:number-rows-repeated"), 1)
            self._row += self._n_rows
            self._column = -1
        elif name in ("table-cell", "covered-table-cell"):
            self._n_columns = _whole(attributes.get("table:number-columns-repeated"), 1)
            self._column += self._n_columns
            self._text[:] = [value for key, value in attributes.items() if "value" in key]
        elif name == "s":  # a run of spaces
            self._found.repeated_text += _whole(attributes.get("text:c"), 1) * self._n_cells

    @property
    def _n_cells(self) -> int:
        return self._n_rows * self._n_columns

    def _start_table(self) -> None:
        """An .ods has all its sheets in one part, so those before are counted as text."""
        found = self._found
        found.repeated_text += found.height * found.width * _BYTES_PER_CELL
        found.height = found.width = 0
        self._row = -1

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name == "v" and self._is_shared:
            self._found.shared_uses[_whole("".join(self._text), 0)] += 1
        elif name == "si":
            self._found.shared_lengths.append(sum(map(len, self._text)))
        elif name in ("table-cell", "covered-table-cell") and "".join(self._text).strip():
            self._found.reach(self._row, self._column)
            self._found.repeated_text += sum(map(len, self._text)) * (self._n_cells - 1)


def _whole(text: str | None, default: int) -> int:
    with suppress(ValueError):
        return max(int(text or ""), 0)
    return default


def _binary_contents(data: bytes) -> _Contents:
    found = _Contents()
    row = 0
    for kind, body in _records(data):
        if kind == _SHARED_TEXT:
            found.shared_lengths.append(len(body) // 2)
        elif kind == _ROW and len(body) >= 4:
            (row,) = struct.unpack_from("<I", body)
        elif _BLANK_CELL < kind <= _LAST_CELL and len(body) >= 4:
            found.reach(row, *struct.unpack_from("<I", body))
            if kind == _SHARED_CELL and len(body) >= 12:
                found.shared_uses[struct.unpack_from("<I", body, 8)[0]] += 1
    return found


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's type and body. Its type and its size are written seven bits a byte."""
    at = 0
    while at < len(data):
        numbers = []
        for most_bytes in 2, 4:
            number = 0
            for place, byte in enumerate(data[at : at + most_bytes]):
                at += 1
                number |= (byte & 0x7F) << 7 * place
                if byte < 0x80:
                    break
            numbers.append(number)
        kind, size = numbers
        yield kind, data[at : at + size]
        at += size
