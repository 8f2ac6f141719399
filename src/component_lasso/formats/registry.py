"""This module lists the file formats, tells which one a file has, and calls its reader.

To add a format, write a reader and add a `Format` to `FORMATS`. A reader gives either `Genotypes`,
or a `Sheet` of cells, which `read_file` turns into a `Table` by finding its header.
"""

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
    bimbam,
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
from component_lasso.formats.tables.in_rows import transpose_table
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.sheet import Sheet, split
from component_lasso.formats.tables.table import Table
from component_lasso.formats.text import first_bytes
from component_lasso.formats.workspaces import matlab, r
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

Paths = PathLike | Sequence[PathLike]

# Sets of the reading options that only some formats use.
_TEXT_OPTIONS = frozenset({"encoding"})
_DELIMITED_OPTIONS = _TEXT_OPTIONS | {"delimiter"}
_NUMBER_OPTIONS = frozenset({"decimal", "missing"})
_SAMPLE_LIST_OPTIONS = _TEXT_OPTIONS | _NUMBER_OPTIONS  # for a .fam or the like
_VALUE_OPTIONS = _NUMBER_OPTIONS | {"calls", "columns", "ploidy"}
_TABLE_OPTIONS = _VALUE_OPTIONS | {"header_row", "samples_in_columns"}
_WORKBOOK_OPTIONS = _TABLE_OPTIONS | {"sheet"}  # for any file that may hold several tables
_DOSAGE_OPTIONS = frozenset({"dosage", "ploidy"})

# The options that apply to both the features' file and the outcomes'.
_OPTIONS_FOR_BOTH = _DELIMITED_OPTIONS | _NUMBER_OPTIONS
# The options that are named for one of those files, each with the name that the readers know.
_DATA_ALIASES = {"data_missing": "missing"}
_OUTCOME_ALIASES = {
    "outcomes_header_row": "header_row",
    "outcomes_sheet": "sheet",
    "outcomes_missing": "missing",
}

# A list of files with a spectrum each is refused. But fewer files than this may well be tables that
# are meant to be joined, and a larger text file is not examined.
_FEWEST_LOOSE_SPECTRA = 3
_LARGEST_SPECTRUM_BYTES = 1_000_000


class Format(NamedTuple):
    """A file format, which is known by its signature or by its first suffix."""

    name: str  # as in "a.csv is a text table"
    read: Callable[[Path, ReadOptions], Genotypes | Sheet]
    options: frozenset[str]  # those that have an effect on it
    signature: bytes | None = None  # a regular expression, sought in the file's first bytes
    suffixes: tuple[str, ...] = ()  # of the main file, and then of any that go with it


