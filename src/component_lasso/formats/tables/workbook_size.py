"""This module counts the memory that a workbook will take, before calamine reads it.

That can be far more than the file's size. calamine fills the rectangle up to the furthest cell,
however few cells are stored. It copies a *shared string*, which Excel stores once, into each cell
that uses it. And it expands the repeated rows and columns of an .ods.
"""

import re
import struct
import zipfile
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, takewhile
from xml.parsers import expat

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.tables.workbook_faults import row_and_column

_CALAMINE_BYTES_PER_CELL = 32
# What may stand before the first tag of XML: byte-order marks, the zeros of UTF-16, and spaces.
_BYTES_BEFORE_XML = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"
_ADDRESS = re.compile(r"(?i)\$?[A-Z]{1,99}\$?[0-9]{1,999}")
_ODS_CELL_TAGS = "table-cell", "covered-table-cell"
# The types of the records of an .xlsb.
_ROW_RECORD = 0
_FILLED_CELL_RECORDS = range(2, 12)
_SHARED_STRING_CELL_RECORD = 7
_SHARED_STRING_RECORD = 19
# The types of the records of an .xls.
_XLS_END = 0x0A  # of the workbook's own part, or of a sheet
_XLS_CONTINUATION = 0x3C
_XLS_SHEET_ENTRY = 0x85
_XLS_RUN_OF_NUMBERS = 0xBD
_XLS_SHARED_STRINGS = 0xFC
_XLS_SHARED_STRING_CELL = 0xFD
_XLS_OTHER_CELLS = 0x06, 0xD6, 0x203, 0x204, 0x205, 0x27E
# The flags of a string in an .xls.
_IS_UTF16 = 1
_HAS_PHONETICS = 4
_HAS_FORMATS = 8


@dataclass
class _MemberSize:
    """The measures of one member of a workbook: a sheet, or the list of shared strings."""

    height: int = 0  # of the rectangle up to the furthest filled cell
    width: int = 0
    extra_bytes: int = 0  # for repeated text, and for the earlier sheets of an .ods
    shared_lengths: list[int] = field(default_factory=list)  # by the shared string's index
    shared_uses: Counter[int] = field(default_factory=Counter)  # likewise

    @property
    def rectangle_bytes(self) -> int:
        return self.height * self.width * _CALAMINE_BYTES_PER_CELL

    def include_cell(self, row: int, column: int) -> None:
        """Extend the rectangle to a filled cell, whose indices count from 0."""
        self.height = max(self.height, row + 1)
        self.width = max(self.width, column + 1)

    def spend(self, budget: SizeBudget, shared_lengths: list[int]) -> None:
        """Count its cells and their texts, given the lengths of the workbook's shared strings."""
        budget.spend(self.rectangle_bytes + self.extra_bytes)
        for index, n_uses in self.shared_uses.items():
            if 0 <= index < len(shared_lengths):
                budget.spend(shared_lengths[index] * n_uses)


def spend_on_zipped_workbook(archive: zipfile.ZipFile, budget: SizeBudget) -> None:
    """Count the cells and the texts of all the sheets of an .xlsx, .xlsb or .ods."""
    members = []
    for name in archive.namelist():
        data = archive.read(name)
        if name.endswith(".bin") and re.search("(?i)sheet|strings", name):
            members.append(_measure_xlsb_member(data))
        elif data.lstrip(_BYTES_BEFORE_XML).startswith(b"<"):
            members.append(_XmlScanner().measure(data))
    shared_lengths = max((member.shared_lengths for member in members), key=sum, default=[])
    for member in members:
        member.spend(budget, shared_lengths)


def spend_on_xls(stream: bytes, budget: SizeBudget) -> None:
    """Count the cells and the texts of all the sheets in the main stream of an .xls."""
    sheet_offsets = []
    shared_lengths = []
    records = list(_xls_records(stream, offset=0))
    for index, (record_type, body) in enumerate(records):
        if record_type == _XLS_SHEET_ENTRY:
            sheet_offsets.append(int.from_bytes(body[:4], "little"))
        elif record_type == _XLS_SHARED_STRINGS:
            rest = takewhile(lambda record: record[0] == _XLS_CONTINUATION, records[index + 1 :])
            shared_lengths = _xls_string_lengths([body, *(piece for _, piece in rest)])
    for offset in sheet_offsets:
        _measure_xls_sheet(stream, offset).spend(budget, shared_lengths)


