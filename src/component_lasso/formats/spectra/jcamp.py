"""The reader of JCAMP-DX spectra.

A file is a series of labelled records such as `##NPOINTS=700`, in one block for each spectrum. A
block's table has X, the wavelength, and Y, the value, in one of two forms:

- XYPOINTS lists pairs of X and Y.
- XYDATA gives one X at the start of each line, and then Y values at equal steps. These may be
  compressed, with a letter for a number's sign and first digit. The letter also says whether the
  number is a value (SQZ), a difference from the last value (DIF), or a count of repeats (DUP).

The format's checks, on the count of points and on how each line begins, are errors here.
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
from component_lasso.formats.spectra.spectrum import SampleSpectrum, sample_name, sheet_of_spectra
from component_lasso.formats.spectra.units import stated_units
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.text import lines_of
from component_lasso.runtime.arrays import Array

SIGNATURE = rb"(?is)\A\W*##\s*(JCAMP|TITLE\s*=.*##\s*(JCAMP|DATA.?TYPE|[XY]UNITS))"

# The first digit, with its sign, for which each letter stands.
_SIGNED_DIGITS = [*range(10), *range(-1, -10, -1)]
_VALUE_DIGITS = dict(zip("@ABCDEFGHIabcdefghi", _SIGNED_DIGITS, strict=True))
_DIFFERENCE_DIGITS = dict(zip("%JKLMNOPQRjklmnopqr", _SIGNED_DIGITS, strict=True))
_REPEAT_DIGITS = dict(zip("STUVWXYZs", range(1, 10), strict=True))

# Any other character is a token too, so that it is refused and not skipped.
_PLAIN_TOKEN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?|[^\s,;]")
_COMPRESSED_TOKEN = re.compile(
    r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d\d+)?|[@%A-Za-s][\d.]*|[^\s,;]"
)
# A single E or e is no sign of compression, as it may also mark an exponent.
_SIGN_OF_COMPRESSION = re.compile(r"[@%A-DF-Za-df-s]|[Ee]\d*[Ee]")


@dataclass
class _JcampBlock:
    """The labelled records from a ##TITLE to its ##END, and the numbered lines of its table."""

    path: Path
    records: dict[str, str] = field(default_factory=dict)
    table: list[tuple[int, str]] = field(default_factory=list)

    def number(self, label: str, default: float | None = None) -> float:
        """Return a record's number. Without a `default`, the record must be there."""
        text = self.records.get(label, "").replace(",", ".")
        if not text and default is not None:
            return default
        try:
            number = float(text)
        except ValueError:
            number = np.nan
        if not np.isfinite(number):
            raise ValueError(f"{self.path}: ##{label} is absent or is no number. Export it again.")
        return number


class _LineStart(NamedTuple):
    """Where a line of an XYDATA table begins."""

    line_number: int
    written_x: float
    point: int  # the index in the spectrum of its first Y


def read_jcamp(path: Path, options: ReadOptions) -> Sheet:
    """Give a row to each spectrum of one file."""
    budget = SizeBudget(path, options.size_limit)
    return sheet_of_spectra(path, spectra_in(path, options, budget), budget)


def spectra_in(path: Path, options: ReadOptions, budget: SizeBudget) -> list[SampleSpectrum]:
    """Read a file's spectra. An only one is named by the file, and each of several by its title."""
    blocks = [block for block in _blocks(path, options) if block.table]
    if not blocks:
        raise ValueError(
            f"{path} has no ##XYDATA or ##XYPOINTS. Tables of peaks and NTUPLES are not read: "
            "export the whole spectrum."
        )
    spectra = []
    for block in blocks:
        sample = sample_name(path) if len(blocks) == 1 else block.records["TITLE"]
        axis, values = _axis_and_values(block, budget)
        units = stated_units(block.records.get("XUNITS", ""), block.records.get("YUNITS", ""))
        spectra.append(SampleSpectrum(sample, path, axis=axis, values=values, units=units))
    return spectra


def _blocks(path: Path, options: ReadOptions) -> Iterator[_JcampBlock]:
    """Yield each block as it ends."""
    open_blocks: list[_JcampBlock] = []  # a block that links others stays open around them
    label = ""
    for number, line in enumerate(lines_of(path, options), 1):
        without_comment = line.partition("$$")[0]
        text = without_comment.strip(" \t\n\x1a")  # DOS ends a file with the last of these
        if not text.startswith("##"):
            if text and label in ("XYDATA", "XYPOINTS"):
                open_blocks[-1].table.append((number, text))
            continue
        written_label, _, value = text.removeprefix("##").partition("=")
        label = re.sub(r"[-\s/_]", "", written_label).upper()
        if label == "END":
            if open_blocks:
                yield open_blocks.pop()
            continue
        if label == "TITLE" or not open_blocks:
            open_blocks.append(_JcampBlock(path, {"TITLE": ""}))
        open_blocks[-1].records[label] = value.strip()
    if any(block.table for block in open_blocks):
        raise ValueError(f"{path} lacks its ##END, so it is cut short. Copy it again.")


