"""The one place where bytes become text: size limits and encodings."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from component_lasso.formats.budget import check_size
from component_lasso.formats.compression import existing_file, unpacked
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import reading_option

_CHUNK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def first_bytes(path: Path, count: int = 1024) -> bytes:
    with unpacked(path) as stream:
        return stream.read(count)


def check_line_sizes(path: Path, limit: int) -> bool:
    """Refuse a line past the limit, and return whether the last line is ended."""
    size = 0
    with unpacked(path) as stream:
        while chunk := stream.read(min(_CHUNK, limit)):
            first = chunk.find(b"\n")
            last = chunk.rfind(b"\n")
            check_size(path, size + (len(chunk) if first < 0 else first), limit)
            size = len(chunk) - 1 - last + size * (first < 0)
    return size == 0


def unpacked_bytes(path: Path, limit: int) -> bytearray:
    """Give the whole of a binary file, unless it is past the limit."""
    data = bytearray()
    with unpacked(path) as stream:
        while chunk := stream.read(_CHUNK):
            check_size(path, len(data) + len(chunk), limit)
            data += chunk
    return data


def check_unpacked_size(path: Path, limit: int) -> bool:
    """Refuse a file past the limit without holding it in memory; return whether it is UTF-8."""
    check_size(path, existing_file(path).stat().st_size, limit)
    size = 0
    is_utf8 = True
    decoder = codecs.getincrementaldecoder("utf-8")()
    with unpacked(path) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            check_size(path, size, limit)
            try:
                decoder.decode(chunk if is_utf8 else b"")
            except UnicodeDecodeError:
                is_utf8 = False
    return is_utf8 and not decoder.getstate()[0]


def lines_of(path: Path, options: ReadOptions) -> Iterator[str]:
    """The file's lines, with their endings made "\\n"."""
    encoding = _encoding(path, options, check_unpacked_size(path, options.size_limit))
    try:
        with unpacked(path) as stream, io.TextIOWrapper(stream, encoding) as text:
            for line in text:
                if "\0" in line:
                    raise ValueError(f"{path} is not text, or is damaged. Save it again as CSV.")
                yield line.lstrip("\ufeff")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{path} cannot be read as {encoding} ({error}). Name its encoding with "
            f"{reading_option('encoding')}."
        ) from error


def _encoding(path: Path, options: ReadOptions, is_utf8: bool) -> str:
    start = first_bytes(path)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if options.encoding:
        return options.encoding
    for offset, encoding in (1, "utf-16-le"), (0, "utf-16-be"):
        if start[offset::2].count(0) > len(start) / 3:
            return encoding
    if is_utf8:
        return "utf-8"
    if b"\0" not in start:
        decision = "it is read as Windows-1252"
        evidence = "it is not UTF-8"
        guess(
            "format",
            path,
            decision,
            evidence=evidence,
            override=reading_option("encoding"),
            is_warning=True,
        )
    return "cp1252" if b"\0" not in start else "latin-1"
