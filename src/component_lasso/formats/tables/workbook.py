"""This module reads one sheet of an Excel or OpenDocument workbook, through the library calamine.

Before calamine reads it, `workbook_size` counts the memory that it will take. All but the old .xls
are zips, in which `workbook_faults` finds the cells that show errors or were never calculated.
"""

import errno
import lzma
import zipfile
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from component_lasso.formats.budget import SizeBudget, check_size
from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Sheet, rows_of
from component_lasso.formats.tables.workbook_faults import Faults, faults_in, row_and_column
from component_lasso.formats.tables.workbook_size import spend_on_xls, spend_on_zipped_workbook
from component_lasso.runtime.extras import require
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

_Cells = list[list[Any]]  # by row and then by column. An empty cell is ""
_Range = tuple[tuple[int, int], tuple[int, int]]  # (top, left) and (bottom, right), both included
# The powers of two that a header may give, for its large and its small sectors.
_XLS_SECTOR_SIZES = b"\x09\0\x06\0", b"\x0c\0\x06\0"
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,  # an unknown method, or a password
    OSError,  # an offset before the start of the file
    UnicodeDecodeError,  # in a member's name
)


class _LoadedSheet(NamedTuple):
    """One sheet, as calamine holds it."""

    contents: Any
    merged_ranges: list[_Range]

    @property
    def shorter_side(self) -> int:
        """The number of its rows or of its columns, whichever is smaller."""
        return int(min(self.contents.height, self.contents.width))


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
    """Read the sheet that the user names, or else the only one that holds a table."""
    instead = "Save the sheet as CSV."
    calamine = require("python_calamine", "excel", "Reading a workbook", instead=instead)
    limit = options.size_limit
    try:
        with on_disk(path, limit=limit) as plain, plain.open("rb") as stream:
            # An .xls may hold a small zip, of its colours and fonts, so its start must decide.
            is_zip = stream.read(2) == b"PK"
            stream.seek(0)
            if is_zip:
                with zipfile.ZipFile(plain) as archive:
                    check_size(path, sum(member.file_size for member in archive.infolist()), limit)
                    spend_on_zipped_workbook(archive, SizeBudget(path, limit))
            else:
                check_size(path, plain.stat().st_size, limit)
                for xls_stream in _xls_streams(plain):
                    spend_on_xls(xls_stream, SizeBudget(path, limit))
            book = calamine.CalamineWorkbook.from_filelike(stream)
            sheets = {
                metadata.name: _load_sheet(calamine, book, metadata.name)
                for metadata in book.sheets_metadata
                if metadata.typ == calamine.SheetTypeEnum.WorkSheet  # a chart has no cells
            }
            name = _choose_sheet(path, sheets, options.sheet)
            cells = sheets[name].contents.to_python(skip_empty_area=False)
            if is_zip:
                with zipfile.ZipFile(plain) as archive:
                    faults = faults_in(archive, name)
                _warn_of_faults(path, faults)
                _blank_ranges(cells, faults.uncalculated)
    except BaseException as error:
        if not _shows_damage(calamine, error):
            raise
        raise ValueError(f"{path} is not a readable workbook ({error}). Save it again.") from error
    if merged_ranges := sheets[name].merged_ranges:
        _fill_merged(path, cells, merged_ranges)
    return Sheet(rows_of(cells, SizeBudget(path, limit)))


def _shows_damage(calamine: ModuleType, error: BaseException) -> bool:
    """Tell whether an error is the file's fault, unlike a full disk or the user's Ctrl-C."""
    if type(error).__name__ == "PanicException":  # calamine's Rust code gave up
        return True
    is_of_system = getattr(error, "errno", None) not in (None, errno.EINVAL)
    return isinstance(error, (calamine.CalamineError, *_DAMAGE_ERRORS)) and not is_of_system


