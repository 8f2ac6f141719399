"""Tell from a column's heading and cells whether it names the samples or only numbers the rows.

The difference matters because row numbers, plot numbers and small scores match the numeric IDs of
another file by chance. The patterns for headings are in `features/headings.py`.
"""

from collections.abc import Sequence, Set

from component_lasso.features.headings import (
    COUNTER_NAME,
    ID_LIKE_NAME,
    ID_NAME,
    ORDER_NAME,
    PLOT_NAME,
    UNNAMED,
)
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.genotypes.letters import is_call
from component_lasso.formats.tables.numbers import MISSING_WORDS, looks_numeric, number_of
from component_lasso.formats.tables.table import Table
from component_lasso.studies.id_spellings import IdList

# In a table of up to this many columns, any of them may hold the IDs.
_NARROW_TABLE = 100
# In a wider one, they are among so many first columns, or have a usual heading.
LEADING_COLUMNS = 8
# Whether a column holds measurements is judged from this many first rows.
_PROBED_ROWS = 30
# A column with up to this many values may number a trial's blocks.
MOST_BLOCKS = 16
# A column with up to this many words may hold classes.
_MOST_CLASSES = 4


def is_id_like(heading: str) -> bool:
    """Tell whether a heading suggests a column that identifies samples."""
    return bool(ID_LIKE_NAME.fullmatch(heading))


def are_distinct_integers(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(map(str.isdecimal, cells))


def is_number_or_missing(cell: str) -> bool:
    return looks_numeric(cell) or cell.casefold() in MISSING_WORDS


def count_distinct(table: Table, column: int) -> int:
    return len(set(table.cells(column)))


def candidate_id_columns(table: Table, free: Sequence[int]) -> list[int]:
    """List those of the `free` columns whose cells should be compared with another file's IDs.

    A free column is one without a role. Decimals are measurements, unless their column comes first
    or is headed as IDs.
    """
    n_leading = _NARROW_TABLE if len(free) <= _NARROW_TABLE else LEADING_COLUMNS
    columns = list(free[:n_leading])
    columns += [column for column in free[n_leading:] if _is_usual_for_ids(table.names[column])]
    if not columns:
        return []
    first_cells = table.first_words(columns, _PROBED_ROWS)
    return [
        column
        for column, cells in zip(columns, first_cells, strict=True)
        if column == columns[0] or is_id_like(table.names[column]) or not _are_measurements(cells)
    ]


def is_varied_enough_for_ids(table: Table, column: int) -> bool:
    """Tell whether a column has more distinct values than scores, classes or blocks would."""
    n_distinct = count_distinct(table, column)
    may_be_names = bool(ID_NAME.fullmatch(table.names[column])) or table.is_text(column)
    return 2 * n_distinct > len(table) or (n_distinct > MOST_BLOCKS and may_be_names)


def names_samples(table: Table, column: int) -> bool:
    """Tell whether a column names samples: text that tells them apart, or codes headed as IDs."""
    if only_counts(table, column):
        return False
    heading = table.names[column]
    cells = table.cells(column)
    if not table.is_text(column):
        are_codes = all(map(str.isdecimal, cells)) and not IdList(cells).are_serial_numbers
        return is_id_like(heading) and are_codes and is_varied_enough_for_ids(table, column)
    n_distinct = len(set(cells))
    if is_id_like(heading) or heading in UNNAMED:
        return n_distinct > min(_MOST_CLASSES, len(cells) / 2)
    # Genotype calls, such as AG, are text but no names.
    return n_distinct == len(cells) and not all(map(is_call, cells))


def is_headed_counter(table: Table, column: int) -> bool:
    """Tell whether both the heading and the cells number the rows. A dose may also run 1, 2, 3."""
    heading = table.names[column]
    if not COUNTER_NAME.fullmatch(heading):
        return False
    cells = table.cells(column)
    if not are_distinct_integers(cells):
        return False
    return bool(ORDER_NAME.fullmatch(heading)) or IdList(cells).are_serial_numbers


def only_counts(table: Table, column: int) -> bool:
    """Tell whether a column numbers rows or plots, which another file may number otherwise.

    This is wider than `is_headed_counter`: it takes in plot numbers, and row numbers under any
    heading that does not suggest IDs.
    """
    if table.sample_indices is not None:  # the samples are in columns, so this is their header
        return False
    heading = table.names[column]
    cells = table.cells(column)
    if PLOT_NAME.fullmatch(heading) or heading in UNNAMED:
        return all(map(str.isdecimal, cells))
    return is_headed_counter(table, column) or (are_row_numbers(cells) and not is_id_like(heading))


def _is_usual_for_ids(heading: str) -> bool:
    return bool(ID_NAME.fullmatch(heading)) or heading in UNNAMED


def _are_measurements(cells: Set[str]) -> bool:
    """Tell whether they are numbers of which most are not whole."""
    if not all(map(is_number_or_missing, cells)):
        return False
    numbers = [number_of(cell) for cell in cells if looks_numeric(cell)]
    n_fractional = sum(number % 1 != 0 for number in numbers)
    return 2 * n_fractional > len(numbers)
