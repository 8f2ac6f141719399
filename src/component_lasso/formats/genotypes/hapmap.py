"""The reader of HapMap text, which has a line for each site, or marker.

Eleven fixed columns come first, of which only the ID, alleles, chromosome and position are used.
Then each sample has its *call*, or genotype, as two letters or as one IUPAC letter.
"""

import re
from collections.abc import Iterator
from itertools import chain, islice, product
from pathlib import Path

import numpy as np

from component_lasso.formats.genotypes.collect import Genotypes, VariantValues, collect_features
from component_lasso.formats.genotypes.letters import IUPAC
from component_lasso.formats.genotypes.sites import (
    MISSING_ALLELE,
    allele_counts,
    make_variant,
    other_and_counted,
    parse_position,
)
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.summaries import without_summaries
from component_lasso.runtime.arrays import Array

_N_USED_COLUMNS = 4
_N_FIXED_COLUMNS = 11
_UNUSED_HEADING = re.compile(
    r"(?i)strand|assembly\W?|cent(er|re)|(prot|assay|panel)(.?lsid)?|qc(.?code)?"
    r"|(ref(erence)?|alt(ernate)?)(.?(allele|genome))?"
)
_CALL = re.compile("(?i)[ACGT]/?[ACGT]?|[RYSWKM]|N/?N?")
_ROWS_EXAMINED = 30  # for the column in which the calls begin
_LETTERS = "ACGT+-IDN"  # the bases, an insertion and a deletion in two notations, and missing
_MISSING_CALLS = "", "NA", "N/A", "?", "??", ".", "./.", "00", "X", "XX"


def _call_codes() -> dict[str, int]:
    """Map each spelling of a call to a number whose two digits, in base 9, index `_LETTERS`."""
    pair_of_spelling = {letter: letter + letter for letter in _LETTERS}
    for first, second in product(_LETTERS, repeat=2):
        pair_of_spelling[first + second] = first + second
        pair_of_spelling[f"{first}/{second}"] = first + second
    pair_of_spelling |= IUPAC
    pair_of_spelling["0"] = "+-"  # TASSEL's heterozygous indel
    pair_of_spelling |= dict.fromkeys(_MISSING_CALLS, "NN")
    codes = {}
    for spelling, pair in pair_of_spelling.items():
        code = _LETTERS.index(pair[0]) * len(_LETTERS) + _LETTERS.index(pair[1])
        codes[spelling] = code
        codes[spelling.lower()] = code
    return codes


_CALL_CODES = _call_codes()


def read_hapmap(path: Path, options: ReadOptions) -> Genotypes:
    """Read a HapMap file, passing over any lines above its header."""
    lines = without_summaries(path, read_delimited(path, options).rows)
    rows = ((number, split(text)) for number, text in lines)
    header = next((cells for _, cells in rows if "alleles" in map(str.lower, cells[:2])), [])
    while header and not header[-1]:
        header.pop()
    first_rows = list(islice(rows, _ROWS_EXAMINED))
    first_sample = _first_sample_column(header, [cells for _, cells in first_rows])
    ids = header[first_sample:]

    def variant_values() -> Iterator[VariantValues]:
        for number, cells in chain(first_rows, rows):
            letters = _letters_in(cells, ids, first_sample, where=f"{path}, line {number}")
            site_id, declared_alleles, chromosome, position_text = cells[:_N_USED_COLUMNS]
            position = parse_position(position_text, path, number)
            alleles, calls = _numbered_alleles(letters, declared_alleles.upper().split("/"))
            other, counted = other_and_counted(alleles)
            for allele, counts in zip(counted, allele_counts(calls, len(alleles)), strict=True):
                variant = make_variant(site_id, chromosome, position, counted=allele, other=other)
                yield variant, counts

    return Genotypes(collect_features(path, ids, variant_values(), options.size_limit))


def _first_sample_column(header: list[str], rows: list[list[str]]) -> int:
    """Find where the calls begin, since some writers leave out the unused fixed columns."""
    for column in range(_N_USED_COLUMNS, min(_N_FIXED_COLUMNS, len(header))):
        has_calls = any(_CALL.fullmatch(row[column]) for row in rows if column < len(row))
        if has_calls and not _UNUSED_HEADING.fullmatch(header[column]):
            return column
    return _N_FIXED_COLUMNS


def _letters_in(cells: list[str], ids: list[str], first_sample: int, *, where: str) -> Array:
    """Return one line's calls, as (samples, 2) indices into `_LETTERS`."""
    width = first_sample + len(ids)
    if len(cells) < width or any(cells[width:]):
        raise ValueError(f"{where}: {len(cells)} fields, but the header has {width}. Mend it.")
    calls = cells[first_sample:width]
    try:
        codes = np.fromiter(map(_CALL_CODES.__getitem__, calls), np.int64)
    except KeyError as error:
        (word,) = error.args
        raise ValueError(
            f"{where}, sample {ids[calls.index(word)]!r}: {word!r} is not a call. "
            "Write it as two letters, one IUPAC letter, or NN for missing."
        ) from None
    return np.column_stack(np.divmod(codes, len(_LETTERS)))


def _numbered_alleles(letters: Array, declared: list[str]) -> tuple[list[str], Array]:
    """Return a site's alleles, and its (samples, 2) letters as indices into those alleles.

    The declared alleles are wrong in some real files, so they only order those that are seen.
    """
    seen = [_LETTERS[index] for index in np.flatnonzero(np.bincount(letters.ravel()))]
    is_dash_a_deletion = "-" in declared or "+" in seen
    missing = "N" if is_dash_a_deletion else "N-"
    in_order = dict.fromkeys(declared + seen)
    alleles = [allele for allele in in_order if allele in seen and allele not in missing]
    allele_of_letter = np.array(
        [alleles.index(letter) if letter in alleles else MISSING_ALLELE for letter in _LETTERS]
    )
    return alleles, allele_of_letter[letters]
