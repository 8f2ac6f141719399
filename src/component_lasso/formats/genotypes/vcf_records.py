"""What a parser of VCF gives. There are two: `vcf_htslib.py`, and `vcf_python.py` in its absence.

A record is one line of the file: a site, with each sample's call (GT) or dosage (DS).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from component_lasso.runtime.arrays import Array


class InvalidVcfError(Exception):
    """The header or a record is not valid. The reader then finds the line and the cause."""


class Record(NamedTuple):
    """One site. Its samples' values are read only when they are asked for."""

    chromosome: str
    position: int
    id: str | None
    reference: str
    alternatives: list[str]
    fields: list[str]  # the keys under FORMAT
    is_reference_guessed: bool  # which PLINK marks by PR under INFO
    ploidy: int  # the highest among its calls, or 0 if it has none
    # Gives (samples, ploidy) allele numbers, with the MISSING_ALLELE and PADDING of `sites.py`.
    read_calls: Callable[[], Array]
    # Gives (samples, values) as written, with NaN or a negative number where there is none. It
    # gives None if the header does not declare DS as a number.
    read_dosages: Callable[[], Array | None]


class OpenVcf(NamedTuple):
    """A file whose header has been read."""

    header: str
    samples: list[str]
    records: Iterator[Record]
