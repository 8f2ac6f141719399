"""VCF and BCF, through cyvcf2."""

import logging
from collections.abc import Iterator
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
    on_diploid_scale,
    records_of,
    variant,
)
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.text import check_line_sizes, first_bytes
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_ROUNDING = 0.02


def read_vcf(path: Path, options: ReadOptions) -> Genotypes:
    cyvcf2 = require("cyvcf2", "vcf", "Reading VCF and BCF")
    ends_with_break = check_line_sizes(path, options.size_limit)
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    place, has_references, ploidy, lacks_ploidy = "its header", True, 2, []

    def records(file: Any) -> Iterator[Record]:
        nonlocal place, has_references, ploidy
        place = "its first record"
        for record in file if file.samples else ():
            if not record.CHROM:  # a blank line
                continue
            place = f"{record.CHROM}:{record.POS}"
            has_references &= not record.INFO.get("PR")  # PLINK's mark for a guessed reference
            ploidy = max(ploidy, record.ploidy if "GT" in record.FORMAT else 2)
            where, has_calls = (record.ID, record.CHROM, record.POS), "GT" in record.FORMAT
            site = [variant(*where, allele, record.REF) for allele in record.ALT or [""]]
            lacks_ploidy.extend([not has_calls] * len(site))
            read = partial(_values, record, path, options.dosage)
            # Without calls, the ploidy is judged from all the dosages.
            yield from records_of(site, read, options if has_calls else ReadOptions())
            place = f"the record after {place}"

    try:
        with (
            on_disk(path, knows_gzip=True) as plain,
            closing(cyvcf2.VCF(str(plain.resolve()))) as file,
        ):
            features = collect(path, list(file.samples), records(file), options.size_limit)
    except Exception as error:
        if type(error) not in (Exception, OSError, UnicodeDecodeError):  # cyvcf2 raises these
            raise
        raise ValueError(
            f"{path} is not valid VCF at {place}. It must be tab-separated UTF-8 with distinct "
            "sample names; `bcftools view` will show the fault."
        ) from error
    if first_bytes(path, 3) != b"BCF" and not ends_with_break:
        logging.getLogger("component_lasso").warning(
            "%s ends without a line break, so it may be cut short. Check its last record.", path
        )
    features = replace(features, has_references=has_references, ploidy=ploidy)
    return Genotypes(on_diploid_scale(features, np.array(lacks_ploidy), options, path))


def _values(record: Any, path: Path, prefer_dosage: bool) -> list[Array]:
    where, n_alternatives = f"{path}, {record.CHROM}:{record.POS}", max(len(record.ALT), 1)
    calls = record.genotype.array()[:, :-1] if "GT" in record.FORMAT else None
    if calls is not None and not prefer_dosage:
        if calls.max() > len(record.ALT):
            raise ValueError(f"{where}: a call names an allele that ALT lacks. Mend the record.")
        return allele_counts(calls, n_alternatives + 1)
    if "DS" not in record.FORMAT:
        mend = "Leave out --dosage." if prefer_dosage else "Call the genotypes first."
        raise ValueError(
            f"{where}: there is no {'DS' if prefer_dosage else 'GT or DS'} field. {mend}"
        )
    dosages = record.format("DS")
    if dosages.dtype.kind not in "fi" or dosages.shape[1] != n_alternatives:
        raise ValueError(f"{where}: DS must be declared Number=A,Type=Float. Mend the header.")
    dosages = np.where(dosages < 0, np.nan, dosages).T
    return list(dosages if calls is None else 2 * dosages / _ploidies(calls, dosages, where))


def _ploidies(calls: Array, dosages: Array, where: str) -> Array:
    """What each sample's dosage is out of."""
    ploidies, is_called = (calls != -2).sum(axis=1), (calls >= 0).any(axis=1)
    # A lone dot stands for a missing call of any ploidy.
    usual = max(ploidies.max(), 1 if is_called.any() else 2)
    ploidies[(ploidies <= 1) & ~is_called] = usual
    if np.any(dosages[:, ploidies == 1] > 1 + _ROUNDING):  # some writers double haploid dosages
        ploidies[ploidies == 1] = 2
    if np.any(dosages > ploidies + _ROUNDING):
        raise ValueError(
            f"{where}: a dosage (DS) is above the ploidy of its call (GT). Mend the record, or "
            "remove GT and give --ploidy."
        )
    return ploidies
