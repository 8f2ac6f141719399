"""Excel and OpenDocument workbooks, through calamine."""

import re
import zipfile
from pathlib import Path

from component_lasso.formats.compression import on_disk
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.sheet import BYTES_PER_CELL, Sheet, rows_of
from component_lasso.formats.text import check_size, check_unpacked_size
from component_lasso.runtime.extras import require


def read_workbook(path: Path, options: ReadOptions) -> Sheet:
    calamine = require("python_calamine", "excel", "Reading a workbook")
    check_unpacked_size(path, options.size_limit)
    try:
        with on_disk(path) as plain, plain.open("rb") as stream:
            if zipfile.is_zipfile(plain):
                _check_workbook_size(plain, options.size_limit)
            book = calamine.CalamineWorkbook.from_filelike(stream)
            sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is not a readable workbook ({error}). Save it again.") from error
    if options.sheet is None:
        names = [name for name, sheet in sheets.items() if min(sheet.height, sheet.width) > 1]
        names = names or [name for name, sheet in sheets.items() if sheet.height] or [*sheets][:1]
    else:
        names = [name for name in sheets if name.casefold() == options.sheet.casefold()]
    if len(names) != 1:
        raise ValueError(
            f"{path} has the sheets {', '.join(map(repr, sheets))}. "
            "Choose one of them with --sheet, or --outcomes-sheet."
        )
    cells = sheets[names[0]].to_python(skip_empty_area=False)
    return Sheet(rows_of(cells))


def _check_workbook_size(path: Path, limit: int) -> None:
    """The reader fills the rectangle up to the furthest cell, however few cells are stored."""
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(part.file_size for part in archive.infolist()), limit)
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                height = width = 0
                for cell in re.finditer(rb'<c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', archive.read(name)):
                    column = sum((c - 64) * 26**k for k, c in enumerate(reversed(cell[1])))
                    height, width = max(height, int(cell[2])), max(width, column)
                check_size(path, height * width * 4 * BYTES_PER_CELL, limit)
