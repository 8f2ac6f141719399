"""Finding a table's header: below any title, and in the dialects of R, PLINK, TASSEL and GAPIT."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from component_lasso.features.names import ID_NAME, loose_name
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric
from component_lasso.formats.tables.sheet import Row, Sheet
from component_lasso.formats.tables.table import Table

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_TASSEL_TYPES = {"taxa", "factor", "data", "covariate", ""}
_SUMMARY_LABEL = re.compile(
    r"(grand )?(totals?|sum|mean|average|median|sd|std|stdev|min|max):?", re.IGNORECASE
)
_ANNOTATION = re.compile(
    r"#?chr(om(osome)?)?|lg|linkage.?group|(physical|genetic|map)?.?pos(ition)?(.?\(?(bp|cm|mb)\)?)?"
    r"|bp|cm|mb|alleles?|ref|alt|strand|description",
    re.IGNORECASE,
)
_SAMPLE_ROWS = 30
_log = logging.getLogger("component_lasso")


def table_in(sheet: Sheet, path: Path, options: ReadOptions) -> Table:
    sample = list(islice(sheet.rows(), _SAMPLE_ROWS))
    if not sample:
        raise ValueError(f"{path} is empty. Check that it is the right file.")
    width = Counter(len(cells) for _, cells in reversed(sample)).most_common(1)[0][0]
    if (names := _plink_names(path, sample[0][1])) is not None:
        header_number = 0
    else:
        header_number, names = _header(path, sheet, sample, width, options.header_row)
        while len(names) > width and not names[-1]:
            names = names[:-1]
        body = [cells for number, cells in sample if number > header_number]
        if len(names) == width - 1 and names[-1] and any(cells[-1] for cells in body):
            if ID_NAME.fullmatch(names[0]) and not all(cells[0].isdigit() for cells in body):
                raise ValueError(f"{path}: the header lacks a name for one column. Add it.")
            _log.info(
                "The header of %s is one short: its first column is taken as R's row names.", path
            )
            names = ["", *names]

    def rows() -> Iterator[Row]:
        # No program of PLINK's writes a summary, and an animal may be called Max.
        is_plinks = header_number == 0 or _dialect(names, []) == "PLINK"
        for number, cells in sheet.rows() if is_plinks else _without_summaries(path, sheet.rows()):
            if number <= header_number or (cells[0].startswith("# ") and len(cells) < len(names)):
                continue
            if any(cells[len(names) :]) or any(names[len(cells) :]):
                raise ValueError(
                    f"{path}, row {number}: {len(cells)} cells, but the header in row "
                    f"{header_number} has {len(names)}. Mend the row, or see --delimiter and "
                    "--header-row."
                )
            yield number, cells[: len(names)] + [""] * (len(names) - len(cells))

    if next(rows(), None) is None:
        raise ValueError(f"{path} has a header but no rows. Check that it is the right file.")
    if options.samples_in_columns:
        return _transposed(Table(path, names, rows, options, sheet.delimiter))
    if options.header_row is None and _is_data(names):
        raise ValueError(
            f"{path}, row {header_number}: this looks like values, not column names. Add a "
            f"header, or confirm this one with --header-row {header_number}."
        )
    dialect = _dialect(names, [cells[0] for _, cells in sample])
    if dialect == "PLINK":
        names[0] = names[0].removeprefix("#")
    return Table(path, names, rows, options, sheet.delimiter, dialect)


def _without_summaries(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    """Leave out closing rows with a label such as Total, unless a row further up has it too."""
    held: list[tuple[str, Row]] = []
    ordinary: set[str] = set()
    for row in rows:
        label = next(filter(None, row[1]))
        if _SUMMARY_LABEL.fullmatch(label) and label not in ordinary:
            held.append((label, row))
            continue
        ordinary.update(label for label, _ in held)
        yield from (earlier for _, earlier in held)
        held = []
        yield row
    for label, (number, _) in held:
        _log.warning("%s, row %s: %r looks like a summary, and is left out.", path, number, label)


def _plink_names(path: Path, first: list[str]) -> list[str] | None:
    """Column names for the PLINK files that have no header."""
    if path.suffix.lower() == ".fam":
        return list(FAM_COLUMNS)
    has_plink_name = path.suffix.lower() in (".phe", ".phen", ".pheno")
    if len(first) > 2 and has_plink_name and all(map(_is_value, first[2:])):
        return ["FID", "IID", *(f"PHENO{k}" for k in range(1, len(first) - 1))]
    return None


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell.casefold() in MISSING_WORDS


def _header(path: Path, sheet: Sheet, sample: list[Row], width: int, given: int | None) -> Row:
    if given is not None:
        for row in sheet.rows():
            if row[0] == given:
                return row
        raise ValueError(f"{path} has nothing in row {given}. Check --header-row.")
    filled_width = max(sum(map(bool, cells)) for _, cells in sample[len(sample) // 2 :])
    for (number, cells), (_, below) in zip(sample, [*sample[1:], (0, ["0"])], strict=True):
        filled = sum(map(bool, cells))
        is_comment = cells[0].startswith(("# ", "##")) and len(cells) != width
        is_tassel_types = len(cells) > 1 and cells[0] == "taxa" and set(cells) <= _TASSEL_TYPES
        # A short row is R's header if values follow it, and a title if names do.
        is_short = filled < filled_width and not (
            filled == filled_width - 1 and any(map(looks_numeric, below[1:]))
        )
        is_short |= filled == 1 and filled_width > 1 and cells[0].startswith("<")
        is_long = any(cells[width:]) and not any(map(looks_numeric, below))
        if (
            is_short
            and 2 * filled > filled_width
            and not cells[-1]
            and any(map(looks_numeric, below[1:]))
        ):
            is_short = False  # a header with some headings left blank
        if not (is_comment or is_tassel_types or is_short or is_long):
            return number, cells
    return sample[0]


def _is_data(names: list[str]) -> bool:
    """Numbers make a header only when they run in order, as wavelengths do."""
    cells = [name for name in names[1:] if name]
    if len(cells) < 2 or not all(map(looks_numeric, cells)):
        return False
    steps = np.sign(np.diff([float(loose_name(cell)) for cell in cells]))
    is_ordered = abs(steps.sum()) >= 0.9 * steps.size
    has_label = not looks_numeric(names[0]) and not any(map(str.isdigit, names[0]))
    return not is_ordered and not (has_label and steps.all())


def _dialect(names: list[str], first_cells: list[str]) -> str | None:
    start = [name.upper().removeprefix("#") for name in names[:2]]
    if start == ["FID", "IID"] or start[0] == "IID":
        return "PLINK"
    if {"<trait>", "<phenotype>"} & {cell.lower() for cell in first_cells}:
        return "TASSEL"
    return "GAPIT" if start[0] == "TAXA" else None


def _transposed(table: Table) -> Table:
    lines = [table.names, *(cells for _, cells in table.rows())]
    columns = [
        (k, list(cells)) for k, cells in enumerate(zip(*lines, strict=True), 1) if any(cells)
    ]
    (_, names), *rows = columns
    if notes := [cells[0] for _, cells in rows if _ANNOTATION.fullmatch(cells[0])]:
        _log.info("In %s, these describe the features: %s.", table.path, ", ".join(notes))
    rows = [row for row in rows if row[1][0] not in notes]
    return Table(table.path, names, rows.__iter__, table.options, table.delimiter, None, True)
