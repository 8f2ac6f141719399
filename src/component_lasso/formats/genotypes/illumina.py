"""The reader of Illumina's final report, in either of its layouts.

The long layout has a row for each sample and SNP, with the two alleles on one or more strands. The
matrix layout has a column for each sample, and is handed on to be read as any table is.

A *call* is one sample's genotype at one SNP, and a *word* is its text, such as AG. A *strand* is a
convention for naming the alleles. `note_guess` tells the user of a choice, under a topic.
"""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.named import Features, Variant
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.collect import Genotypes
from component_lasso.formats.genotypes.letters import calls_of, count_alleles
from component_lasso.formats.genotypes.sites import make_variant, parse_position
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import delimiter_and_lines, sheet_of
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.tables.words import CodedCells
from component_lasso.formats.text import first_bytes, lines_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import reading_option

# In order of preference: the first two are the genome's strands, as in a VCF.
_STRANDS = "Plus", "Forward", "Top", "AB", "Design"
_QUALITY_SCORE = re.compile(r"\|[\d.]+|\|NaN")  # after a call of the matrix layout, as in AB|0.9
_MOST_WORDS = 255  # each has a code of one byte


class _ReportColumns(NamedTuple):
    """The indices of the columns that are read in the long layout."""

    snp: int
    sample: int
    first_allele: int
    second_allele: int
    chromosome: int | None
    position: int | None


class _LongCalls(NamedTuple):
    """The rows of the long layout, with each SNP, sample and word listed once."""

    sites: list[Variant]
    ids: list[str]
    words: list[str]  # such as AG; the first is empty, for a call that has no row
    indices: Array  # (rows, 3): each row's site, sample and word


def read_final_report(path: Path, options: ReadOptions) -> Genotypes | Sheet:
    """Return the genotypes of a report in the long layout, or the sheet of one that is a matrix."""
    lines = lines_of(path, options)
    preamble = []
    first_line_number = 1
    if b"[Header]" in first_bytes(path).replace(b"\0", b""):  # UTF-16 has zero bytes
        # [Data] starts its line, but for a few characters such as a quotation mark.
        preamble = list(takewhile(lambda line: "[Data]" not in line[:9], lines))
        first_line_number += len(preamble) + 1  # the line [Data] has been read too
    header = next(lines, "")
    table_lines = chain([header], lines)
    if "Allele1" in header:
        return Genotypes(_read_long(path, table_lines, first_line_number, options))

    without_scores = (_QUALITY_SCORE.sub("", line) for line in table_lines)
    sheet = sheet_of(path, without_scores, options.delimiter, first_line_number)
    n_snps = len(sheet.rows) - 1
    declared = re.search(r"Num SNPs\W+(\d+)", "".join(preamble))
    if declared and int(declared[1]) != n_snps:
        warn("wrong-snp-count", f"{path} declares {declared[1]} SNPs, but has {n_snps}.")
    return Sheet(sheet.rows, sheet.delimiter, first_sample=1)  # column 0 names the SNPs


def _read_long(
    path: Path, lines: Iterator[str], first_line_number: int, options: ReadOptions
) -> Features:
    """Read the lines of the long layout, from its header on."""
    delimiter, numbered_lines = delimiter_and_lines(lines, options.delimiter, first_line_number)
    rows = (
        (number, line.replace('"', "").rstrip("\n").split(delimiter))
        for number, line in numbered_lines
    )
    _, header = next(rows)
    strand, columns = _strand_and_columns(path, header, options.fit_plan.strand)
    found = _gather_calls(path, rows, columns, width=len(header))

    # Each word's alleles: an empty tuple if it means missing, and None if it is no call.
    calls = calls_of(found.words, options.missing)
    if None in calls or len(found.words) > _MOST_WORDS or not found.ids:
        culprit = repr(found.words[calls.index(None)]) if None in calls else "What it holds"
        raise ValueError(
            f"{path}: {culprit} is not a call. Correct it, or declare it with "
            f"{reading_option('missing')}."
        )
    coded = _as_matrix(path, found)
    # No None is left, so `or ()` only narrows the type.
    features = count_alleles(found.ids, found.sites, coded, [call or () for call in calls])
    # The field describes these features. The plan makes a model's new data use the same strand.
    return replace(features, strand=strand, plan=ReadingPlan(strand=strand))


