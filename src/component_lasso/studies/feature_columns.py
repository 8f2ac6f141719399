"""Choose the columns of a table that are features, for a fit.

Any column without a role is one, unless it is bookkeeping: a second ID, a row number, a total, or
a trait that the outcome file has too. The user is told of each that is left out, and of those that
stay but may not be meant.

A *counter* is a column that only numbers the rows. A table's `sample_indices` is set only if its
file has a column for each sample.
"""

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
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import doubt, problem
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.id_signs import (
    are_distinct_integers,
    count_distinct,
    is_headed_counter,
    names_samples,
    only_counts,
)

# Bookkeeping stands within so many columns of either end, so the cells of no others are searched.
_NEAR_AN_END = 8
# Fewer rows may fall in order, or all differ, by chance.
_FEWEST_ROWS = 10


def feature_columns(
    table: Table, free: Sequence[int], id_column: int | None, outcome_headings: Set[str]
) -> list[int]:
    """Of the `free` columns, which have no role, find those that hold measurements.

    `outcome_headings` are those of the outcome file, in lower case.
    """
    columns = [column for column in free if column != id_column]
    columns = _without_traits(table, columns, outcome_headings)
    columns = _without_labels(table, columns)
    left_out = {
        *_read_totals(table, columns),
        *_plinks_columns(table, columns),
        *_counters(table, columns, has_ids=id_column is not None),
    }
    columns = [column for column in columns if column not in left_out]

    has_headed_ids = id_column is not None and bool(table.names[id_column])
    if columns and not has_headed_ids:
        _warn_if_like_ids(table, columns[0])
    if table.sample_indices is None:
        _doubt_numeric_ids(table, _near_the_ends(columns))
    return columns


def _without_traits(table: Table, columns: list[int], outcome_headings: Set[str]) -> list[int]:
    """Leave out the columns that the outcome file has too, unless only numbered, as V2 is."""
    traits = [
        column
        for column in columns
        if table.names[column].casefold() in outcome_headings
        and not PLACEHOLDER.fullmatch(table.names[column])
    ]
    if not traits:
        return columns
    headings = [table.names[column] for column in traits if table.names[column]]
    if headings:
        note_guess(
            "role",
            table.path,
            f"not used as features: {examples(headings, 8)}",
            evidence="the outcome file has those columns too",
            override="other headings in one of the files",
        )
    return sorted(set(columns) - set(traits))


def _without_labels(table: Table, columns: list[int]) -> list[int]:
    """Leave out the columns without a heading, any second column of IDs, and PLINK's FID."""
    columns_of_names = _columns_of_names(table, columns[:_NEAR_AN_END])
    kept = []
    for column in columns:
        heading = table.names[column]
        if heading in UNNAMED:
            _refuse_nameless_values(table, column)
        elif ID_NAME.fullmatch(heading) or column in columns_of_names:
            note_guess(
                "role",
                table.path,
                f"{heading} is not used as a feature",
                evidence="it looks like a second ID column",
                override=(reading_option("id"), f" {heading!r}"),
                is_warning=True,
            )
        elif heading.upper() != "FID":
            kept.append(column)
    return kept


def _refuse_nameless_values(table: Table, column: int) -> None:
    """Stop at a column without a name, unless it is empty, R's row names, or pandas' index."""
    if column == 0 or not table.is_filled(column):
        return
    # pandas heads its index "Unnamed: 0".
    is_pandas_index = bool(table.names[column]) and are_distinct_integers(table.cells(column))
    if not is_pandas_index:
        problem(
            "nameless-column", f"{table.path}: column {column + 1} has values but no name. Name it."
        )


def _columns_of_names(table: Table, columns: list[int]) -> list[int]:
    """Find the columns with different text for each sample, such as a file's name."""
    if not columns or table.sample_indices is not None:
        return []
    found = []
    for column, first_cells in zip(columns, table.first_words(columns, _FEWEST_ROWS), strict=True):
        starts_with_names = len(first_cells) == _FEWEST_ROWS and is_mostly_text(list(first_cells))
        if (
            starts_with_names
            and names_samples(table, column)
            and count_distinct(table, column) == len(table)
            and not any(map(is_call, first_cells))
        ):
            found.append(column)
    return found


def _read_totals(table: Table, columns: list[int]) -> list[int]:
    """Find the totals that HTSeq and STAR list among their counts of genes."""
    totals = [column for column in columns if READ_TOTAL.fullmatch(table.names[column])]
    if totals:
        headings = [table.names[column] for column in totals]
        note_guess(
            "role",
            table.path,
            f"{examples(headings, 5)} are left out",
            evidence="they count the reads that fell in no gene",
        )
    return totals


