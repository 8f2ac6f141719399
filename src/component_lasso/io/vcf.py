"""VCF and BCF, through cyvcf2."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso._arrays import Array
from component_lasso._extras import require
from component_lasso.design.features import Features, Variant
from component_lasso.io.genotypes import allele_counts, collect, variant
from component_lasso.io.options import ReadOptions
from component_lasso.io.text import check_unpacked_size


def read_vcf(path: Path, options: ReadOptions) -> Features:
    cyvcf2 = require("cyvcf2", "vcf", "Reading VCF and BCF")
    check_unpacked_size(path, options.size_limit)
    cyvcf2.cyvcf2.set_htslib_log_level(0)
    place = "its header"

    def records(file: Any) -> Iterator[tuple[Variant, Array]]:
        nonlocal place
        place = "its first record"
        for record in file if file.samples else ():
            if not record.CHROM:  # a blank line
                continue
            place = f"{record.CHROM}:{record.POS}"
            alleles = record.ALT or [""]
            for allele, values in zip(alleles, _values(record, path, options.dosage), strict=True):
                yield variant(record.ID, record.CHROM, record.POS, allele, record.REF), values
            place = f"the record after {place}"

    try:
        file = cyvcf2.VCF(str(path.resolve()))
        try:
            return collect(path, list(file.samples), records(file), options.size_limit)
        finally:
            file.close()
    except Exception as error:
        if type(error) not in (Exception, OSError, UnicodeDecodeError):  # cyvcf2 raises these
            raise
        raise ValueError(
            f"{path} is not valid VCF at {place}. It must be tab-separated UTF-8 with distinct "
            "sample names; `bcftools view` will show the fault."
        ) from error


def _values(record: Any, path: Path, prefer_dosage: bool) -> list[Array]:
    where, n_alternatives = f"{path}, {record.CHROM}:{record.POS}", max(len(record.ALT), 1)
    if "GT" in record.FORMAT and not prefer_dosage:
        calls = record.genotype.array()[:, :-1]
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
    return list(np.where(dosages < 0, np.nan, dosages).T)
