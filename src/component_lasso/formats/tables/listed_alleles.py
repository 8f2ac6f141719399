"""The alleles that a table of numbers lists beside each marker.

Such a table does not say which of the two it counts. But a file that lists them the other way
round counts the other one.
"""

import re
from collections.abc import Mapping, Sequence

from component_lasso.features.headings import ALLELE_PAIRS, ALLELES, headed

_PAIR = re.compile(r"\[?([A-Z]+|[-+])[/|>,:_ ]([A-Z]+|[-+])\]?|([ACGT])([ACGT])")


def listed_alleles(markers: Sequence[str], notes: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Give each marker's alleles, as in "A/G". `notes` has a cell for each marker, by heading."""
    listed = {}
    for marker, cell in zip(markers, _written_pairs(notes), strict=False):
        if found := _PAIR.fullmatch(cell.upper()):
            first, second = filter(None, found.groups())
            if first != second:
                listed[marker] = f"{first}/{second}"
    return listed


def may_list_alleles(heading: str) -> bool:
    """Tell whether `listed_alleles` could use a column with this heading."""
    patterns = [ALLELES, *(pattern for pair in ALLELE_PAIRS for pattern in pair)]
    return bool(headed([heading], "|".join(patterns)))


def _written_pairs(notes: Mapping[str, Sequence[str]]) -> Sequence[str]:
    headings = list(notes)
    if found := headed(headings, ALLELES):
        return notes[headings[found[0]]]
    for patterns in ALLELE_PAIRS:
        firsts, seconds = (headed(headings, pattern) for pattern in patterns)
        if firsts and seconds:
            pairs = zip(notes[headings[firsts[0]]], notes[headings[seconds[0]]], strict=True)
            return [*map("/".join, pairs)]
    return []