def _strand_and_columns(
    path: Path, header: list[str], fitted_strand: str | None
) -> tuple[str, _ReportColumns]:
    """Choose the strand whose alleles are read, and find the columns."""
    column_of = {heading.strip(): column for column, heading in enumerate(header)}
    strands = [
        strand
        for strand in _STRANDS
        if f"Allele1 - {strand}" in column_of and f"Allele2 - {strand}" in column_of
    ]
    sample_column = column_of.get("Sample ID", column_of.get("Sample Name"))
    if not strands or sample_column is None or "SNP Name" not in column_of:
        raise ValueError(
            f"{path} needs the columns SNP Name, Sample ID, and both alleles on one strand. "
            "Export the final report again with them."
        )
    strand = _chosen_strand(path, strands, fitted_strand)
    return strand, _ReportColumns(
        snp=column_of["SNP Name"],
        sample=sample_column,
        first_allele=column_of[f"Allele1 - {strand}"],
        second_allele=column_of[f"Allele2 - {strand}"],
        chromosome=column_of.get("Chr"),
        position=column_of.get("Position"),
    )


def _chosen_strand(path: Path, strands: list[str], fitted_strand: str | None) -> str:
    """Keep to the model's strand, since at A/T and C/G sites a change of strand does not show."""
    if fitted_strand is not None and fitted_strand not in strands:
        raise ValueError(
            f"The model was fitted on Illumina's {fitted_strand} alleles, and {path} has only "
            f"{' and '.join(strands)}. Export the final report again with the {fitted_strand} "
            "alleles."
        )
    strand = fitted_strand or strands[0]
    note_guess(
        "calls",
        path,
        f"it is an Illumina final report, and its {strand} alleles are used",
        evidence="the model was fitted on them" if fitted_strand else "",
    )
    return strand


def _gather_calls(
    path: Path, rows: Iterable[tuple[int, list[str]]], columns: _ReportColumns, *, width: int
) -> _LongCalls:
    """Number the SNPs, samples and words as they first appear, and keep three numbers a row."""
    snp, sample, first_allele, second_allele, _, _ = columns
    sites: list[Variant] = []
    index_of_snp: dict[str, int] = {}
    index_of_sample: dict[str, int] = {}
    index_of_word = {"": 0}
    indices = array("i")  # a list would take twice the memory
    for number, cells in rows:
        if not any(map(str.strip, cells)):
            continue
        if len(cells) != width or not (cells[first_allele] and cells[second_allele]):
            raise ValueError(f"{path}, line {number}: it lacks fields, or has too many. Mend it.")
        snp_index = index_of_snp.setdefault(cells[snp].strip(), len(index_of_snp))
        if snp_index == len(sites):
            sites.append(_site_in(cells, columns, path, number))
        sample_index = index_of_sample.setdefault(cells[sample].strip(), len(index_of_sample))
        word = cells[first_allele].strip() + cells[second_allele].strip()
        word_index = index_of_word.setdefault(word, len(index_of_word))
        indices.extend((snp_index, sample_index, word_index))
    return _LongCalls(
        sites=sites,
        ids=list(index_of_sample),
        words=list(index_of_word),
        indices=np.frombuffer(indices, np.int32).reshape(-1, 3),
    )


def _site_in(cells: list[str], columns: _ReportColumns, path: Path, line_number: int) -> Variant:
    chromosome = "" if columns.chromosome is None else cells[columns.chromosome].strip()
    position = 0
    if columns.position is not None:
        position = parse_position(cells[columns.position], path, line_number)
    return make_variant(cells[columns.snp].strip(), chromosome, position)


def _as_matrix(path: Path, found: _LongCalls) -> CodedCells:
    """Lay the calls out as (sites, samples). Refuse a repeated call, and warn of absent ones."""
    site_indices, sample_indices, word_indices = found.indices.T
    codes = np.zeros((len(found.sites), len(found.ids)), np.uint8)
    codes[site_indices, sample_indices] = word_indices
    n_rows = len(found.indices)
    if np.count_nonzero(codes) < n_rows:
        has_repeats = np.bincount(sample_indices) > np.count_nonzero(codes, axis=0)
        sample = found.ids[np.argmax(has_repeats)]
        raise ValueError(f"{path}: the sample {sample!r} has a SNP twice. Keep one run of it.")
    if n_absent := codes.size - n_rows:
        warn(
            "absent-calls",
            f"{path} lacks {n_absent} calls, which count as missing. Is it cut short?",
        )
    return CodedCells(codes, found.words)
