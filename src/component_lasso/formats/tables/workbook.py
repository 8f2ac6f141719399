"""Excel and OpenDocument workbooks, through calamine."""

import errno
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any

from component_lasso.formats.budget import SizeBudget, check_size
from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import Sheet, rows_of
from component_lasso.formats.tables.workbook_faults import Faults, faults_in, row_and_column
from component_lasso.formats.tables.workbook_size import spend_on_workbook
from component_lasso.runtime.extras import require
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, reading_option

_Corner = tuple[int, int]
# A damaged archive may name an unknown method, a password, or a place before its own start.
_ZIP_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    RuntimeError,
    OSError,
    UnicodeDecodeError,
)


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
    calamine = require("python_calamine", "excel", "Reading a workbook")
    limit = options.size_limit
    try:
        with on_disk(path, limit=limit) as plain, plain.open("rb") as stream:
            is_zipped = zipfile.is_zipfile(plain)
            if is_zipped:
                with zipfile.ZipFile(plain) as archive:
                    check_size(path, sum(part.file_size for part in archive.infolist()), limit)
                    spend_on_workbook(archive, SizeBudget(path, limit))
            book = calamine.CalamineWorkbook.from_filelike(stream)
            kind = calamine.SheetTypeEnum.WorkSheet  # and not a chart, which has no cells
            names = [each.name for each in book.sheets_metadata if each.typ == kind]
            sheets = {name: book.get_sheet_by_name(name) for name in names}
            name = _chosen_sheet(path, sheets, options.sheet)
            cells = sheets[name].to_python(skip_empty_area=False)
            if is_zipped:
                with zipfile.ZipFile(plain) as archive:
                    _treat_as_missing(path, cells, faults_in(archive, name))
    except (calamine.CalamineError, *_ZIP_DAMAGE) as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):  # such as a full disk
            raise
        raise ValueError(f"{path} is not a readable workbook ({error}). Save it again.") from error
    _fill_merged(path, cells, sheets[name].merged_cell_ranges or [])
    return Sheet(rows_of(cells, SizeBudget(path, limit)))


def _chosen_sheet(path: Path, sheets: dict[str, Any], given: str | None) -> str:
    if given is None:
        names = [name for name, sheet in sheets.items() if min(sheet.height, sheet.width) > 1]
        names = names or [name for name, sheet in sheets.items() if sheet.height] or [*sheets][:1]
    else:
        names = [name for name in sheets if name.casefold() == given.casefold()]
    if len(names) != 1:
        raise ValueError(
            f"{path} has the sheets {', '.join(map(repr, sheets))}. Choose one of them with "
            f"{reading_option('sheet')}, or {reading_option('outcomes_sheet')}."
        )
    return names[0]


def _treat_as_missing(path: Path, cells: list[list[Any]], faults: Faults) -> None:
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
    for extent in filter(None, faults.uncalculated):
        first, _, last = extent.partition(":")
        top, left = row_and_column(first)
        bottom, right = row_and_column(last or first)
        for row in cells[top : bottom + 1]:
            row[left : right + 1] = [""] * len(row[left : right + 1])


def _fill_merged(path: Path, cells: list[list[Any]], ranges: list[tuple[_Corner, _Corner]]) -> None:
    """Give each cell of a merged range its value, short of making a header of a title.

    So an empty row stays empty, and a range is filled across only below the first full row.
    """
    if not ranges:
        return
    counts = [sum(cell != "" for cell in row) for row in cells]
    first_full = next((k for k, count in enumerate(counts) if count >= max(counts) - 1), 0)
    n_filled = 0
    for (top, left), (bottom, right) in ranges:
        if top >= len(cells) or left >= len(cells[top]) or (value := cells[top][left]) == "":
            continue
        is_across = top > first_full and counts[top] > 1
        stop = min(right + 1, len(cells[top])) if is_across else left + 1
        for row in range(top, min(bottom + 1, len(cells))):
            if counts[row]:
                n_filled += cells[row][left:stop].count("")
                cells[row][left:stop] = [value] * (stop - left)
    if n_filled:
        guess("format", path, f"{n_filled:,} merged cells take the value of their range")
