"""Find the columns that one name stands for: itself, a pattern, a range, or a nested pair.

| Name          | Its columns                                                              |
| ------------- | ------------------------------------------------------------------------ |
| `PC*`         | those whose headings fit, where * is any text                            |
| `PC1..PC10`   | those two, and all that lie between them in the table                    |
| `850..900`    | those whose headings are wavelengths from 850 to 900, if there are any   |
| `trial:block` | both. As a covariate, it is a category with a level for each pair        |

A column that has exactly such a name is meant alone.
"""

import re

from component_lasso.features.names import wavelength
from component_lasso.formats.tables.table import Table

NESTING = ":"
_RANGE = ".."


def columns_named(table: Table, name: str) -> list[int]:
    """List the table's columns that a name, a pattern or a range stands for."""
    column = table.find(name)
    if column is not None:
        return [column]
    if "*" in name:
        return _fitting(table.names, name)
    # An end may itself have dots at its edge, as R's X1100..nm. has, so each pair of dots is tried.
    for dots in re.finditer(f"(?={re.escape(_RANGE)})", name):
        first = name[: dots.start()]
        last = name[dots.start() + len(_RANGE) :]
        if first and last and (columns := _within(table, first, last)):
            return columns
    return []


def columns_behind(table: Table, name: str) -> list[int]:
    """Do as `columns_named`, but give the table's parts of a nested name too."""
    return columns_named(table, name) or table.find_all(nested_parts(name))


def nested_parts(name: str) -> list[str]:
    """Split a name such as trial:block. Any other name has no parts."""
    parts = [part.strip() for part in name.split(NESTING)]
    return parts if len(parts) > 1 and all(parts) else []


def _fitting(headings: list[str], pattern: str) -> list[int]:
    """Find the headings that fit, in the pattern's letter case if any does, and else in any."""
    expression = ".*".join(map(re.escape, pattern.strip().split("*")))
    for flags in re.NOFLAG, re.IGNORECASE:
        matches = map(re.compile(expression, flags).fullmatch, headings)
        if columns := [column for column, match in enumerate(matches) if match and match[0]]:
            return columns
    return []


def _within(table: Table, first: str, last: str) -> list[int]:
    """Find the columns of a range, whose ends may be in either order."""
    ends = [end for end in (wavelength(first), wavelength(last)) if end is not None]
    if len(ends) == 2:
        points = map(wavelength, table.names)
        return [
            column
            for column, point in enumerate(points)
            if point is not None and min(ends) <= point <= max(ends)
        ]
    end_columns = table.find_all([first, last])
    if len(end_columns) < 2:
        return []
    return list(range(min(end_columns), max(end_columns) + 1))
