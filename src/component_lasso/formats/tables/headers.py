"""Finding a table's header: below any title, and in the dialects of R, PLINK, TASSEL and GAPIT."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from component_lasso.features.headings import GENE_NAME, ID_NAME, SECOND_CORNER
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes.letters import is_call, is_no_call, may_be_call
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric, number_of
from component_lasso.formats.tables.reshaping import numbered_names, spread_strings, unrotated
from component_lasso.formats.tables.sheet import BETWEEN, Row, Sheet, split
from component_lasso.formats.tables.summaries import without_summaries
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.typed import TypedRows
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import reading_option

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_TASSEL_TYPES = {"taxa", "factor", "data", "covariate", ""}
_DIRECTIVE = re.compile(rf"(^|{BETWEEN}) *#(q2|sk):")
_PLINK_LISTS = ".fam", ".tfam", ".psam"
_SAMPLE_ROWS = 30
_FEWEST_POINTS = 10
_Cells = tuple[int, list[str]]


def table_in(sheet: Sheet, path: Path, options: ReadOptions) -> Table:
    """Find a sheet's header and rows, without turning it over."""
    if isinstance(sheet.rows, TypedRows) and options.header_row in (None, 1):
        return _typed_table(sheet, path, options)
    rows = _without_directives(list(sheet.rows), path)
    if not options.header_row:
        rows = _below_comments(rows, has_header=options.header_row is None)
    if not rows:
        raise ValueError(f"{path} is empty. Check that it is the right file.")
    if sheet.first_sample is None and not options.header_row:
        if spread := _spread_table(sheet, rows, path, options):
            return spread
        rows = unrotated(rows, path)
    sample = [(number, split(text)) for number, text in rows[:_SAMPLE_ROWS]]
    plan = sheet.plan
    if sheet.first_sample is not None:
        header_number, names = sample[0]
    elif plink_names := _plink_names(path, sample[0][1]):
        header_number = 0
        names = plink_names
    elif evidence := _sign_of_no_header(sample[0][1], options):
        header_number = 0
        names = numbered_names(len(sample[0][1]))
        guess(
            "header",
            path,
            f"it has no header, so its columns are V1 to {names[-1]}",
            evidence=evidence,
        )
        plan = replace(plan, headerless_width=len(names))
    else:
        header_number, names = _header(path, rows, sample, options)
    if header_number:
        names = _fitted_to_rows(
            path, names, [c for number, c in sample if number > header_number], _usual_width(sample)
        )
    if re.match(r"# ?\[1\]", names[0]):  # bcftools query numbers its headings
        names = [re.sub(r"^(# ?)?\[\d+\]|:(GT|DS)$", "", name) for name in names]
    dialect = _dialect(names, [cells[0] for _, cells in sample])
    body = _body(sheet, path, names, dialect, [row for row in rows if row[0] > header_number])
    rows = list(_of_one_width(path, body, header_number, names, options))
    return _table(
        replace(sheet, rows=rows, plan=plan), path, options, names, dialect, header_number
    )


def _typed_table(sheet: Sheet, path: Path, options: ReadOptions) -> Table:
    """A format that stores numbers has its header first, and rows of one width."""
    if sheet.first_sample is None and (spread := _spread_table(sheet, sheet.rows, path, options)):
        return spread
    names = split(sheet.rows[0][1])
    dialect = _dialect(names, [])
    rows = _body(sheet, path, names, dialect, sheet.rows[1:])
    return _table(replace(sheet, rows=rows), path, options, names, dialect, header_row=1)


def _spread_table(
    sheet: Sheet, rows: Sequence[Row], path: Path, options: ReadOptions
) -> Table | None:
    """Give the table of a file of IDs and strings of calls, or None for any other."""
    if suffix_of(path) in _PLINK_LISTS or not (spread := spread_strings(rows, path, options)):
        return None
    names, body = spread
    plan = ReadingPlan(headerless_width=len(names))
    return Table(path, names, body, len(names), options, sheet.delimiter, plan=plan)


def _body(
    sheet: Sheet, path: Path, names: list[str], dialect: str | None, rows: Sequence[Row]
) -> Sequence[Row]:
    """Leave out any rows of totals or means."""
    # No program writes a summary, and an animal or a gene may be called Max.
    if dialect == "PLINK" or sheet.first_sample is not None or GENE_NAME.match(names[0]):
        return rows
    return without_summaries(path, rows)


def _table(
    body: Sheet,
    path: Path,
    options: ReadOptions,
    names: list[str],
    dialect: str | None,
    header_row: int,
) -> Table:
    if not body.rows:
        raise ValueError(f"{path} has a header but no rows. Check that it is the right file.")
    if dialect == "PLINK":
        names = [names[0].removeprefix("#"), *names[1:]]
    return Table(
        path=path,
        names=names,
        rows=body.rows,
        width=len(names),
        options=options,
        delimiter=body.delimiter,
        dialect=dialect,
        header_row=header_row,
        plan=body.plan,
    )


