"""Compressed files, known by their first bytes, read as if they were not."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from component_lasso.formats.budget import check_size

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

SUFFIXES = ".gz", ".bgz", ".bz2", ".xz", ".zst", ".zip"
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.open,
}
_LONGEST_MARK = 16
_CHUNK = 1 << 22
_BGZF_START = rb"(?s)\x1f\x8b\x08\x04.{8}BC\x02\x00"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_DAMAGE = EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}


def existing_file(path: Path) -> Path:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file. Name a file, not a folder or a pipe.")
    return path


def suffix_of(path: Path) -> str:
    """Return the suffix in lower case, and under any suffix of compression."""
    return (path.with_suffix("") if path.suffix.lower() in SUFFIXES else path).suffix.lower()


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    with existing_file(path).open("rb") as stream, ExitStack() as stack:
        start = stream.peek(_LONGEST_MARK)[:_LONGEST_MARK]
        if re.match(_BGZF_START, start):
            _check_bgzf_end(path)
        openers = [opener for mark, opener in _OPENERS.items() if re.match(mark, start)]
        try:
            if openers:
                yield stack.enter_context(openers[0](stream))
            elif start.startswith(b"PK\x03\x04") and zipfile.is_zipfile(path):
                yield _only_member(stack.enter_context(_open_zip(path)), path) or stream
            else:
                yield stream
        except _DAMAGE as error:
            if getattr(error, "errno", None):  # the system's, such as a full disk
                raise
            raise ValueError(f"{path} is cut short or damaged ({error}). Copy it again.") from error


def _check_bgzf_end(path: Path) -> None:
    """Each block is a whole gzip file, so only the closing empty block shows that none is lost."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - len(_BGZF_END), 0))
        if stream.read() != _BGZF_END:
            raise ValueError(
                f"{path} is cut short: it lacks the end marker that bgzip writes last. Copy it "
                "again, or write it again. If you know that it is whole, unpack it with gunzip."
            )


def _open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except (NotImplementedError, UnicodeDecodeError) as error:  # a damaged version, or name
        raise zipfile.BadZipFile(error) from error


def _only_member(archive: zipfile.ZipFile, path: Path) -> IO[bytes] | None:
    """Return the archive's one file, or None for a workbook, which is a zip too."""
    if _WORKBOOK_PARTS & {*archive.namelist()}:
        return None
    names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store$", n)]
    if len(names) != 1:
        raise ValueError(f"{path} holds {len(names)} files. Unzip it, and name the one to read.")
    try:
        return archive.open(names[0])
    except (RuntimeError, UnicodeDecodeError, OSError) as error:
        # It has a password or a method that Python lacks, or its name or its offset is damaged.
        raise ValueError(f"{path} cannot be unzipped here ({error}). Unzip it first.") from error


@contextmanager
def on_disk(path: Path, knows_gzip: bool = False, limit: int | None = None) -> Iterator[Path]:
    """Return the unpacked file, for a library that wants a path. It may have a size `limit`."""
    if limit is not None:
        check_size(path, existing_file(path).stat().st_size, limit)
    with unpacked(path) as stream, ExitStack() as stack:
        is_plain = isinstance(stream, io.BufferedReader)
        if is_plain or (knows_gzip and isinstance(stream, gzip.GzipFile)):
            copy = path
        else:
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "unpacked"
            with copy.open("wb") as target:
                while chunk := stream.read(_CHUNK):
                    target.write(chunk)
                    if limit is not None:
                        check_size(path, target.tell(), limit)
        kept = stack.pop_all()
    with kept:
        yield copy
