"""R/qtl's cross file: traits, then markers, with their map in the rows below the header."""

import logging
from dataclasses import replace
from itertools import groupby

from component_lasso.features.names import loose_name
from component_lasso.formats.genotypes.letters import is_call, is_no_call
from component_lasso.formats.tables.in_rows import sites_of
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.table import Table

_HIGHEST_CODE = 5  # of a call written as a number


def read_cross(table: Table) -> Table | None:
    if len(table.rows) < 2 or table.cells(0)[0]:
        return None
    first, second, last = (split(table.rows[k][1]) for k in (0, 1, -1))
    start = next(k for k, cell in enumerate(first) if cell)
    stop = len(first) - next(k for k, cell in enumerate(reversed(first)) if cell)
    chromosomes, positions = first[start:stop], second[start:stop]
    has_positions = not any(second[:start]) and all(map(looks_numeric, positions))
    # An ordinary first sample may lack its traits too, but its values come in no runs.
    are_runs = len([*groupby(chromosomes)]) == len(set(chromosomes))
    has_letters = any(map(is_call, last[start:stop])) and not any(map(is_call, chromosomes))
    has_lengths = has_positions and max(map(float, map(loose_name, positions))) > _HIGHEST_CODE
    has_codes = all(cell in "012345" or is_no_call(cell) for cell in last[start:stop])
    is_map = are_runs and (has_letters or (has_lengths and has_codes))
    if not all(chromosomes) or not is_map or len(table.rows) <= 1 + has_positions:
        return None
    logging.getLogger("component_lasso").info(
        "%s is an R/qtl cross, with markers from the column %s on.", table.path, table.names[start]
    )
    sites = sites_of(table.names[start:stop], chromosomes, positions * has_positions, True)
    rows, traits = table.rows[1 + has_positions :], frozenset(table.names[:start])
    return replace(table, rows=rows, sites=sites, traits=traits, dialect="R/qtl")
