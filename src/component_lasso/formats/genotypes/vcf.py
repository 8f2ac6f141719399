"""VCF and BCF, through cyvcf2."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.compression import on_disk
from component_lasso.formats.genotypes.collect import (
    Genotypes,
    Record,
    allele_counts,
    collect,
    in_base_pairs,
    on_diploid_scale,
    records_of,
    variant,
)
from component_lasso.formats.genotypes.vcf_text import fault_in, tidy_vcf
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import check_line_sizes
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require
from component_lasso.runtime.wording import reading_option

_ROUNDING = 0.02
_HAPLOID = re.compile(r"(?i)(chr)?([XYZW]|MT?)")


def read_vcf(path: Path, options: ReadOptions) -> Genotypes:
    with tidy_vcf(path, options) as text:
        reader = _Reader(path, options, text.far_positions)
        return reader.read(text.path, text.contigs, partial(fault_in, text))


def read_bcf(path: Path, options: ReadOptions) -> Genotypes:
    def fault(record: int | None) -> str:
        place = "its header" if record is None else f"record {record + 1:,}"
        return f"{place}: it is damaged, or is not BCF. Copy it again."

    check_line_sizes(path, options.size_limit)
    with on_disk(path, knows_gzip=True) as plain:
        return _Reader(path, options, {}).read(plain, set(), fault)


class _Reader:
    """One pass over a file's records, and what it learns about the file as a whole."""

    def __init__(self, path: Path, options: ReadOptions, far_positions: dict[int, int]) -> None:
        self._path = path
        self._options = options
        self._far_positions = far_positions
        self._n_read: int | None = None  # None until the header is read
        self._has_references = True
        self._has_dosages = False
        self._ploidy = 2
        self._lacks_ploidy: list[bool] = []

    def read(
        self, source: Path, contigs: set[str], fault: Callable[[int | None], str]
    ) -> Genotypes:
        cyvcf2 = require("cyvcf2", "vcf", "Reading VCF and BCF")
        cyvcf2.cyvcf2.set_htslib_log_level(0)
        path = self._path
        options = self._options
        try:
            with closing(cyvcf2.VCF(str(source.resolve()))) as file:
                _declare(file, contigs)
                ids = list(file.samples)
                features = collect(path, ids, self._records(file), options.size_limit)
        except Exception as error:
            if type(error) not in (Exception, OSError, UnicodeDecodeError):  # cyvcf2 raises these
                raise
            raise ValueError(f"{path}, {fault(self._n_read)}") from error
        if options.dosage and not self._has_dosages:
            raise ValueError(f"{path} has no DS field. Leave out {reading_option('dosage', True)}.")
        features = replace(features, has_references=self._has_references, ploidy=self._ploidy)
        lacks_ploidy = np.array(self._lacks_ploidy)
        return Genotypes(in_base_pairs(on_diploid_scale(features, lacks_ploidy, options, path)))

    def _records(self, file: Any) -> Iterator[Record]:
        self._n_read = 0
        for record in file if file.samples else ():
            if not record.CHROM:  # a blank line
                continue
            fields = record.FORMAT
            self._has_references &= not record.INFO.get("PR")  # PLINK's mark for a guessed one
            self._has_dosages |= "DS" in fields
            has_calls = "GT" in fields
            self._ploidy = max(self._ploidy, record.ploidy if has_calls else 2)
            position = self._far_positions.get(self._n_read, record.POS)
            where = record.ID, record.CHROM, position
            site = [variant(*where, allele, record.REF) for allele in record.ALT or [""]]
            self._lacks_ploidy += [not has_calls] * len(site)
            read = partial(
                _values, record, f"{self._path}, {record.CHROM}:{position}", self._options.dosage
            )
            # Without calls, the ploidy is judged from all the dosages.
            yield from records_of(site, read, self._options if has_calls else ReadOptions())
            self._n_read += 1


def _declare(file: Any, contigs: set[str]) -> None:
    """Add the contigs that the header lacks, so that a faulty record raises an error."""
    declared = {line["ID"] for line in file.header_iter() if line.type == "CONTIG"}
    for name in sorted(contigs - declared):
        file.add_to_header(f"##contig=<ID={name}>")


def _values(record: Any, where: str, prefer_dosage: bool) -> list[Array]:
    if "GT" not in record.FORMAT:
        if "DS" not in record.FORMAT:
            raise ValueError(f"{where}: there is no GT or DS field. Call the genotypes first.")
        return list(_dosages(record, where))
    calls = record.genotype.array()[:, :-1]
    if calls.max() > len(record.ALT):
        raise ValueError(f"{where}: a call names an allele that ALT lacks. Mend the record.")
    counts = allele_counts(calls, len(record.ALT) + 1)
    if not prefer_dosage or "DS" not in record.FORMAT:
        return counts
    dosages = _dosages(record, where)
    # plink2 leaves a dosage out where the call is certain.
    ploidies = _ploidies(calls, dosages, record.CHROM, where)
    return list(np.where(np.isnan(dosages), counts, 2 * dosages / ploidies))


def _dosages(record: Any, where: str) -> Array:
    """Return (alternative alleles, samples) values as written, with NaN where there are none."""
    n_alternatives = max(len(record.ALT), 1)
    try:
        dosages = record.format("DS")
    except KeyError:  # the header gives it no type
        dosages = None
    if dosages is not None and dosages.dtype.kind in "fi":
        dosages = np.where(dosages < 0, np.nan, dosages).T
        if len(dosages) == n_alternatives:
            return dosages
        if np.isnan(dosages).all():
            return np.full((n_alternatives, dosages.shape[1]), np.nan)
    raise ValueError(f"{where}: DS must be declared Number=A,Type=Float. Mend the header.")


def _ploidies(calls: Array, dosages: Array, chromosome: str, where: str) -> Array:
    """Find what each sample's dosage is out of."""
    ploidies = (calls != -2).sum(axis=1)
    is_called = (calls >= 0).any(axis=1)
    # A lone dot is a haploid call that is missing, as plink2 writes it for a male's X. But some
    # programs write it for any missing call, so elsewhere it takes the ploidy of the others.
    is_lone_dot = (ploidies <= 1) & ~is_called
    may_be_haploid = _HAPLOID.fullmatch(chromosome) or np.any(is_called & (ploidies == 1))
    if not may_be_haploid or np.any(dosages[:, is_lone_dot] > 1 + _ROUNDING):
        ploidies[is_lone_dot] = max(ploidies.max(), 1 if is_called.any() else 2)
    if np.any(dosages[:, ploidies == 1] > 1 + _ROUNDING):  # some writers double haploid dosages
        ploidies[ploidies == 1] = 2
    if np.any(dosages > ploidies + _ROUNDING):
        raise ValueError(
            f"{where}: a dosage (DS) is above the ploidy of its call (GT). Mend the record, or "
            f"remove GT and give {reading_option('ploidy')}."
        )
    return ploidies
