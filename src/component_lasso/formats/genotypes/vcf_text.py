"""The checking and tidying of a VCF's text, before it is parsed.

htslib names no cause for a fault, misreads some, and refuses what an editor or a spreadsheet has
saved. So `tidy_vcf` reads the text first, and `describe_fault` explains a refusal afterwards.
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
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn

FIXED_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_FIRST_SAMPLE = len(FIXED_COLUMNS)
_POS = FIXED_COLUMNS.index("POS")
_FORMAT = FIXED_COLUMNS.index("FORMAT")
CALL = re.compile(r"[/|]?(\d+|\.)([/|](\d+|\.))*")
DOSAGE = re.compile(r"(?ai)\.|[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)")
# The place of a sample's value that is empty, and not a dot. htslib would read a dosage of 0 there.
_EMPTY_VALUE = re.compile(r"(?<![^:,\t])(?![^:,\t])")
_SEPARATORS_AS_TABS = bytes.maketrans(b":,", b"\t\t")
# What is not UTF-8, a byte-order mark, or a no-break space.
_EDITORS_MARK = re.compile("[\ufffd\ufeff\u00a0]")
_MOST_POSITION_DIGITS = 19  # as in a 64-bit number


class VcfText(NamedTuple):
    """A file that htslib can open, and what its records hold that cyvcf2 would get wrong."""

    path: Path
    contigs: set[str]  # which the header may lack
    large_positions: dict[int, int]  # those past 32 bits, by the index of their record


class _UntidyError(Exception):
    """A line is not as the format has it, in a way that can be put right."""


@contextmanager
def tidy_vcf(path: Path, options: ReadOptions) -> Iterator[VcfText]:
    """Give the file itself or, if an editor or a spreadsheet has left its marks, a clean copy."""
    try:
        contigs, large_positions = _check_records(_lines_if_tidy(path, options.size_limit), path)
    except _UntidyError:
        pass
    else:
        with on_disk(path, reads_gzip=True) as source:
            yield VcfText(source, contigs, large_positions)
        return
    note_guess(
        "format", path, "it is read as VCF, less the marks and spaces that a VCF may not have"
    )
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "tidied.vcf"
        with copy.open("w+b") as stream:
            stream.writelines(line.encode() for line in _tidied_lines(path, options))
            stream.seek(0)
            contigs, large_positions = _check_records(stream, path)
        yield VcfText(copy, contigs, large_positions)


def _lines_if_tidy(path: Path, size_limit: int) -> Iterator[bytes]:
    """Yield the file's lines, but raise `_UntidyError` at the first that needs tidying."""
    if not first_bytes(path).startswith(b"##fileformat"):
        raise _UntidyError
    with unpacked(path) as stream:
        while line := stream.readline(size_limit + 1):
            check_size(path, len(line), size_limit)
            if not _is_tidy(line.removesuffix(b"\n").removesuffix(b"\r")):
                raise _UntidyError
            yield line


def _is_tidy(line: bytes) -> bool:
    """Tell whether htslib can take a line, given without its ending, as it is."""
    if not line or b"\r" in line or b"\0" in line:
        return False
    if line.startswith(b"##"):
        return True
    if line.startswith((b'"', b" ", b"\t")) or line.endswith((b" ", b"\t")):
        return False
    if not line.isascii() and _EDITORS_MARK.search(line.decode(errors="replace")):
        return False
    if b"DS" in line and _has_empty_value(line):
        return False
    if b" " not in line:
        return True
    # A space may stand within a field, but neither beside a tab nor in place of tabs.
    return b"\t" in line and b" \t" not in line and b"\t " not in line


def _has_empty_value(record: bytes) -> bool:
    samples = b"".join(record.split(b"\t", _FIRST_SAMPLE)[_FIRST_SAMPLE:])
    return bool(samples) and b"\t\t" in b"\t" + samples.translate(_SEPARATORS_AS_TABS) + b"\t"


def _with_dots_for_empty_values(line: str) -> str:
    fields = line.split("\t", _FIRST_SAMPLE)
    if not line.startswith("#") and len(fields) > _FIRST_SAMPLE and "DS" in fields[_FORMAT]:
        fields[_FIRST_SAMPLE] = _EMPTY_VALUE.sub(".", fields[_FIRST_SAMPLE])
    return "\t".join(fields)


def _tidied_lines(path: Path, options: ReadOptions) -> Iterator[str]:
    """Yield the lines that are not empty, with bare fields and single tabs between them."""
    for number, line in enumerate(lines_of(path, options), 1):
        text = line.strip()
        if text and not text.startswith("##"):
            delimiter = "\t" if "\t" in text else " "
            rows = sheet_of(path, iter([text]), delimiter, number).rows  # one row, or none
            text = "".join("\t".join(split(row)) for _, row in rows)
            text = _with_dots_for_empty_values(text)
        if text:
            yield text + "\n" if line.endswith("\n") else text


