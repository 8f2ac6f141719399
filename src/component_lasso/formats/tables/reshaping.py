"""Files whose cells must be rearranged before they have a header and columns."""

import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from component_lasso.formats.budget import check_size
from component_lasso.formats.genotypes.letters import is_no_call, may_be_call
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.tables.numbers import looks_numeric
from component_lasso.formats.tables.sheet import BETWEEN, Row, is_filled, split
from component_lasso.formats.tables.summaries import count_above_summaries, note_summaries
from component_lasso.runtime.guesses import guess

_CALLS = re.compile(r"[0-59]{8,}")
_DOSAGES = re.compile(r"(\d\.\d\d){3,}")
_LONGEST_DATE = 17
_MOST_LABELS = 3


def spread_strings(
    rows: Sequence[Row], path: Path, options: ReadOptions
) -> tuple[list[str], list[Row]] | None:
    """Return the headings and rows of a file of IDs and strings of calls, as BLUPF90 has."""
    if rows[-1][1].count(BETWEEN) not in range(1, _MOST_LABELS + 1):
        return None
    header = split(rows[0][1])
    has_header = not header[-1][:1].isdecimal()
    body = rows[1:] if has_header else rows
    first = [split(text) for _, text in body[:30]]
    if not first or not _are_strings([cells[-1] for cells in first], len(first[0])):
        return None
    check_size(path, 2 * sum(len(text) for _, text in body), options.size_limit)
    length = len(first[0][-1])
    are_dosages = "." in first[0][-1]
    # FImpute, which has a column of chips, writes phased heterozygotes as 3 and 4.
    is_phased = has_header and "chip" in map(str.casefold, header)
    codes = str.maketrans("34" if is_phased else "", "11" if is_phased else "", "59")
    spread = []
    for number, text in body:
        sample, *_, calls = split(text) if BETWEEN in text else (text, "")
        if len(calls) != length:
            raise ValueError(
                f"{path}, row {number}: its string of calls has {len(calls):,} characters, but "
                f"that of row {body[0][0]} has {length:,}. Give every sample the same markers."
            )
        if are_dosages:
            cells = BETWEEN.join(calls[k : k + 4] for k in range(0, length, 4))
        else:
            cells = BETWEEN.join(calls).translate(codes)
        spread.append((number, sample + BETWEEN + cells))
    names = ["id", *numbered_names(spread[0][1].count(BETWEEN) + 1)[1:]]
    guess(
        "format",
        path,
        f"each row is an ID and a string of {len(names) - 1:,} calls, where 5 and 9 are missing",
        evidence="the rows end in equally long runs of digits, as BLUPF90's do",
    )
    return names, spread


def _are_strings(cells: list[str], width: int) -> bool:
    if all(map(_DOSAGES.fullmatch, cells)):
        return True
    if not all(map(_CALLS.fullmatch, cells)):
        return False
    digits = "".join(cells)
    if 2 * sum(map(digits.count, "012")) < len(digits):
        return False
    may_be_dates = len(cells) > 1 and all(cell.startswith(("19", "20")) for cell in cells)
    is_regular = width == 2 and len({*map(len, cells)}) == 1
    return len(cells[0]) > _LONGEST_DATE or (is_regular and not may_be_dates)


def numbered_names(width: int) -> list[str]:
    """Return R's names for the columns of a table that has no header."""
    return [f"V{k}" for k in range(1, width + 1)]


def unrotated(rows: list[Row], path: Path) -> list[Row]:
    """Turn R/qtl's csvr into its csv. The rows of any other file stay as they are.

    Its traits come first, with empty cells where the markers have a chromosome and a position.
    """
    count = count_above_summaries(rows)
    first = split(rows[0][1])
    last = split(rows[count - 1][1])
    if len(first) < 4 or len(first) != len(last) or not first[0] or first[1]:
        return rows
    start = 2 if first[2] or not looks_numeric(last[2]) else 3
    are_calls = all(may_be_call(c) or is_no_call(c) or c in {*"12345"} for c in last[start:])
    if not (last[0] and last[1] and any(first[start:]) and are_calls):
        return rows
    cells = [split(text) for _, text in rows[:count]]
    chromosomes = [row[1] if len(row) == len(first) else None for row in cells]
    if None in chromosomes or len([*groupby(chromosomes)]) > len(set(chromosomes)):
        return rows
    note_summaries(path, rows[count:])
    guess(
        "orientation",
        path,
        "its rows and columns are swapped, also in messages",
        evidence="it is laid out as R/qtl's csvr",
    )
    texts = enumerate(map(BETWEEN.join, zip(*cells, strict=True)), 1)
    return [(number, text) for number, text in texts if is_filled(text)]
