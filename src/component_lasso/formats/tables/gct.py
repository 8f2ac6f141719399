"""GCT 1.2 and 1.3, the Broad Institute's expression matrices."""

from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.sheet import BETWEEN, Sheet, split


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
    return Sheet(rows, sheet.delimiter, 1 + n_notes, traits)
