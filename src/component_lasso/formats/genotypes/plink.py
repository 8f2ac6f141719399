"""The lists of samples (.fam, .psam) and of variants (.bim, .pvar) in PLINK's sets of files.

PLINK identifies a sample by an individual's ID (IID), and perhaps its family's (FID).
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from component_lasso.features.named import Variant
from component_lasso.formats.compression import SUFFIXES, existing_file
from component_lasso.formats.genotypes.sites import make_variant, parse_position
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.headers import table_in
from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import lines_of
from component_lasso.runtime.messages import note

NumberedFields = tuple[int, list[str]]  # a line's number in its file, and its fields

# The columns of a list of variants that has no header.
_BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_BIM_COLUMNS_WITHOUT_CM = ["CHROM", "ID", "POS", "ALT", "REF"]


def sibling(path: Path, suffix: str) -> Path:
    """Find another file of the set, which may be compressed, or have its suffix in capitals.

    If there is none, return the path that it would usually have.
    """
    if path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    for spelling in suffix, suffix.upper():
        for compression in "", *SUFFIXES:
            candidate = path.with_suffix(spelling + compression)
            if candidate.exists():
                return candidate
    return path.with_suffix(suffix)


def required_sibling(path: Path, suffix: str) -> Path:
    """Find another file of the set, and stop if it is absent."""
    found = sibling(existing_file(path), suffix)
    if not found.is_file():
        raise FileNotFoundError(f"{path} needs {found.name} beside it. Copy the whole set.")
    return found


def read_samples(path: Path, options: ReadOptions) -> tuple[Table, list[str]]:
    """Read a .fam, .tfam or .psam file, and return its table and the samples' IDs."""
    options = replace(options, delimiter="space", header_row=None, samples_in_columns=False)
    table = table_in(read_delimited(path, options), path, options)
    if "IID" not in table.names:
        raise table.absent("IID")
    return table, sample_ids(table)


def plink_table(
    path: Path, names: list[str], lines: Iterable[NumberedFields], options: ReadOptions
) -> Table:
    """Make a table of samples from lines that are split already. -9 is missing in it."""
    return Table(
        path=path,
        names=names,
        rows=[(number, CELL_SEP.join(fields)) for number, fields in lines],
        width=len(names),
        options=options,
        delimiter=" ",
        dialect="PLINK",  # which makes -9 missing
    )


def sample_ids(table: Table) -> list[str]:
    """Return the IIDs or, where one repeats across families, FID_IID."""
    column = table.names.index("IID")
    individual_ids = table.cells(column)
    if not all(individual_ids):
        where = table.locate(individual_ids.index(""), column)
        raise ValueError(f"{where}: the ID is empty. Fill it in.")
    full_ids = family_and_individual_ids(table)
    if full_ids and len(set(individual_ids)) < len(set(full_ids)):
        note(
            "repeated-iids",
            f"IIDs repeat in {table.path}, so its samples are named FID_IID, as in {full_ids[0]}.",
        )
        return full_ids
    return individual_ids


def family_and_individual_ids(table: Table) -> list[str] | None:
    """Return each row's FID_IID, or None unless the table starts with those two columns."""
    if [name.upper() for name in table.names[:2]] != ["FID", "IID"]:
        return None
    pairs = zip(table.cells(0), table.cells(1), strict=True)
    return [f"{family}_{individual}" for family, individual in pairs]


def read_sites(path: Path, options: ReadOptions) -> Iterator[list[Variant]]:
    """Yield the variants of each line of a .bim or .pvar: one for each alternative allele."""
    columns = None
    for number, line in enumerate(lines_of(path, options), 1):
        fields = line.split()
        if line.startswith("#CHROM"):
            columns = ["CHROM", *fields[1:]]
        if not fields or line.startswith("#"):
            continue
        if columns is None:
            lacks_cm = len(fields) == len(_BIM_COLUMNS_WITHOUT_CM)
            columns = _BIM_COLUMNS_WITHOUT_CM if lacks_cm else _BIM_COLUMNS
        site = dict(zip(columns, fields, strict=False))
        if not {"ID", "POS", "REF", "ALT"} <= site.keys():
            raise ValueError(f"{path}, line {number}: too few fields. Write it again with PLINK.")
        position = parse_position(site["POS"], path, number)
        yield [
            make_variant(site["ID"], site["CHROM"], position, counted=allele, other=site["REF"])
            for allele in site["ALT"].split(",")
        ]
