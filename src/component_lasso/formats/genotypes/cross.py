"""Markers with their map in the rows below the header, as in R/qtl's cross file."""

from dataclasses import replace
from itertools import groupby

from component_lasso.features.headings import CHROMOSOME, ID_NAME, POSITION, headed
from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.letters import is_call, is_no_call, may_be_call
from component_lasso.formats.tables.in_rows import names_cm_or_mb, sites_of
from component_lasso.formats.tables.listed_alleles import listed_alleles
from component_lasso.formats.tables.numbers import looks_numeric, number_of
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess

_HIGHEST_CODE = 5  # of a call written as a number
_MOST_MAP_ROWS = 5


def read_cross(table: Table) -> Table | None:
    if len(table.rows) < 2:
        return None
    return _with_labelled_map(table) or _with_bare_map(table)


def _with_labelled_map(table: Table) -> Table | None:
    """Take out a map whose rows are labelled, as LG and Position, in the place of an ID."""
    found: dict[str, tuple[int, list[str]]] = {}
    key = next((k for k, name in enumerate(table.names) if ID_NAME.fullmatch(name)), None)
    for _, text in table.rows[: min(len(table.rows) - 1, _MOST_MAP_ROWS)]:
        cells = split(text)
        at = next((k for k in [key or 0, *range(table.width)] if cells[k]), 0)
        if not headed([cells[at]], f"{CHROMOSOME}|{POSITION}|alleles?|ref|alt"):
            break
        found[cells[at]] = at, cells
    labels = list(found)
    chromosome, position = (
        next((labels[k] for k in headed(labels, pattern)), "") for pattern in (CHROMOSOME, POSITION)
    )
    # A sample may be called LG or Pos.
    if not (chromosome and position) and max(len(chromosome), len(position)) < len("chr"):
        return None
    if not chromosome and position.casefold() in ("pos", "start"):
        return None
    sites = {}
    if chromosome:
        at, cells = found[chromosome]
        mapped = [k for k in range(table.width) if cells[k] and k != at]
        spots = [found[position][1][k] for k in mapped] if position else []
        sites = sites_of(
            [table.names[k] for k in mapped],
            [cells[k] for k in mapped],
            spots,
            names_cm_or_mb(position),
        )
    guess(
        "header",
        table.path,
        f"the rows {', '.join(labels)} are the markers' map, and not samples",
        evidence="they are labelled so",
    )
    notes = {label: cells for label, (_, cells) in found.items()}
    decided = ReadingPlan(listed_alleles=listed_alleles(table.names, notes))
    return replace(table.planned(decided), rows=table.rows[len(labels) :], sites=sites)


def _with_bare_map(table: Table) -> Table | None:
    """Take out R/qtl's map, whose rows are empty below the traits, which come first."""
    if split(table.rows[0][1])[0]:
        return None
    first, second, last = (split(table.rows[k][1]) for k in (0, 1, -1))
    start = next(k for k, cell in enumerate(first) if cell)
    stop = len(first) - next(k for k, cell in enumerate(reversed(first)) if cell)
    chromosomes = first[start:stop]
    positions = second[start:stop]
    has_positions = not any(second[:start]) and all(map(looks_numeric, positions))
    # An ordinary first sample may lack its traits too, but its values come in no runs.
    are_runs = len([*groupby(chromosomes)]) == len(set(chromosomes))
    has_letters = any(map(may_be_call, last[start:stop])) and not any(map(is_call, chromosomes))
    has_lengths = has_positions and max(map(number_of, positions)) > _HIGHEST_CODE
    has_codes = all(cell in "012345" or is_no_call(cell) for cell in last[start:stop])
    is_map = are_runs and (has_letters or (has_lengths and has_codes))
    if not all(chromosomes) or not is_map or len(table.rows) <= 1 + has_positions:
        return None
    guess(
        "format",
        table.path,
        f"it is an R/qtl cross, with markers from the column {table.names[start]} on",
        evidence="a map stands below their names",
    )
    sites = sites_of(table.names[start:stop], chromosomes, positions if has_positions else [], True)
    rows = table.rows[1 + has_positions :]
    traits = frozenset(table.names[:start])
    return replace(table, rows=rows, sites=sites, traits=traits, dialect="R/qtl")