_MATLAB = Format(
    "a file of MATLAB's",
    matlab.read_matlab,
    _WORKBOOK_OPTIONS,
    signature=rb"\AMATLAB \d\.\d MAT-file",
)
_FOLDER = Format("a folder of spectra", folder.read_folder, _DELIMITED_OPTIONS | _NUMBER_OPTIONS)
# A file has the first of these formats that fits it.
FORMATS = (
    Format("a PLINK set", bed.read_bed, _SAMPLE_LIST_OPTIONS, suffixes=(".bed", ".bim", ".fam")),
    Format(
        "a PLINK 2 set", pgen.read_pgen, _SAMPLE_LIST_OPTIONS, suffixes=(".pgen", ".pvar", ".psam")
    ),
    Format("a PLINK set", ped.read_ped, _SAMPLE_LIST_OPTIONS, suffixes=(".ped", ".map")),
    Format("a PLINK set", ped.read_tped, _SAMPLE_LIST_OPTIONS, suffixes=(".tped", ".tfam")),
    Format("BGEN", bgen.read_bgen, _SAMPLE_LIST_OPTIONS, suffixes=(".bgen", ".sample")),
    Format("BCF", vcf.read_bcf, _DOSAGE_OPTIONS, signature=rb"\ABCF\x02"),
    Format(
        "a file of R's",
        r.read_r,
        _TEXT_OPTIONS | _WORKBOOK_OPTIONS,
        signature=rb"\A(RD[ABX][23]\r?\n|[XB]\n[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n)",
    ),
    _MATLAB,
    Format("JCAMP-DX", jcamp.read_jcamp, _TEXT_OPTIONS, signature=jcamp.SIGNATURE),
    Format(
        "a VCF",
        vcf.read_vcf,
        _TEXT_OPTIONS | _DOSAGE_OPTIONS,
        signature=b"##fileformat=VCF",
        suffixes=(".vcf",),
    ),
    Format("BCF", vcf.read_bcf, _DOSAGE_OPTIONS, suffixes=(".bcf",)),
    Format(
        "HapMap", hapmap.read_hapmap, _DELIMITED_OPTIONS, signature=rb"(?im)^\W*rs\W+alleles\W+chr"
    ),
    Format(
        "an Illumina final report",
        illumina.read_final_report,
        _DELIMITED_OPTIONS | _VALUE_OPTIONS,
        signature=rb"\A\W*(\[Header\]|.*SNP Name.*Allele1 - )",
    ),
    Format(
        "GCT", gct.read_gct, _DELIMITED_OPTIONS | _VALUE_OPTIONS, signature=rb"\A\W*#1\.[23][\s,;]"
    ),
    Format(
        "a GEO series matrix",
        geo.read_series_matrix,
        _TEXT_OPTIONS | _VALUE_OPTIONS,
        signature=rb"\A\W*!(Series_|Sample_|series_matrix)",
    ),
    Format(
        "a workbook",
        workbook.read_workbook,
        _WORKBOOK_OPTIONS,
        signature=rb"\A(PK\x03\x04|\xd0\xcf\x11\xe0)",  # a zip, or the old .xls
    ),
    Format("Parquet", parquet.read_parquet, _TABLE_OPTIONS, signature=rb"\APAR1"),
    # The empty signature fits any file.
    Format(
        "a text table", delimited.read_delimited, _DELIMITED_OPTIONS | _TABLE_OPTIONS, signature=b""
    ),
)
# Readers of genotypes that are laid out as a table, in a file of any format that can hold one.
# Each gives None for a table that is not of its kind.
LAYOUTS: tuple[Callable[[Table], Genotypes | Table | None], ...] = (
    raw.read_raw,
    dart.read_dart,
    cross.read_cross,
    allele_columns.read_allele_columns,
)


def format_of(path: Path) -> Format:
    """Tell the format of a file, or of a folder, by its suffix and its first bytes."""
    if path.is_dir():
        return _FOLDER
    start = first_bytes(path)
    suffix = suffix_of(path)
    # MATLAB's version 4 has no signature, and a text file may have its suffix.
    if suffix == ".mat" and b"\0" in start:
        return _MATLAB
    start = start.replace(b"\0", b"")  # which makes UTF-16 searchable
    return next(file_format for file_format in FORMATS if _fits(file_format, suffix, start))


def _fits(file_format: Format, suffix: str, start: bytes) -> bool:
    if file_format.suffixes and file_format.suffixes[0] == suffix:
        return True
    return file_format.signature is not None and bool(re.search(file_format.signature, start))


def read_file(path: Path, options: ReadOptions) -> Genotypes | Table:
    """Read a file of any format. A table is transposed only if its format prescribes that."""
    contents = format_of(path).read(path, options)
    if not isinstance(contents, Sheet):
        return contents
    sheet = contents
    if (genotypes := bimbam.mean_genotypes(sheet, path, options)) is not None:
        return genotypes
    # A model that was fitted on a folder of spectra may be given one such file.
    if options.fit_plan.has_spectrum_files and sheet.delimiter and _is_one_spectrum(sheet):
        sheet = folder.read_folder(path, options)
    table = replace(table_in(sheet, path, options), traits=sheet.traits)
    if sheet.first_sample is None:
        return table
    # The format has a column for each sample, from `first_sample` on.
    return transpose_table(table, sheet.first_sample)


