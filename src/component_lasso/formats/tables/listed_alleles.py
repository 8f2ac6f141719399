"""This module reads the alleles that a table of numbers lists beside each marker.

Such a table seldom says which of the two it counts. But a file that lists them the other way
round counts the other one, so each marker's pair is kept in the file's order. It goes in the
*reading plan*, which a model keeps so as to read new files as it did the training file.

The pair stands in one column, as in A/G, or in two. Those are known by their headings, or else by
cells that are nearly all bases.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from component_lasso.features.headings import ALLELE_PAIRS, ALLELES, COUNTED_ALLELE, headed
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.tables.numbers import MISSING_WORDS
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples

# The columns that describe the markers: by heading, a cell for each marker.
Annotations = Mapping[str, Sequence[str]]

_ALLELE = r"[A-Z]+|<[A-Z]+>|[-+*.?0-4]"
_SEPARATOR = r" *(?:->|[-/|>,;:_→]) *| +"
_OFFSET = r"[\w.]*\d:?(?=[A-Z]+>)"  # before a change of base, as in DArT's 12:A>G and c.12A>G
_PAIR = re.compile(rf"(?:{_OFFSET})?({_ALLELE})(?:{_SEPARATOR})({_ALLELE})|([ACGT])([ACGT])")
_UNKNOWN_ALLELES = {"", ".", "?", "N", "NA"}
# Alleles that no other text is mistaken for: bases, a deletion, and an array's B, I and D.
_SURE_ALLELE = re.compile(r"[ACGT]+|[-BID]")
_NEARLY_ALL = 0.9


class _Listing(NamedTuple):
    """The one or two columns that list the alleles."""

    headings: tuple[str, ...]
    cells: Sequence[str]  # one for each marker. Those of two columns are joined, as in A/G
    is_known_by_heading: bool


def listed_alleles(markers: Sequence[str], notes: Annotations) -> dict[str, str]:
    """Give the alleles, as in "A/G", of each marker for which two are listed."""
    listing = _find_listing(notes)
    return {} if listing is None else _pairs_by_marker(markers, listing, notes)


def with_listed_alleles(
    table: Table, markers: Sequence[str], annotations: Annotations, example_values: Sequence[str]
) -> Table:
    """Add the listed alleles to the table's plan, and say what was guessed or cannot be read.

    Nothing is said if the `example_values` are calls in letters, which spell out their alleles.
    """
    listing = _find_listing(annotations)
    values = _filled(example_values)
    n_in_letters = sum(value[0].isalpha() for value in values)
    if n_in_letters <= len(values) / 2:
        _report(table, listing, annotations)
    if listing is None:
        return table
    pairs = _pairs_by_marker(markers, listing, annotations)
    return table.planned(ReadingPlan(listed_alleles=pairs))


def is_headed_as_alleles(heading: str) -> bool:
    """Tell whether a heading names a marker's alleles, or one of them."""
    patterns = [ALLELES]
    for pair in ALLELE_PAIRS:
        patterns += pair
    return bool(headed([heading], "|".join(patterns)))


def are_bases(cells: Sequence[str]) -> bool:
    """Tell whether a column's cells look like alleles, in pairs or single."""
    return are_pairs_of_bases(cells) or _are_single_bases(cells)


def are_pairs_of_bases(cells: Sequence[str]) -> bool:
    """Tell whether nearly all the filled cells are two different alleles, such as A/G."""
    filled = _filled(cells)
    is_pair = cache(_is_pair_of_bases)
    return bool(filled) and sum(map(is_pair, filled)) >= _NEARLY_ALL * len(filled)


def _is_pair_of_bases(cell: str) -> bool:
    pair = _parse_pair(cell)
    return pair is not None and pair[0] != pair[1] and all(map(_SURE_ALLELE.fullmatch, pair))


def _are_single_bases(cells: Sequence[str]) -> bool:
    """Tell whether nearly all the filled cells are one allele, such as A or TTA."""
    filled = _filled(cells)
    n_bases = sum(not cell.upper().strip("ACGT") for cell in filled)
    return bool(filled) and n_bases >= _NEARLY_ALL * len(filled)


def _filled(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if cell.casefold() not in MISSING_WORDS]


def _parse_pair(cell: str) -> tuple[str, str] | None:
    """Give a cell's two alleles in capitals, or None if it is not written as a pair."""
    if cell.casefold() in MISSING_WORDS:  # N/A would pass for one
        return None
    bare = re.sub("[\"']", "", cell.upper()).strip("[](){} ")
    match = _PAIR.fullmatch(bare)
    if match is None:
        return None
    first, second = filter(None, match.groups())
    return first, second


def _find_listing(annotations: Annotations) -> _Listing | None:
    """Choose the likeliest columns in which any cell is a pair."""
    for listing in _candidate_listings(annotations):
        if any(map(_parse_pair, listing.cells)):
            return listing
    return None


