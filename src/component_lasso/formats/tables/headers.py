"""A `Sheet` becomes a `Table` here, by being parted into a header and a body of equal rows.

The header may lie below titles and comments (see `header_row`), may be one name short as R writes
it, or may be absent. It also shows the table's *dialect*: the program, such as PLINK or TASSEL,
whose codes for missing apply.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.features.headings import GENE_NAME, ID_NAME, SECOND_HEADER_LABEL
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.compression import suffix_of
from component_lasso.formats.genotypes.letters import may_be_call
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.header_row import (
    SplitRow,
    likeliest_header,
    looks_like_values,
    usual_width,
    without_opening_comments,
)
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric, number_of
from component_lasso.formats.tables.reshaping import (
    numbered_names,
    split_call_strings,
    transpose_if_csvr,
)
from component_lasso.formats.tables.sheet import CELL_SEP, Row, Sheet, split
from component_lasso.formats.tables.summaries import without_summaries
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.typed import TypedRows
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import reading_option

FAM_COLUMNS = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_PLINK_SAMPLE_SUFFIXES = ".fam", ".tfam", ".psam"
_PLINK_TRAIT_SUFFIXES = ".phe", ".phen", ".pheno"
_PLINK_COVARIATE_SUFFIXES = ".eigenvec", ".cov", ".covar", ".qcov", ".qcovar"
_QIIME_TYPES = re.compile(rf"(^|{CELL_SEP}) *#(q2|sk):")
_PROBED_ROWS = 30  # among which the header is sought
_FEWEST_AXIS_POINTS = 10  # the evenly spaced numbers that show a row to be of wavelengths


class _Header(NamedTuple):
    row_number: int  # in the file, or 0 if the file has no header and the names are made up
    names: list[str]
    is_numbered: bool = False  # whether those are V1, V2 and so on


def table_in(sheet: Sheet, path: Path, options: ReadOptions) -> Table:
    """Find a sheet's header and body. The table is not yet transposed, whatever its layout."""
    if isinstance(sheet.rows, TypedRows) and options.header_row in (None, 1):
        return _typed_table(sheet, path, options)

    rows = _without_qiime_types(list(sheet.rows), path)
    if options.header_row in (None, 0):
        rows = without_opening_comments(rows, has_header=options.header_row is None)
    if not rows:
        raise ValueError(f"{path} is empty. Check that it is the right file.")
    # `first_sample` is set only by a format that has its header first and a column for each sample.
    if sheet.first_sample is None and options.header_row in (None, 0):
        if table := _table_of_call_strings(replace(sheet, rows=rows), path, options):
            return table
        rows = transpose_if_csvr(rows, path)

    first_rows = [(number, split(text)) for number, text in rows[:_PROBED_ROWS]]
    if sheet.first_sample is None:
        header = _find_header(path, rows, first_rows, options)
    else:  # the format has its header first
        header = _Header(*first_rows[0])
    if header.row_number:
        header = _fitted_to_body(path, header, first_rows)
    header = header._replace(names=_without_bcftools_numbers(header.names))
    if header.is_numbered:
        sheet = replace(sheet, plan=replace(sheet.plan, headerless_width=len(header.names)))
    dialect = _dialect(header.names, first_column=[cells[0] for _, cells in first_rows])

    body: Sequence[Row] = [(number, text) for number, text in rows if number > header.row_number]
    if _may_have_summaries(sheet, header, dialect):
        body = without_summaries(path, body)
    body = _with_width_of_header(path, body, header, options)
    return _make_table(replace(sheet, rows=body), path, options, header=header, dialect=dialect)


def _typed_table(sheet: Sheet, path: Path, options: ReadOptions) -> Table:
    """Make the table of a format that stores numbers. It has its header first, and even rows."""
    if sheet.first_sample is None and (table := _table_of_call_strings(sheet, path, options)):
        return table
    _, header_text = sheet.rows[0]
    header = _Header(row_number=1, names=split(header_text))
    dialect = _dialect(header.names, first_column=[])
    body = sheet.rows[1:]
    if _may_have_summaries(sheet, header, dialect):
        body = without_summaries(path, body)
    return _make_table(replace(sheet, rows=body), path, options, header=header, dialect=dialect)


def _table_of_call_strings(sheet: Sheet, path: Path, options: ReadOptions) -> Table | None:
    """Give the table of a file of IDs and unbroken strings of genotypes, or else None."""
    if suffix_of(path) in _PLINK_SAMPLE_SUFFIXES:
        return None
    names_and_rows = split_call_strings(sheet.rows, path, options)
    if names_and_rows is None:
        return None
    names, rows = names_and_rows
    return Table(
        path=path,
        names=names,
        rows=rows,
        width=len(names),
        options=options,
        delimiter=sheet.delimiter,
        plan=ReadingPlan(headerless_width=len(names)),
    )


def _make_table(
    body: Sheet, path: Path, options: ReadOptions, *, header: _Header, dialect: str | None
) -> Table:
    if not body.rows:
        raise ValueError(f"{path} has a header but no rows. Check that it is the right file.")
    names = header.names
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
        header_row=header.row_number,
        plan=body.plan,
    )


