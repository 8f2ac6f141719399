"""The reader of tables whose first rows below the header are a map of the markers.

The map gives each marker's chromosome, and perhaps its position and alleles. Either its rows have
labels where a sample has its ID, or they have none, as in R/qtl's cross file:

    y,id,m1,m2
    ,,1,X
    ,,0,2.5
    1.5,a,A,H
"""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from component_lasso.features.headings import CHROMOSOME, ID_NAME, POSITION, headed
from component_lasso.features.named import Variant
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.letters import is_call, is_no_call, may_be_call
from component_lasso.formats.tables.listed_alleles import listed_alleles
from component_lasso.formats.tables.numbers import looks_numeric, number_of
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.sites import names_cm_or_mb, sites_of
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import note_guess

_MAP_LABEL = f"{CHROMOSOME}|{POSITION}|alleles?|ref|alt"
_MOST_MAP_ROWS = 5
# R/qtl's calls, or genotypes, may be written as numbers.
_NUMERIC_CALLS = "012345"
_HIGHEST_NUMERIC_CALL = 5


class _MapRow(NamedTuple):
    """A labelled row of the map."""

    label_column: int
    cells: list[str]


def read_cross(table: Table) -> Table | None:
    """Return the table with its map taken out of the rows, or None if it has no map."""
    if len(table.rows) < 2:
        return None
    return _with_labelled_map(table) or _with_unlabelled_map(table)


def _with_labelled_map(table: Table) -> Table | None:
    """Take out a map whose rows have labels such as LG and Position."""
    map_rows = _labelled_rows(table)
    labels = list(map_rows)
    chromosome_label = _first_label(labels, CHROMOSOME)
    position_label = _first_label(labels, POSITION)
    # A sample may be called LG or Pos, so such a label is not enough alone.
    if not chromosome_label or not position_label:
        only_label = chromosome_label or position_label
        if len(only_label) < len("chr") or position_label.casefold() in ("pos", "start"):
            return None

    sites: dict[str, Variant] = {}
    if chromosome_label:
        label_column, chromosomes = map_rows[chromosome_label]
        columns = [k for k in range(table.width) if chromosomes[k] and k != label_column]
        positions = [map_rows[position_label].cells[k] for k in columns] if position_label else []
        sites = sites_of(
            names=[table.names[k] for k in columns],
            chromosomes=[chromosomes[k] for k in columns],
            positions=positions,
            is_scaled=names_cm_or_mb(position_label),
        )
    note_guess(
        "header",
        table.path,
        f"the rows {', '.join(labels)} are the markers' map, and not samples",
        evidence="they are labelled so",
    )
    cells_by_label = {label: row.cells for label, row in map_rows.items()}
    plan = ReadingPlan(listed_alleles=listed_alleles(table.names, cells_by_label))
    return replace(table.planned(plan), rows=table.rows[len(labels) :], sites=sites)


def _labelled_rows(table: Table) -> dict[str, _MapRow]:
    """Return the leading rows with a map's label: in the ID column, or else the first filled."""
    id_column = next((k for k, name in enumerate(table.names) if ID_NAME.fullmatch(name)), 0)
    map_rows = {}
    for _, text in table.rows[: min(len(table.rows) - 1, _MOST_MAP_ROWS)]:
        cells = split(text)
        label_column = next((k for k in [id_column, *range(table.width)] if cells[k]), 0)
        label = cells[label_column]
        if not headed([label], _MAP_LABEL):
            break
        map_rows[label] = _MapRow(label_column, cells)
    return map_rows


def _first_label(labels: list[str], pattern: str) -> str:
    """Return the first label that fits the pattern, or an empty one."""
    indices = headed(labels, pattern)
    return labels[indices[0]] if indices else ""


def _with_unlabelled_map(table: Table) -> Table | None:
    """Take out R/qtl's map, whose rows are empty below the traits, which come first."""
    first_row = _cells_of_row(table, 0)
    if first_row[0] or not any(first_row):
        return None
    filled = [column for column, cell in enumerate(first_row) if cell]
    markers = slice(filled[0], filled[-1] + 1)
    traits = slice(filled[0])
    chromosomes = first_row[markers]

    second_row = _cells_of_row(table, 1)
    has_positions = not any(second_row[traits]) and all(map(looks_numeric, second_row[markers]))
    positions = second_row[markers] if has_positions else []
    n_map_rows = 2 if has_positions else 1
    last_calls = _cells_of_row(table, -1)[markers]
    if not _is_a_map(chromosomes, positions, last_calls) or len(table.rows) <= n_map_rows:
        return None
    note_guess(
        "format",
        table.path,
        f"it is an R/qtl cross, with markers from the column {table.names[markers.start]} on",
        evidence="a map stands below their names",
    )
    return replace(
        table,
        rows=table.rows[n_map_rows:],
        sites=sites_of(table.names[markers], chromosomes, positions, is_scaled=True),
        traits=frozenset(table.names[traits]),
        dialect="R/qtl",  # so that its 4 and 5 are later read as missing
    )


def _cells_of_row(table: Table, row: int) -> list[str]:
    _, text = table.rows[row]
    return split(text)


def _is_a_map(chromosomes: list[str], positions: list[str], last_calls: list[str]) -> bool:
    """Tell a map from an ordinary first sample that lacks its traits.

    Each chromosome must come in one run, and the rows must be unlike the last sample's calls.
    """
    n_runs = len(list(groupby(chromosomes)))
    if not all(chromosomes) or n_runs != len(set(chromosomes)):
        return False
    if any(map(may_be_call, last_calls)) and not any(map(is_call, chromosomes)):
        return True
    are_numeric_calls = all(call in _NUMERIC_CALLS or is_no_call(call) for call in last_calls)
    return are_numeric_calls and max(map(number_of, positions), default=0) > _HIGHEST_NUMERIC_CALL
