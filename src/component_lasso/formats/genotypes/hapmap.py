"""HapMap text, with two letters a call or one IUPAC letter."""

import re
from collections.abc import Iterator
from itertools import chain, islice, product
from pathlib import Path

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.formats.genotypes.collect import (
    Genotypes,
    allele_counts,
    collect,
    variant,
    whole_position,
)
from component_lasso.formats.genotypes.letters import IUPAC
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.summaries import without_summaries
from component_lasso.runtime.arrays import Array

_FIRST_SAMPLE = 11
_FIXED_NAME = re.compile(
    r"(?i)strand|assembly\W?|cent(er|re)|(prot|assay|panel)(.?lsid)?|qc(.?code)?"
    r"|(ref(erence)?|alt(ernate)?)(.?(allele|genome))?"
)
_CALL = re.compile("(?i)[ACGT]/?[ACGT]?|[RYSWKM]|N/?N?")
_SAMPLE_ROWS = 30
_LETTERS = "ACGT+-IDN"
_SPELLINGS = (
    {a + between + b: a + b for a, b in product(_LETTERS, repeat=2) for between in ("", "/")}
    | {letter: 2 * letter for letter in _LETTERS}
    | IUPAC
    | {"0": "+-"}
    | dict.fromkeys(("", "NA", "N/A", "?", "??", ".", "./.", "00", "X", "XX"), "NN")
)
_CODES = {
    text: _LETTERS.index(a) * len(_LETTERS) + _LETTERS.index(b)
    for spelling, (a, b) in ((s, tuple(pair)) for s, pair in _SPELLINGS.items())
    for text in (spelling, spelling.lower())
}


def read_hapmap(path: Path, options: ReadOptions) -> Genotypes:
    lines = without_summaries(path, read_delimited(path, options).rows)
    rows = ((number, split(text)) for number, text in lines)
    header = next((cells for _, cells in rows if "alleles" in map(str.lower, cells[:2])), [])
    while header and not header[-1]:
        header.pop()
    first = list(islice(rows, _SAMPLE_ROWS))
    start = _first_sample(header, [cells for _, cells in first])
    ids = header[start:]
    records = (record for row in chain(first, rows) for record in _records(path, ids, start, row))
    return Genotypes(collect(path, ids, records, options.size_limit))


def _first_sample(header: list[str], rows: list[list[str]]) -> int:
    """Some writers leave out the columns after the position, which rarely hold anything."""
    for column in range(4, min(_FIRST_SAMPLE, len(header))):
        has_calls = any(_CALL.fullmatch(row[column]) for row in rows if row[column:])
        if has_calls and not _FIXED_NAME.fullmatch(header[column]):
            return column
    return _FIRST_SAMPLE


def _records(
    path: Path, ids: list[str], start: int, row: tuple[int, list[str]]
) -> Iterator[tuple[Variant, Array]]:
    (number, cells) = row
    width = start + len(ids)
    if len(cells) < width or any(cells[width:]):
        raise ValueError(
            f"{path}, line {number}: {len(cells)} fields, but the header has {width}. Mend it."
        )
    site, declared, chromosome, position = cells[:4]
    try:
        codes = np.fromiter(map(_CODES.__getitem__, cells[start:width]), np.int64)
    except KeyError as error:
        sample = ids[cells.index(error.args[0], start) - start]
        raise ValueError(
            f"{path}, line {number}, sample {sample!r}: {error.args[0]!r} is not a call. "
            "Write it as two letters, one IUPAC letter, or NN for missing."
        ) from None
    letters = np.column_stack(np.divmod(codes, len(_LETTERS)))
    listed = declared.upper().split("/")
    seen = [_LETTERS[k] for k in np.flatnonzero(np.bincount(letters.ravel()))]
    # "-" is a deletion where the site declares one, and otherwise a missing call.
    absent = "N" if "-" in listed or "+" in seen else "N-"
    # The declared alleles are wrong in some real files, so they only give the order.
    alleles = [a for a in dict.fromkeys(listed + seen) if a in seen and a not in absent]
    numbers = np.array([alleles.index(a) if a in alleles else -1 for a in _LETTERS])
    other, *counted = [*alleles, "", ""][: max(len(alleles), 2)]
    place = whole_position(position, path, number)
    for allele, values in zip(counted, allele_counts(numbers[letters], len(alleles)), strict=True):
        yield variant(site, chromosome, place, allele, other), values
