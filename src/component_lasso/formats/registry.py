"""The formats, and which of them a file has. A new one is a file beside the others, and a line."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes import (
    allele_columns,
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
from component_lasso.formats.spectra import folder, jcamp
from component_lasso.formats.tables import delimited, gct, geo, parquet, workbook
from component_lasso.formats.tables.headers import table_in
from component_lasso.formats.tables.in_rows import turned_over
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.sheet import Sheet, split
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import first_bytes
from component_lasso.formats.workspaces import matlab, r
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

Paths = PathLike | Sequence[PathLike]


# The reading options that only some formats use.
_TEXT = frozenset({"encoding"})
_CELLS = frozenset({"decimal", "missing"})
_SAMPLE_LIST = _TEXT | _CELLS
_VALUES = _CELLS | {"calls", "columns", "ploidy"}
_TABLE = _VALUES | {"header_row", "samples_in_columns"}
_OBJECTS = _TABLE | {"sheet"}
_DELIMITED = _TEXT | {"delimiter"}
_DOSAGES = frozenset({"dosage", "ploidy"})
# Those that are for one of the two files only, under the name that the readers know them by.
_FOR_DATA = {"data_missing": "missing"}
_FOR_OUTCOMES = {f"outcomes_{name}": name for name in ("header_row", "sheet", "missing")}
_FOR_BOTH = _DELIMITED | _CELLS
_MANY_FILES = 3
_LARGEST_SCAN = 1_000_000


class Format(NamedTuple):
    name: str  # follows "is"
    read: Callable[[Path, ReadOptions], Genotypes | Sheet]
    uses: frozenset[str]  # the options that have an effect on it
    signature: bytes | None = None  # a pattern in the file's first bytes
    suffixes: tuple[str, ...] = ()  # its own, and then those of the files that go with it


_MATLAB = Format("a file of MATLAB's", matlab.read_matlab, _OBJECTS, rb"\AMATLAB \d\.\d MAT-file")
_FOLDER = Format("a folder of spectra", folder.read_folder, _DELIMITED | _CELLS)
# The first that fits is taken.
FORMATS = (
    Format("a PLINK set", bed.read_bed, _SAMPLE_LIST, suffixes=(".bed", ".bim", ".fam")),
    Format("a PLINK 2 set", pgen.read_pgen, _SAMPLE_LIST, suffixes=(".pgen", ".pvar", ".psam")),
    Format("a PLINK set", ped.read_ped, _SAMPLE_LIST, suffixes=(".ped", ".map")),
    Format("a PLINK set", ped.read_tped, _SAMPLE_LIST, suffixes=(".tped", ".tfam")),
    Format("BGEN", bgen.read_bgen, _SAMPLE_LIST, suffixes=(".bgen", ".sample")),
    Format("BCF", vcf.read_bcf, _DOSAGES, rb"\ABCF\x02"),
    Format(
        "a file of R's",
        r.read_r,
        _TEXT | _OBJECTS,
        rb"\A(RD[ABX][23]\r?\n|[XB]\n[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n)",
    ),
    _MATLAB,
    Format("JCAMP-DX", jcamp.read_jcamp, _TEXT, jcamp.SIGNATURE),
    Format("a VCF", vcf.read_vcf, _TEXT | _DOSAGES, b"##fileformat=VCF", (".vcf",)),
    Format("BCF", vcf.read_bcf, _DOSAGES, suffixes=(".bcf",)),
    Format("HapMap", hapmap.read_hapmap, _DELIMITED, rb"(?im)^\W*rs\W+alleles\W+chr"),
    Format(
        "an Illumina final report",
        illumina.read_final_report,
        _DELIMITED | _VALUES,
        rb"\A\W*(\[Header\]|.*SNP Name.*Allele1 - )",
    ),
    Format("GCT", gct.read_gct, _DELIMITED | _VALUES, rb"\A\W*#1\.[23][\s,;]"),
    Format(
        "a GEO series matrix",
        geo.read_series_matrix,
        _TEXT | _VALUES,
        rb"\A\W*!(Series_|Sample_|series_matrix)",
    ),
    Format(
        "a workbook",
        workbook.read_workbook,
        _OBJECTS,
        rb"\A(PK\x03\x04|\xd0\xcf\x11\xe0)",
    ),
    Format("Parquet", parquet.read_parquet, _TABLE, rb"\APAR1"),
    Format("a text table", delimited.read_delimited, _DELIMITED | _TABLE, b""),
)
# Genotypes laid out as a table, in any file that can hold one. Each gives None for other tables.
LAYOUTS: tuple[Callable[[Table], Genotypes | Table | None], ...] = (
    raw.read_raw,
    dart.read_dart,
    cross.read_cross,
    allele_columns.read_allele_columns,
)


def format_of(path: Path) -> Format:
    if path.is_dir():
        return _FOLDER
    start = first_bytes(path)
    suffix = suffix_of(path)
    if suffix == ".mat" and b"\0" in start:  # version 4 has no mark, and text may have the suffix
        return _MATLAB
    start = start.replace(b"\0", b"")  # which makes UTF-16 searchable
    return next(
        each
        for each in FORMATS
        if each.suffixes[:1] == (suffix,)
        or (each.signature is not None and re.search(each.signature, start))
    )


def read_file(path: Path, options: ReadOptions) -> Genotypes | Table:
    contents = format_of(path).read(path, options)
    if not isinstance(contents, Sheet):
        return contents
    if options.fit_plan.has_spectrum_files and contents.delimiter and _has_points(contents):
        contents = folder.read_folder(path, options)
    table = replace(table_in(contents, path, options), traits=contents.traits)
    return table if contents.first_sample is None else turned_over(table, contents.first_sample)


def refuse_loose_spectra(paths: list[Path], options: ReadOptions) -> None:
    """Stop at a list of files with a spectrum each, since files are joined side by side."""
    if len(paths) < _MANY_FILES or paths[0].is_dir():
        return
    read = format_of(paths[0]).read
    is_small_text = read is delimited.read_delimited and paths[0].stat().st_size < _LARGEST_SCAN
    if read is jcamp.read_jcamp or (
        is_small_text and _has_points(delimited.read_delimited(paths[0], options))
    ):
        raise ValueError(
            f"{paths[0]} holds one spectrum. Give the folder of such files, not a list of them."
        )


def _has_points(sheet: Sheet) -> bool:
    """Tell whether its middle row is two numbers, as in the file of one spectrum."""
    cells = [*filter(None, split(sheet.rows[len(sheet.rows) // 2][1]))] if sheet.rows else []
    return len(cells) == 2 and all(map(looks_numeric, cells))


def warn_of_idle_options(data: Paths, outcomes: PathLike | None, options: ReadOptions) -> None:
    """Warn of each option that was given, and that none of the files that it is for uses."""
    data_files = as_paths(data)
    outcome_files = [] if outcomes is None else [Path(outcomes)]
    specific = frozenset().union(*(each.uses for each in FORMATS))
    defaults = ReadOptions()
    for option in sorted({*specific, *_FOR_DATA, *_FOR_OUTCOMES}):
        if getattr(options, option) == getattr(defaults, option):
            continue
        if option in _FOR_OUTCOMES:
            paths = outcome_files
        else:
            paths = data_files + outcome_files if option in _FOR_BOTH else data_files
        formats = {path: format_of(path) for path in paths}
        known_as = (_FOR_DATA | _FOR_OUTCOMES).get(option, option)
        if not any(known_as in each.uses for each in formats.values()):
            kinds = examples([f"{path.name} is {each.name}" for path, each in formats.items()])
            reason = kinds or "there is no outcome file"
            warn("no-effect", reading_option(option), f" has no effect: {reason}.")


def as_paths(data: Paths) -> list[Path]:
    """List the files. A set, named by any member or by its stem, becomes its genotype file."""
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
    """List every file that reading `data` opens."""
    paths = as_paths(data)
    sets = ((p, each.suffixes) for p in paths for each in FORMATS if suffix_of(p) in each.suffixes)
    scans = [file for path in paths if path.is_dir() for file in folder.files_in(path)]
    return paths + scans + [sibling(path, each) for path, suffixes in sets for each in suffixes]
