"""Check a join on guessed columns, which may hold row or plot numbers and not sample IDs.

Two files that both count 1, 2, 3 always match, even if they list the samples in different orders.
So the other columns are consulted. A second pair of ID columns confirms or refutes the join, and
a column of names that matches nothing puts it in doubt. The column that a table was joined on is
its *key*.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from component_lasso.features.headings import COUNTER_NAME, PLOT_NAME
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.messages import doubt, problem
from component_lasso.runtime.wording import examples, reading_option
from component_lasso.studies.id_signs import (
    candidate_id_columns,
    is_headed_counter,
    is_id_like,
    names_samples,
    only_counts,
)
from component_lasso.studies.id_spellings import IdList, other_spellings

# With fewer values, a column may follow the key one to one by chance.
_FEWEST_NAMES = 5
# Among so many first columns, two with the same heading are expected to agree.
_COMPARED_HEADINGS = 3


class JoinedTable(NamedTuple):
    """One of two tables that were joined."""

    table: Table
    key: int
    unused: Sequence[int]  # the columns that are neither the key nor features
    rows: Array  # (pairs,): this table's row in each pair of rows that were joined

    @property
    def key_heading(self) -> str:
        return self.table.names[self.key]

    @property
    def key_cells(self) -> list[str]:
        """The key's cells in all rows, whether or not they were joined."""
        return self.table.cells(self.key)

    def joined_cells(self, column: int) -> list[str]:
        """Give a column's cell for each joined pair."""
        cells = self.table.cells(column)
        return [cells[row] for row in self.rows]

    def other_id_columns(self) -> list[int]:
        """List the columns besides the key that seem to name the samples."""
        return [
            column
            for column in candidate_id_columns(self.table, self.unused)
            if names_samples(self.table, column) or self._names_repeated_keys(column)
        ]

    def _names_repeated_keys(self, column: int) -> bool:
        """Tell whether a column has one name for each value of a key that repeats, as in trials."""
        keys = self.key_cells
        cells = self.table.cells(column)
        n_keys = len(set(keys))
        n_pairs = len(set(zip(keys, cells, strict=True)))
        is_one_to_one = n_keys == len(set(cells)) == n_pairs
        return is_one_to_one and _FEWEST_NAMES <= n_keys < len(keys) and self.table.is_text(column)

    def key_is_serial_numbers(self) -> bool:
        """Tell whether the key holds mostly small numbers, whatever its heading."""
        return IdList(self.key_cells).are_serial_numbers

    def key_only_counts(self) -> bool:
        """Tell whether the key numbers rows or plots, by its heading too."""
        return only_counts(self.table, self.key)

    def key_is_row_numbers(self) -> bool:
        """Tell whether the key is the rows' own numbers, under no heading or one such as "row"."""
        if self.table.sample_indices is not None or not COUNTER_NAME.fullmatch(self.key_heading):
            return False
        return are_row_numbers(self.key_cells)


def check_join(data: JoinedTable | None, outcomes: JoinedTable) -> None:
    """Refuse or doubt a join on mere numbers, if true IDs disagree or go unmatched.

    `data` is None if its IDs are certain, as they are in a genotype file.
    """
    if data is not None and _is_decided_by_other_columns(data, outcomes):
        return
    sides = [outcomes] if data is None else [data, outcomes]
    unmatched_names = [
        (side.table, columns[0]) for side in sides if (columns := side.other_id_columns())
    ]
    heading = outcomes.key_heading.casefold()
    keys_share_heading = (
        data is not None
        and data.key_heading.casefold() == heading
        and not COUNTER_NAME.fullmatch(outcomes.key_heading)
    )
    # Serial numbers are judged by their values alone, and a counter by its heading too.
    is_on_serial_numbers = any(side.key_is_serial_numbers() for side in sides)
    is_on_counter = any(
        side.key_only_counts() and (is_on_serial_numbers or side.other_id_columns())
        for side in sides
    )
    # Where both files number their plots, only one of them need name the lines.
    is_on_plots = len(unmatched_names) == 1 and keys_share_heading and PLOT_NAME.fullmatch(heading)

    if unmatched_names and (is_on_serial_numbers or is_on_counter) and not is_on_plots:
        # Numbers that both files give as IDs may well be those, so they are not refused.
        if len(unmatched_names) == 1:
            may_be_ids = keys_share_heading or not is_on_counter
        else:
            may_be_ids = keys_share_heading and is_id_like(heading)
        _report_unmatched_names(unmatched_names, outcomes.key_heading, may_be_ids)
    elif data is not None:
        is_on_row_numbers = all(side.key_is_row_numbers() for side in sides)
        if is_on_row_numbers or _count_from_zero_and_one(data, outcomes):
            _report_pairing_by_order(data.table, outcomes.table, n_pairs=len(data.rows))


