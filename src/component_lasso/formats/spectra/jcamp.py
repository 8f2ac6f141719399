"""JCAMP-DX spectra, plain or in the standard's compressed forms (PAC, SQZ, DIF and DUP).

The format's own checks, on the count of points and on how each line begins, are errors here.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.options import ReadOptions
from component_lasso.formats.spectra.scans import Scan, sample_name, sheet_of_scans
from component_lasso.formats.spectra.units import stated_units
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.text import lines_of
from component_lasso.runtime.arrays import Array

SIGNATURE = rb"(?is)\A\W*##\s*(JCAMP|TITLE\s*=.*##\s*(JCAMP|DATA.?TYPE|[XY]UNITS))"

# A letter stands for a number's sign and first digit, and says what kind of number it is.
_VALUES = dict(zip("@ABCDEFGHIabcdefghi", [*range(10), *range(-1, -10, -1)], strict=True))
_DIFFERENCES = dict(zip("%JKLMNOPQRjklmnopqr", _VALUES.values(), strict=True))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10), strict=True))
_PLAIN_TOKEN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?|[^\s,;]")
_PACKED_TOKEN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d\d+)?|[@%A-Za-s][\d.]*|[^\s,;]")
# E and e are left out, as they may also mark an exponent.
_PACKED_MARK = re.compile(r"[@%A-DF-Za-df-s]|[Ee]\d*[Ee]")

_Line = tuple[int, str]


@dataclass
class _Block:
    """The labelled records from a ##TITLE to its ##END, and the lines of its table."""

    path: Path
    labels: dict[str, str] = field(default_factory=dict)
    table: list[_Line] = field(default_factory=list)

    def number(self, label: str, default: float | None = None) -> float:
        text = self.labels.get(label, "").replace(",", ".")
        try:
            number = float(text) if text or default is None else default
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise ValueError(f"{self.path}: ##{label} is absent or is no number. Export it again.")
        return number


def read_jcamp(path: Path, options: ReadOptions) -> Sheet:
    budget = SizeBudget(path, options.size_limit)
    return sheet_of_scans(path, scans_in(path, options, budget), budget)


def scans_in(path: Path, options: ReadOptions, budget: SizeBudget) -> list[Scan]:
    """Name a file's only spectrum by the file, and each of several by its title."""
    blocks = [block for block in _blocks(path, options) if block.table]
    if not blocks:
        raise ValueError(
            f"{path} has no ##XYDATA or ##XYPOINTS. Tables of peaks and NTUPLES are not read: "
            "export the whole spectrum."
        )
    scans = []
    for block in blocks:
        name = sample_name(path) if len(blocks) == 1 else block.labels["TITLE"]
        units = stated_units(block.labels.get("XUNITS", ""), block.labels.get("YUNITS", ""))
        axis, values = _points(block, budget)
        scans.append(Scan(name, path, axis, values, units))
    return scans


def _blocks(path: Path, options: ReadOptions) -> Iterator[_Block]:
    opened: list[_Block] = []  # a block that links others stays open around them
    label = ""
    for number, line in enumerate(lines_of(path, options), 1):
        text = line.partition("$$")[0].strip(" \t\n\x1a")
        if text.startswith("##"):
            name, _, value = text[2:].partition("=")
            label = re.sub(r"[-\s/_]", "", name).upper()
            if label == "TITLE" or (not opened and label != "END"):
                opened.append(_Block(path, {"TITLE": ""}))
            if label != "END":
                opened[-1].labels[label] = value.strip()
            elif opened:
                yield opened.pop()
        elif text and label in ("XYDATA", "XYPOINTS"):
            opened[-1].table.append((number, text))
    if any(block.table for block in opened):
        raise ValueError(f"{path} lacks its ##END, so it is cut short. Copy it again.")


