"""Files are read here as lines of text, or as bytes, within the size limit.

This is the only module that chooses an encoding.
"""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from component_lasso.formats.budget import check_size
from component_lasso.formats.compression import existing_file, unpacked
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import reading_option

_CHUNK_BYTES = 1 << 22
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def first_bytes(path: Path, count: int = 1024) -> bytes:
    """Give the start of a file, after any decompression."""
    with unpacked(path) as stream:
        return stream.read(count)


def check_line_sizes(path: Path, limit: int) -> bool:
    """Refuse a file with a line of over `limit` bytes. Return whether it ends with a newline."""
    unfinished_size = 0  # of the line that the last chunk ended in
    with unpacked(path) as stream:
        # A line that lies within one chunk is thus within the limit.
        while chunk := stream.read(min(_CHUNK_BYTES, limit)):
            first_newline = chunk.find(b"\n")
            if first_newline < 0:
                unfinished_size += len(chunk)
                check_size(path, unfinished_size, limit)
            else:
                check_size(path, unfinished_size + first_newline, limit)
                unfinished_size = len(chunk) - 1 - chunk.rfind(b"\n")
    return unfinished_size == 0


def unpacked_bytes(path: Path, limit: int) -> bytearray:
    """Give the whole of a binary file, unless it has over `limit` bytes."""
    data = bytearray()
    with unpacked(path) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            check_size(path, len(data) + len(chunk), limit)
            data += chunk
    return data


def lines_of(path: Path, options: ReadOptions) -> Iterator[str]:
    """Yield the lines of a text file, with any line ending changed to a newline."""
    is_utf8 = _check_size_and_utf8(path, options.size_limit)
    encoding = _choose_encoding(path, options, is_utf8)
    try:
        with unpacked(path) as stream, io.TextIOWrapper(stream, encoding) as text:
            for line in text:
                if "\0" in line:
                    raise ValueError(f"{path} is not text, or is damaged. Save it again as CSV.")
                yield line.lstrip("\ufeff")  # files that were joined have several byte-order marks
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{path} cannot be read as {encoding} ({error}). Name its encoding with "
            f"{reading_option('encoding')}."
        ) from error


def _check_size_and_utf8(path: Path, limit: int) -> bool:
    """Refuse a file past the limit, without holding it in memory. Return whether it is UTF-8."""
    check_size(path, existing_file(path).stat().st_size, limit)
    size = 0
    is_utf8 = True
    decoder = codecs.getincrementaldecoder("utf-8")()
    with unpacked(path) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            check_size(path, size, limit)
            if is_utf8:
                try:
                    decoder.decode(chunk)
                except UnicodeDecodeError:
                    is_utf8 = False
    unfinished_character, _ = decoder.getstate()
    return is_utf8 and not unfinished_character


def _choose_encoding(path: Path, options: ReadOptions, is_utf8: bool) -> str:
    """Go by a byte-order mark, or else by the user's option, or else by the bytes themselves."""
    start = first_bytes(path)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if options.encoding:
        return options.encoding
    # In UTF-16, every second byte of plain Latin text is zero. A third of all the bytes, where
    # half would be expected, leaves room for other letters.
    if start[1::2].count(0) > len(start) / 3:
        return "utf-16-le"
    if start[0::2].count(0) > len(start) / 3:
        return "utf-16-be"
    if is_utf8:
        return "utf-8"
    if b"\0" in start:
        return "latin-1"  # which decodes any bytes, so that the error will be "not text"
    note_guess(
        "format",
        path,
        "it is read as Windows-1252",
        evidence="it is not UTF-8",
        override=reading_option("encoding"),
        is_warning=True,
    )
    return "cp1252"
