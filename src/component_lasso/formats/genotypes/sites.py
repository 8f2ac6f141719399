"""One site of a genotype file, turned into its variants and their allele counts.

A *site* is a marker, and has a *variant* for each allele after its first. A *call* is one sample's
genotype there.
"""

from pathlib import Path

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.runtime.arrays import Array

# Alleles are numbered from 0. These two marks among the numbers are htslib's.
MISSING_ALLELE = -1
PADDING = -2  # fills out a call of lower ploidy than the others

_UNKNOWN_ALLELES = "0", "."
_UNKNOWN_IDS = None, "", "."


def make_variant(
    site: str | None, chromosome: str, position: int, *, counted: str = "", other: str = ""
) -> Variant:
    """Make a variant from a file's fields, whichever marks the format has for unknown ones.

    An unknown allele becomes empty, and a site without an ID is named CHROM:POS.
    """
    return Variant(
        f"{chromosome}:{position}" if site in _UNKNOWN_IDS else str(site),
        chromosome,
        max(position, 0),
        "" if counted in _UNKNOWN_ALLELES else counted.upper(),
        "" if other in _UNKNOWN_ALLELES else other.upper(),
    )


def parse_position(text: str, path: Path, line_number: int) -> int:
    """Read a position as a whole number, also where R has written it as 1e+05."""
    try:
        return int(float(text))
    except (ValueError, OverflowError):
        raise ValueError(
            f"{path}, line {line_number}: the position {text!r} is no number. Mend it."
        ) from None


def allele_counts(calls: Array, n_alleles: int) -> list[Array]:
    """Count each allele after the first on a diploid scale, as twice its share of the call.

    `calls` holds (samples, ploidy) allele numbers. Each result is (samples,), with NaN where any
    allele of the call is missing. A site with only one allele still gives one result.
    """
    alleles = np.ascontiguousarray(calls.T)  # NumPy is slow at sums over a short last axis
    ploidies = (alleles != PADDING).sum(axis=0)
    is_missing = (alleles == MISSING_ALLELE).any(axis=0) | (ploidies == 0)
    scales = np.where(is_missing, np.nan, 2 / np.maximum(ploidies, 1))
    return [(alleles == allele).sum(axis=0) * scales for allele in range(1, max(n_alleles, 2))]


def other_and_counted(alleles: list[str]) -> tuple[str, list[str]]:
    """Split a site's alleles into the first, which is not counted, and those that are.

    An allele that the site lacks is given as empty, so that every site has a feature.
    """
    other = alleles[0] if alleles else ""
    return other, alleles[1:] or [""]
