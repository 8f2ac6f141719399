"""Tables with two columns for each marker, one for each allele, as STRUCTURE and GenAlEx have."""

import re
from dataclasses import replace
from typing import NamedTuple

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.genotypes.letters import is_no_call
from component_lasso.formats.tables.sheet import BETWEEN, split
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess
from component_lasso.runtime.wording import reading_option

# The first of two headings such as m_1 and m_2, or ma and mb.
_FIRST = re.compile(r"(?i)(.+?)(?:[ ._-]+(?:a|allele ?)?1|[ ._-]*a)")
_NEXT = {"1": "2", "a": "b", "A": "B"}
_ALLELES = {*"ACGTBID1234"}
_FEWEST_MARKERS = 5
_FIRST_SAMPLES = 30


class _Marker(NamedTuple):
    name: str
    first: int
    second: int


def read_allele_columns(table: Table) -> Table | None:
    """Join each marker's two columns into one of calls, such as A/G."""
    options = table.options
    is_known = options.fit_plan.has_allele_columns
    if table.picked is not None or (options.is_for_prediction and not is_known):
        return None
    markers = _markers(table.names)
    if 4 * len(markers) > table.width:
        markers = _with_alleles(table, markers)
    if len(markers) < _FEWEST_MARKERS or 4 * len(markers) <= table.width:
        return None
    guess(
        "calls",
        table.path,
        f"each of its {len(markers):,} markers has two columns, one for each allele",
        evidence="their headings pair off, and their cells are alleles",
        override=(reading_option("columns"), " '*'"),
    )
    kept = sorted(set(range(table.width)) - {marker.second for marker in markers})
    rows = []
    for number, text in table.rows:
        cells = split(text)
        gaps = {cell for cell in set(cells) if _is_gap(table, cell)}
        for _, first, second in markers:
            a = cells[first]
            b = cells[second]
            cells[first] = "" if a in gaps or b in gaps else f"{a}/{b}"
        rows.append((number, BETWEEN.join([cells[k] for k in kept])))
    renamed = {marker.first: marker.name for marker in markers}
    names = [renamed.get(k, table.names[k]) for k in kept]
    table = replace(table, names=names, rows=rows, width=len(names))
    return table.planned(ReadingPlan(has_allele_columns=True))


def _markers(headings: list[str]) -> list[_Marker]:
    """Pair off the headings, wherever they stand.

    The second may repeat the first, with the .1 that R and pandas add, or be blank and follow it.
    """
    free = {heading: k for k, heading in enumerate(headings)}  # the last place of each
    markers = []
    seconds = set()
    for k, heading in enumerate(headings):
        if not heading or k in seconds:
            continue
        name = heading
        second = free.get(f"{heading}.1", free[heading])
        if second == k and heading[-1] in _NEXT and (found := _FIRST.fullmatch(heading)):
            second = free.get(heading[:-1] + _NEXT[heading[-1]], k)
            name = heading if second == k else found[1]
        if second == k and headings[k + 1 : k + 2] == [""]:
            second = k + 1
        if second != k and second not in seconds:
            markers.append(_Marker(name, k, second))
            seconds.add(second)
    return [marker for marker in markers if marker.first not in seconds]


def _is_gap(table: Table, cell: str) -> bool:
    return is_no_call(cell) or table.is_missing(cell)


def _with_alleles(table: Table, markers: list[_Marker]) -> list[_Marker]:
    """Keep the pairs that hold alleles, and not those such as yield_1 and yield_2.

    None are kept if they seem to be scores: of three numbers, or with 0s that come singly.
    """
    rows = [split(text) for _, text in table.rows[:_FIRST_SAMPLES]]
    gaps = {cell for cell in set().union(*rows) if _is_gap(table, cell)}
    columns = list(zip(*rows, strict=True))
    kept = []
    n_varying = 0
    n_halves = 0
    n_scores = 0
    for marker in markers:
        first = columns[marker.first]
        second = columns[marker.second]
        if (alleles := {*map(str.upper, {*first, *second} - gaps)}) <= _ALLELES:
            kept.append(marker)
            n_varying += len(alleles) == 2
            n_scores += len(alleles) > 2 and all(map(str.isdecimal, alleles))
            n_halves += any((a in gaps) != (b in gaps) for a, b in zip(first, second, strict=True))
    is_known = table.options.fit_plan.has_allele_columns
    return kept if is_known or (n_varying > 2 * n_halves and not n_scores) else []
