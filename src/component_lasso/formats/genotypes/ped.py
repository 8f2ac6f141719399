"""PLINK 1's text files: .ped, a line a sample, and .tped, a line a variant."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, Variant
from component_lasso.formats.genotypes.collect import (
    Genotypes,
    in_base_pairs,
    variant,
    whole_position,
)
from component_lasso.formats.genotypes.letters import count_alleles
from component_lasso.formats.genotypes.plink import companion, sample_ids, sample_table
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.headers import FAM_COLUMNS
from component_lasso.formats.tables.sheet import BETWEEN
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.words import Coded, encode_any
from component_lasso.formats.text import lines_of

_NO_ALLELE = {"0", ".", "N", "-9"}


def read_ped(path: Path, options: ReadOptions) -> Genotypes:
    map_path = companion(path, ".map")
    sites = [_site(map_path, number, cells) for number, cells in _lines(map_path, options)]
    heads, coded = _alleles(path, options, len(FAM_COLUMNS), len(sites), map_path)
    rows = [(number, BETWEEN.join(cells)) for number, cells in heads]
    samples = Table(path, FAM_COLUMNS, rows, len(FAM_COLUMNS), options, " ", "PLINK")
    features = _features(sample_ids(samples), sites, Coded(coded.codes.T, coded.words))
    return Genotypes(features, samples)


def read_tped(path: Path, options: ReadOptions) -> Genotypes:
    samples, ids = sample_table(companion(path, ".tfam"), options)
    heads, coded = _alleles(path, options, 4, len(ids), samples.path)
    return Genotypes(_features(ids, [_site(path, *head) for head in heads], coded), samples)


def _lines(path: Path, options: ReadOptions) -> Iterator[tuple[int, list[str]]]:
    numbered = enumerate(map(str.split, lines_of(path, options)), 1)
    return ((number, cells) for number, cells in numbered if cells and cells[0][0] != "#")


def _site(path: Path, number: int, cells: list[str]) -> Variant:
    if len(cells) not in (3, 4):
        raise ValueError(
            f"{path}, line {number}: give the chromosome, ID, cM and position. Mend it."
        )
    return variant(cells[1], cells[0], whole_position(cells[-1], path, number), "", "")


def _alleles(
    path: Path, options: ReadOptions, n_head: int, n_calls: int, listed_in: Path
) -> tuple[list[tuple[int, list[str]]], Coded]:
    """Return each line's first fields, and its calls, whose words are two alleles and a space."""
    heads = []
    texts = []
    for number, cells in _lines(path, options):
        alleles = cells[n_head:]
        if len(alleles) == n_calls and all(len(pair) == 2 for pair in alleles):
            alleles = list("".join(alleles))  # PLINK's compound genotypes
        if len(alleles) != 2 * n_calls or not n_calls:
            raise ValueError(
                f"{path}, line {number}: {len(cells):,} fields, but {listed_in.name} calls for "
                f"{n_head + 2 * n_calls:,}. Copy both files again."
            )
        heads.append((number, cells[:n_head]))
        texts.append(BETWEEN.join(map(" ".join, zip(alleles[::2], alleles[1::2], strict=True))))
    if not texts:
        raise ValueError(f"{path} is empty. Check that it is the right file.")
    return heads, encode_any(texts, n_calls, np.arange(n_calls))


def _features(ids: list[str], sites: list[Variant], coded: Coded) -> Features:
    calls = [tuple(word.upper().split()) for word in coded.words]
    # PLINK's --recode 01 numbers the alleles from 0, and needs another code for missing.
    is_from_zero = {allele for call in calls for allele in call} - _NO_ALLELE - {"5", "9"} == {"1"}
    gaps = _NO_ALLELE - {"0"} | {"5", "9"} if is_from_zero else _NO_ALLELE
    known = [() if {*call} & gaps else call for call in calls]
    return in_base_pairs(count_alleles(ids, sites, coded, known))
