"""In a table with a row for each feature, this module tells which columns are not samples.

Those *annotations* name or describe the features: a marker's position, a gene's length, a p-value.
They are known by their headings, or by standing at either end with cells unlike the samples'.
A *call* is a genotype, in letters or as a number.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from component_lasso.features.headings import (
    CHROMOSOME,
    FEATURE,
    FEATURE_ANNOTATION,
    FEATURE_IDENTIFIER,
    MARKER,
    POSITION,
    QUALITY_NAME,
    headed,
)
from component_lasso.features.names import are_row_numbers
from component_lasso.formats.genotypes.letters import is_no_call, may_be_call
from component_lasso.formats.tables.numbers import is_mostly_text, looks_numeric, number_of
from component_lasso.formats.tables.sheet import split
from component_lasso.formats.tables.summaries import SURE_SUMMARY
from component_lasso.formats.tables.table import Table

# What Axiom and GenomeStudio add to a sample's name. After ".cel" it is the empty text.
SAMPLE_SUFFIX = re.compile(r"(\.cel)?_call_code$|\.gtype$|(?<=\.cel)$", re.IGNORECASE)
MOST_ANNOTATIONS = 60  # at either end of the table
NAME_HEADING = f"{FEATURE}|{FEATURE_IDENTIFIER}"  # of a column that could name the features

_ANNOTATION_HEADING = "|".join(
    [CHROMOSOME, POSITION, MARKER, FEATURE_IDENTIFIER, FEATURE_ANNOTATION, SURE_SUMMARY]
)
# A sample may be called CM or END, so a heading this short is no proof of an annotation.
_LONGEST_DOUBTFUL_HEADING = 4
_PROBED_ROWS = 40


class _CellKind(Enum):
    """What most of a column's cells are."""

    EMPTY = auto()
    LETTER_CALLS = auto()  # such as AG or 0/1
    NUMERIC_CALLS = auto()  # single digits, or dosages up to 2
    SMALL_NUMBERS = auto()  # other numbers, with a median size of up to 9
    LARGE_NUMBERS = auto()
    TEXT = auto()


def find_annotations(table: Table, known_ids: Set[str]) -> list[int]:
    """List the columns that are not samples. A heading among the `known_ids` is a sample's."""
    names = table.names
    if table.picked is not None:  # the samples' columns have been chosen already
        return sorted(set(range(table.width)) - set(table.picked))
    if suffixed := _samples_by_suffix(table):
        return [column for column in range(len(names)) if column not in suffixed]

    rows = [split(text) for _, text in probe_of(table).rows]
    cells_by_column = list(zip(*rows, strict=True))
    letter_codes = [code for code in table.options.call_codes if not looks_numeric(code)]
    kinds = [_kind_of_cells(cells, letter_codes) for cells in cells_by_column]

    qualities = quality_columns(names)
    by_heading = set(headed(names, _ANNOTATION_HEADING)) | qualities
    sample_kind = _commonest_kind(kinds, excluded=by_heading)
    if sample_kind is _CellKind.LETTER_CALLS:  # these would pass for calls
        by_heading.update(headed(names, "ref|alt"))
    by_cells = {
        column
        for column, kind in enumerate(kinds)
        if _is_unlike_samples(kind, sample_kind, cells_by_column[column])
    }
    blank = {k for k, kind in enumerate(kinds) if kind is _CellKind.EMPTY and not names[k]}
    likely = by_heading | by_cells | blank
    # Chromosomes pass for calls, but they stand just before the positions.
    chromosomes = {column - 1 for column in by_cells if kinds[column] is _CellKind.LARGE_NUMBERS}

    # Quality columns and long headings count anywhere, and the rest only in a run from either end.
    first = first_filled_column(table)
    annotations = qualities | {k for k in by_heading if len(names[k]) > _LONGEST_DOUBTFUL_HEADING}
    annotations |= _opening_run(range(first + 1, len(names)), likely | chromosomes)
    trailing = _opening_run(range(len(names) - 1, 0, -1), likely)
    annotations |= trailing
    annotations = {column for column in annotations if names[column] not in known_ids}

    # The first column holds the features' names, unless they come later and it is like a sample.
    annotations.update(range(first))
    names_come_later = headed(names[first + 1 :], MARKER) or (
        table.columns_headed(NAME_HEADING, among=sorted(trailing))
        and not _are_distinct_integers(table.cells(first))  # which may be the features' numbers
    )
    is_first_a_sample = (
        names[first]
        and names_come_later
        and kinds[first] is sample_kind
        and first not in by_heading
        and not are_row_numbers(table.cells(first))
    )
    if not is_first_a_sample:
        annotations.add(first)
    return sorted(annotations)