def _check_records(lines: Iterable[bytes], path: Path) -> tuple[set[str], dict[int, int]]:
    """Stop at a record that htslib would misread or crash on. Return what `VcfText` keeps."""
    contigs = set()
    large_positions = {}
    n_columns = None  # until the #CHROM line
    record_index = 0
    line = b""
    for number, line in enumerate(lines, 1):
        if line.startswith(b"#CHROM"):
            n_columns = line.count(b"\t") + 1
            continue
        if n_columns is None:
            if line.startswith(b"#"):
                continue
            raise ValueError(f"{path} has no #CHROM line above line {number}. Add it.")
        n_fields = line.count(b"\t") + 1
        if n_fields != n_columns:
            raise ValueError(
                f"{path}, line {number}: {n_fields:,} fields, but the #CHROM line has "
                f"{n_columns:,}. Mend the line or, if the file is cut short, copy it again."
            )
        fields = line.split(b"\t", _FIRST_SAMPLE)  # the last holds all the samples
        if n_fields > _FIRST_SAMPLE and _ends_before_call(fields[_FORMAT], fields[_FIRST_SAMPLE]):
            raise ValueError(f"{path}, line {number}: GT must come first in FORMAT. Move it.")
        contigs.add(fields[0])
        if n_fields > _POS and fields[_POS].isdigit():
            position = int(fields[_POS][:_MOST_POSITION_DIGITS])
            if position >= 2**31:
                large_positions[record_index] = position
        record_index += 1
    if not line.endswith(b"\n"):
        warn(
            "no-last-line-break",
            f"{path} ends without a line break, so it may be cut short. Check its last record.",
        )
    return {name.decode() for name in contigs}, large_positions


def _ends_before_call(format_field: bytes, samples: bytes) -> bool:
    """Tell whether FORMAT has GT after other keys, and a sample's values stop short of it."""
    if b":GT" not in format_field:
        return False
    keys = format_field.split(b":")
    n_keys_before = keys.index(b"GT") if b"GT" in keys else 0
    return any(sample.count(b":") < n_keys_before for sample in samples.split(b"\t"))


def describe_fault(text: VcfText, record_index: int | None) -> str:
    """Say where and why the parser refused the record with this index or, for None, the header."""
    with unpacked(text.path) as stream:
        lines = (
            (number, line.decode(errors="replace").rstrip("\r\n").split("\t"))
            for number, line in enumerate(stream, 1)
            if not line.startswith(b"##")
        )
        header_number, header = next(lines, (1, []))
        if record_index is None:
            return f"line {header_number}: {_header_fault(header)}"
        number, fields = next(islice(lines, record_index, None), (header_number, []))
    site = ":".join(fields[: _POS + 1])
    return f"line {number} ({site}): {_record_fault(header, fields)}"


def _header_fault(header: list[str]) -> str:
    if header[:_FIRST_SAMPLE] != FIXED_COLUMNS:
        return f"the columns must begin {' '.join(FIXED_COLUMNS)}. Mend the line."
    samples = header[_FIRST_SAMPLE:]
    if len(set(samples)) < len(samples):
        repeated = next(name for name in samples if samples.count(name) > 1)
        return f"the sample {repeated!r} is a duplicate. Rename one, as with `bcftools reheader`."
    return "the header is not valid VCF. `bcftools view` will show the fault."


def _record_fault(header: list[str], fields: list[str]) -> str:
    if len(fields) > _POS and not fields[_POS].isdecimal():
        return f"the position {fields[_POS]!r} is no whole number. Mend it."
    for sample, field in zip(header[_FIRST_SAMPLE:], fields[_FIRST_SAMPLE:], strict=False):
        keys = fields[_FORMAT].split(":")
        texts = field.split(":")
        if len(texts) > len(keys):
            return f"{field!r}, of {sample}, has more values than FORMAT has keys. Mend it."
        values = dict(zip(keys, texts, strict=False))
        if not CALL.fullmatch(call := values.get("GT", ".")):
            return f"{call!r}, of {sample}, is no call. Write calls as 0/1, and missing as ./."
        dosages = values.get("DS", ".")
        if not all(map(DOSAGE.fullmatch, dosages.split(","))):
            return f"{dosages!r}, of {sample}, is no dosage. Write a dot where there is none."
    return "the record is not valid VCF. `bcftools view` will show the fault."
