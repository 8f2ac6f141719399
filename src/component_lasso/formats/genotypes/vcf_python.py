"""A parser of VCF that needs no other package, for systems without htslib, such as Windows.

It takes text that `vcf_text.py` has checked, so every line has the header's number of fields. Of a
sample's values it reads only the call (GT) and the dosage (DS).
"""

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from component_lasso.features.replicates import codes_of
from component_lasso.formats.compression import unpacked
from component_lasso.formats.genotypes.sites import MISSING_ALLELE, PADDING
from component_lasso.formats.genotypes.vcf_records import InvalidVcfError, OpenVcf, Record
from component_lasso.formats.genotypes.vcf_text import CALL, DOSAGE, FIXED_COLUMNS
from component_lasso.runtime.arrays import Array

_DOSAGE_TYPE = re.compile(r"(?m)^##FORMAT=<(?=(?:.*,)?\s*ID=DS\s*[,>]).*?\bType=(\w+)")
# No site has so many alleles, and no position so many digits.
_MOST_ALLELE_DIGITS = 4
_MOST_POSITION_DIGITS = 18
# Every sample's values are padded to the longest, so one very long list could take all memory.
_MOST_VALUES_OF_A_SAMPLE = 256

# By byte, the allele that it stands for, or PADDING if it is none.
_ALLELE_OF_BYTE = np.full(256, PADDING, np.int16)
_ALLELE_OF_BYTE[list(b"0123456789")] = range(10)
_ALLELE_OF_BYTE[ord(".")] = MISSING_ALLELE


@contextmanager
def opened(source: Path) -> Iterator[OpenVcf]:
    """Open a file, which may be compressed, and read its header."""
    with closing(_lines(source)) as lines:
        header = []
        for line in lines:
            header.append(line.decode(errors="replace"))
            if not line.startswith(b"##"):
                break
        samples = _samples(header)
        text = "\n".join(header)
        dosage_type = _DOSAGE_TYPE.search(text)
        has_numeric_dosages = dosage_type is not None and dosage_type[1] in ("Float", "Integer")
        records = (_record(line, has_numeric_dosages=has_numeric_dosages) for line in lines)
        yield OpenVcf(text, samples, records)


def _lines(source: Path) -> Generator[bytes, None, None]:
    with unpacked(source) as stream:
        for line in stream:
            yield line.rstrip(b"\r\n")


def _samples(header: list[str]) -> list[str]:
    """Check the first and the last of the header's lines, and give the samples' names."""
    if not header or not header[0].startswith("##fileformat=VCF"):
        raise InvalidVcfError
    columns = header[-1].split("\t")
    samples = columns[len(FIXED_COLUMNS) :]
    # A list of sites alone has no FORMAT.
    has_fixed_columns = columns[: len(FIXED_COLUMNS)] in (FIXED_COLUMNS, FIXED_COLUMNS[:-1])
    if not has_fixed_columns or not all(samples) or len(set(samples)) < len(samples):
        raise InvalidVcfError
    return samples


def _record(line: bytes, *, has_numeric_dosages: bool) -> Record:
    *fixed, samples = line.split(b"\t", len(FIXED_COLUMNS))
    chromosome, position, site, reference, alternatives, _, _, info, keys = fixed
    if not position.isdigit() or len(position) > _MOST_POSITION_DIGITS:
        raise InvalidVcfError
    fields = keys.decode().split(":")
    calls = np.empty((0, 0), np.int16)
    if "GT" in fields:
        calls = _calls(samples, fields)
    return Record(
        chromosome=chromosome.decode(),
        position=int(position),
        id=site.decode(),
        reference=reference.decode(),
        alternatives=[] if alternatives == b"." else alternatives.decode().split(","),
        fields=fields,
        is_reference_guessed=b"PR" in info.split(b";"),
        ploidy=calls.shape[1],
        read_calls=lambda: calls,
        read_dosages=partial(_dosages, samples, fields) if has_numeric_dosages else lambda: None,
    )


def _calls(samples: bytes, fields: list[str]) -> Array:
    """Give (samples, highest ploidy) allele numbers. `fields` are the keys under FORMAT."""
    if fields[0] == "GT" and (calls := _usual_calls(samples)) is not None:
        return calls
    return _padded_values(_texts(samples, fields, "GT"), _alleles, padding=PADDING).astype(np.int16)


def _usual_calls(samples: bytes) -> Array | None:
    """Read all the calls at once if each has three characters, as 0/1 has. Otherwise give None."""
    # With the added tabs, the last sample has an end too, and four bytes to look at.
    characters = np.frombuffer(b"\t" + samples + b"\t\t\t\t", np.uint8)
    starts = np.flatnonzero(characters[:-4] == ord("\t")) + 1
    alleles = _ALLELE_OF_BYTE[characters[[starts, starts + 2]]]
    separators = characters[starts + 1]
    ends = characters[starts + 3]
    is_usual = (separators == ord("/")) | (separators == ord("|"))
    is_usual &= (ends == ord("\t")) | (ends == ord(":"))
    return alleles.T if is_usual.all() and np.all(alleles != PADDING) else None


def _alleles(call: bytes) -> list[float]:
    alleles = re.findall(rb"[^/|]+", call)
    if not CALL.fullmatch(call.decode("latin-1")) or max(map(len, alleles)) > _MOST_ALLELE_DIGITS:
        raise InvalidVcfError
    return [MISSING_ALLELE if allele == b"." else int(allele) for allele in alleles]


def _dosages(samples: bytes, fields: list[str]) -> Array:
    """Give (samples, most values) dosages, in single precision as htslib has them."""
    texts = _texts(samples, fields, "DS")
    with np.errstate(over="ignore"):
        return _padded_values(texts, _numbers, padding=np.nan).astype(np.float32)


def _numbers(text: bytes) -> list[float]:
    parts = text.decode("latin-1").split(",")
    if not all(map(DOSAGE.fullmatch, parts)):
        raise InvalidVcfError
    return [np.nan if part == "." else float(part) for part in parts]


def _texts(samples: bytes, fields: list[str], key: str) -> list[bytes]:
    """Give each sample's text for one of the fields. A sample may leave out its last ones."""
    field = fields.index(key)
    by_sample = [sample.split(b":") for sample in samples.split(b"\t")]
    if max(map(len, by_sample)) > len(fields):
        raise InvalidVcfError
    return [values[field] if field < len(values) else b"." for values in by_sample]


def _padded_values(
    texts: list[bytes], parse: Callable[[bytes], list[float]], *, padding: float
) -> Array:
    """Parse each distinct text once, and give all their values as (texts, most values)."""
    parsed = [parse(text) for text in dict.fromkeys(texts)]  # in the order of their codes
    width = max(map(len, parsed))
    if width > _MOST_VALUES_OF_A_SAMPLE:
        raise InvalidVcfError
    table = np.array([values + [padding] * (width - len(values)) for values in parsed])
    return table[codes_of(texts)]