def with_whole_header(table: Table) -> Table:
    """Take a second row of the header out of the body: one of units, or of wavelengths."""
    if len(table.rows) < 2 or not table.header_row or table.sample_places is not None:
        return table
    second, below = (split(table.rows[k][1]) for k in (0, -1))
    if second[0] and not SECOND_CORNER.fullmatch(second[0]):
        return table
    words = [cell for cell, value in zip(second, below, strict=True) if looks_numeric(value)]
    filled = [word for word in words if word and word != second[0]]
    are_units = bool(filled) and not any(map(looks_numeric, filled))
    are_units &= not any(map(may_be_call, below[-2:]))
    if are_units and len(set(table.names)) == table.width:
        names = table.names
        kind = "units or notes"
    elif are_units or _is_axis(filled):
        names = [own or above for own, above in zip(second, table.names, strict=True)]
        names[0] = table.names[0]
        kind = "the columns' own names"
    else:
        return table
    guess(
        "header",
        table.path,
        f"row {table.rows[0][0]} belongs to the header",
        evidence=f"it has {kind}",
    )
    third = split(table.rows[1][1])
    if not names[0] and not any(third[1:]):  # pandas names the index in a row of its own
        return replace(table, names=[third[0], *names[1:]], rows=table.rows[2:])
    return replace(table, names=names, rows=table.rows[1:])


def _is_axis(cells: list[str]) -> bool:
    """Tell whether they end in many numbers at even steps, as no measurements do."""
    if len(cells) < _FEWEST_POINTS or not all(map(looks_numeric, cells[-_FEWEST_POINTS:])):
        return False
    steps = np.diff([number_of(cell) for cell in cells[-_FEWEST_POINTS:]])
    return bool(abs(steps[0]) > 0.1 and np.allclose(steps, steps[0], rtol=0.1))


def check_header(table: Table) -> None:
    if table.options.header_row is None and _is_data(table.names):
        options = table.options
        raise ValueError(
            f"{table.path}, row {table.header_row}: this looks like values, not column names. If "
            f"the file has no header, add {options.header_option(0)}. If this is one, add "
            f"{options.header_option(table.header_row)}."
            + " If the header starts higher up, give that row."
            * (table.header_row > 1)
        )


def _sign_of_no_header(first: list[str], options: ReadOptions) -> str | None:
    if options.header_row == 0:
        return f"{options.header_option()} says so"
    if options.header_row is None and options.fit_plan.headerless_width and _is_data(first):
        return "the fit's file had none"
    return None


def _usual_width(sample: list[_Cells]) -> int:
    return Counter(len(cells) for _, cells in reversed(sample)).most_common(1)[0][0]


def _fitted_to_rows(path: Path, names: list[str], body: list[list[str]], width: int) -> list[str]:
    """Drop empty headings past the rows' end, and add one for R's row names."""
    while len(names) > width and not names[-1]:
        names = names[:-1]
    if len(names) != width - 1 or not names[-1] or not any(cells[-1] for cells in body):
        return names
    if ID_NAME.fullmatch(names[0]) and not all(cells[0].isdigit() for cells in body):
        raise ValueError(f"{path}: the header lacks a name for one column. Add it.")
    guess(
        "header", path, "the first column holds R's row names", evidence="the header is one short"
    )
    return ["", *names]


def _of_one_width(
    path: Path, rows: Sequence[Row], header_row: int, names: list[str], options: ReadOptions
) -> Iterator[Row]:
    for number, text in rows:
        if text.count(BETWEEN) + 1 != len(names):
            cells = split(text)
            if cells[0].startswith("# ") and len(cells) < len(names):
                continue
            if any(cells[len(names) :]) or any(names[len(cells) :]):
                above = f"the header in row {header_row}" if header_row else "the first row"
                problem(
                    "uneven-row",
                    f"{path}, row {number}: {len(cells)} cells, but {above} has {len(names)}. "
                    "Mend the row, or see ",
                    reading_option("delimiter"),
                    f" and {options.header_option()}.",
                )
                continue
            text = BETWEEN.join(cells[: len(names)] + [""] * (len(names) - len(cells)))
        yield number, text


def _without_directives(rows: list[Row], path: Path) -> list[Row]:
    """Leave out the row in which QIIME 2 gives the columns' types."""
    start = [row for row in rows[:_SAMPLE_ROWS] if not _DIRECTIVE.search(row[1])]
    if len(start) == len(rows[:_SAMPLE_ROWS]):
        return rows
    guess("header", path, "QIIME's row of types is left out", is_obvious=True)
    return start + rows[_SAMPLE_ROWS:]