def _xls_streams(path: Path) -> list[bytes]:
    """Give the streams of an .xls that hold its cells. Excel 95 had another name for that."""
    olefile = require("olefile", "excel", "Reading an .xls workbook")
    with path.open("rb") as file:
        # The library would believe any size of sector, and allocate it.
        if file.read(34)[30:] not in _XLS_SECTOR_SIZES:
            raise OSError("its header is damaged")
        try:
            container = olefile.OleFileIO(file)
            names = [name for name in container.listdir() if name[-1] in ("Workbook", "Book")]
            return [container.openstream(name).read() for name in names]
        except ValueError as error:
            raise OSError(error) from error


def _load_sheet(calamine: ModuleType, book: Any, name: str) -> _LoadedSheet:
    """Load a sheet with its merged ranges, which calamine cannot give for an .ods."""
    try:
        contents = book.get_sheet_by_name(name, load_merged_cells=True)
    except calamine.MergedCellsNotSupported:
        return _LoadedSheet(book.get_sheet_by_name(name, load_merged_cells=False), [])
    return _LoadedSheet(contents, contents.merged_cell_ranges)


def _choose_sheet(path: Path, sheets: dict[str, _LoadedSheet], given: str | None) -> str:
    """Give the name of the sheet to read, among the sheets by their names."""
    if given is None:
        with_table = [name for name, sheet in sheets.items() if sheet.shorter_side > 1]
        with_any_cell = [name for name, sheet in sheets.items() if sheet.shorter_side > 0]
        names = with_table or with_any_cell or list(sheets)[:1]
    else:
        names = [name for name in sheets if name.casefold() == given.casefold()]
    if len(names) != 1:
        raise ValueError(
            f"{path} has the sheets {', '.join(map(repr, sheets))}. Choose one of them with "
            f"{reading_option('sheet')}, or {reading_option('outcomes_sheet')}."
        )
    return names[0]


def _warn_of_faults(path: Path, faults: Faults) -> None:
    if faults.errors:
        warn(
            "error-cells",
            f"Cells of {path} that show an error, and are read as missing: {len(faults.errors):,} "
            f"({examples(faults.errors)}). Mend them in Excel.",
        )
    if faults.uncalculated:
        warn(
            "uncalculated-formulas",
            f"Formulas in {path} that were never calculated, and are read as missing: "
            f"{len(faults.uncalculated):,} ({examples(faults.uncalculated)}). Open the workbook "
            "in Excel or LibreOffice, and save it.",
        )


def _blank_ranges(cells: _Cells, addresses: list[str]) -> None:
    """Empty the cells at addresses such as B7 or B2:B9."""
    for address in addresses:
        if not address:  # a file need not give its cells' addresses
            continue
        first, _, last = address.partition(":")
        top, left = row_and_column(first)
        bottom, right = row_and_column(last or first)
        columns = slice(left, right + 1)
        for row in cells[top : bottom + 1]:
            row[columns] = [""] * len(row[columns])


def _fill_merged(path: Path, cells: _Cells, ranges: list[_Range]) -> None:
    """Copy the value of each merged range, which only its first cell holds, to its other cells.

    A title must not come to look like a header. So an empty row stays empty, and a range is filled
    sideways only below the first full row, and only in a row that has other cells.
    """
    n_filled_by_row = [sum(cell != "" for cell in row) for row in cells]
    most_filled = max(n_filled_by_row, default=0)
    full_rows = (row for row, count in enumerate(n_filled_by_row) if count >= most_filled - 1)
    first_full_row = next(full_rows, 0)
    n_copies = 0
    for (top, left), (bottom, right) in ranges:
        if top >= len(cells) or left >= len(cells[top]) or cells[top][left] == "":
            continue
        value = cells[top][left]
        fills_sideways = top > first_full_row and n_filled_by_row[top] > 1
        stop = min(right + 1, len(cells[top])) if fills_sideways else left + 1
        for row in range(top, min(bottom + 1, len(cells))):
            if n_filled_by_row[row]:
                n_copies += cells[row][left:stop].count("")
                cells[row][left:stop] = [value] * (stop - left)
    if n_copies:
        note_guess("format", path, f"{n_copies:,} merged cells take the value of their range")
