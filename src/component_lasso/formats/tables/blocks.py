"""The option `columns` chooses one set of a table's columns, by a pattern for their headings.

MaxQuant, for one, writes both `Intensity L01` and `LFQ intensity L01` for the sample L01. The
pattern `LFQ intensity *` chooses the second set, and each column is renamed to what * matches.
It may instead list ranges, such as `850..900`, whose columns keep their names.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from component_lasso.features.plan import ReadingPlan
from component_lasso.formats.tables.column_names import columns_named
from component_lasso.formats.tables.sheet import CELL_SEP, split
from component_lasso.formats.tables.table import Table
from component_lasso.formats.tables.typed import with_row_above
from component_lasso.runtime.guesses import note_guess
from component_lasso.runtime.wording import examples, reading_option

_WORD_SEPARATOR = re.compile(r"[ ._:-]+")


def with_picked_columns(table: Table) -> Table:
    """Keep as values only the columns that match the user's pattern, or else the model's."""
    given = table.options.columns
    pattern = given or table.options.fit_plan.columns
    if pattern is None:
        return table

    if pattern.count("*") != 1:
        return _with_ranges_picked(table, pattern)

    # A transposed table has the file's header as its first row.
    headings = split(table.rows[0][1]) if table.is_transposed else table.names
    new_names = _wildcard_matches(headings, pattern, re.NOFLAG)
    if not new_names:
        new_names = _wildcard_matches(headings, pattern, re.IGNORECASE)
    if table.sample_indices is not None:
        samples = table.sample_indices.tolist()
        new_names = {column: new_names[column] for column in samples if column in new_names}
    if not new_names and given is None:  # new data may have that set alone, under plain names
        return table
    if not new_names:
        offered = [repr(each) for each in column_sets_in(headings) or headings]
        raise ValueError(
            f"{table.path}: no heading fits {reading_option('columns', pattern)}. It has "
            f"{examples(offered, 8)}."
        )
    option = reading_option("columns")
    note_guess(
        "role",
        table.path,
        f"only the {len(new_names):,} columns {pattern!r} hold values",
        evidence=f"{option} says so" if given else "they did in the fit",
        override=() if given else option,
        is_obvious=bool(given),
    )

    table = table.planned(ReadingPlan(columns=pattern))
    renamed = [new_names.get(column, heading) for column, heading in enumerate(headings)]
    if not table.is_transposed:
        return replace(table, names=renamed, picked=list(new_names))
    header_number, _ = table.rows[0]
    rows = with_row_above((header_number, CELL_SEP.join(renamed)), table.rows[1:])
    return replace(table, rows=rows, sample_indices=np.array(list(new_names)))


def _with_ranges_picked(table: Table, listed: str) -> Table:
    """Keep as values only the columns in some ranges, with commas between, under their own names.

    A model need not remember the ranges, since it finds its features by name.
    """
    if table.is_transposed:
        raise ValueError(
            f"{table.path} has a column for each sample, so {reading_option('columns')} takes no "
            f"range. Leave features out with {reading_option('ignore')}."
        )
    picked: set[int] = set()
    for name in [listed] if table.find(listed) is not None else listed.split(","):
        columns = columns_named(table, name)
        if not columns:
            raise table.absent(name)
        picked.update(columns)
    return replace(table, picked=sorted(picked))


def _wildcard_matches(headings: Sequence[str], pattern: str, flags: re.RegexFlag) -> dict[int, str]:
    """Map the index of each heading that fits the pattern to the text that its * matches."""
    literal_parts = map(re.escape, pattern.split("*"))
    expression = re.compile("(.+)".join(literal_parts), flags)
    matches = map(expression.fullmatch, headings)
    return {column: match[1].strip() for column, match in enumerate(matches) if match}


def column_sets_in(headings: Sequence[str]) -> dict[str, list[str]]:
    """Find the sets of columns that are for the same samples as another set.

    The result maps each set's pattern, such as "iBAQ *", to the samples' names that its * matches.
    The largest sets come first.
    """
    names_by_pattern: dict[str, list[str]] = defaultdict(list)
    for heading in dict.fromkeys(headings):
        for separator in _WORD_SEPARATOR.finditer(heading):
            before = heading[: separator.start()]
            after = heading[separator.end() :]
            names_by_pattern[f"{before}{separator[0]}*"].append(after)
            names_by_pattern[f"*{separator[0]}{after}"].append(before)

    patterns_by_names: dict[frozenset[str], list[str]] = defaultdict(list)
    for pattern, names in names_by_pattern.items():
        if len(names) > 1 and all(names):
            patterns_by_names[frozenset(names)].append(pattern)

    rival_patterns = []
    for patterns in patterns_by_names.values():
        if len(patterns) > 1:
            rival_patterns += patterns
    rival_patterns.sort(key=lambda pattern: -len(names_by_pattern[pattern]))
    return {pattern: names_by_pattern[pattern] for pattern in rival_patterns}