def _without_qiime_types(rows: list[Row], path: Path) -> list[Row]:
    """Leave out the row in which QIIME 2 gives the columns' types."""
    first_rows = rows[:_PROBED_ROWS]
    kept = [(number, text) for number, text in first_rows if not _QIIME_TYPES.search(text)]
    if len(kept) == len(first_rows):
        return rows
    note_guess("header", path, "QIIME's row of types is left out", is_obvious=True)
    return kept + rows[_PROBED_ROWS:]


def _find_header(
    path: Path, rows: list[Row], first_rows: list[SplitRow], options: ReadOptions
) -> _Header:
    """Take the row that the user names or else the likeliest, or make up names if there is none."""
    first_number, first_cells = first_rows[0]
    if plink_names := _plink_names(path, first_cells):
        return _Header(row_number=0, names=plink_names)
    if options.is_for_covariates and (covariate_names := _covariate_names(path, first_cells)):
        shown = ", ".join(covariate_names[:4])
        if len(covariate_names) > 4:
            shown += " and so on"
        note_guess("header", path, f"it has no header, so its columns are taken for {shown}")
        return _Header(row_number=0, names=covariate_names)

    if evidence := _evidence_of_no_header(first_cells, options):
        names = numbered_names(len(first_cells))
        decision = f"it has no header, so its columns are V1 to {names[-1]}"
        note_guess("header", path, decision, evidence=evidence)
        return _Header(row_number=0, names=names, is_numbered=True)

    if options.header_row is not None:
        for number, text in rows:
            if number == options.header_row:
                return _Header(number, split(text))
        raise ValueError(
            f"{path} has nothing in row {options.header_row}. Check {options.header_option()}."
        )

    number, names = likeliest_header(first_rows)
    is_first = number == first_number
    note_guess(
        "header",
        path,
        f"the header is row {number}",
        evidence="it is the first" if is_first else "the rows above it are titles or notes",
        override=options.header_option(),
        is_obvious=is_first,
    )
    return _Header(number, names)


def _plink_names(path: Path, first_cells: list[str]) -> list[str] | None:
    """Name the columns of a PLINK file that has no header. Give None for any other file."""
    suffix = suffix_of(path)
    width = len(first_cells)
    if suffix in _PLINK_SAMPLE_SUFFIXES:
        if "IID" in first_cells[:2] or (suffix == ".psam" and first_cells[0].startswith("#")):
            return None
        # The phenotype may be absent or, as GEMMA allows, be followed by others.
        *required, phenotype = FAM_COLUMNS
        n_phenotypes = width - len(required)
        phenotypes = [
            phenotype if k == 1 else f"{phenotype}{k}" for k in range(1, n_phenotypes + 1)
        ]
        return required + phenotypes
    if suffix in _PLINK_TRAIT_SUFFIXES:
        traits = first_cells[2:]
        are_values = all(looks_numeric(cell) or cell.casefold() in MISSING_WORDS for cell in traits)
        if traits and are_values:
            return ["FID", "IID"] + [f"PHENO{k}" for k in range(1, len(traits) + 1)]
    return None


def _covariate_names(path: Path, first_cells: list[str]) -> list[str] | None:
    """Name the columns of PLINK's or GCTA's covariates without a header. Else give None."""
    # PLINK 2 may write no family's ID.
    has_one_id = len(first_cells) > 1 and looks_numeric(first_cells[1]) and "." in first_cells[1]
    has_one_id = has_one_id and first_cells[0] != first_cells[1]
    id_names = ["IID"] if has_one_id else ["FID", "IID"]
    values = first_cells[len(id_names) :]
    if not values or any(ID_NAME.fullmatch(cell.removeprefix("#")) for cell in first_cells[:2]):
        return None
    are_numbers = all(looks_numeric(cell) or cell.casefold() in MISSING_WORDS for cell in values)
    suffix = suffix_of(path)
    if suffix not in _PLINK_COVARIATE_SUFFIXES and not (are_numbers and any(values)):
        return None
    stem = "PC" if suffix == ".eigenvec" else "COV"
    return [*id_names, *(f"{stem}{k}" for k in range(1, len(values) + 1))]


def _evidence_of_no_header(first_cells: list[str], options: ReadOptions) -> str | None:
    if options.header_row == 0:
        return f"{options.header_option()} says so"
    is_like_the_fit = options.header_row is None and options.fit_plan.headerless_width
    if is_like_the_fit and looks_like_values(first_cells):
        return "the fit's file had none"
    return None


def _fitted_to_body(path: Path, header: _Header, first_rows: list[SplitRow]) -> _Header:
    """Drop empty headings past the end of the rows, or add one for R's row names."""
    width = usual_width(first_rows)
    names = header.names
    while len(names) > width and not names[-1]:
        names = names[:-1]
    body = [cells for number, cells in first_rows if number > header.row_number]
    if len(names) == width - 1 and names[-1] and any(cells[-1] for cells in body):
        # Before a column of IDs, R's row names would only be numbers.
        if ID_NAME.fullmatch(names[0]) and not all(cells[0].isdigit() for cells in body):
            raise ValueError(f"{path}: the header lacks a name for one column. Add it.")
        decision = "the first column holds R's row names"
        note_guess("header", path, decision, evidence="the header is one short")
        names = ["", *names]
    return header._replace(names=names)