def _plinks_columns(table: Table, columns: list[int]) -> list[int]:
    """Find a .fam's columns, in a table that was made from a .raw file."""
    found = [column for column in columns if table.names[column].upper() in FAM_COLUMNS]
    is_from_plink = {"IID", "PAT", "MAT"} <= {name.upper() for name in table.names}
    if not (found and is_from_plink):
        return []
    headings = ", ".join(table.names[column] for column in found)
    note_guess(
        "role",
        table.path,
        f"not used as features: {headings}",
        evidence="they are PLINK's",
        override=reading_option("covariates"),
    )
    return found


def _counters(table: Table, columns: list[int], has_ids: bool) -> list[int]:
    """Find row numbers, plot numbers and run orders, which follow the trait in a sorted sheet."""
    candidates = _near_the_ends(columns)
    if len(table) >= _FEWEST_ROWS:
        found = _counters_among_many_rows(table, candidates, has_ids)
    elif has_ids and 0 in candidates and is_headed_counter(table, 0):
        found = [0]
    else:
        found = []
    if len(found) == len(columns):  # then they are all the data that there are
        return []
    for column in found:
        heading = table.names[column]
        note_guess(
            "role",
            table.path,
            f"{heading} is not used as a feature",
            evidence="it only numbers the samples",
            override=(reading_option("covariates"), f" {heading!r}"),
        )
    return found


def _counters_among_many_rows(table: Table, candidates: list[int], has_ids: bool) -> list[int]:
    """Find the counters by their values, if the table has other IDs, and then by their headings."""
    first_cells = table.first_words(candidates, _FEWEST_ROWS)
    integer_columns = [
        column
        for column, cells in zip(candidates, first_cells, strict=True)
        # Most of its first cells are whole numbers.
        if 2 * sum(map(_is_whole, cells)) > _FEWEST_ROWS
    ]
    by_values = [
        column for column in integer_columns if has_ids and _counts_the_rows(table, column)
    ]
    # If most columns look like counters, they are features that were turned into ranks.
    features_are_ranks = 2 * len(by_values) > max(len(candidates), _NEAR_AN_END)
    if features_are_ranks:
        by_values = []
    by_heading = [
        column
        for column in integer_columns
        if column not in by_values and is_headed_counter(table, column)
    ]
    return by_values + by_heading


def _counts_the_rows(table: Table, column: int) -> bool:
    """Tell whether it has consecutive numbers in any order, or rising ones with few gaps."""
    cells = [label for label in table.labels(column, notes_missing=False) if label is not None]
    if len(cells) < _FEWEST_ROWS or QUANTITY_NAME.fullmatch(table.names[column]):
        return False
    if not are_distinct_integers(cells):
        return False
    values = np.array(cells, float)
    span = np.ptp(values) + 1
    is_rising = np.all(np.diff(values) > 0)
    is_serial = span <= len(table) or (is_rising and span <= 2 * len(table))
    return bool(is_serial) or only_counts(table, column)


def _warn_if_like_ids(table: Table, column: int) -> None:
    """Warn of a feature that may be the numeric IDs."""
    cells = table.cells(column)
    if len(cells) > _FEWEST_ROWS and are_distinct_integers(cells):
        heading = table.names[column]
        note_guess(
            "role",
            table.path,
            f"{heading} holds a different whole number in each row, and is used as a feature",
            override=(reading_option("id"), f" {heading!r}"),
            is_warning=True,
        )


def _doubt_numeric_ids(table: Table, columns: list[int]) -> None:
    """Warn of repeated numbers that are headed as IDs, such as those of participant_id."""
    for column in columns:
        heading = table.names[column]
        if not ENDS_IN_ID.fullmatch(heading):
            continue
        cells = table.cells(column)
        if all(map(_is_whole, cells)) and 1 < len(set(cells)) < len(cells):
            doubt(
                "ids-as-feature",
                f"{heading} is used as a feature, though its heading says that it holds IDs. If "
                "its rows belong together, add ",
                reading_option("groups", heading),
                ". Otherwise use ",
                reading_option("ignore"),
                ".",
            )


def _near_the_ends(columns: list[int]) -> list[int]:
    return list(dict.fromkeys(columns[:_NEAR_AN_END] + columns[-_NEAR_AN_END:]))


def _is_whole(cell: str) -> bool:
    return without_zero_decimals(cell).isdecimal()
