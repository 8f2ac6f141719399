"""Two kinds of file must have their cells rearranged before they have a header and columns.

In BLUPF90's and FImpute's, a sample's *calls*, or genotypes, are one unbroken string. R/qtl's csvr
is a transposed cross file.
"""

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from component_lasso.formats.budget import check_size
from component_lasso.formats.genotypes.letters import is_no_call, may_be_call
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.sheet import CELL_SEP, Row, is_filled, split
from component_lasso.formats.tables.summaries import count_above_summaries, warn_of_summaries
from component_lasso.runtime.guesses import note_guess

_STRING_OF_CALLS = re.compile(r"[0-59]{8,}")
_STRING_OF_DOSAGES = re.compile(r"(\d\.\d\d){3,}")
_DOSAGE_LENGTH = len("0.00")
_MOST_CELLS_BEFORE_STRING = 3
_LONGEST_TIMESTAMP = len("yyyymmddhhmmssfff")
_PROBED_ROWS = 30
# For `str.translate`: 5 and 9 are missing, and FImpute's 3 and 4 are phased heterozygotes.
_BLUPF90_CODES = str.maketrans({"5": None, "9": None})
_FIMPUTE_CODES = str.maketrans({"5": None, "9": None, "3": "1", "4": "1"})
_RQTL_NUMBERS = frozenset("12345")


def numbered_names(width: int) -> list[str]:
    """Return R's names for the columns of a table that has no header."""
    return [f"V{number}" for number in range(1, width + 1)]


def split_call_strings(
    rows: Sequence[Row], path: Path, options: ReadOptions
) -> tuple[list[str], list[Row]] | None:
    """Give each call a cell, if the rows are IDs and strings of calls, such as "L01 0120512".

    Return the columns' names and the new rows, or None for any other file.
    """
    _, last_text = rows[-1]
    if not 1 <= last_text.count(CELL_SEP) <= _MOST_CELLS_BEFORE_STRING:
        return None
    first_cells = split(rows[0][1])
    has_header = not first_cells[-1][:1].isdecimal()
    body = rows[1:] if has_header else rows
    probe = [split(text) for _, text in body[:_PROBED_ROWS]]
    if not probe or not _end_in_call_strings(probe):
        return None
    # The separators double the size.
    check_size(path, 2 * sum(len(text) for _, text in body), options.size_limit)

    first_number, _ = body[0]
    first_string = probe[0][-1]
    length = len(first_string)
    are_dosages = "." in first_string
    is_fimpute = has_header and "chip" in map(str.casefold, first_cells)
    codes = _FIMPUTE_CODES if is_fimpute else _BLUPF90_CODES
    new_rows = []
    for number, text in body:
        sample, *other_cells = split(text)
        string = other_cells[-1] if other_cells else ""
        if len(string) != length:
            raise ValueError(
                f"{path}, row {number}: its string of calls has {len(string):,} characters, but "
                f"that of row {first_number} has {length:,}. Give every sample the same markers."
            )
        if are_dosages:
            starts = range(0, length, _DOSAGE_LENGTH)
            values = CELL_SEP.join(string[start : start + _DOSAGE_LENGTH] for start in starts)
        else:
            values = CELL_SEP.join(string).translate(codes)
        new_rows.append((number, sample + CELL_SEP + values))

    n_markers = new_rows[0][1].count(CELL_SEP)
    names = numbered_names(1 + n_markers)
    names[0] = "id"
    note_guess(
        "format",
        path,
        f"each row is an ID and a string of {n_markers:,} calls, where 5 and 9 are missing",
        evidence="the rows end in equally long runs of digits, as BLUPF90's do",
    )
    return names, new_rows


def _end_in_call_strings(rows: list[list[str]]) -> bool:
    """Tell whether each row's last cell is a string of calls, and not a date or a long number."""
    strings = [cells[-1] for cells in rows]
    if all(map(_STRING_OF_DOSAGES.fullmatch, strings)):
        return True
    if not all(map(_STRING_OF_CALLS.fullmatch, strings)):
        return False
    digits = "".join(strings)
    n_plain_calls = sum(digits.count(call) for call in "012")
    if n_plain_calls < len(digits) / 2:
        return False
    if len(strings[0]) > _LONGEST_TIMESTAMP:
        return True
    may_be_dates = len(strings) > 1 and all(string.startswith(("19", "20")) for string in strings)
    are_equally_long = len(set(map(len, strings))) == 1
    return len(rows[0]) == 2 and are_equally_long and not may_be_dates


def transpose_if_csvr(rows: list[Row], path: Path) -> list[Row]:
    """Turn R/qtl's csvr into its csv. The rows of any other file stay as they are.

    A csvr has a row for each trait and then one for each marker. After its name, a marker has its
    chromosome and perhaps its position, where a trait has empty cells.
    """
    n_rows = count_above_summaries(rows)
    first_row = split(rows[0][1])
    last_row = split(rows[n_rows - 1][1])
    if not _are_trait_and_marker(first_row, last_row):
        return rows
    cells_by_row = [split(text) for _, text in rows[:n_rows]]
    if any(len(cells) != len(first_row) for cells in cells_by_row):
        return rows
    chromosomes = [cells[1] for cells in cells_by_row]
    n_runs = len(list(groupby(chromosomes)))
    if n_runs > len(set(chromosomes)):  # a map has each chromosome's markers together
        return rows

    warn_of_summaries(path, rows[n_rows:])
    note_guess(
        "orientation",
        path,
        "its rows and columns are swapped, also in messages",
        evidence="it is laid out as R/qtl's csvr",
    )
    texts = [CELL_SEP.join(column) for column in zip(*cells_by_row, strict=True)]
    return [(number, text) for number, text in enumerate(texts, 1) if is_filled(text)]


def _are_trait_and_marker(trait: list[str], marker: list[str]) -> bool:
    """Tell whether two rows' cells look like those of a trait and of a marker in a csvr."""
    if len(trait) < 4 or len(trait) != len(marker):
        return False
    are_named = trait[0] and marker[0]
    only_marker_has_chromosome = marker[1] and not trait[1]
    if not (are_named and only_marker_has_chromosome):
        return False
    has_position = not trait[2] and looks_numeric(marker[2])
    first_sample = 3 if has_position else 2
    are_calls = all(
        may_be_call(cell) or is_no_call(cell) or cell in _RQTL_NUMBERS
        for cell in marker[first_sample:]
    )
    return are_calls and any(trait[first_sample:])
