"""PLINK 2's binary genotypes, through pgenlib."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.formats.genotypes.collect import Genotypes, collect
from component_lasso.formats.genotypes.plink import companion, sample_table, sites_in
from component_lasso.formats.options import ReadOptions
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_PGEN_MISSING = -9


def read_pgen(path: Path, options: ReadOptions) -> Genotypes:
    pgenlib = require("pgenlib", "pgen", "Reading .pgen")
    table, ids = sample_table(companion(path, ".psam"), options)
    sites = list(sites_in(companion(path, ".pvar"), options))
    offsets = np.cumsum([0] + [len(site) + 1 for site in sites]).astype(np.uintp)

    def records() -> Iterator[tuple[Variant, Array]]:
        with pgenlib.PgenReader(
            bytes(path), len(ids), len(sites), allele_idx_offsets=offsets
        ) as file:
            for index, site in enumerate(sites):
                for allele, own in enumerate(site, 1):
                    values = np.empty(len(ids), np.float32 if len(site) == 1 else np.int8)
                    (file.read_dosages if len(site) == 1 else file.read)(index, values, allele)
                    yield own, np.where(values == _PGEN_MISSING, np.nan, values)

    try:
        return Genotypes(collect(path, ids, records(), options.size_limit), table)
    except RuntimeError as error:
        raise ValueError(f"{path} cannot be read ({error}). Write it again with plink2.") from error
