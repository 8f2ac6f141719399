"""This module reads GCT 1.2 and 1.3, the Broad Institute's expression matrices.

Line 1 gives the version, line 2 the sizes, and line 3 the header. There is a row for each feature
and a column for each sample. The first columns annotate the features. In version 1.3, the first
rows may hold traits of the samples.
"""

import re
from collections.abc import Sequence
from pathlib import Path

from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.delimited import read_delimited
from component_lasso.formats.tables.sheet import CELL_SEP, Row, Sheet, split
from component_lasso.runtime.guesses import note_guess

# A cell of -666, which is the format's code for missing.
_MISSING_CELL = re.compile(rf"(?<={CELL_SEP}) *-666(\.0*)? *(?={CELL_SEP}|$)")
# A cell of -300 or less.
_FAR_BELOW_ZERO = re.compile(rf"{CELL_SEP} *-([3-9]\d\d|\d{{4}})")


def read_gct(path: Path, options: ReadOptions) -> Sheet:
    """Read the file from its header on, and check it against the sizes that it declares."""
    sheet = read_delimited(path, options)
    n_features, n_samples, n_annotations, n_traits = _declared_sizes(path, sheet.rows)
    rows = sheet.rows[2:]
    _, header = rows[0]
    n_features_found = len(rows) - 1 - n_traits
    n_samples_found = header.rstrip(CELL_SEP).count(CELL_SEP) - n_annotations
    if (n_features_found, n_samples_found) != (n_features, n_samples):
        raise ValueError(
            f"{path} declares {n_features:,} features and {n_samples:,} samples, but has "
            f"{n_features_found:,} and {n_samples_found:,}. Copy it again, or correct line 2."
        )
    first_feature = 1 + n_traits
    return Sheet(
        rows=_with_missing_blanked(path, rows, first_feature),
        delimiter=sheet.delimiter,
        first_sample=1 + n_annotations,
        traits=frozenset(split(text)[0] for _, text in rows[1:first_feature]),
    )


def _declared_sizes(path: Path, rows: Sequence[Row]) -> list[int]:
    """Give line 2: the numbers of features, samples, columns of annotations and rows of traits."""
    words = []
    if len(rows) > 2:
        _, text = rows[1]
        words = text.replace(CELL_SEP, " ").split()
    if len(words) not in (2, 4) or not all(map(str.isdecimal, words)):
        raise ValueError(
            f"{path}, line 2: GCT gives its numbers of rows and columns here. Add them."
        )
    sizes = [int(word) for word in words]
    if len(sizes) == 2:  # version 1.2 has one column of descriptions, and no traits
        sizes += [1, 0]
    return sizes


def _with_missing_blanked(path: Path, rows: Sequence[Row], first_feature: int) -> Sequence[Row]:
    """Empty the cells of -666, except among expression values of which others reach -300."""
    blanked = [
        (number, _MISSING_CELL.sub("", text) if "-666" in text else text) for number, text in rows
    ]
    if blanked == rows:
        return rows
    if any(_FAR_BELOW_ZERO.search(text) for _, text in blanked[first_feature:]):
        blanked[first_feature:] = rows[first_feature:]
    if blanked != rows:
        note_guess("missing", path, "-666 is read as missing", evidence="it is GCT's code for that")
    return blanked