def _report_unmatched_names(
    name_columns: list[tuple[Table, int]], key_heading: str, key_may_be_ids: bool
) -> None:
    """Doubt the join if the key's numbers may be the IDs all the same, and else refuse it."""
    unmatched = " and ".join(
        f"{table.names[column]!r} in {table.path.name} ({examples(table.cells(column), 2)})"
        for table, column in name_columns
    )
    numbers = f"the numbers under {key_heading!r}" if key_heading else "their row numbers"
    if key_may_be_ids:
        doubt(
            "joined-on-numbers",
            f"The files are joined on {numbers}, while the IDs of {unmatched} match nothing. Make "
            "sure that both files number the samples alike, and confirm it with ",
            reading_option("id"),
            ".",
        )
    else:
        problem(
            "joined-on-numbers",
            f"The files match only on {numbers}, while the IDs of {unmatched} match nothing. "
            "Spell the IDs alike in both files. If the numbers do identify the samples, give "
            "their column a heading and name it with ",
            reading_option("id"),
            ".",
        )


def _count_from_zero_and_one(data: JoinedTable, outcomes: JoinedTable) -> bool:
    """Tell whether one counts its rows from 0, as pandas and VCFtools do, and the other from 1."""
    data_keys = set(data.key_cells)
    outcome_keys = set(outcomes.key_cells)
    in_only_one = data_keys ^ outcome_keys
    return len(data_keys) == len(outcome_keys) and in_only_one == {"0", str(len(data_keys))}


def _report_pairing_by_order(data: Table, outcomes: Table, n_pairs: int) -> None:
    if n_pairs == len(data) == len(outcomes):
        decision = f"its rows are paired in order with those of {data.path.name}"
        note_guess("join", outcomes.path, decision, evidence="both files only number them")
        return
    n_rows = max(len(data), len(outcomes))
    doubt(
        "joined-on-row-numbers",
        f"The files are joined on their row numbers, but only {n_pairs:,} of {n_rows:,} are in "
        "both. If either was numbered again after rows were dropped, or counts from 0 and the "
        "other from 1, the pairs are wrong. Give both files a column of sample IDs.",
    )


def _is_decided_by_other_columns(data: JoinedTable, outcomes: JoinedTable) -> bool:
    """Tell whether a second pair of ID columns confirms the join, or refutes it with a problem."""
    id_pairs = list(product(data.other_id_columns(), outcomes.other_id_columns()))
    headed_alike = _columns_headed_alike(data, outcomes)
    joined_keys = data.joined_cells(data.key)
    if not IdList(joined_keys).are_numbers:  # names do not match by chance
        id_pairs = []
        headed_alike = [pair for pair in headed_alike if data.table.is_text(pair[0])]

    n_samples = len(set(joined_keys))
    disagreeing_heading = ""
    for pair in id_pairs + headed_alike:
        data_column, outcome_column = pair
        data_cells = data.joined_cells(data_column)
        agreements = _agreements(data_cells, outcomes.joined_cells(outcome_column))
        hold_same_ids = pair in id_pairs and 2 * len(agreements) > len(data_cells)
        if all(agreements):
            if hold_same_ids:
                return True
            continue
        tells_samples_apart = len(set(data_cells) - {""}) == n_samples
        if (hold_same_ids or tells_samples_apart) and not disagreeing_heading:
            disagreeing_heading = data.table.names[data_column]

    if not disagreeing_heading:
        return False
    problem(
        "files-disagree",
        f"{data.table.path} and {outcomes.table.path} disagree on {disagreeing_heading} once they "
        "are joined. Name the column that identifies the samples with ",
        reading_option("id"),
        ".",
    )
    return True


def _columns_headed_alike(data: JoinedTable, outcomes: JoinedTable) -> list[tuple[int, int]]:
    """Pair the first few columns of the two tables by heading, but for the key and counters."""
    pairs = []
    for data_column, heading in enumerate(data.table.names[:_COMPARED_HEADINGS]):
        if data_column == data.key or is_headed_counter(data.table, data_column):
            continue
        for outcome_column, other_heading in enumerate(outcomes.table.names[:_COMPARED_HEADINGS]):
            if heading == other_heading:
                pairs.append((data_column, outcome_column))
    return pairs


def _agreements(data_cells: list[str], outcome_cells: list[str]) -> list[bool]:
    """Say whether each pair's cells agree, of those whose outcome cell is somewhere in the data."""
    spellings = other_spellings(IdList(data_cells), IdList(outcome_cells))
    respelled = [spellings.get(cell, cell) for cell in outcome_cells]
    known = set(data_cells) - {""}
    return [
        data_cell == outcome_cell
        for data_cell, outcome_cell in zip(data_cells, respelled, strict=True)
        if outcome_cell in known
    ]