def refuse_loose_spectra(paths: list[Path], options: ReadOptions) -> None:
    """Refuse a list of files with one spectrum each, since listed files are joined side by side."""
    if len(paths) < _FEWEST_LOOSE_SPECTRA or paths[0].is_dir():
        return
    first = paths[0]
    reader = format_of(first).read
    if reader is delimited.read_delimited and first.stat().st_size < _LARGEST_SPECTRUM_BYTES:
        is_spectrum = _is_one_spectrum(delimited.read_delimited(first, options))
    else:
        is_spectrum = reader is jcamp.read_jcamp
    if is_spectrum:
        raise ValueError(
            f"{first} holds one spectrum. Give the folder of such files, not a list of them."
        )


def _is_one_spectrum(sheet: Sheet) -> bool:
    """Tell whether the middle row is two numbers, such as a wavelength and an absorbance."""
    if not sheet.rows:
        return False
    _, text = sheet.rows[len(sheet.rows) // 2]
    filled = [cell for cell in split(text) if cell]
    return len(filled) == 2 and all(map(looks_numeric, filled))


def warn_of_unused_options(data: Paths, outcomes: PathLike | None, options: ReadOptions) -> None:
    """Warn of each option that was given, and has no effect on any of the files that it is for."""
    data_files = as_paths(data)
    outcome_files = [] if outcomes is None else [Path(outcomes)]
    aliases = _DATA_ALIASES | _OUTCOME_ALIASES
    format_options = {option for file_format in FORMATS for option in file_format.options}
    defaults = ReadOptions()
    for option in sorted(format_options.union(aliases)):
        if getattr(options, option) == getattr(defaults, option):
            continue
        if option in _OUTCOME_ALIASES:
            paths = outcome_files
        elif option in _OPTIONS_FOR_BOTH:
            paths = data_files + outcome_files
        else:
            paths = data_files
        formats = {path: format_of(path) for path in paths}
        name_for_readers = aliases.get(option, option)
        if not any(name_for_readers in file_format.options for file_format in formats.values()):
            kinds = [f"{path.name} is {file_format.name}" for path, file_format in formats.items()]
            reason = examples(kinds) if kinds else "there is no outcome file"
            warn("no-effect", reading_option(option), f" has no effect: {reason}.")


def as_paths(data: Paths) -> list[Path]:
    """List the named files, each once. A set of files, such as PLINK's, becomes its main one."""
    names = [data] if isinstance(data, str | os.PathLike) else data
    paths = [_main_file(Path(name)) for name in names]
    if not paths:
        raise ValueError("No data file was named. Give at least one.")
    return list(dict.fromkeys(paths))


def _main_file(path: Path) -> Path:
    """Give a.bed for a.bim, a.fam or the stem a, and so for other sets. Any other path stays."""
    for file_format in FORMATS:
        if len(file_format.suffixes) < 2:
            continue
        main_suffix, *other_suffixes = file_format.suffixes
        if suffix_of(path) == ".map" and not sibling(path, ".ped").exists():
            break  # it may be the map of a table of genotypes
        if suffix_of(path) in other_suffixes:
            path = sibling(path, main_suffix)
        elif not path.exists() and Path(f"{path}{main_suffix}").exists():
            path = Path(f"{path}{main_suffix}")
    return path


def files_behind(data: Paths) -> list[Path]:
    """List every file that reading `data` opens, such as a .bed's .bim, or a folder's spectra."""
    paths = as_paths(data)
    files = list(paths)
    for path in paths:
        if path.is_dir():
            files += folder.files_in(path)
    for path in paths:
        for file_format in FORMATS:
            if suffix_of(path) in file_format.suffixes:
                files += [sibling(path, suffix) for suffix in file_format.suffixes]
    return files
