"""GCT 1.2 and 1.3, the Broad Institute's expression matrices."""

import re
from collections.abc import Sequence
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.sheet import BETWEEN, Row, Sheet, split
from component_lasso.runtime.guesses import guess

_NULL = re.compile(rf"(?<={BETWEEN}) *-666(\.0*)? *(?={BETWEEN}|$)")
_FAR_BELOW_ZERO = re.compile(rf"{BETWEEN} *-([3-9]\d\d|\d{{4}})")


def read_gct(path: Path, options: ReadOptions) -> Sheet:
    """Line 2 counts the features and samples and, in 1.3, the notes on each of them."""
    sheet = read_delimited(path, options)
    sizes = " ".join(split(sheet.rows[1][1])).split() if len(sheet.rows) > 2 else []
    if len(sizes) not in (2, 4) or not all(map(str.isdecimal, sizes)):
        raise ValueError(
            f"{path}, line 2: GCT gives its numbers of rows and columns here. Add them."
        )
    n_features, n_samples, n_notes, n_traits = [*map(int, sizes), 1, 0][:4]
    rows = sheet.rows[2:]
    found = len(rows) - 1 - n_traits, rows[0][1].rstrip(BETWEEN).count(BETWEEN) - n_notes
    if found != (n_features, n_samples):
        raise ValueError(
            f"{path} declares {n_features:,} features and {n_samples:,} samples, but has "
            f"{found[0]:,} and {found[1]:,}. Copy it again, or correct line 2."
        )
    traits = frozenset(split(text)[0] for _, text in rows[1 : 1 + n_traits])
    return Sheet(_without_nulls(path, rows, n_traits), sheet.delimiter, 1 + n_notes, traits)


def _without_nulls(path: Path, rows: Sequence[Row], n_traits: int) -> list[Row]:
    """Blank -666, GCT's missing value, except among expression values that reach as low."""
    blanked = [(k, _NULL.sub("", text) if "-666" in text else text) for k, text in rows]
    if blanked == rows:
        return rows
    if any(_FAR_BELOW_ZERO.search(text) for _, text in blanked[1 + n_traits :]):
        blanked[1 + n_traits :] = rows[1 + n_traits :]
    if blanked != rows:
        guess("missing", path, "-666 is read as missing", evidence="it is GCT's code for that")
    return blanked
