"""The reader of BIMBAM's mean genotypes, which GEMMA also uses.

The file has no header, and does not name its samples. Each row has a marker's name, the allele
that is counted, the other allele, and then each sample's expected count, from 0 to 2.
"""

import re
from pathlib import Path

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.features.names import unique
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric, number_of
from component_lasso.formats.tables.sheet import CELL_SEP, Sheet, split
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess

_FIRST_SAMPLE = 3
_PROBED_ROWS = 30
# Bases, an insertion or deletion, or the letters that stand for a cross's parents.
_ALLELE = re.compile(r"[ACGT]+|[-BDIXY]")


def mean_genotypes(sheet: Sheet, path: Path, options: ReadOptions) -> Table | None:
    """Give the samples' table if the sheet is in this format, and otherwise None."""
    if options.header_row is not None or options.is_for_outcomes or not sheet.delimiter:
        return None
    first_rows = sheet.rows[:_PROBED_ROWS]
    if not first_rows:
        return None
    first_number, first_text = first_rows[0]
    if not _is_marker(first_text):  # it may be a header, with the samples' IDs
        return None
    # Most rows are enough, so that a faulty cell gets its own error later.
    if sum(_is_marker(text) for _, text in first_rows) <= len(first_rows) / 2:
        return None

    width = first_text.count(CELL_SEP) + 1
    variants = []
    for number, text in sheet.rows:
        if text.count(CELL_SEP) + 1 != width:
            raise ValueError(
                f"{path}, row {number}: it has {text.count(CELL_SEP) + 1:,} cells, but row "
                f"{first_number} has {width:,}. Give each marker its two alleles and every sample."
            )
        variants.append(_variant_in(text))
    names = unique([variant.site for variant in variants], "marker", path)
    note_guess(
        "format",
        path,
        "it has BIMBAM's mean genotypes, which count the first allele, of samples numbered from 1",
        evidence="each row has a name, two alleles and numbers from 0 to 2",
    )
    ends_in_separator = not any(text.rpartition(CELL_SEP)[2].strip() for _, text in sheet.rows)
    end_of_samples = width - 1 if ends_in_separator else width
    sample_numbers = [str(number) for number in range(1, width - _FIRST_SAMPLE + 1)]
    header = CELL_SEP * _FIRST_SAMPLE + CELL_SEP.join(sample_numbers)
    return Table(
        path=path,
        names=["", *names],
        rows=[(0, header), *sheet.rows],
        width=width,
        options=options,
        delimiter=sheet.delimiter,
        sample_indices=np.arange(_FIRST_SAMPLE, end_of_samples),
        sites={variant.site: variant for variant in variants},
        are_ids_made_up=True,
    )


def _is_marker(text: str) -> bool:
    """Tell whether a row has a name, two different alleles, and then only mean genotypes."""
    leading = [cell.strip() for cell in text.split(CELL_SEP, _FIRST_SAMPLE)]
    if len(leading) <= _FIRST_SAMPLE:
        return False
    _, counted, other, rest = leading
    if counted == other or not (_ALLELE.fullmatch(counted) and _ALLELE.fullmatch(other)):
        return False
    return all(map(_is_mean_genotype, set(split(rest))))


def _is_mean_genotype(cell: str) -> bool:
    if cell.casefold() in MISSING_WORDS:
        return True
    return looks_numeric(cell) and 0 <= number_of(cell) <= 2.01  # a hundredth for rounding


def _variant_in(text: str) -> Variant:
    name, counted, other = (cell.strip() for cell in text.split(CELL_SEP, _FIRST_SAMPLE)[:-1])
    return Variant(name, chromosome="", position=0, counted=counted, other=other)
