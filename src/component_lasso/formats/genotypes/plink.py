"""PLINK's .bed, .pgen and .raw files. Each comes with a table of its samples."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from component_lasso.features.named import Features, Variant, stored
from component_lasso.features.packed import BED_MAGIC, PackedCalls
from component_lasso.formats.genotypes.collect import (
    collect,
    genotype_features,
    variant,
    whole_position,
)
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.headers import FAM_COLUMNS, read_table
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import existing_file, first_bytes, lines_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.extras import require

FILE_SETS = ((".bed", ".bim", ".fam"), (".pgen", ".pvar", ".psam"))
_PVAR_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]  # without a header, as in a .bim
_PGEN_MISSING = -9


def sibling(path: Path, suffix: str) -> Path:
    """Another file of the same set, whose suffix may be in capitals."""
    usual, capitals = path.with_suffix(suffix), path.with_suffix(suffix.upper())
    return capitals if capitals.exists() and not usual.exists() else usual


def _companion(path: Path, suffix: str) -> Path:
    companion = sibling(existing_file(path), suffix)
    if not companion.is_file():
        raise FileNotFoundError(f"{path} needs {companion.name} beside it. Copy the whole set.")
    return companion


def _sample_table(path: Path, options: ReadOptions) -> tuple[Table, list[str]]:
    own = replace(options, delimiter="space", header_row=None, samples_in_columns=False)
    table = read_table(path, own)
    if "IID" not in table.names:
        raise table.absent("IID")
    return table, table.cells(table.names.index("IID"))


def _sites(path: Path, options: ReadOptions) -> Iterator[list[Variant]]:
    """The variants of each line of a .bim or .pvar: one for each alternative allele."""
    columns = _PVAR_COLUMNS
    for number, line in enumerate(lines_of(path, options), 1):
        cells = line.split()
        if line.startswith("#CHROM"):
            columns = ["CHROM", *cells[1:]]
        elif cells and not line.startswith("#"):
            record = dict(zip(columns, cells, strict=False))
            if not {"ID", "POS", "REF", "ALT"} <= record.keys():
                raise ValueError(
                    f"{path}, line {number}: too few fields. Write it again with PLINK."
                )
            position = whole_position(record["POS"], path, number)
            yield [
                variant(record["ID"], record["CHROM"], position, allele, record["REF"])
                for allele in record["ALT"].split(",")
            ]


def read_bed(path: Path, options: ReadOptions) -> tuple[Features, Table]:
    """The calls are not read but mapped, so the file may be larger than memory."""
    table, ids = _sample_table(_companion(path, ".fam"), options)
    variants = [site[0] for site in _sites(_companion(path, ".bim"), options)]
    if first_bytes(path, len(BED_MAGIC)) != BED_MAGIC:
        raise ValueError(f"{path} is not a variant-major PLINK file. Rewrite it with --make-bed.")
    expected = len(BED_MAGIC) + len(variants) * ((len(ids) + 3) // 4)
    if path.stat().st_size != expected or not variants:
        raise ValueError(
            f"{path} has {path.stat().st_size:,} bytes, but {len(ids):,} samples and "
            f"{len(variants):,} variants make {expected:,}. Copy the .bed, .bim and .fam again."
        )
    calls = PackedCalls.mapped(path, len(variants), len(ids))
    return genotype_features(path, ids, variants, [calls]), table


def read_pgen(path: Path, options: ReadOptions) -> tuple[Features, Table]:
    pgenlib = require("pgenlib", "pgen", "Reading .pgen")
    table, ids = _sample_table(_companion(path, ".psam"), options)
    sites = list(_sites(_companion(path, ".pvar"), options))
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
        return collect(path, ids, records(), options.size_limit), table
    except RuntimeError as error:
        raise ValueError(f"{path} cannot be read ({error}). Write it again with plink2.") from error


def is_raw(table: Table) -> bool:
    return table.names[:6] == FAM_COLUMNS and len(table.names) > 6 and "_" in table.names[6]


def read_raw(table: Table) -> tuple[Features, Table]:
    """Headings are `site_allele`, perhaps followed by `(/other)`."""
    columns = [k for k in range(6, len(table.names)) if not table.names[k].endswith("_HET")]
    variants = []
    for column in columns:
        parts = re.fullmatch(r"(.+)_([^_(]+)(?:\(/(.+)\))?", table.names[column])
        if parts is None:
            raise ValueError(
                f"{table.path}: the heading {table.names[column]!r} names no allele. "
                "Write the file again with plink --recode A."
            )
        variants.append(variant(parts[1], "", 0, parts[2], parts[3] or ""))
    features = genotype_features(
        table.path, table.cells(1), variants, [stored(table.numbers(columns).T)]
    )
    samples = [(number, cells[:6]) for number, cells in table.rows()]
    return features, replace(table, names=list(FAM_COLUMNS), rows=samples.__iter__)