class _XmlScanner:
    """Follows the tags of one member of an .xlsx or an .ods, without building a tree of them."""

    def __init__(self) -> None:
        self._size = _MemberSize()
        # The indices of the current cell or, if it is repeated, of its last copy.
        self._row = -1
        self._column = -1
        # How often an .ods repeats the current row, and the current cell within it.
        self._row_repeats = 1
        self._column_repeats = 1
        self._is_shared_string_cell = False
        self._text_pieces: list[str] = []  # the parser holds its `append`, so it is never replaced

    def measure(self, xml: bytes) -> _MemberSize:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._open_tag
        parser.EndElementHandler = self._close_tag
        parser.CharacterDataHandler = self._text_pieces.append
        try:
            parser.Parse(xml, True)
        except expat.ExpatError as error:
            # A laxer parser might read on, into cells that were not counted.
            if re.search(rb"sheetData|table-row|<(\w+:)?si\b", xml):
                raise zipfile.BadZipFile(f"its XML is malformed: {error}") from error
        return self._size

    def _open_tag(self, prefixed_tag: str, attributes: dict[str, str]) -> None:
        tag = prefixed_tag.rpartition(":")[2]
        # The tags of an .xlsx.
        if tag == "c":  # a cell. Without an address, it follows the last one
            self._column += 1
            address = attributes.get("r", "")
            if _ADDRESS.fullmatch(address):
                self._row, self._column = row_and_column(address.upper().replace("$", ""))
            self._is_shared_string_cell = attributes.get("t") == "s"
        elif tag in ("v", "is", "f"):  # its value, its inline string or its formula
            self._size.include_cell(self._row, self._column)
            self._text_pieces.clear()
        elif tag == "row":
            next_row_number = self._row + 2  # numbers count from 1, and indices from 0
            self._row = _parse_count(attributes.get("r"), default=next_row_number) - 1
            self._column = -1
        elif tag == "si":  # a shared string
            self._text_pieces.clear()
        # The tags of an .ods.
        elif tag == "table":
            self._start_ods_sheet()
        elif tag == "table-row":
            self._row_repeats = _parse_count(
                attributes.get("table:number-rows-repeated"), default=1
            )
            self._row += self._row_repeats
            self._column = -1
        elif tag in _ODS_CELL_TAGS:
            repeats = attributes.get("table:number-columns-repeated")
            self._column_repeats = _parse_count(repeats, default=1)
            self._column += self._column_repeats
            self._text_pieces[:] = [value for key, value in attributes.items() if "value" in key]
        elif tag == "s":  # a run of spaces
            n_spaces = _parse_count(attributes.get("text:c"), default=1)
            self._size.extra_bytes += n_spaces * self._n_copies

    def _close_tag(self, prefixed_tag: str) -> None:
        tag = prefixed_tag.rpartition(":")[2]
        if tag == "v" and self._is_shared_string_cell:
            index = _parse_count("".join(self._text_pieces), default=0)
            self._size.shared_uses[index] += 1
        elif tag == "si":
            self._size.shared_lengths.append(sum(map(len, self._text_pieces)))
        elif tag in _ODS_CELL_TAGS:
            text = "".join(self._text_pieces)
            if text.strip():
                self._size.include_cell(self._row, self._column)
                self._size.extra_bytes += len(text) * (self._n_copies - 1)

    @property
    def _n_copies(self) -> int:
        """The number of cells that the current cell of an .ods stands for."""
        return self._row_repeats * self._column_repeats

    def _start_ods_sheet(self) -> None:
        """Add up the last sheet and start afresh, as an .ods has all its sheets in one member."""
        self._size.extra_bytes += self._size.rectangle_bytes
        self._size.height = 0
        self._size.width = 0
        self._row = -1