def _without_bcftools_numbers(names: list[str]) -> list[str]:
    """Reduce the headings of `bcftools query`, such as #[1]CHROM and [5]L01:GT, to their names."""
    if not re.match(r"# ?\[1\]", names[0]):
        return names
    return [re.sub(r"^(# ?)?\[\d+\]|:(GT|DS)$", "", name) for name in names]


def _dialect(names: list[str], first_column: list[str]) -> str | None:
    """Name the program whose header this is. TASSEL's tag may be in a row above it."""
    first_names = [name.upper().removeprefix("#") for name in names[:2]]
    if first_names == ["FID", "IID"] or first_names[0] == "IID":
        return "PLINK"
    if any(cell.lower() in ("<trait>", "<phenotype>") for cell in first_column):
        return "TASSEL"
    return {"TAXA": "GAPIT", "PROBESET_ID": "Axiom"}.get(first_names[0])


def _may_have_summaries(sheet: Sheet, header: _Header, dialect: str | None) -> bool:
    """Tell whether a row labelled Total or Max is a summary, rather than an animal or a gene."""
    is_written_by_program = dialect == "PLINK" or sheet.first_sample is not None
    return not is_written_by_program and not GENE_NAME.match(header.names[0])


def _with_width_of_header(
    path: Path, body: Sequence[Row], header: _Header, options: ReadOptions
) -> list[Row]:
    """Pad or trim each row to the header's width. Refuse one that would lose or lack a cell."""
    width = len(header.names)
    rows = []
    for number, text in body:
        if text.count(CELL_SEP) + 1 == width:
            rows.append((number, text))
            continue
        cells = split(text)
        if cells[0].startswith("# ") and len(cells) < width:  # a comment
            continue
        has_extra_cells = any(cells[width:])
        lacks_named_cells = any(header.names[len(cells) :])
        if has_extra_cells or lacks_named_cells:
            model = (
                f"the header in row {header.row_number}" if header.row_number else "the first row"
            )
            problem(
                "uneven-row",
                f"{path}, row {number}: {len(cells)} cells, but {model} has {width}. "
                "Mend the row, or see ",
                reading_option("delimiter"),
                " and ",
                options.header_option(),
                ".",
            )
            continue
        padding = [""] * (width - len(cells))
        rows.append((number, CELL_SEP.join(cells[:width] + padding)))
    return rows


def with_whole_header(table: Table) -> Table:
    """Take a second row of the header out of the body. It may hold units, or the columns' names."""
    if len(table.rows) < 2 or not table.header_row or table.is_transposed:
        return table
    second_number, second_text = table.rows[0]
    second_row = split(second_text)
    label = second_row[0]
    if label and not SECOND_HEADER_LABEL.fullmatch(label):  # it has a sample's ID
        return table

    last_row = split(table.rows[-1][1])
    above_numbers = [
        cell
        for cell, value in zip(second_row, last_row, strict=True)
        if looks_numeric(value) and cell and cell != label
    ]
    is_text = bool(above_numbers) and not any(map(looks_numeric, above_numbers))
    is_text = is_text and not any(map(may_be_call, last_row[-2:]))
    if is_text and len(set(table.names)) == table.width:
        names = table.names
        evidence = "it has units or notes"
    elif is_text or _ends_in_axis(above_numbers):
        names = [lower or upper for lower, upper in zip(second_row, table.names, strict=True)]
        names[0] = table.names[0]
        evidence = "it has the columns' own names"
    else:
        return table
    note_guess(
        "header", table.path, f"row {second_number} belongs to the header", evidence=evidence
    )

    third_row = split(table.rows[1][1])
    if not names[0] and not any(third_row[1:]):  # pandas names the index in a further row
        return replace(table, names=[third_row[0], *names[1:]], rows=table.rows[2:])
    return replace(table, names=names, rows=table.rows[1:])


def _ends_in_axis(cells: list[str]) -> bool:
    """Tell whether the last cells are numbers at even steps, as wavelengths are and no data."""
    last_cells = cells[-_FEWEST_AXIS_POINTS:]
    if len(last_cells) < _FEWEST_AXIS_POINTS or not all(map(looks_numeric, last_cells)):
        return False
    steps = np.diff([number_of(cell) for cell in last_cells])
    # A smooth spectrum has nearly even steps too, but small ones.
    return bool(abs(steps[0]) > 0.1 and np.allclose(steps, steps[0], rtol=0.1))


def check_header(table: Table) -> None:
    """Refuse a header that looks like a sample's values, unless the user has named its row."""
    options = table.options
    if options.header_row is not None or not looks_like_values(table.names):
        return
    message = (
        f"{table.path}, row {table.header_row}: this looks like values, not column names. If the "
        f"file has no header, add {options.header_option(0)}. If this is one, add "
        f"{options.header_option(table.header_row)}."
    )
    if table.header_row > 1:
        message += " If the header starts higher up, give that row."
    raise ValueError(message)