def _points(block: _Block, budget: SizeBudget) -> tuple[Array, Array]:
    count = int(block.number("NPOINTS"))
    budget.spend_on_cells(count)
    if "++" in block.labels.get("XYDATA", ""):
        values, starts = _ordinates(block, count)
        axis = np.linspace(block.number("FIRSTX"), block.number("LASTX"), values.size)
        if values.size == count > 1:
            _check_abscissas(block, starts, axis)
    else:
        lines = (_decoded(block, line, _PLAIN_TOKEN, 0)[0] for line in block.table)
        numbers = np.array([number for line in lines for number in line])
        axis = numbers[::2] * block.number("XFACTOR", 1)
        values = numbers[1::2]
    if not axis.size == values.size == count > 1:
        raise ValueError(
            f"{block.path} declares {count:,} points, but has {values.size:,}. Export it again."
        )
    return axis, values * block.number("YFACTOR", 1)


class _Start(NamedTuple):
    """Where a line of the table begins."""

    line: int
    abscissa: float  # as written
    point: int  # the number of its first value in the spectrum


def _check_abscissas(block: _Block, starts: list[_Start], axis: Array) -> None:
    """Stop at a line whose X does not fit its place, as when lines are swapped."""
    written = np.array([start.abscissa for start in starts])
    expected = axis[[start.point for start in starts]]
    factor = block.number("XFACTOR", 1)

    def misses(unit: float) -> Array:
        # Some writers are a point out, and some round X to a whole number.
        slack = 1.5 * abs(axis[1] - axis[0]) + abs(unit) * np.all(written % 1 == 0)
        return np.flatnonzero(np.abs(written * unit - expected) > slack)

    if (wrong := misses(factor)).size and misses(1).size:  # others leave the factor out
        first = wrong[0]
        raise ValueError(
            f"{block.path}, line {starts[first].line}: its X is {written[first] * factor:g}, but "
            f"by ##FIRSTX and ##LASTX it should be {expected[first]:g}. The lines are out of "
            "order, or the steps are uneven. Export it again, as XYPOINTS if they are."
        )


def _ordinates(block: _Block, count: int) -> tuple[Array, list[_Start]]:
    """Decode a table whose lines each give one abscissa, and then values at equal steps."""
    is_packed = any(_PACKED_MARK.search(text) for _, text in block.table)
    tokens = _PACKED_TOKEN if is_packed else _PLAIN_TOKEN
    values: list[float] = []
    starts = []
    is_checked = False  # after a difference, the next line starts with the last value again
    for line in block.table:
        numbers, ends_with_difference = _decoded(block, line, tokens, count - len(values) + 2)
        own = numbers[1:]
        if is_checked and own == [0] and len(values) == count:
            break  # some writers close the table with a 0 in place of the last check
        if is_checked and own and not math.isclose(own.pop(0), values[-1], abs_tol=1e-6):
            raise ValueError(
                f"{block.path}, line {line[0]}: its first value does not repeat the last of the "
                "line above, so the file is damaged. Export it again."
            )
        if own:
            starts.append(_Start(line[0], numbers[0], len(values) - is_checked))
        values += own
        is_checked = ends_with_difference
    return np.array(values), starts


def _decoded(
    block: _Block, line: _Line, tokens: re.Pattern[str], most: int
) -> tuple[list[float], bool]:
    """Return a line's numbers, and whether the last was a difference. Repeats stop at `most`."""
    numbers: list[float] = []
    difference = None
    for token in tokens.findall(line[1]):
        mark = token[0]
        digits = token[1:]
        try:
            if mark in _REPEATS:
                for _ in range(min(int(f"{_REPEATS[mark]}{digits}") - 1, most - len(numbers) + 1)):
                    numbers.append(numbers[-1] + (difference or 0))
            elif mark in _DIFFERENCES:
                difference = float(f"{_DIFFERENCES[mark]}{digits}")
                numbers.append(numbers[-1] + difference)
            else:
                difference = None
                text = f"{_VALUES[mark]}{digits}" if mark in _VALUES else token
                numbers.append(np.nan if token == "?" else float(text))
        except (ValueError, IndexError):
            raise ValueError(
                f"{block.path}, line {line[0]}: {token!r} is no JCAMP-DX number. Export it again."
            ) from None
    return numbers, difference is not None
