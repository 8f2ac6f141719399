"""Rows such as Total and Mean, which people add in a spreadsheet, are left out here.

A row is known by its *label*, which is its first filled cell.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from component_lasso.formats.tables.sheet import CELL_SEP, Row
from component_lasso.runtime.guesses import note_guess

# The labels of a summary below the table. A sample could have some of them, such as Max or CV.
_CLOSING_LABEL = re.compile(
    r"(?i)(grand |overall |trial )?(totals?|sum|means?|average|avg|median|m(in|ax)(imum)?|range"
    r"|s\.?[de]\.?m?|std|st(d|andard)?[ .]*(dev(iation)?|err(or)?)|variance|c\.?v|lsd|count)"
    r"[ .:%]*(\(.*\))?"
)
# The labels that can name nothing else, and so are also trusted above the table, or as a heading.
SURE_SUMMARY = r"(grand |overall |trial )?(total|mean|average):?"


def without_summaries(path: Path, rows: Sequence[Row]) -> Sequence[Row]:
    """Leave out the first row and the last ones if they are summaries, with a warning for each."""
    stop = count_above_summaries(rows)
    start = 1 if stop > 1 and _opens_with_summary(rows[:stop]) else 0
    warn_of_summaries(path, [*rows[:start], *rows[stop:]])
    return rows[start:stop]


def _opens_with_summary(rows: Sequence[Row]) -> bool:
    label = _label(rows[0])
    if not re.fullmatch(SURE_SUMMARY, label, re.IGNORECASE):
        return False
    return label not in map(_label, rows[1:])


def count_above_summaries(rows: Sequence[Row]) -> int:
    """Count the rows that stand above any closing summaries."""
    count = len(rows)
    while count and _CLOSING_LABEL.fullmatch(_label(rows[count - 1])):
        count -= 1
    if count == len(rows):
        return count
    # A label that ordinary rows have too is a value, such as the grade "average".
    ordinary_labels = set(map(_label, rows[:count]))
    for index in reversed(range(count, len(rows))):
        if _label(rows[index]) in ordinary_labels:
            return index + 1
    return count


def warn_of_summaries(path: Path, summaries: Sequence[Row]) -> None:
    """Tell the user that these rows are left out."""
    for row in summaries:
        number, _ = row
        evidence = f"{_label(row)!r} looks like a summary"
        note_guess("role", path, f"row {number} is left out", evidence=evidence, is_warning=True)


def _label(row: Row) -> str:
    _, text = row
    return text.lstrip(CELL_SEP + " ").partition(CELL_SEP)[0].strip()