def _axis_and_values(block: _JcampBlock, budget: SizeBudget) -> tuple[Array, Array]:
    """Decode a block's table, in either form, as two (points,) arrays."""
    n_points = int(block.number("NPOINTS"))
    budget.spend_on_cells(n_points)
    has_equal_steps = "++" in block.records.get("XYDATA", "")  # as in (X++(Y..Y))
    if has_equal_steps:
        values, line_starts = _values_at_equal_steps(block, n_points)
        axis = np.linspace(block.number("FIRSTX"), block.number("LASTX"), values.size)
    else:
        numbers = []
        for number, text in block.table:
            where = f"{block.path}, line {number}"
            line_numbers, _ = _decode(_PLAIN_TOKEN.findall(text), where, most_numbers=0)
            numbers += line_numbers
        axis = np.array(numbers[::2]) * block.number("XFACTOR", default=1)
        values = np.array(numbers[1::2])
    if n_points < 2 or axis.size != n_points or values.size != n_points:
        raise ValueError(
            f"{block.path} declares {n_points:,} points, but has {values.size:,}. Export it again."
        )
    if has_equal_steps:
        _check_line_starts(block, line_starts, axis)
    return axis, values * block.number("YFACTOR", default=1)


def _values_at_equal_steps(block: _JcampBlock, n_points: int) -> tuple[Array, list[_LineStart]]:
    """Decode an XYDATA table: its (points,) values as written, and where each line begins.

    After a line that ends in a difference, the next repeats the last value, as a check.
    """
    is_compressed = any(_SIGN_OF_COMPRESSION.search(text) for _, text in block.table)
    token = _COMPRESSED_TOKEN if is_compressed else _PLAIN_TOKEN
    values: list[float] = []
    line_starts = []
    starts_with_check = False
    for number, text in block.table:
        where = f"{block.path}, line {number}"
        most_numbers = n_points - len(values) + 2  # with the X and the check
        numbers, ends_with_difference = _decode(token.findall(text), where, most_numbers)
        new_values = numbers[1:]
        first_point = len(values)
        if starts_with_check and new_values:
            if new_values == [0] and len(values) == n_points:
                break  # some writers close the table with a 0 in place of the last check
            check = new_values.pop(0)
            if not math.isclose(check, values[-1], abs_tol=1e-6):
                raise ValueError(
                    f"{where}: its first value does not repeat the last of the line above, so the "
                    "file is damaged. Export it again."
                )
            first_point -= 1
        if new_values:
            line_starts.append(_LineStart(number, numbers[0], first_point))
        values += new_values
        starts_with_check = ends_with_difference
    return np.array(values), line_starts


def _decode(tokens: list[str], where: str, most_numbers: int) -> tuple[list[float], bool]:
    """Return the numbers of a line's tokens, and whether the last was a difference.

    Repeats stop one past `most_numbers`, so that a damaged count cannot fill the memory.
    """
    numbers: list[float] = []
    difference = None
    for token in tokens:
        letter = token[0]
        digits = token[1:]
        try:
            if letter in _REPEAT_DIGITS:
                n_repeats = int(f"{_REPEAT_DIGITS[letter]}{digits}") - 1  # the first is counted
                for _ in range(min(n_repeats, most_numbers - len(numbers) + 1)):
                    numbers.append(numbers[-1] + (difference or 0))
            elif letter in _DIFFERENCE_DIGITS:
                difference = float(f"{_DIFFERENCE_DIGITS[letter]}{digits}")
                numbers.append(numbers[-1] + difference)
            else:
                difference = None
                text = f"{_VALUE_DIGITS[letter]}{digits}" if letter in _VALUE_DIGITS else token
                numbers.append(np.nan if token == "?" else float(text))
        except (ValueError, IndexError):
            raise ValueError(
                f"{where}: {token!r} is no JCAMP-DX number. Export it again."
            ) from None
    return numbers, difference is not None


def _check_line_starts(block: _JcampBlock, line_starts: list[_LineStart], axis: Array) -> None:
    """Stop at a line whose X does not fit the (points,) axis, as when lines are swapped."""
    written = np.array([start.written_x for start in line_starts])
    expected = axis[[start.point for start in line_starts]]

    def misplaced_lines(factor: float) -> Array:
        tolerance = 1.5 * abs(axis[1] - axis[0])  # some writers are a point out
        if np.all(written % 1 == 0):  # and some round X to a whole number
            tolerance += abs(factor)
        return np.flatnonzero(np.abs(written * factor - expected) > tolerance)

    x_factor = block.number("XFACTOR", default=1)
    misplaced = misplaced_lines(x_factor)
    if misplaced.size and misplaced_lines(1).size:  # some writers do not apply their factor
        first = misplaced[0]
        raise ValueError(
            f"{block.path}, line {line_starts[first].line_number}: its X is "
            f"{written[first] * x_factor:g}, but by ##FIRSTX and ##LASTX it should be "
            f"{expected[first]:g}. The lines are out of order, or the steps are uneven. Export it "
            "again, as XYPOINTS if they are."
        )
