"""PLINK 2's binary genotypes, through pgenlib."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.genotypes.collect import (
    Genotypes,
    Record,
    collect,
    in_base_pairs,
    records_of,
)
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

    def values(file: Any, index: int) -> Iterator[Array]:
        count = len(sites[index])
        for allele in range(1, count + 1):
            read = np.empty(len(ids), np.float32 if count == 1 else np.int8)
            (file.read_dosages if count == 1 else file.read)(index, read, allele)
            yield np.where(read == _PGEN_MISSING, np.nan, read)

    def records() -> Iterator[Record]:
        with pgenlib.PgenReader(
            bytes(path), len(ids), len(sites), allele_idx_offsets=offsets
        ) as file:
            for index, site in enumerate(sites):
                yield from records_of(site, partial(values, file, index), options)

    try:
        return Genotypes(in_base_pairs(collect(path, ids, records(), options.size_limit)), table)
    except RuntimeError as error:
        raise ValueError(f"{path} cannot be read ({error}). Write it again with plink2.") from error
