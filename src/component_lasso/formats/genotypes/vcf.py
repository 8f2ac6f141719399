"""The readers of VCF and BCF.

A record is one line of the file: a site, with each sample's call (GT) or dosage (DS). The text of
a VCF is first checked by `vcf_text.py`. It is parsed by htslib if the package cyvcf2 is installed,
and otherwise in Python. Dosages beside calls are scaled by `vcf_dosages.py`.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.compression import on_disk
from component_lasso.formats.genotypes import vcf_htslib, vcf_python
from component_lasso.formats.genotypes.collect import (
    Genotypes,
    VariantValues,
    collect_features,
    in_base_pairs,
    on_diploid_scale,
    values_if_needed,
)
from component_lasso.formats.genotypes.sites import allele_counts, make_variant
from component_lasso.formats.genotypes.vcf_dosages import (
    HAPLOID_CHROMOSOME,
    DosagePloidies,
    dosages_in,
)
from component_lasso.formats.genotypes.vcf_records import InvalidVcfError, OpenVcf, Record
from component_lasso.formats.genotypes.vcf_text import describe_fault, tidy_vcf
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import check_line_sizes
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import reading_option

_PARSERS_ERRORS = *vcf_htslib.ERRORS, InvalidVcfError  # exactly these, and not their subclasses


def read_vcf(path: Path, options: ReadOptions) -> Genotypes:
    """Read a VCF, which may be compressed."""
    with tidy_vcf(path, options) as text:
        if _has_htslib():
            open_file = partial(vcf_htslib.opened, text.path, text.contigs, text.large_positions)
        else:
            open_file = partial(vcf_python.opened, text.path)
        return _VcfReader(path, options).read(open_file, partial(describe_fault, text))


def _has_htslib() -> bool:
    try:
        import_module("cyvcf2")
    except ImportError:
        return False
    return True


def read_bcf(path: Path, options: ReadOptions) -> Genotypes:
    """Read a BCF, which is the binary form of a VCF."""
    check_line_sizes(path, options.size_limit)  # only for its refusal of too large a line
    with on_disk(path, reads_gzip=True) as source:
        open_file = partial(vcf_htslib.opened, source, contigs=set(), large_positions={})
        return _VcfReader(path, options).read(open_file, _describe_bcf_fault)


def _describe_bcf_fault(record_index: int | None) -> str:
    where = "its header" if record_index is None else f"record {record_index + 1:,}"
    return f"{where}: it is damaged, or is not BCF. Copy it again."


class _VcfReader:
    """One pass over a file's records, and what it learns about the file as a whole."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._options = options
        self._record_index: int | None = None  # None until the header is read
        self._has_references = True  # whether REF is the genome's allele in every record
        self._prefers_dosages = options.dosage or options.fit_plan.vcf_field == "DS"
        self._has_dosages = False
        self._plan = ReadingPlan()
        self._highest_ploidy = 2
        self._variant_lacks_calls: list[bool] = []
        self._haploid_chromosomes_without_calls: set[str] = set()

    def read(
        self,
        open_file: Callable[[], AbstractContextManager[OpenVcf]],
        describe_fault: Callable[[int | None], str],
    ) -> Genotypes:
        """Read the file. `describe_fault` words a fault in a record, or for None in the header."""
        path = self._path
        options = self._options
        try:
            with open_file() as file:
                ploidies = DosagePloidies(file.header, open_file)
                variant_values = self._variant_values(file, ploidies)
                features = collect_features(path, file.samples, variant_values, options.size_limit)
        except Exception as error:
            if type(error) not in _PARSERS_ERRORS:
                raise
            raise ValueError(f"{path}, {describe_fault(self._record_index)}") from error
        if options.dosage and not self._has_dosages:
            raise ValueError(f"{path} has no DS field. Leave out {reading_option('dosage', True)}.")
        ploidies.warn_of_guesses(path)
        self._warn_of_haploid_chromosomes_without_calls()
        features = replace(
            features,
            has_references=self._has_references,
            ploidy=self._highest_ploidy,
            plan=self._plan,
        )
        features = on_diploid_scale(features, np.array(self._variant_lacks_calls), options, path)
        return Genotypes(in_base_pairs(features))

    def _variant_values(self, file: OpenVcf, ploidies: DosagePloidies) -> Iterator[VariantValues]:
        """Yield each record's variants with their values, and note what the record shows."""
        self._record_index = 0
        if not file.samples:
            return
        for record in file.records:
            chromosome = record.chromosome
            position = record.position
            variants = [
                make_variant(
                    record.id, chromosome, position, counted=allele, other=record.reference
                )
                for allele in record.alternatives or [""]
            ]
            fields = record.fields
            has_calls = "GT" in fields
            self._variant_lacks_calls += [not has_calls] * len(variants)
            if "DS" in fields:
                self._has_dosages = True
            if record.is_reference_guessed:
                self._has_references = False

            where = f"{self._path}, {chromosome}:{position}"
            if has_calls:
                self._highest_ploidy = max(self._highest_ploidy, record.ploidy)
                use_dosages = self._prefers_dosages and "DS" in fields
                if "DS" in fields:
                    self._plan = ReadingPlan(vcf_field="DS" if use_dosages else "GT")
                read = partial(_diploid_values, record, where, ploidies if use_dosages else None)
                yield from values_if_needed(variants, read, self._options)
            elif "DS" in fields:
                if HAPLOID_CHROMOSOME.fullmatch(chromosome):
                    self._haploid_chromosomes_without_calls.add(chromosome)
                # These are read even if unneeded, since their ploidy is judged from all of them.
                yield from zip(variants, dosages_in(record, where), strict=True)
            else:
                raise ValueError(f"{where}: there is no GT or DS field. Call the genotypes first.")
            self._record_index += 1

    def _warn_of_haploid_chromosomes_without_calls(self) -> None:
        if self._haploid_chromosomes_without_calls and self._options.ploidy is None:
            note_guess(
                "calls",
                self._path,
                "no dosage is taken as haploid, even on chromosomes that can be",
                examples=sorted(self._haploid_chromosomes_without_calls),
                evidence="their records have no calls (GT) to show the ploidy",
                override="a file with GT beside DS",
                is_warning=True,
            )


def _diploid_values(record: Record, where: str, ploidies: DosagePloidies | None) -> list[Array]:
    """Return (samples,) values for each alternative allele of a record that has calls.

    They are its dosages if `ploidies` is given to scale them, and else the counts of its calls.
    """
    calls = record.read_calls()
    if calls.max() > len(record.alternatives):
        raise ValueError(f"{where}: a call names an allele that ALT lacks. Mend the record.")
    counts = allele_counts(calls, len(record.alternatives) + 1)
    if ploidies is None:
        return counts
    dosages = dosages_in(record, where)
    scaled = 2 * dosages / ploidies.of_record(calls, dosages, record.chromosome, where=where)
    # plink2 leaves a dosage out where the call is certain.
    return list(np.where(np.isnan(dosages), counts, scaled))
