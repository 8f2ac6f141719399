"""The reader of tables with two columns for each marker, one for each allele.

STRUCTURE and GenAlEx have this layout. It is known by headings that pair off, above cells that are
alleles. Each pair is joined into one column of *calls*, which are genotypes such as A/G, and the
table is then read as any other of calls is.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.letters import is_no_call
from component_lasso.formats.tables.sheet import CELL_SEP, split
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import reading_option

# The first of two headings such as m_1 and m_2, or ma and mb.
_FIRST_HEADING = re.compile(r"(?i)(?P<marker>.+?)(?:[ ._-]+(?:a|allele ?)?1|[ ._-]*a)")
_SECOND_ENDING = {"1": "2", "a": "b", "A": "B"}
_ALLELES = set("ACGTBID1234")  # the bases, an array's B, an insertion, a deletion, or numbers
_FEWEST_MARKERS = 5
_ROWS_EXAMINED = 30


class _ColumnPair(NamedTuple):
    """A marker's name, and the indices of its two columns."""

    marker: str
    first: int
    second: int


def read_allele_columns(table: Table) -> Table | None:
    """Join each marker's two columns into one of calls, such as A/G. None for another layout."""
    options = table.options
    fit_had_other_layout = options.is_for_prediction and not options.fit_plan.has_allele_columns
    # `picked` is set if the columns of features have been chosen already.
    if table.picked is not None or fit_had_other_layout:
        return None
    pairs = _paired_headings(table.names)
    if _are_most_columns(pairs, table):
        pairs = _holding_alleles(pairs, table)
    if len(pairs) < _FEWEST_MARKERS or not _are_most_columns(pairs, table):
        return None
    note_guess(
        "calls",
        table.path,
        f"each of its {len(pairs):,} markers has two columns, one for each allele",
        evidence="their headings pair off, and their cells are alleles",
        override=(reading_option("columns"), " '*'"),
    )
    return _with_pairs_joined(table, pairs).planned(ReadingPlan(has_allele_columns=True))


def _are_most_columns(pairs: list[_ColumnPair], table: Table) -> bool:
    return 2 * len(pairs) > table.width / 2


def _paired_headings(headings: list[str]) -> list[_ColumnPair]:
    """Pair off the headings, wherever they stand."""
    last_column_of = {heading: column for column, heading in enumerate(headings)}
    pairs = []
    second_columns = set()
    for column, heading in enumerate(headings):
        if not heading or column in second_columns:
            continue
        pair = _pair_starting_at(column, headings, last_column_of)
        if pair is not None and pair.second not in second_columns:
            pairs.append(pair)
            second_columns.add(pair.second)
    return [pair for pair in pairs if pair.first not in second_columns]


def _pair_starting_at(
    column: int, headings: list[str], last_column_of: dict[str, int]
) -> _ColumnPair | None:
    """Find a column's partner: the same heading again, the next in a series, or a blank one."""
    heading = headings[column]
    repeat = last_column_of.get(f"{heading}.1", last_column_of[heading])  # R and pandas add .1
    if repeat != column:
        return _ColumnPair(heading, column, repeat)
    if heading[-1] in _SECOND_ENDING and (parts := _FIRST_HEADING.fullmatch(heading)):
        second_heading = heading[:-1] + _SECOND_ENDING[heading[-1]]
        if second_heading in last_column_of:
            return _ColumnPair(parts["marker"], column, last_column_of[second_heading])
    if column + 1 < len(headings) and not headings[column + 1]:
        return _ColumnPair(heading, column, column + 1)
    return None


def _holding_alleles(pairs: list[_ColumnPair], table: Table) -> list[_ColumnPair]:
    """Keep the pairs that hold alleles, and not those such as yield_1 and yield_2.

    None are kept if they seem to be scores. A pair of scores has three or more numbers, or a 0 in
    one column alone, whereas the two alleles of a call are missing together.
    """
    rows = [split(text) for _, text in table.rows[:_ROWS_EXAMINED]]
    missing = _missing_words(set().union(*rows), table)
    columns = list(zip(*rows, strict=True))
    kept = []
    n_biallelic = 0
    n_half_missing = 0
    has_scores = False
    for pair in pairs:
        first_cells = columns[pair.first]
        second_cells = columns[pair.second]
        alleles = {word.upper() for word in {*first_cells, *second_cells} - missing}
        if not alleles <= _ALLELES:
            continue
        kept.append(pair)
        if len(alleles) == 2:
            n_biallelic += 1
        if len(alleles) > 2 and all(map(str.isdecimal, alleles)):
            has_scores = True
        calls = zip(first_cells, second_cells, strict=True)
        if any((first in missing) != (second in missing) for first, second in calls):
            n_half_missing += 1
    # As a rough rule, pairs with two alleles must be over twice as many as half-missing ones.
    seem_alleles = n_biallelic > 2 * n_half_missing and not has_scores
    return kept if seem_alleles or table.options.fit_plan.has_allele_columns else []


def _missing_words(words: set[str], table: Table) -> set[str]:
    return {word for word in words if is_no_call(word) or table.is_missing(word)}


def _with_pairs_joined(table: Table, pairs: list[_ColumnPair]) -> Table:
    """Put each marker's calls in its first column, under its name, and drop its second."""
    kept_columns = sorted(set(range(table.width)) - {pair.second for pair in pairs})
    rows = []
    for number, text in table.rows:
        cells = split(text)
        missing = _missing_words(set(cells), table)
        for _, first_column, second_column in pairs:
            first = cells[first_column]
            second = cells[second_column]
            is_missing = first in missing or second in missing
            cells[first_column] = "" if is_missing else f"{first}/{second}"
        rows.append((number, CELL_SEP.join([cells[column] for column in kept_columns])))
    marker_of_column = {pair.first: pair.marker for pair in pairs}
    names = [marker_of_column.get(column, table.names[column]) for column in kept_columns]
    return replace(table, names=names, rows=rows, width=len(names))
