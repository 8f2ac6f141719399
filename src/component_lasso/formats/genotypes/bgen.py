"""BGEN, through the package of that name. A feature is an allele's expected count."""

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
    Record,
    collect,
    in_base_pairs,
    records_of,
    variant,
)
from component_lasso.formats.genotypes.plink import sample_ids, sibling
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BETWEEN
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import lines_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require


def read_bgen(path: Path, options: ReadOptions) -> Genotypes:
    bgen = require("bgen", "bgen", "Reading BGEN")
    listed = sibling(path, ".sample")
    samples = _sample_table(listed, options) if listed.exists() else None
    with on_disk(path) as plain, _logging_left_alone():
        try:
            file = bgen.BgenReader(str(plain), delay_parsing=True)
        except (ValueError, RuntimeError, MemoryError, IndexError) as error:
            raise _unreadable(path, error) from error
        with file:
            if samples is None and not file.header.has_sample_ids:
                raise ValueError(f"{path} names no samples. Put {listed.name} beside it.")
            ids = list(file.samples) if samples is None else sample_ids(samples)
            if len(ids) != file.header.nsamples:
                raise ValueError(
                    f"{listed} lists {len(ids):,} samples, but {path.name} has "
                    f"{file.header.nsamples:,}. Copy both files again."
                )
            records = _records(path, file, options)
            features = collect(path, ids, records, options.size_limit)
            return Genotypes(in_base_pairs(features), samples)


@contextmanager
def _logging_left_alone() -> Iterator[None]:
    """The library logs to the root, which Python then gives a lasting handler if it has none."""
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        yield
    finally:
        logging.root.removeHandler(handler)


def _unreadable(path: Path, cause: object) -> ValueError:
    return ValueError(f"{path} is cut short, damaged or not BGEN ({cause}). Copy it again.")


def _sample_table(path: Path, options: ReadOptions) -> Table:
    """Read a .sample file, which has a row of the columns' types below its header."""
    lines = [row for row in enumerate(map(str.split, lines_of(path, options)), 1) if row[1]]
    if len(lines) < 3 or lines[1][1][0] != "0" or len({len(cells) for _, cells in lines}) > 1:
        raise ValueError(f"{path} needs a header, a row of types, and rows of one length. Mend it.")
    names = lines[0][1]
    first = ["FID", "IID"] if names[1:2] and names[1].upper() in ("ID_2", "IID") else ["IID"]
    rows = [(number, BETWEEN.join(cells)) for number, cells in lines[2:]]
    return Table(path, first + names[len(first) :], rows, len(names), options, " ", "PLINK")


def _records(path: Path, file: Any, options: ReadOptions) -> Iterator[Record]:
    count = 0
    try:
        for site in file:
            other, *counted = site.alleles
            name = site.varid if site.rsid in ("", ".") else site.rsid
            variants = [variant(name, site.chrom, site.pos, allele, other) for allele in counted]
            yield from records_of(variants, partial(_expected_counts, site), options)
            count += 1
    except (ValueError, RuntimeError, MemoryError, IndexError) as error:
        raise _unreadable(path, error) from error
    if count != file.header.nvariants:
        raise _unreadable(path, f"{count:,} of {file.header.nvariants:,} variants")


def _expected_counts(site: Any) -> Array:
    """Return the expected count of each allele after the first, on a diploid scale."""
    chances = site.probabilities
    ploidies = np.asarray(site.ploidy)
    n_alleles = len(site.alleles)
    result = np.full((len(chances), n_alleles), np.nan)
    for ploidy in set(ploidies.tolist()) - {0}:
        if site.is_phased:  # each haplotype's alleles in turn
            copies = np.tile(np.eye(n_alleles), (ploidy, 1))
        else:  # the genotypes, ordered by their last allele first
            calls = sorted(c[::-1] for c in combinations_with_replacement(range(n_alleles), ploidy))
            copies = np.array([np.bincount(call, minlength=n_alleles) for call in calls])
        own = ploidies == ploidy
        result[own] = chances[own, : len(copies)] @ copies * 2 / ploidy
    return np.round(result.T[1:], 6)
