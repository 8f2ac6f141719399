"""Finding a table's header: below any title, and in the dialects of R, PLINK, TASSEL and GAPIT."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from component_lasso.features.names import GENE_NAME, ID_NAME, loose_name
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes.letters import is_call, is_no_call
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric
from component_lasso.formats.tables.sheet import BETWEEN, Row, Sheet, split
from component_lasso.formats.tables.table import Table

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_TASSEL_TYPES = {"taxa", "factor", "data", "covariate", ""}
_SUMMARY_LABEL = re.compile(
    r"(grand )?(totals?|sum|mean|average|median|sd|std|stdev|min|max):?", re.IGNORECASE
)
_SAMPLE_ROWS = 30
_Cells = tuple[int, list[str]]
_log = logging.getLogger("component_lasso")


def table_in(sheet: Sheet, path: Path, options: ReadOptions) -> Table:
    """As it lies in the file."""
    rows = sheet.rows if options.header_row else _below_comments(sheet.rows)
    sample = [(number, split(text)) for number, text in rows[:_SAMPLE_ROWS]]
    if not sample:
        raise ValueError(f"{path} is empty. Check that it is the right file.")
    width = Counter(len(cells) for _, cells in reversed(sample)).most_common(1)[0][0]
    if sheet.first_sample is not None:
        header_number, names = sample[0]
    elif plink_names := _plink_names(path, sample[0][1]):
        header_number, names = 0, plink_names
    else:
        header_number, names = _header(path, rows, sample, width, options.header_row)
    while len(names) > width and not names[-1]:
        names = names[:-1]
    body = [cells for number, cells in sample if number > header_number]
    if header_number and len(names) == width - 1 and names[-1] and any(c[-1] for c in body):
        if ID_NAME.fullmatch(names[0]) and not all(cells[0].isdigit() for cells in body):
            raise ValueError(f"{path}: the header lacks a name for one column. Add it.")
        _log.info(
            "The header of %s is one short: its first column is taken as R's row names.", path
        )
        names = ["", *names]
    dialect = _dialect(names, [cells[0] for _, cells in sample])
    if dialect == "PLINK":
        names[0] = names[0].removeprefix("#")
    rows = [row for row in rows if row[0] > header_number]
    # No program writes a summary, and an animal or a gene may be called Max.
    if dialect != "PLINK" and sheet.first_sample is None and not GENE_NAME.match(names[0]):
        rows = _without_summaries(path, rows)
    if not (rows := list(_of_one_width(path, rows, header_number, names))):
        raise ValueError(f"{path} has a header but no rows. Check that it is the right file.")
    return Table(path, names, rows, len(names), options, sheet.delimiter, dialect, header_number)


def check_header(table: Table) -> None:
    if table.options.header_row is None and _is_data(table.names):
        raise ValueError(
            f"{table.path}, row {table.header_row}: this looks like values, not column names. Add "
            f"a header, or confirm this one with --header-row {table.header_row}."
        )


def _of_one_width(path: Path, rows: list[Row], header_row: int, names: list[str]) -> Iterator[Row]:
    for number, text in rows:
        if text.count(BETWEEN) + 1 != len(names):
            cells = split(text)
            if cells[0].startswith("# ") and len(cells) < len(names):
                continue
            if any(cells[len(names) :]) or any(names[len(cells) :]):
                raise ValueError(
                    f"{path}, row {number}: {len(cells)} cells, but the header in row {header_row} "
                    f"has {len(names)}. Mend the row, or see --delimiter and --header-row."
                )
            text = BETWEEN.join(cells[: len(names)] + [""] * (len(names) - len(cells)))
        yield number, text


def _below_comments(rows: list[Row]) -> list[Row]:
    """The last row that starts with # may be the header, unless it is one of a set above names."""
    count = next((k for k, (_, text) in enumerate(rows) if not text.startswith("#")), 0)
    if count < 2:
        return rows
    widths = {text.count(BETWEEN) for _, text in rows[count - 2 : count + 1]}
    is_set = len(widths) == 1 and not any(map(looks_numeric, split(rows[count][1])))
    return rows[count - (not is_set) :]


def _without_summaries(path: Path, rows: list[Row]) -> list[Row]:
    """Leave out closing rows with a label such as Total, unless a row further up has it too."""

    def label(row: Row) -> str:
        return row[1].lstrip(BETWEEN + " ").partition(BETWEEN)[0].strip()

    count = len(rows)
    while count and _SUMMARY_LABEL.fullmatch(label(rows[count - 1])):
        count -= 1
    ordinary = set(map(label, rows[:count])) if count < len(rows) else set()
    count = max([count] + [k + 1 for k in range(count, len(rows)) if label(rows[k]) in ordinary])
    for row in rows[count:]:
        _log.warning(
            "%s, row %s: %r looks like a summary, and is left out.", path, row[0], label(row)
        )
    return rows[:count]


def _plink_names(path: Path, first: list[str]) -> list[str] | None:
    """Column names for the PLINK files that have no header."""
    suffix = suffix_of(path)
    if suffix in (".fam", ".tfam") or (suffix == ".psam" and not first[0].startswith("#")):
        return FAM_COLUMNS[: max(len(first), 5)] if "IID" not in first[:2] else None
    has_plink_name = suffix in (".phe", ".phen", ".pheno")
    if len(first) > 2 and has_plink_name and all(map(_is_value, first[2:])):
        return ["FID", "IID", *(f"PHENO{k}" for k in range(1, len(first) - 1))]
    return None


def _are_values(cells: list[str]) -> bool:
    are_calls = len(cells) > 1 and all(is_call(cell) or is_no_call(cell) for cell in cells[:99])
    return any(map(looks_numeric, cells)) or (are_calls and any(map(is_call, cells)))


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell.casefold() in MISSING_WORDS


def _header(
    path: Path, rows: list[Row], sample: list[_Cells], width: int, given: int | None
) -> _Cells:
    if given is not None:
        for number, text in rows:
            if number == given:
                return number, split(text)
        raise ValueError(f"{path} has nothing in row {given}. Check --header-row.")
    filled_width = max(sum(map(bool, cells)) for _, cells in sample[len(sample) // 2 :])
    for (number, cells), (_, below) in zip(sample, [*sample[1:], (0, ["0"])], strict=True):
        filled = sum(map(bool, cells))
        is_comment = cells[0].startswith(("# ", "##")) and len(cells) != width
        is_comment |= cells[0] == "*"  # DArT's notes on each sample
        is_tassel_types = len(cells) > 1 and cells[0] == "taxa" and set(cells) <= _TASSEL_TYPES
        # A short row is R's header if values follow it, and a title if names do.
        is_short = filled < filled_width and not (
            filled == filled_width - 1 and _are_values(below[1:])
        )
        is_short |= filled == 1 and filled_width > 1 and cells[0].startswith("<")
        is_long = any(cells[width:]) and not any(map(looks_numeric, below))
        if is_short and 2 * filled > filled_width and not cells[-1] and _are_values(below[1:]):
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
    return {"TAXA": "GAPIT", "PROBESET_ID": "Axiom"}.get(start[0])
