"""The reader of PLINK 2's binary genotypes: a .pgen file, with its .pvar and .psam."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.genotypes.collect import (
    Genotypes,
    VariantValues,
    collect_features,
    in_base_pairs,
    values_if_needed,
)
from component_lasso.formats.genotypes.plink import read_samples, read_sites, required_sibling
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_PGEN_MISSING = -9


def read_pgen(path: Path, options: ReadOptions) -> Genotypes:
    """Read a PLINK 2 set through pgenlib, with its dosages where it has them."""
    instead = (
        "Convert the set with `plink2 --make-bed`. If it has dosages, use "
        "`plink2 --export vcf vcf-dosage=DS`, and read that with --dosage."
    )
    pgenlib = require("pgenlib", "pgen", "Reading .pgen", instead=instead)
    samples, ids = read_samples(required_sibling(path, ".psam"), options)
    sites = list(read_sites(required_sibling(path, ".pvar"), options))
    n_alleles = [len(variants) + 1 for variants in sites]
    allele_offsets = np.cumsum([0, *n_alleles]).astype(np.uintp)

    def variant_values() -> Iterator[VariantValues]:
        with pgenlib.PgenReader(
            bytes(path), len(ids), len(sites), allele_idx_offsets=allele_offsets
        ) as file:
            for index, variants in enumerate(sites):
                read = partial(_read_site, file, index, len(variants), n_samples=len(ids))
                yield from values_if_needed(variants, read, options)

    try:
        features = collect_features(path, ids, variant_values(), options.size_limit)
    except RuntimeError as error:
        raise ValueError(f"{path} cannot be read ({error}). Write it again with plink2.") from error
    return Genotypes(in_base_pairs(features), samples)


def _read_site(file: Any, index: int, n_alternatives: int, *, n_samples: int) -> Iterator[Array]:
    """Yield each alternative allele's (samples,) counts: dosages if it is the only one."""
    for allele in range(1, n_alternatives + 1):
        if n_alternatives == 1:
            values = np.empty(n_samples, np.float32)
            file.read_dosages(index, values, allele)
        else:
            values = np.empty(n_samples, np.int8)
            file.read(index, values, allele)
        yield np.where(values == _PGEN_MISSING, np.nan, values)
