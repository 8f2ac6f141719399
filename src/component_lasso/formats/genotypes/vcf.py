"""VCF and BCF, through cyvcf2."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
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
from component_lasso.formats.genotypes.vcf_dosages import (
    HAPLOID_CHROMOSOME,
    DosagePloidies,
    calls_in,
    dosages_in,
)
from component_lasso.formats.genotypes.vcf_text import fault_in, tidy_vcf
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import check_line_sizes
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import reading_option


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
        self._haploid_chromosomes_without_calls: set[str] = set()

    def read(
        self, source: Path, contigs: set[str], fault: Callable[[int | None], str]
    ) -> Genotypes:
        path = self._path
        options = self._options
        try:
            with _opened(source, contigs) as file:
                ploidies = DosagePloidies(file.raw_header, partial(_opened, source, contigs))
                ids = list(file.samples)
                features = collect(path, ids, self._records(file, ploidies), options.size_limit)
        except Exception as error:
            if type(error) not in (Exception, OSError, UnicodeDecodeError):  # cyvcf2 raises these
                raise
            raise ValueError(f"{path}, {fault(self._n_read)}") from error
        if options.dosage and not self._has_dosages:
            raise ValueError(f"{path} has no DS field. Leave out {reading_option('dosage', True)}.")
        ploidies.warn_of_guesses(path)
        if self._haploid_chromosomes_without_calls and options.ploidy is None:
            guess(
                "calls",
                path,
                "no dosage is taken as haploid, even on chromosomes that can be",
                examples=sorted(self._haploid_chromosomes_without_calls),
                evidence="their records have no calls (GT) to show the ploidy",
                override="a file with GT beside DS",
                is_warning=True,
            )
        features = replace(features, has_references=self._has_references, ploidy=self._ploidy)
        lacks_ploidy = np.array(self._lacks_ploidy)
        return Genotypes(in_base_pairs(on_diploid_scale(features, lacks_ploidy, options, path)))

    def _records(self, file: Any, ploidies: DosagePloidies) -> Iterator[Record]:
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
            if not has_calls and HAPLOID_CHROMOSOME.fullmatch(record.CHROM):
                self._haploid_chromosomes_without_calls.add(record.CHROM)
            read = partial(
                _values,
                record,
                f"{self._path}, {record.CHROM}:{position}",
                self._options.dosage,
                ploidies,
            )
            # Without calls, the ploidy is judged from all the dosages.
            yield from records_of(site, read, self._options if has_calls else ReadOptions())
            self._n_read += 1


@contextmanager
def _opened(source: Path, contigs: set[str]) -> Iterator[Any]:
    cyvcf2 = require("cyvcf2", "vcf", "Reading VCF and BCF")
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    with closing(cyvcf2.VCF(str(source.resolve()))) as file:
        _declare(file, contigs)
        yield file


def _declare(file: Any, contigs: set[str]) -> None:
    """Add the contigs that the header lacks, so that a faulty record raises an error."""
    declared = {line["ID"] for line in file.header_iter() if line.type == "CONTIG"}
    for name in sorted(contigs - declared):
        file.add_to_header(f"##contig=<ID={name}>")


def _values(record: Any, where: str, prefer_dosage: bool, finder: DosagePloidies) -> list[Array]:
    if "GT" not in record.FORMAT:
        if "DS" not in record.FORMAT:
            raise ValueError(f"{where}: there is no GT or DS field. Call the genotypes first.")
        return list(dosages_in(record, where))
    calls = calls_in(record)
    if calls.max() > len(record.ALT):
        raise ValueError(f"{where}: a call names an allele that ALT lacks. Mend the record.")
    counts = allele_counts(calls, len(record.ALT) + 1)
    if not prefer_dosage or "DS" not in record.FORMAT:
        return counts
    dosages = dosages_in(record, where)
    # plink2 leaves a dosage out where the call is certain.
    ploidies = finder.of_record(calls, dosages, record.CHROM, where)
    return list(np.where(np.isnan(dosages), counts, 2 * dosages / ploidies))
