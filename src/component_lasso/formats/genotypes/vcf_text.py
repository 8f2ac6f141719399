"""A VCF's text, checked and tidied before htslib parses it.

htslib names no cause for a fault, and a faulty record on an undeclared contig crashes cyvcf2.
"""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from component_lasso.formats.budget import check_size
from component_lasso.formats.compression import on_disk, unpacked
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import sheet_of
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.text import first_bytes, lines_of
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import warn

_FIXED_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_CALL = re.compile(r"[/|]?(\d+|\.)([/|](\d+|\.))*")


class VcfText(NamedTuple):
    """A file that htslib can open, and what its records hold that cyvcf2 would get wrong."""

    path: Path
    contigs: set[str]  # which the header may lack
    far_positions: dict[int, int]  # by the record's number from 0: those past 32 bits


@contextmanager
def tidy_vcf(path: Path, options: ReadOptions) -> Iterator[VcfText]:
    """Give the file itself or, if an editor or a spreadsheet has left its marks, a clean copy."""
    try:
        found = _checked_records(_lines_if_tidy(path, options.size_limit), path)
    except _UntidyError:
        pass
    else:
        with on_disk(path, knows_gzip=True) as plain:
            yield VcfText(plain, *found)
        return
    guess("format", path, "it is read as VCF, less the marks and spaces that a VCF may not have")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "tidied.vcf"
        with copy.open("w+b") as stream:
            stream.writelines(line.encode() for line in _tidied_lines(path, options))
            stream.seek(0)
            found = _checked_records(stream, path)
        yield VcfText(copy, *found)


class _UntidyError(Exception):
    """A line is not as the format has it, in a way that can be put right."""


def _lines_if_tidy(path: Path, limit: int) -> Iterator[bytes]:
    if not first_bytes(path).startswith(b"##fileformat"):
        raise _UntidyError
    with unpacked(path) as stream:
        while line := stream.readline(limit + 1):
            check_size(path, len(line), limit)
            if not _is_tidy(line.removesuffix(b"\n").removesuffix(b"\r")):
                raise _UntidyError
            yield line


def _is_tidy(line: bytes) -> bool:
    if not line or b"\r" in line or b"\0" in line:
        return False
    if line.startswith(b"##"):
        return True
    if line.startswith((b'"', b" ", b"\t")) or line.endswith((b" ", b"\t")):
        return False
    if not line.isascii() and re.search("[\ufffd\ufeff\u00a0]", line.decode(errors="replace")):
        return False
    return b" " not in line or (b"\t" in line and b" \t" not in line and b"\t " not in line)


def _tidied_lines(path: Path, options: ReadOptions) -> Iterator[str]:
    for number, line in enumerate(lines_of(path, options), 1):
        text = line.strip()
        if text and not text.startswith("##"):
            delimiter = "\t" if "\t" in text else " "
            rows = sheet_of(path, iter([text]), delimiter, number).rows
            text = "".join("\t".join(split(cells)) for _, cells in rows)
        if text:
            yield text + "\n" if line.endswith("\n") else text


def _checked_records(lines: Iterable[bytes], path: Path) -> tuple[set[str], dict[int, int]]:
    """Gather contigs and far positions. Stop at a record that htslib would misread or die of."""
    contigs = set()
    far_positions = {}
    width = None
    line = b""
    n_records = 0
    for number, line in enumerate(lines, 1):
        if line.startswith(b"#CHROM"):
            width = line.count(b"\t") + 1
        elif not (width is None and line.startswith(b"#")):
            if width is None:
                raise ValueError(f"{path} has no #CHROM line above line {number}. Add it.")
            if (count := line.count(b"\t") + 1) != width:
                raise ValueError(
                    f"{path}, line {number}: {count:,} fields, but the #CHROM line has {width:,}. "
                    "Mend the line or, if the file is cut short, copy it again."
                )
            cells = line.split(b"\t", len(_FIXED_COLUMNS))
            if _lacks_a_late_call(cells):
                raise ValueError(f"{path}, line {number}: GT must come first in FORMAT. Move it.")
            contigs.add(cells[0])
            if cells[1:] and cells[1].isdigit() and int(cells[1][:19]) >= 2**31:
                far_positions[n_records] = int(cells[1][:19])
            n_records += 1
    if not line.endswith(b"\n"):
        warn(
            "no-last-line-break",
            f"{path} ends without a line break, so it may be cut short. Check its last record.",
        )
    return {name.decode() for name in contigs}, far_positions


def _lacks_a_late_call(cells: list[bytes]) -> bool:
    """Tell whether FORMAT has GT after other keys, and a sample's fields stop short of it."""
    if len(cells) <= len(_FIXED_COLUMNS) or b":GT" not in cells[-2]:
        return False
    keys = cells[-2].split(b":")
    place = keys.index(b"GT") if b"GT" in keys else 0
    return any(sample.count(b":") < place for sample in cells[-1].split(b"\t"))


def fault_in(text: VcfText, record: int | None) -> str:
    """Say where and why htslib refused the header, or else the record of this number from 0."""
    with unpacked(text.path) as stream:
        lines = (
            (number, line.decode(errors="replace").rstrip("\r\n").split("\t"))
            for number, line in enumerate(stream, 1)
            if not line.startswith(b"##")
        )
        number, names = next(lines, (1, []))
        if record is None:
            return f"line {number}: {_header_fault(names)}"
        number, cells = next(islice(lines, record, None), (number, []))
    return f"line {number} ({':'.join(cells[:2])}): {_record_fault(names, cells)}"


def _header_fault(names: list[str]) -> str:
    samples = names[len(_FIXED_COLUMNS) :]
    if names[: len(_FIXED_COLUMNS)] != _FIXED_COLUMNS:
        return f"the columns must begin {' '.join(_FIXED_COLUMNS)}. Mend the line."
    if len(set(samples)) < len(samples):
        repeated = next(name for name in samples if samples.count(name) > 1)
        return f"the sample {repeated!r} is a duplicate. Rename one, as with `bcftools reheader`."
    return "the header is not valid VCF. `bcftools view` will show the fault."


def _record_fault(names: list[str], cells: list[str]) -> str:
    if cells[1:] and not cells[1].isdecimal():
        return f"the position {cells[1]!r} is no whole number. Mend it."
    if cells[8:] and cells[8].startswith("GT"):
        for sample, cell in zip(names[9:], cells[9:], strict=False):
            if not _CALL.fullmatch(call := cell.partition(":")[0]):
                return f"{call!r}, of {sample}, is no call. Write calls as 0/1, and missing as ./."
    return "the record is not valid VCF. `bcftools view` will show the fault."
