"""The formats, and which of them a file has. A new one is a file beside the others, and a line."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes import (
    bed,
    bgen,
    cross,
    dart,
    hapmap,
    illumina,
    ped,
    pgen,
    raw,
    vcf,
)
from component_lasso.formats.genotypes.collect import Genotypes
from component_lasso.formats.genotypes.plink import sibling
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables import delimited, gct, geo, parquet, workbook
from component_lasso.formats.tables.headers import table_in
from component_lasso.formats.tables.in_rows import turned_over
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import first_bytes
from component_lasso.runtime.files import PathLike

Paths = PathLike | Sequence[PathLike]


class Format(NamedTuple):
    read: Callable[[Path, ReadOptions], Genotypes | Sheet]
    signature: bytes | None = None  # a pattern in the file's first bytes
    suffixes: tuple[str, ...] = ()  # its own, and then those of the files that go with it


# The first that fits is taken.
FORMATS = (
    Format(bed.read_bed, suffixes=(".bed", ".bim", ".fam")),
    Format(pgen.read_pgen, suffixes=(".pgen", ".pvar", ".psam")),
    Format(ped.read_ped, suffixes=(".ped", ".map")),
    Format(ped.read_tped, suffixes=(".tped", ".tfam")),
    Format(bgen.read_bgen, suffixes=(".bgen", ".sample")),
    Format(vcf.read_bcf, rb"\ABCF\x02"),
    Format(vcf.read_vcf, b"##fileformat=VCF", (".vcf",)),
    Format(vcf.read_bcf, suffixes=(".bcf",)),
    Format(hapmap.read_hapmap, rb"(?im)^\W*rs\W+alleles\W+chr"),
    Format(illumina.read_final_report, rb"\A\W*(\[Header\]|.*SNP Name.*Allele1 - )"),
    Format(gct.read_gct, rb"\A\W*#1\.[23][\s,;]"),
    Format(geo.read_series_matrix, rb"\A\W*!(Series_|Sample_|series_matrix)"),
    Format(workbook.read_workbook, rb"\A(PK\x03\x04|\xd0\xcf\x11\xe0)"),
    Format(parquet.read_parquet, rb"\APAR1"),
    Format(delimited.read_delimited, b""),
)
# Genotypes laid out as a table, in any file that can hold one. Each gives None for other tables.
LAYOUTS: tuple[Callable[[Table], Genotypes | Table | None], ...] = (
    raw.read_raw,
    dart.read_dart,
    cross.read_cross,
)


def read_file(path: Path, options: ReadOptions) -> Genotypes | Table:
    start = first_bytes(path).replace(b"\0", b"")  # which makes UTF-16 searchable
    suffix = suffix_of(path)
    contents = next(
        each.read(path, options)
        for each in FORMATS
        if each.suffixes[:1] == (suffix,)
        or (each.signature is not None and re.search(each.signature, start))
    )
    if not isinstance(contents, Sheet):
        return contents
    table = replace(table_in(contents, path, options), traits=contents.traits)
    return table if contents.first_sample is None else turned_over(table, contents.first_sample)


def as_paths(data: Paths) -> list[Path]:
    """With a set of files, named by any of them or by their common stem, as its genotype file."""
    paths = []
    for path in map(Path, [data] if isinstance(data, str | os.PathLike) else data):
        for own, *others in (each.suffixes for each in FORMATS if each.suffixes[1:]):
            if suffix_of(path) in others:
                path = sibling(path, own)
            elif not path.exists() and Path(f"{path}{own}").exists():
                path = Path(f"{path}{own}")
        paths.append(path)
    if not paths:
        raise ValueError("No data file was named. Give at least one.")
    return list(dict.fromkeys(paths))


def files_behind(data: Paths) -> list[Path]:
    """Every file that reading `data` opens."""
    paths = as_paths(data)
    sets = ((p, each.suffixes) for p in paths for each in FORMATS if suffix_of(p) in each.suffixes)
    return paths + [sibling(path, suffix) for path, suffixes in sets for suffix in suffixes]
