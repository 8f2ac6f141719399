"""Tables with two columns for each marker, one for each allele, as STRUCTURE and GenAlEx have."""

import re
from dataclasses import replace

from component_lasso.formats.genotypes.letters import is_no_call
from component_lasso.formats.tables.sheet import BETWEEN, split
from component_lasso.formats.tables.table import Table
from component_lasso.runtime.guesses import guess

# The two headings, on a line each. R and pandas add .1 to a repeated one.
_HEADINGS = re.compile(
    r"(?i)(?P<a>.+)\n((?P=a)(\.1)?)?"
    r"|(?P<b>.+?)(?P<mark>[ ._-]+(a|allele ?)?)1\n(?P=b)(?P=mark)2"
    r"|(?P<c>.+?)(?P<gap>[ ._-]*)a\n(?P=c)(?P=gap)b"
)
_ALLELES = {*"ACGTB1234"}
_FEWEST_MARKERS, _FIRST_SAMPLES, _MOST_BEFORE = 5, 30, 20


def read_allele_columns(table: Table) -> Table | None:
    """Join each marker's two columns into one of calls, such as A/G."""
    options = table.options
    is_known = options.remembered("allele_columns")
    if table.picked is not None or (options.is_for_prediction and not is_known):
        return None
    start, markers = _marker_names(table.names)
    stop = start + 2 * len(markers)
    if len(markers) < _FEWEST_MARKERS or not (is_known or _holds_alleles(table, start, stop)):
        return None
    guess(
        "calls",
        table.path,
        f"each of its {len(markers):,} markers has two columns, one for each allele",
        evidence="their headings pair off, and each pair shows two alleles at most",
        override="--columns '*'",
        settings={"allele_columns": True},
    )
    rows = []
    for number, text in table.rows:
        cells = split(text)
        cells[start:stop] = _calls_in(table, cells[start:stop])
        rows.append((number, BETWEEN.join(cells)))
    names = [*table.names[:start], *markers, *table.names[stop:]]
    return replace(table, names=names, rows=rows, width=len(names))


def _marker_names(headings: list[str]) -> tuple[int, list[str]]:
    """Find the run of paired headings that fills most of the header, and the names in it."""
    for start in range(min(len(headings), _MOST_BEFORE)):
        names = []
        for pair in zip(headings[start::2], headings[start + 1 :: 2], strict=False):
            if (found := _HEADINGS.fullmatch("\n".join(pair))) is None:
                break
            names.append(found["a"] or found["b"] or found["c"])
        if 4 * len(names) > len(headings):
            return start, names
    return 0, []


def _is_gap(table: Table, cell: str) -> bool:
    return is_no_call(cell) or table.is_missing(cell)


def _holds_alleles(table: Table, start: int, stop: int) -> bool:
    """Tell whether the pairs hold alleles, which unlike counts of 0 go missing together."""
    rows = [split(text)[start:stop] for _, text in table.rows[:_FIRST_SAMPLES]]
    gaps = {cell for cell in set().union(*rows) if _is_gap(table, cell)}
    columns = list(zip(*rows, strict=True))
    n_varying = n_halves = 0
    for first, second in zip(columns[::2], columns[1::2], strict=True):
        alleles = {*first, *second} - gaps
        if len(alleles) > 2 or not alleles <= _ALLELES:
            return False
        n_varying += len(alleles) == 2
        n_halves += any((a in gaps) != (b in gaps) for a, b in zip(first, second, strict=True))
    return n_varying > 2 * n_halves


def _calls_in(table: Table, cells: list[str]) -> list[str]:
    gaps = {cell for cell in set(cells) if _is_gap(table, cell)}
    pairs = zip(cells[::2], cells[1::2], strict=True)
    return ["" if a in gaps or b in gaps else f"{a}/{b}" for a, b in pairs]
