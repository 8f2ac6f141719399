"""The readers of PLINK 1's text files: .ped, with a line a sample, and .tped, with a line a site.

A site is a marker. In both files, a few leading fields describe the line, and then each *call*, or
genotype, takes two fields, which are its alleles.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, Variant
from component_lasso.formats.genotypes.collect import Genotypes, in_base_pairs
from component_lasso.formats.genotypes.letters import count_alleles
from component_lasso.formats.genotypes.plink import (
    NumberedFields,
    plink_table,
    read_samples,
    required_sibling,
    sample_ids,
)
from component_lasso.formats.genotypes.sites import make_variant, parse_position
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.headers import FAM_COLUMNS
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.words import CodedCells, encode_any
from component_lasso.formats.text import lines_of

_N_MAP_FIELDS = 4  # the chromosome, ID, cM and position
_MISSING_ALLELES = {"0", ".", "N", "-9"}
# PLINK's --recode 01 numbers the alleles 0 and 1, so its user must choose another code for missing.
_MISSING_ALLELES_BESIDE_01 = {".", "N", "-9", "5", "9"}


def read_ped(path: Path, options: ReadOptions) -> Genotypes:
    """Read a .ped file, whose sites are listed in the .map beside it."""
    map_path = required_sibling(path, ".map")
    sites = [_site(map_path, number, fields) for number, fields in _lines(map_path, options)]
    sample_lines, calls = _read_calls(
        path, options, n_leading=len(FAM_COLUMNS), n_calls=len(sites), list_path=map_path
    )
    samples = plink_table(path, FAM_COLUMNS, sample_lines, options)
    calls_by_site = CodedCells(calls.codes.T, calls.words)
    return Genotypes(_features(sample_ids(samples), sites, calls_by_site), samples)


def read_tped(path: Path, options: ReadOptions) -> Genotypes:
    """Read a .tped file, whose samples are listed in the .tfam beside it."""
    samples, ids = read_samples(required_sibling(path, ".tfam"), options)
    site_lines, calls = _read_calls(
        path, options, n_leading=_N_MAP_FIELDS, n_calls=len(ids), list_path=samples.path
    )
    sites = [_site(path, number, fields) for number, fields in site_lines]
    return Genotypes(_features(ids, sites, calls), samples)


def _lines(path: Path, options: ReadOptions) -> Iterator[NumberedFields]:
    """Yield the lines that are neither empty nor comments."""
    for number, line in enumerate(lines_of(path, options), 1):
        fields = line.split()
        if fields and not fields[0].startswith("#"):
            yield number, fields


def _site(path: Path, line_number: int, fields: list[str]) -> Variant:
    """Make a variant without alleles from a map's fields, among which cM may be absent."""
    if len(fields) not in (_N_MAP_FIELDS - 1, _N_MAP_FIELDS):
        raise ValueError(
            f"{path}, line {line_number}: give the chromosome, ID, cM and position. Mend it."
        )
    chromosome, site_id, *_, position = fields
    return make_variant(site_id, chromosome, parse_position(position, path, line_number))


def _read_calls(
    path: Path, options: ReadOptions, *, n_leading: int, n_calls: int, list_path: Path
) -> tuple[list[NumberedFields], CodedCells]:
    """Return each line's leading fields, and (lines, calls) codes for words such as "A G".

    `list_path` is the file by which each line should have `n_calls`.
    """
    leading_fields = []
    call_rows = []
    for number, fields in _lines(path, options):
        alleles = fields[n_leading:]
        if len(alleles) == n_calls and all(len(pair) == 2 for pair in alleles):
            alleles = list("".join(alleles))  # PLINK's compound genotypes, as in AG
        if len(alleles) != 2 * n_calls or not n_calls:
            raise ValueError(
                f"{path}, line {number}: {len(fields):,} fields, but {list_path.name} calls for "
                f"{n_leading + 2 * n_calls:,}. Copy both files again."
            )
        leading_fields.append((number, fields[:n_leading]))
        pairs = zip(alleles[::2], alleles[1::2], strict=True)
        call_rows.append(CELL_SEP.join(map(" ".join, pairs)))
    if not call_rows:
        raise ValueError(f"{path} is empty. Check that it is the right file.")
    return leading_fields, encode_any(call_rows, n_calls, np.arange(n_calls))


def _features(ids: list[str], sites: list[Variant], coded: CodedCells) -> Features:
    """Count the alleles of (sites, samples) calls. One missing allele makes a call missing."""
    pairs = [tuple(word.upper().split()) for word in coded.words]
    alleles = {allele for pair in pairs for allele in pair}
    is_coded_01 = alleles - _MISSING_ALLELES - _MISSING_ALLELES_BESIDE_01 == {"1"}
    missing = _MISSING_ALLELES_BESIDE_01 if is_coded_01 else _MISSING_ALLELES
    calls = [pair if missing.isdisjoint(pair) else () for pair in pairs]
    return in_base_pairs(count_alleles(ids, sites, coded, calls))
