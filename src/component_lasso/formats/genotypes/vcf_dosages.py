"""A VCF's dosages (DS), which are expected allele counts, and the ploidy that each is out of.

A dosage is out of the ploidy of its call (GT): 1 for `0`, and 2 for `0/1` or `./.`. The hard case
is a lone dot, as in `.:0.8`. plink2 writes it for a missing haploid call, as on a male's X, and
other programs write it for any missing call. The chromosome's name does not settle it, since 23 is
the X of humans and an autosome of cattle. So the evidence is taken in this order:

1. The header says that plink2 alone wrote the file.
2. The sample's other calls on that chromosome are all haploid, or none is.
3. The chromosome's name and the rest of the record give a guess, with a warning.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from component_lasso.formats.genotypes.sites import PADDING
from component_lasso.formats.genotypes.vcf_records import OpenVcf, Record
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import reading_option

_ROUNDING = 0.02  # by which a written dosage may pass its ploidy
# The sex chromosomes and the mitochondrion, by letter or by their human accessions in RefSeq.
HAPLOID_CHROMOSOME = re.compile(r"(?i)(chr)?([XYZW]|MT?)|NC_(00002[34]|012920)(\.\d+)?")


def dosages_in(record: Record, where: str) -> Array:
    """Return (alternative alleles, samples) dosages as written, with NaN where there are none."""
    n_alternatives = max(len(record.alternatives), 1)
    dosages = record.read_dosages()
    if dosages is not None:
        dosages = np.where(dosages < 0, np.nan, dosages).T
        if len(dosages) == n_alternatives:
            return dosages
        if np.isnan(dosages).all():
            return np.full((n_alternatives, dosages.shape[1]), np.nan)
    raise ValueError(f"{where}: DS must be declared Number=A,Type=Float. Mend the header.")


class DosagePloidies:
    """Finds the ploidy of each dosage of one file, and remembers where it had to guess.

    `reopen` opens the file again. It is called only if a lone dot needs evidence from other
    records, and then only once.
    """

    def __init__(self, header: str, reopen: Callable[[], AbstractContextManager[OpenVcf]]) -> None:
        self._is_from_plink2 = _is_from_plink2_alone(header)
        self._reopen = reopen
        # The chromosomes with lone dots that were guessed to be haploid (True), and not to be.
        self._guessed_chromosomes: dict[bool, set[str]] = defaultdict(set)

    def of_record(self, calls: Array, dosages: Array, chromosome: str, *, where: str) -> Array:
        """Return the (samples,) ploidies that one record's dosages are out of.

        `calls` is (samples, highest ploidy), and `dosages` is (alternative alleles, samples).
        """
        ploidies, is_called = _written_ploidies(calls)
        is_lone_dot = (ploidies <= 1) & ~is_called
        is_above_one = _is_above_one(dosages)
        has_haploid_call = bool(np.any(is_called & (ploidies == 1)))
        may_be_haploid = (
            self._is_from_plink2 or has_haploid_call or HAPLOID_CHROMOSOME.fullmatch(chromosome)
        )
        seems_haploid = bool(may_be_haploid) and not np.any(is_above_one[is_lone_dot])
        if not seems_haploid:  # a lone dot then takes the ploidy of the record's other calls
            ploidies[is_lone_dot] = max(ploidies.max(), 1 if is_called.any() else 2)

        # A dosage of 0 is 0 under any ploidy, and one above 1 is not out of 1.
        is_in_doubt = is_lone_dot & np.any(dosages > 0, axis=0) & ~is_above_one
        if is_in_doubt.any() and not self._is_from_plink2:
            # The sample's other calls overrule the record, if they all agree.
            ever_haploid, ever_higher = self._evidence_on(chromosome, len(calls))
            only_haploid = ever_haploid & ~ever_higher
            only_higher = ever_higher & ~ever_haploid
            ploidies[is_lone_dot & only_higher] = max(ploidies.max(), 2)
            ploidies[is_lone_dot & only_haploid] = 1
            if not seems_haploid:
                is_settled = only_haploid | only_higher
            elif has_haploid_call:  # so the record is outside any pseudo-autosomal region
                is_settled = ever_haploid
            else:
                is_settled = only_haploid
            for ploidy in np.unique(ploidies[is_in_doubt & ~is_settled]).tolist():
                self._guessed_chromosomes[ploidy == 1].add(chromosome)

        if np.any(is_above_one[ploidies == 1]):  # some writers double haploid dosages
            ploidies[ploidies == 1] = 2
        if np.any(dosages > ploidies + _ROUNDING):
            raise ValueError(
                f"{where}: a dosage (DS) is above the ploidy of its call (GT). Mend the record, or "
                f"remove GT and give {reading_option('ploidy')}."
            )
        return ploidies

    def warn_of_guesses(self, path: Path) -> None:
        """Name the chromosomes on which the file did not settle the ploidy of a lone dot."""
        for is_haploid, chromosomes in sorted(self._guessed_chromosomes.items()):
            meaning = "haploid, and doubled" if is_haploid else "not haploid, and not doubled"
            note_guess(
                "calls",
                path,
                f"dosages whose call is a lone dot are taken as {meaning}, on chromosomes where "
                "their samples' other calls leave that in doubt",
                examples=sorted(chromosomes),
                override="a file with ./. for a missing diploid call, and 0 or 1 for a haploid one",
                is_warning=True,
            )

    def _evidence_on(self, chromosome: str, n_samples: int) -> Array:
        """Return (2, samples) marks: who is ever haploid there, and who ever of a higher ploidy."""
        if chromosome not in self._packed_evidence:
            return np.zeros((2, n_samples), bool)
        return np.unpackbits(self._packed_evidence[chromosome], axis=1, count=n_samples) > 0

    @cached_property
    def _packed_evidence(self) -> dict[str, Array]:
        """The marks of every chromosome, as bits, since an assembly may have very many contigs."""
        evidence: dict[str, Array] = {}
        # A faulty record ends this pass quietly, since the main pass can name its line.
        with self._reopen() as file, suppress(Exception):
            for record in file.records:
                if "GT" in record.fields:
                    marks = np.packbits(_evidence_in(record), axis=1)
                    evidence[record.chromosome] = marks | evidence.get(record.chromosome, 0)
        return evidence


def _is_from_plink2_alone(header: str) -> bool:
    """Tell whether plink2 wrote every record. A merged file may keep only one part's source."""
    sources = re.findall(r"(?m)^##source=(.*)", header)
    if not sources or re.search(r"(?m)^##bcftools_(merge|concat)", header):
        return False
    return all(source.startswith("PLINKv2") for source in sources)


def _evidence_in(record: Record) -> Array:
    """Return (2, samples) marks: who is haploid in this record, and who is of a higher ploidy."""
    ploidies, is_called = _written_ploidies(record.read_calls())
    is_haploid = is_called & (ploidies == 1)
    is_higher = is_called & (ploidies > 1)
    if "DS" in record.fields:
        is_higher |= ~is_called & _is_above_one(dosages_in(record, record.chromosome))
    return np.array([is_haploid, is_higher])


def _written_ploidies(calls: Array) -> tuple[Array, Array]:
    """Return the length of each of (samples, ploidy) calls, and whether it is more than dots."""
    ploidies = (calls != PADDING).sum(axis=1)
    is_called = np.asarray((calls >= 0).any(axis=1))
    return ploidies, is_called


def _is_above_one(dosages: Array) -> Array:
    """Mark the samples of (alleles, samples) dosages that one chromosome copy cannot give."""
    return np.any(dosages > 1 + _ROUNDING, axis=0)
