"""The reader of a folder with a file for each sample's spectrum, as two columns or as JCAMP-DX."""

import re
from dataclasses import replace
from pathlib import Path

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.spectra import jcamp, two_columns
from component_lasso.formats.spectra.spectrum import SampleSpectrum, sheet_of_spectra
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.text import first_bytes
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples

_SYSTEM_FILE = re.compile(r"(?i)\..*|~\$.*|thumbs\.db|desktop\.ini|__MACOSX")
_BINARY_BYTE = re.compile(rb"[\x01-\x08]")  # as in an instrument's native file, or a workbook


def files_in(folder: Path) -> list[Path]:
    """List a folder's files. A file stands for a folder that holds it alone."""
    if not folder.is_dir():
        return [folder]
    return sorted(path for path in folder.iterdir() if not _SYSTEM_FILE.fullmatch(path.name))


def read_folder(folder: Path, options: ReadOptions) -> Sheet:
    """Give a row to each spectrum in the folder, and warn of the files that hold none."""
    budget = SizeBudget(folder, options.size_limit)
    spectra: list[SampleSpectrum] = []
    left_out = []
    for path in files_in(folder):
        found = _spectra_in(path, options, budget) if path.is_file() else []
        if not found:
            left_out.append(path.name)
        spectra += found
    sheet = sheet_of_spectra(folder, spectra, budget)
    note_guess("format", folder, "each file is a spectrum, and its name is the sample's ID")
    if left_out:
        warn(
            "files-without-spectra",
            f"Left out of {folder}, as they hold no spectrum in two columns or JCAMP-DX: "
            f"{len(left_out):,} ({examples(left_out)}).",
        )
    return replace(sheet, plan=ReadingPlan(has_spectrum_files=True))


def _spectra_in(path: Path, options: ReadOptions, budget: SizeBudget) -> list[SampleSpectrum]:
    start = first_bytes(path).replace(b"\0", b"")  # which makes UTF-16 searchable
    if re.search(jcamp.SIGNATURE, start):
        return jcamp.spectra_in(path, options, budget)
    if _BINARY_BYTE.search(start):
        return []
    spectrum = two_columns.spectrum_in(path, options, budget)
    return [] if spectrum is None else [spectrum]