def _candidate_listings(annotations: Annotations) -> Iterator[_Listing]:
    """Yield the columns that are headed as alleles, and then those whose cells look so."""
    headings = list(annotations)
    for column in headed(headings, ALLELES):
        yield _listing_of(annotations, headings[column], is_known_by_heading=True)
    for first_pattern, second_pattern in ALLELE_PAIRS:
        firsts = headed(headings, first_pattern)
        seconds = headed(headings, second_pattern)
        if firsts and seconds:
            pair = headings[firsts[0]], headings[seconds[0]]
            yield _listing_of(annotations, *pair, is_known_by_heading=True)
    for heading in headings:
        if are_pairs_of_bases(annotations[heading]):
            yield _listing_of(annotations, heading, is_known_by_heading=False)
    singles = [heading for heading in headings if _are_single_bases(annotations[heading])]
    if len(singles) == 2:
        listing = _listing_of(annotations, *singles, is_known_by_heading=False)
        if are_pairs_of_bases(listing.cells):
            yield listing


def _listing_of(annotations: Annotations, *headings: str, is_known_by_heading: bool) -> _Listing:
    columns = [annotations[heading] for heading in headings]
    cells = ["/".join(filter(None, row)) for row in zip(*columns, strict=True)]
    return _Listing(headings, cells, is_known_by_heading)


def _pairs_by_marker(
    markers: Sequence[str], listing: _Listing, annotations: Annotations
) -> dict[str, str]:
    """Give each marker's two alleles. If the table says which is counted, that is the second."""
    pair_of_cell = _distinct_pairs(listing.cells)
    is_reversed = _is_headed_in_reverse(listing.headings[0])
    counted_alleles = _counted_alleles(annotations) or [""] * len(listing.cells)
    listed = {}
    for marker, cell, counted in zip(markers, listing.cells, counted_alleles, strict=False):
        if cell not in pair_of_cell:
            continue
        first, second = pair_of_cell[cell]
        if counted == first or (is_reversed and counted != second):
            first, second = second, first
        listed[marker] = f"{first}/{second}"
    return listed


def _distinct_pairs(cells: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Map each distinct cell that has two different and known alleles to those alleles."""
    pairs = {cell: pair for cell in set(cells) if (pair := _parse_pair(cell))}
    alleles = set().union(*pairs.values()) - _UNKNOWN_ALLELES
    # PLINK writes 0 for an allele that it has not seen. Only beside 1 alone is 0 an allele.
    if alleles != {"0", "1"}:
        alleles.discard("0")
    return {cell: pair for cell, pair in pairs.items() if len(alleles.intersection(pair)) == 2}


def _is_headed_in_reverse(heading: str) -> bool:
    """Tell whether one heading has two of ALLELE_PAIRS in reverse, as Minor/Major does."""
    return any(
        re.search(rf"(?i)\b({second})[/|>_ ]({first})\b", heading) for first, second in ALLELE_PAIRS
    )


def _counted_alleles(annotations: Annotations) -> list[str]:
    """Give each marker's counted allele, or nothing if no column is headed so."""
    headings = list(annotations)
    columns = headed(headings, COUNTED_ALLELE)
    return [cell.upper() for cell in annotations[headings[columns[0]]]] if columns else []


def _report(table: Table, listing: _Listing | None, annotations: Annotations) -> None:
    """Note columns that were known by their cells, and warn of alleles that are no pair."""
    if listing is None:
        for heading, cells in annotations.items():
            if headed([heading], f"{ALLELES}|{COUNTED_ALLELE}"):
                words = [cell for cell in _filled(cells) if any(map(str.isalpha, cell))]
                _warn_of_unread(table, repr(heading), words)
        return
    headings = " and then ".join(map(repr, listing.headings))
    if not listing.is_known_by_heading:
        is_order_guessed = len(listing.headings) == 2
        note_guess(
            "role",
            table.path,
            f"each marker's alleles are listed under {headings}",
            evidence="the cells there are bases",
            override="the headings REF and ALT" if is_order_guessed else "",
            is_warning=is_order_guessed,
        )
    # A marker that does not vary may list just one allele, which is no fault.
    unread = {
        cell
        for cell in _filled(list(set(listing.cells)))
        if not (_parse_pair(cell) or re.fullmatch(_ALLELE, cell.upper()))
    }
    _warn_of_unread(table, headings, [cell for cell in listing.cells if cell in unread])


def _warn_of_unread(table: Table, headings: str, cells: list[str]) -> None:
    if cells:
        warn(
            "unread-alleles",
            f"In {table.path.name}, markers that do not have two alleles under {headings}: "
            f"{len(cells):,} ({examples(sorted(set(cells)))}). If another file counts their other "
            "allele, that will go unnoticed. List both, as in A/G.",
        )