def _parse_count(text: str | None, *, default: int) -> int:
    """Parse an integer, with a negative one as 0, and with the default for anything else."""
    try:
        return max(int(text or ""), 0)
    except ValueError:
        return default


def _measure_xlsb_member(data: bytes) -> _MemberSize:
    size = _MemberSize()
    row = 0
    for record_type, body in _xlsb_records(data):
        if record_type == _SHARED_STRING_RECORD:
            size.shared_lengths.append(len(body) // 2)  # it is in UTF-16
        elif record_type == _ROW_RECORD and len(body) >= 4:
            (row,) = struct.unpack_from("<I", body)
        elif record_type in _FILLED_CELL_RECORDS and len(body) >= 4:
            # A cell has four bytes for its column, four for its style, and then its value.
            (column,) = struct.unpack_from("<I", body)
            size.include_cell(row, column)
            if record_type == _SHARED_STRING_CELL_RECORD and len(body) >= 12:
                (index,) = struct.unpack_from("<I", body, offset=8)
                size.shared_uses[index] += 1
    return size


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's type and body. A record is its type, its body's length, and its body."""
    offset = 0
    while offset < len(data):
        record_type, offset = _read_varint(data, offset, most_bytes=2)
        length, offset = _read_varint(data, offset, most_bytes=4)
        yield record_type, data[offset : offset + length]
        offset += length


def _read_varint(data: bytes, offset: int, *, most_bytes: int) -> tuple[int, int]:
    """Read a number of variable length, and give it with the offset after it.

    Each byte has seven of its bits, the lowest first. The top bit says that another follows.
    """
    number = 0
    for index, byte in enumerate(data[offset : offset + most_bytes]):
        number |= (byte & 0x7F) << (7 * index)
        offset += 1
        if byte < 0x80:
            break
    return number, offset


def _measure_xls_sheet(stream: bytes, offset: int) -> _MemberSize:
    size = _MemberSize()
    for record_type, body in _xls_records(stream, offset):
        # A cell has two bytes each for its row, its column and its style, and then its value.
        if len(body) < 6:
            continue
        row, column = struct.unpack_from("<HH", body)
        if record_type == _XLS_RUN_OF_NUMBERS:  # it ends with its last column
            size.include_cell(row, int.from_bytes(body[-2:], "little"))
        elif record_type == _XLS_SHARED_STRING_CELL:
            size.include_cell(row, column)
            size.shared_uses[int.from_bytes(body[6:10], "little")] += 1
        elif record_type in _XLS_OTHER_CELLS:
            size.include_cell(row, column)
    return size


def _xls_records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Yield each record's type and body, from this offset to the end of its part of the stream."""
    while offset + 4 <= len(stream):
        record_type, length = struct.unpack_from("<HH", stream, offset)
        if record_type == _XLS_END:
            return
        offset += 4
        yield record_type, stream[offset : offset + length]
        offset += length


def _xls_string_lengths(bodies: list[bytes]) -> list[int]:
    """Give the length of each shared string, from the records over which their list is spread."""
    data = b"".join(bodies)
    record_ends = list(accumulate(map(len, bodies)))
    lengths = []
    offset = 8  # past two counts
    while offset + 3 <= len(data):
        length, flags = struct.unpack_from("<HB", data, offset)
        lengths.append(length)
        offset += 3
        trailing_bytes = 0
        if flags & _HAS_FORMATS:
            trailing_bytes += 4 * int.from_bytes(data[offset : offset + 2], "little")
            offset += 2
        if flags & _HAS_PHONETICS:
            trailing_bytes += int.from_bytes(data[offset : offset + 4], "little")
            offset += 4

        # Where the characters run on into another record, that starts with new flags.
        n_left = length
        while n_left and offset < len(data):
            record_end = record_ends[bisect_right(record_ends, offset - 1)]
            character_bytes = 2 if flags & _IS_UTF16 else 1
            n_here = min(n_left, (record_end - offset) // character_bytes)
            n_left -= n_here
            offset += n_here * character_bytes
            if n_left:
                flags = int.from_bytes(data[record_end : record_end + 1], "little")
                offset = record_end + 1
        offset += trailing_bytes
    return lengths
