"""Rows such as Total and Mean, which people add to a table in a spreadsheet."""

import re
from collections.abc import Sequence
from pathlib import Path

from component_lasso.formats.tables.sheet import BETWEEN, Row
from component_lasso.runtime.guesses import guess

_SUMMARY_LABEL = re.compile(
    r"(?i)(grand |overall |trial )?(totals?|sum|means?|average|avg|median|m(in|ax)(imum)?|range"
    r"|s\.?[de]\.?m?|std|st(d|andard)?[ .]*(dev(iation)?|err(or)?)|variance|c\.?v|lsd|count)"
    r"[ .:%]*(\(.*\))?"
)
SUMMARY = r"(grand |overall |trial )?(total|mean|average):?"  # which can name nothing else
_OPENING_LABEL = re.compile(SUMMARY, re.IGNORECASE)


def without_summaries(path: Path, rows: Sequence[Row]) -> Sequence[Row]:
    """Leave out the first and last rows if labelled Total or the like, and no others are."""
    count = count_above_summaries(rows)
    is_opened = count > 1 and bool(_OPENING_LABEL.fullmatch(_label(rows[0])))
    start = int(is_opened and _label(rows[0]) not in map(_label, rows[1:count]))
    note_summaries(path, [*rows[:start], *rows[count:]])
    return rows[start:count]


def count_above_summaries(rows: Sequence[Row]) -> int:
    count = len(rows)
    while count and _SUMMARY_LABEL.fullmatch(_label(rows[count - 1])):
        count -= 1
    ordinary = set(map(_label, rows[:count])) if count < len(rows) else set()
    return max([count] + [k + 1 for k in range(count, len(rows)) if _label(rows[k]) in ordinary])


def note_summaries(path: Path, rows: Sequence[Row]) -> None:
    for row in rows:
        evidence = f"{_label(row)!r} looks like a summary"
        guess("role", path, f"row {row[0]} is left out", evidence=evidence, is_warning=True)


def _label(row: Row) -> str:
    return row[1].lstrip(BETWEEN + " ").partition(BETWEEN)[0].strip()
