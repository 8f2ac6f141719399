"""The reader of BGEN, which works through the package of that name.

The file holds the probability of each genotype, and a feature is an allele's expected count. It is
on a *diploid scale*: from 0 to 2, whatever the ploidy.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from component_lasso.formats.compression import on_disk
from component_lasso.formats.genotypes.collect import (
    Genotypes,
    VariantValues,
    collect_features,
    in_base_pairs,
    values_if_needed,
)
from component_lasso.formats.genotypes.plink import plink_table, sample_ids, sibling
from component_lasso.formats.genotypes.sites import make_variant
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import lines_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

_ERRORS_OF_A_DAMAGED_FILE = ValueError, RuntimeError, MemoryError, IndexError


def read_bgen(path: Path, options: ReadOptions) -> Genotypes:
    """Read a BGEN file. Its samples are named by a .sample file beside it, or else by itself."""
    instead = "Convert it with `plink2 --export vcf vcf-dosage=DS`, and read that with --dosage."
    bgen = require("bgen", "bgen", "Reading BGEN", instead=instead)
    sample_path = sibling(path, ".sample")
    samples = _read_sample_file(sample_path, options) if sample_path.exists() else None
    with on_disk(path) as uncompressed, _root_logger_unchanged():
        try:
            file = bgen.BgenReader(str(uncompressed), delay_parsing=True)
        except _ERRORS_OF_A_DAMAGED_FILE as error:
            raise _damage_error(path, error) from error
        with file:
            if samples is None and not file.header.has_sample_ids:
                raise ValueError(f"{path} names no samples. Put {sample_path.name} beside it.")
            ids = list(file.samples) if samples is None else sample_ids(samples)
            if len(ids) != file.header.nsamples:
                raise ValueError(
                    f"{sample_path} lists {len(ids):,} samples, but {path.name} has "
                    f"{file.header.nsamples:,}. Copy both files again."
                )
            variant_values = _variant_values(path, file, options)
            features = collect_features(path, ids, variant_values, options.size_limit)
            return Genotypes(in_base_pairs(features), samples)


@contextmanager
def _root_logger_unchanged() -> Iterator[None]:
    """Keep Python from giving the root logger a lasting handler when the library logs to it."""
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)


def _damage_error(path: Path, cause: object) -> ValueError:
    return ValueError(f"{path} is cut short, damaged or not BGEN ({cause}). Copy it again.")


def _read_sample_file(path: Path, options: ReadOptions) -> Table:
    """Read a .sample file, which has a row of the columns' types below its header."""
    numbered = enumerate(map(str.split, lines_of(path, options)), 1)
    lines = [(number, fields) for number, fields in numbered if fields]
    rows = [fields for _, fields in lines]
    has_types = len(rows) >= 3 and rows[1][0] == "0"  # which is the type of an ID
    if not has_types or len(set(map(len, rows))) > 1:
        raise ValueError(f"{path} needs a header, a row of types, and rows of one length. Mend it.")
    header = rows[0]
    has_family_ids = len(header) > 1 and header[1].upper() in ("ID_2", "IID")
    names = ["FID", "IID", *header[2:]] if has_family_ids else ["IID", *header[1:]]
    return plink_table(path, names, lines[2:], options)


def _variant_values(path: Path, file: Any, options: ReadOptions) -> Iterator[VariantValues]:
    """Yield the variants of an open `BgenReader`, and check that it has as many as it declares."""
    n_sites = 0
    try:
        for site in file:
            other, *counted = site.alleles
            name = site.varid if site.rsid in ("", ".") else site.rsid
            variants = [
                make_variant(name, site.chrom, site.pos, counted=allele, other=other)
                for allele in counted
            ]
            yield from values_if_needed(variants, partial(_expected_counts, site), options)
            n_sites += 1
    except _ERRORS_OF_A_DAMAGED_FILE as error:
        raise _damage_error(path, error) from error
    if n_sites != file.header.nvariants:
        raise _damage_error(path, f"{n_sites:,} of {file.header.nvariants:,} variants")


def _expected_counts(site: Any) -> Array:
    """Return (alleles after the first, samples) expected counts, on a diploid scale."""
    probabilities = site.probabilities
    ploidies = np.asarray(site.ploidy)
    n_alleles = len(site.alleles)
    counts = np.full((len(probabilities), n_alleles), np.nan)
    for ploidy in set(ploidies.tolist()) - {0}:
        copies = _allele_copies(n_alleles, ploidy, is_phased=site.is_phased)
        has_ploidy = ploidies == ploidy
        counts[has_ploidy] = probabilities[has_ploidy, : len(copies)] @ copies * 2 / ploidy
    return np.round(counts.T[1:], 6)


def _allele_copies(n_alleles: int, ploidy: int, *, is_phased: bool) -> Array:
    """Return (probabilities, alleles): the allele counts of each genotype or haplotype."""
    if is_phased:  # each haplotype in turn has a probability for each allele
        return np.tile(np.eye(n_alleles), (ploidy, 1))
    genotypes = combinations_with_replacement(range(n_alleles), ploidy)
    in_file_order = sorted(genotype[::-1] for genotype in genotypes)  # by their last allele first
    return np.array([np.bincount(genotype, minlength=n_alleles) for genotype in in_file_order])