def probe_of(table: Table) -> Table:
    """Give the table with only a few of its rows, evenly spaced."""
    step = math.ceil(len(table.rows) / _PROBED_ROWS)
    return replace(table, rows=table.rows[::step])


def first_filled_column(table: Table) -> int:
    """Give the first column that is not empty, as a workbook's table may start anywhere."""
    return next(column for column in range(table.width) if table.is_filled(column))


def quality_columns(names: Sequence[str]) -> set[int]:
    """Find the columns of an array's detection calls or p-values, which follow each sample's."""
    columns = {column for column, name in enumerate(names) if QUALITY_NAME.fullmatch(name)}
    n_after_a_sample = sum(column - 1 not in columns for column in columns)
    if len(columns) > 1 and n_after_a_sample >= len(columns) / 2:
        return columns
    return set()


def _samples_by_suffix(table: Table) -> set[int]:
    """Give the samples' columns if the table is from Axiom or GenomeStudio, and else none."""
    columns = {column for column, name in enumerate(table.names) if SAMPLE_SUFFIX.search(name)}
    is_genome_studio = any(table.names[column].endswith(".GType") for column in columns)
    return columns if table.dialect == "Axiom" or is_genome_studio else set()


def _kind_of_cells(cells: Sequence[str], letter_codes: Sequence[str]) -> _CellKind:
    """Judge a column by its cells. `letter_codes` are the user's codes for calls."""
    words = [cell for cell in cells if cell == "0" or not is_no_call(cell)]
    if not words:
        return _CellKind.EMPTY
    n_calls = sum(may_be_call(word) or word in letter_codes for word in words)
    if n_calls > len(words) / 2:
        return _CellKind.LETTER_CALLS
    if is_mostly_text(words):
        return _CellKind.TEXT
    sizes = [abs(number_of(word)) for word in words if looks_numeric(word)]
    if sizes and np.median(sizes) > 9:
        return _CellKind.LARGE_NUMBERS
    if all(size <= 2 or size in range(10) for size in sizes):
        return _CellKind.NUMERIC_CALLS
    return _CellKind.SMALL_NUMBERS


def _commonest_kind(kinds: list[_CellKind], excluded: set[int]) -> _CellKind:
    """Give the kind of the samples' columns. A tie goes to the later ones."""
    counts = Counter(
        kinds[column]
        for column in range(len(kinds) - 1, 0, -1)
        if kinds[column] is not _CellKind.EMPTY and column not in excluded
    )
    return counts.most_common(1)[0][0] if counts else _CellKind.EMPTY


def _is_unlike_samples(kind: _CellKind, sample_kind: _CellKind, cells: Sequence[str]) -> bool:
    """Tell whether a column with these cells, of this kind, cannot be one of the samples."""
    if kind is _CellKind.EMPTY or sample_kind is _CellKind.TEXT:
        return False
    if sample_kind is _CellKind.LETTER_CALLS:
        return kind is not _CellKind.LETTER_CALLS
    if sample_kind is _CellKind.NUMERIC_CALLS and kind is _CellKind.LARGE_NUMBERS:
        return _are_positions(cells)  # or else it is a sample with more reads than the rest
    return kind in (_CellKind.LETTER_CALLS, _CellKind.TEXT)


def _are_positions(cells: Sequence[str]) -> bool:
    """Tell by rough rules whether the numbers among the cells are large, or mostly rise."""
    numbers = [number_of(cell) for cell in cells if looks_numeric(cell)]
    if np.median(numbers) > 100:
        return True
    return len(numbers) > 4 and bool(np.mean(np.diff(numbers) >= 0) > 0.75)


def _are_distinct_integers(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _opening_run(columns: range, likely: set[int]) -> set[int]:
    """Give the first of these columns, up to one that is not likely to be an annotation."""
    run = set()
    for column in columns[:MOST_ANNOTATIONS]:
        if column not in likely:
            break
        run.add(column)
    return run
