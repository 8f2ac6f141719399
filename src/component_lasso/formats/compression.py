"""Compressed files are opened here, so that every reader can treat them as plain ones.

The method of compression is known by a file's first bytes, and not by its suffix.
"""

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
# The function that opens each kind of file, by a pattern for its first bytes.
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": zstd.open,
}
_ZIP_START = b"PK\x03\x04"
# BGZF, which bgzip writes, is a series of gzip blocks. The last is always the same empty one.
_BGZF_START = rb"(?s)\x1f\x8b\x08\x04.{8}BC\x02\x00"
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_SIGNATURE_BYTES = 16  # enough for any of the patterns above
_CHUNK_BYTES = 1 << 22
_DAMAGE_ERRORS = EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile
# A zip with any of these members is an Excel or OpenDocument workbook.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
# Folders, and the files that macOS adds to a zip.
_IGNORED_MEMBER = re.compile(r"/$|^__MACOSX|\.DS_Store$")


def existing_file(path: Path) -> Path:
    """Return the path, after checking that it names a regular file."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    if not path.is_file():
        raise ValueError(f"{path} is not a regular file. Name a file, not a folder or a pipe.")
    return path


def suffix_of(path: Path) -> str:
    """Return the suffix in lower case, ignoring one of compression: ".vcf" for a.VCF.gz."""
    if path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.suffix.lower()


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file as a stream of its uncompressed bytes.

    Damage that is met while the caller reads becomes a ValueError that names the file.
    """
    with existing_file(path).open("rb") as stream, ExitStack() as stack:
        start = stream.peek(_SIGNATURE_BYTES)[:_SIGNATURE_BYTES]
        if re.match(_BGZF_START, start):
            _check_bgzf_end(path)
        openers = [opener for pattern, opener in _OPENERS.items() if re.match(pattern, start)]
        try:
            if openers:
                yield stack.enter_context(openers[0](stream))
            elif start.startswith(_ZIP_START) and zipfile.is_zipfile(path):
                archive = stack.enter_context(_open_zip(path))
                is_workbook = not _WORKBOOK_MEMBERS.isdisjoint(archive.namelist())
                yield stream if is_workbook else _open_only_member(archive, path)
            else:
                yield stream
        except _DAMAGE_ERRORS as error:
            if getattr(error, "errno", None):  # an error of the system, such as a full disk
                raise
            raise ValueError(f"{path} is cut short or damaged ({error}). Copy it again.") from error


def _check_bgzf_end(path: Path) -> None:
    """Refuse a BGZF file that lacks its last block.

    Each block is a whole gzip file, so nothing else shows that the file was cut between two.
    """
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


def _open_only_member(archive: zipfile.ZipFile, path: Path) -> IO[bytes]:
    """Open the one file in a zip, and refuse a zip of several."""
    names = [name for name in archive.namelist() if not _IGNORED_MEMBER.search(name)]
    if len(names) != 1:
        raise ValueError(f"{path} holds {len(names)} files. Unzip it, and name the one to read.")
    try:
        return archive.open(names[0])
    except (RuntimeError, UnicodeDecodeError, OSError) as error:
        # It has a password or a method that Python lacks, or its name or its offset is damaged.
        raise ValueError(f"{path} cannot be unzipped here ({error}). Unzip it first.") from error


@contextmanager
def on_disk(path: Path, reads_gzip: bool = False, limit: int | None = None) -> Iterator[Path]:
    """Give the path of the uncompressed file, for a library that cannot read from a stream.

    A compressed file is unpacked to a temporary one, unless it is gzip and the library
    `reads_gzip`. `limit` is the most bytes that the result may have.
    """
    if limit is not None:
        check_size(path, existing_file(path).stat().st_size, limit)
    with unpacked(path) as stream, ExitStack() as stack:
        is_plain = isinstance(stream, io.BufferedReader)
        if is_plain or (reads_gzip and isinstance(stream, gzip.GzipFile)):
            readable_path = path
        else:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            readable_path = Path(folder) / "unpacked"
            with readable_path.open("wb") as target:
                while chunk := stream.read(_CHUNK_BYTES):
                    target.write(chunk)
                    if limit is not None:
                        check_size(path, target.tell(), limit)
        # The folder outlives `unpacked`, which would report the library's errors as its damage.
        cleanup = stack.pop_all()
    with cleanup:
        yield readable_path
