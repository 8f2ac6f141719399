"""Which of a table's columns are no features, and which are features that may not be meant."""

from collections.abc import Sequence, Set

import numpy as np

from component_lasso.features.headings import (
    ENDS_IN_ID,
    ID_NAME,
    PLACEHOLDER,
    QUANTITY_NAME,
    READ_TOTAL,
    UNNAMED,
)
from component_lasso.formats.genotypes.letters import is_call
from component_lasso.formats.tables.headers import FAM_COLUMNS
from component_lasso.formats.tables.numbers import is_mostly_text, without_zero_decimals
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.messages import doubt, problem
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies import identifiers

_NEAR_AN_END = 8
# Fewer samples may fall in order by chance.
_FEWEST_ROWS = 10


def feature_columns(
    table: Table, free: Sequence[int], key: int | None, outcome_headings: Set[str]
) -> list[int]:
    """Of the columns that have no role, find those that hold measurements."""
    columns = [k for k in free if k != key]
    traits = [k for k in columns if table.names[k].casefold() in outcome_headings]
    if traits := [k for k in traits if not PLACEHOLDER.fullmatch(table.names[k])]:
        columns = sorted(set(columns) - set(traits))
    if named := [table.names[k] for k in traits if table.names[k]]:
        guess(
            "role",
            table.path,
            f"not used as features: {examples(named, 8)}",
            evidence="the outcome file has those columns too",
            override="other headings in one of the files",
        )
    names = _columns_of_names(table, columns[:_NEAR_AN_END])
    columns = [k for k in columns if not _is_bookkeeping(table, k, k in names)]
    if totals := [k for k in columns if READ_TOTAL.fullmatch(table.names[k])]:
        guess(
            "role",
            table.path,
            f"{examples([table.names[k] for k in totals], 5)} are left out",
            evidence="they count the reads that fell in no gene",
        )
    left_out = {
        *totals,
        *_plinks_columns(table, columns),
        *_counters(table, columns, has_ids=key is not None),
    }
    columns = [k for k in columns if k not in left_out]
    if columns and (key is None or not table.names[key]):
        _warn_of_serial_numbers(table, columns[0])
    if table.sample_places is None:
        _doubt_numeric_ids(table, _near_the_ends(columns))
    return columns


def _plinks_columns(table: Table, columns: list[int]) -> list[int]:
    """Find a .fam's columns, in a table that was made from a .raw file."""
    found = [k for k in columns if table.names[k].upper() in FAM_COLUMNS]
    if not {"IID", "PAT", "MAT"} <= {*map(str.upper, table.names)} or not found:
        return []
    decision = f"not used as features: {', '.join(table.names[k] for k in found)}"
    guess(
        "role",
        table.path,
        decision,
        evidence="they are PLINK's",
        override=reading_option("covariates"),
    )
    return found


def _is_bookkeeping(table: Table, column: int, holds_names: bool) -> bool:
    """Tell whether it is a second ID column, R's row names, or empty, and note an ID column."""
    name = table.names[column]
    if name in UNNAMED:
        is_counter = identifiers.are_serials(table.cells(column)) and bool(name)
        if column > 0 and any(table.cells(column)) and not is_counter:
            problem(
                "nameless-column",
                f"{table.path}: column {column + 1} has values but no name. Name it.",
            )
        return True
    if ID_NAME.fullmatch(name) or holds_names:
        guess(
            "role",
            table.path,
            f"{name} is not used as a feature",
            evidence="it looks like a second ID column",
            override=(reading_option("id"), f" {name!r}"),
            is_warning=True,
        )
        return True
    return name.upper() == "FID"


def _columns_of_names(table: Table, columns: list[int]) -> list[int]:
    """Find the columns with other text for each sample, such as a file's name."""
    if not columns or table.sample_places is not None:
        return []
    return [
        k
        for k, words in zip(columns, table.first_words(columns, _FEWEST_ROWS), strict=True)
        if len(words) == _FEWEST_ROWS and is_mostly_text(list(words))
        if identifiers.names_samples(table, k) and len(set(table.cells(k))) == len(table)
        if not any(map(is_call, words))
    ]


def _counters(table: Table, columns: list[int], has_ids: bool) -> list[int]:
    """Find row numbers, plot numbers and run orders, which follow the trait in a sorted sheet."""
    near = _near_the_ends(columns)
    if len(table) < _FEWEST_ROWS:
        found = [k for k in near if k == 0 and has_ids and identifiers.is_counter(table, k)]
    else:
        starts = zip(near, table.first_words(near, _FEWEST_ROWS), strict=True)
        whole = [k for k, words in starts if 2 * sum(map(_is_whole, words)) > _FEWEST_ROWS]
        found = [k for k in whole if has_ids and _counts_the_rows(table, k)]
        if 2 * len(found) > max(len(near), _NEAR_AN_END):  # the features are ranks
            found = []
        found += [k for k in whole if k not in found and identifiers.is_counter(table, k)]
    if len(found) == len(columns):
        return []
    for name in (table.names[k] for k in found):
        guess(
            "role",
            table.path,
            f"{name} is not used as a feature",
            evidence="it only numbers the samples",
            override=(reading_option("covariates"), f" {name!r}"),
        )
    return found


def _near_the_ends(columns: list[int]) -> list[int]:
    return list(dict.fromkeys(columns[:_NEAR_AN_END] + columns[-_NEAR_AN_END:]))


def _doubt_numeric_ids(table: Table, columns: list[int]) -> None:
    """Warn of repeated numbers that are headed as IDs, such as those of participant_id."""
    for column in (k for k in columns if ENDS_IN_ID.fullmatch(table.names[k])):
        name = table.names[column]
        cells = table.cells(column)
        if all(map(_is_whole, cells)) and 1 < len(set(cells)) < len(cells):
            doubt(
                "ids-as-feature",
                f"{name} is used as a feature, though its heading says that it holds IDs. If its "
                "rows belong together, add ",
                reading_option("groups", name),
                ". Otherwise use ",
                reading_option("ignore"),
                ".",
            )


def _is_whole(cell: str) -> bool:
    return without_zero_decimals(cell).isdecimal()


def _counts_the_rows(table: Table, column: int) -> bool:
    """Tell whether it has consecutive numbers in any order, or rising ones with few gaps."""
    cells = [label for label in table.labels(column, notes_missing=False) if label is not None]
    if len(cells) < _FEWEST_ROWS or QUANTITY_NAME.fullmatch(table.names[column]):
        return False
    if not identifiers.are_serials(cells):
        return False
    values = np.array(cells, float)
    span = np.ptp(values) + 1
    is_rising = np.all(np.diff(values) > 0)
    is_serial = span <= len(table) or (is_rising and span <= 2 * len(table))
    return bool(is_serial) or identifiers.only_counts(table, column)


def _warn_of_serial_numbers(table: Table, column: int) -> None:
    if len(cells := table.cells(column)) > _FEWEST_ROWS and identifiers.are_serials(cells):
        name = table.names[column]
        guess(
            "role",
            table.path,
            f"{name} holds a different whole number in each row, and is used as a feature",
            override=(reading_option("id"), f" {name!r}"),
            is_warning=True,
        )
