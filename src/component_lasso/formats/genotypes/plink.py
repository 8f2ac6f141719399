"""The lists of samples and of variants that go with PLINK's genotype files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from component_lasso.features.named import Variant
from component_lasso.formats.compression import SUFFIXES, existing_file
from component_lasso.formats.genotypes.collect import (
    variant,
    whole_position,
)
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.headers import table_in
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import lines_of
from component_lasso.runtime.messages import note

_PVAR_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]  # without a header, as in a .bim


def sibling(path: Path, suffix: str) -> Path:
    """Find another file of the set, which may be compressed, or have its suffix in capitals."""
    path = path.with_suffix("") if path.suffix.lower() in SUFFIXES else path
    endings = (own + packing for own in (suffix, suffix.upper()) for packing in ("", *SUFFIXES))
    return next(filter(Path.exists, map(path.with_suffix, endings)), path.with_suffix(suffix))


def companion(path: Path, suffix: str) -> Path:
    if not (found := sibling(existing_file(path), suffix)).is_file():
        raise FileNotFoundError(f"{path} needs {found.name} beside it. Copy the whole set.")
    return found


def sample_table(path: Path, options: ReadOptions) -> tuple[Table, list[str]]:
    own = replace(options, delimiter="space", header_row=None, samples_in_columns=False)
    table = table_in(read_delimited(path, own), path, own)
    if "IID" not in table.names:
        raise table.absent("IID")
    return table, sample_ids(table)


def sample_ids(table: Table) -> list[str]:
    """Return the IIDs or, where one repeats across families, FID_IID."""
    if not all(own := table.cells(column := table.names.index("IID"))):
        raise ValueError(f"{table.locate(own.index(''), column)}: the ID is empty. Fill it in.")
    if (pairs := family_and_own_ids(table)) and len(set(own)) < len(set(pairs)):
        note(
            "repeated-iids",
            f"IIDs repeat in {table.path}, so its samples are named FID_IID, as in {pairs[0]}.",
        )
        own = pairs
    return own


def family_and_own_ids(table: Table) -> list[str] | None:
    if [name.upper() for name in table.names[:2]] != ["FID", "IID"]:
        return None
    return list(map("_".join, zip(table.cells(0), table.cells(1), strict=True)))


def sites_in(path: Path, options: ReadOptions) -> Iterator[list[Variant]]:
    """Return the variants of each line of a .bim or .pvar: one for each alternative allele."""
    columns = None
    for number, line in enumerate(lines_of(path, options), 1):
        cells = line.split()
        if line.startswith("#CHROM"):
            columns = ["CHROM", *cells[1:]]
        elif cells and not line.startswith("#"):
            columns = columns or [name for name in _PVAR_COLUMNS if name != "CM" or len(cells) != 5]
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
