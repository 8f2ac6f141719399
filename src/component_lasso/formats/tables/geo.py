"""Series matrices from the Gene Expression Omnibus."""

from collections import defaultdict
from itertools import takewhile
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import sheet_of
from component_lasso.formats.tables.sheet import BETWEEN, Sheet, split
from component_lasso.formats.text import lines_of


def read_series_matrix(path: Path, options: ReadOptions) -> Sheet:
    """The samples' characteristics, such as "age: 61", become rows that can be named as traits."""
    lines = lines_of(path, options)
    notes = list(takewhile(lambda line: "!series_matrix_table_begin" not in line[:30], lines))
    rows = sheet_of(path, lines, "\t", len(notes) + 2).rows
    if not rows or "!series_matrix_table_end" not in rows.pop()[1]:
        raise ValueError(f"{path} lacks the end of its table, so it is cut short. Copy it again.")
    if len(rows) < 2:
        raise ValueError(f"{path} has an empty table. Use the series' supplementary files instead.")
    traits: dict[str, list[str]] = defaultdict(lambda: [""] * rows[0][1].count(BETWEEN))
    described = (line for line in notes if line.lstrip('"').startswith("!Sample_characteristics"))
    for _, text in sheet_of(path, described, "\t").rows:
        for sample, cell in enumerate(split(text)[1 : 1 + rows[0][1].count(BETWEEN)]):
            name, is_pair, value = cell.partition(":")
            if is_pair:
                traits[name.strip()][sample] = value
    rows += [(rows[-1][0], BETWEEN.join([name, *values])) for name, values in traits.items()]
    return Sheet(rows, "\t", 1, frozenset(traits))