def _below_comments(rows: list[Row], has_header: bool) -> list[Row]:
    """Drop the opening rows that start with #, but for the last if it may be the header."""
    count = next((k for k, (_, text) in enumerate(rows) if not text.startswith("#")), 0)
    if not has_header:
        return rows[count:]
    if count < 2:
        return rows
    widths = {text.count(BETWEEN) for _, text in rows[count - 2 : count + 1]}
    is_set = len(widths) == 1 and not any(map(looks_numeric, split(rows[count][1])))
    return rows[count if is_set else count - 1 :]


def _plink_names(path: Path, first: list[str]) -> list[str] | None:
    """Return column names for the PLINK files that have no header."""
    suffix = suffix_of(path)
    if suffix in (".fam", ".tfam") or (suffix == ".psam" and not first[0].startswith("#")):
        more = [f"PHENOTYPE{k}" for k in range(2, len(first) - 4)]  # as GEMMA allows
        return FAM_COLUMNS[: max(len(first), 5)] + more if "IID" not in first[:2] else None
    has_plink_name = suffix in (".phe", ".phen", ".pheno")
    if len(first) > 2 and has_plink_name and all(map(_is_value, first[2:])):
        return ["FID", "IID", *(f"PHENO{k}" for k in range(1, len(first) - 1))]
    return None


def _are_values(cells: list[str]) -> bool:
    """Tell whether a row has a number, or calls after its labels, or a few repeated words."""
    last = cells[1:][-99:]
    are_calls = len(last) > 1 and all(map(_is_call_or_gap, last))
    words = [cell for cell in last if cell]
    are_repeated = 3 * len(set(words)) < len(words)
    return any(map(looks_numeric, cells)) or (are_calls and any(map(is_call, last))) or are_repeated


def _is_call_or_gap(cell: str) -> bool:
    return is_call(cell) or is_no_call(cell)


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or cell.casefold() in MISSING_WORDS


def _header(path: Path, rows: list[Row], sample: list[_Cells], options: ReadOptions) -> _Cells:
    if (given := options.header_row) is not None:
        for number, text in rows:
            if number == given:
                return number, split(text)
        raise ValueError(f"{path} has nothing in row {given}. Check {options.header_option()}.")
    number, cells = _first_full_row(sample)
    is_first = number == sample[0][0]
    guess(
        "header",
        path,
        f"the header is row {number}",
        evidence="it is the first" if is_first else "the rows above it are titles or notes",
        override=options.header_option(),
        is_obvious=is_first,
    )
    return number, cells


def _first_full_row(sample: list[_Cells]) -> _Cells:
    width = _usual_width(sample)
    filled_width = max(sum(map(bool, cells)) for _, cells in sample[len(sample) // 2 :])
    for (number, cells), (_, below) in zip(sample, [*sample[1:], (0, ["0"])], strict=True):
        filled = sum(map(bool, cells))
        is_comment = cells[0].startswith(("# ", "##")) and len(cells) != width
        is_comment |= cells[0] == "*"  # DArT's notes on each sample
        is_tassel_types = len(cells) > 1 and cells[0] == "taxa" and set(cells) <= _TASSEL_TYPES
        # A short row is R's header if values follow it, and a title if names do.
        is_short = filled < filled_width and not (filled == filled_width - 1 and _are_values(below))
        is_short |= filled == 1 and filled_width > 1 and cells[0].startswith("<")
        is_long = any(cells[width:]) and not any(map(looks_numeric, below))
        if is_short and 2 * filled > filled_width and not cells[-1] and _are_values(below):
            is_short = False  # a header with some headings left blank
        if width == 2 and not cells[0] and all(_is_call_or_gap(c[-1]) for _, c in sample[1:]):
            is_short = False  # the name of the one sample, above its calls
        if not (is_comment or is_tassel_types or is_short or is_long):
            return number, cells
    return sample[0]


def _is_data(names: list[str]) -> bool:
    """Tell whether a header is values. Numbers make one only in order, as wavelengths are."""
    cells = [name for name in names[1:] if name.casefold() not in MISSING_WORDS]
    # A few of them may be a marker's map, or a remark.
    if 2 * len(set(cells)) < len(cells) and 5 * sum(map(_is_call_or_gap, cells)) > 4 * len(cells):
        return True
    if len(cells) < 2 or not all(map(looks_numeric, cells)):
        return False
    values = np.array([number_of(cell) for cell in cells])
    steps = np.sign(np.diff(values))
    order = abs(steps.mean())
    has_label = not looks_numeric(names[0]) and not any(map(str.isdigit, names[0]))
    may_be_names = steps.all() and (order >= 0.5 or not np.any(values % 1) or values.min() > 50)
    return order < 0.9 and not (has_label and may_be_names)


def _dialect(names: list[str], first_cells: list[str]) -> str | None:
    start = [name.upper().removeprefix("#") for name in names[:2]]
    if start == ["FID", "IID"] or start[0] == "IID":
        return "PLINK"
    if {"<trait>", "<phenotype>"} & {cell.lower() for cell in first_cells}:
        return "TASSEL"
    return {"TAXA": "GAPIT", "PROBESET_ID": "Axiom"}.get(start[0])
