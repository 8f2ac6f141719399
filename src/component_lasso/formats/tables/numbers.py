"""Cells of text are parsed here as numbers, under either decimal mark and with missing values."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import Part, problem
from component_lasso.runtime.wording import reading_option

# What stands for missing in any column, in lower case. Those in brackets are cBioPortal's.
MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing", ".", "?", "-", "--"}
    | {"[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "[discrepancy]"}
    | {"[pending]", "[completed]"}
)
# These could also be a category's name, so they stand for missing only among numbers.
_MISSING_AMONG_NUMBERS = MISSING_WORDS | {"none", "nd", "n.d.", "\N{EN DASH}", "\N{EM DASH}"}
BOOLEANS = {"FALSE": 0, "False": 0, "false": 0, "TRUE": 1, "True": 1, "true": 1}

_MINUS_SIGN = "\N{MINUS SIGN}"  # which word processors put for a hyphen
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
# By the decimal mark, a number with thousands separators, such as 1,200.5 or 1 200,5.
_WITH_THOUSANDS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, \u00a0\u202f']\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. \u00a0\u202f']\d{3})+(,\d*)?", re.ASCII),
}
# For each mark, its uses that cannot be as a thousands separator.
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"""(?x)
        [{mark}] (\d{{1,2}}(?!\d) | \d{{4}} | \d+[eE])  # 1.5, 1.2345 and 1.234e5
        | (?<![\d.,]) 0? [{mark}] \d  # 0.123 and .123
        | \d{{4}} [{mark}] \d  # 1234.567
        """
    )
    for mark in ".,"
}
# A cell that may be a genotype, such as AG or 0/1. It only adds a hint to a message.
_MAY_BE_CALL = re.compile(r"[^\W\d]{1,7}|\w[/|: ]\w")
_MOST_REPORTED_CELLS = 10


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number, under either decimal mark and without other separators."""
    return _NUMBER.fullmatch(cell.replace(_MINUS_SIGN, "-")) is not None


def number_of(cell: str) -> float:
    """Give the value of a cell that `looks_numeric`."""
    return float(cell.replace(",", ".").replace(_MINUS_SIGN, "-"))


def without_zero_decimals(cell: str) -> str:
    """Give "7" for "7.0" or "7,00", and any other cell as it is."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)


def is_mostly_text(cells: Iterable[str]) -> bool:
    """Tell whether words outnumber numbers. A few among numbers are slips, to be reported later."""
    n_numbers = 0
    n_words = 0
    for cell, count in Counter(cells).items():
        if looks_numeric(cell) or any(form.fullmatch(cell) for form in _WITH_THOUSANDS.values()):
            n_numbers += count
        elif cell.casefold() not in _MISSING_AMONG_NUMBERS:
            n_words += count
    return n_words > n_numbers


def infer_decimal_mark(texts: Sequence[str], delimiter: str | None, path: object) -> str:
    """Return the decimal mark that `texts` show. Each text is some cells, joined by newlines.

    A number such as 1,234 is an error if no other settles what its mark means.
    """
    usual = "," if delimiter == ";" else "."
    unusual = _other_mark(usual)
    if not any(unusual in text for text in texts):
        return usual
    for mark in usual, unusual:
        if any(_SURELY_DECIMAL[mark].search(text) for text in texts if mark in text):
            return mark
    for text in texts:
        if ambiguous := re.search(rf"^[-+]?\d+[{unusual}]\d+$", text, re.MULTILINE):
            raise ValueError(
                f"{path}: in {ambiguous[0]!r} the '{unusual}' may mark decimals or thousands. Name "
                f"the decimal mark with {reading_option('decimal')}."
            )
    return usual


def _other_mark(mark: str) -> str:
    return "," if mark == "." else "."


class NumberParser:
    """Parses cells under one decimal mark, and remembers the cells that the user should hear of."""

    def __init__(self, mark: str, *, is_declared: bool, missing: Sequence[str]) -> None:
        """The mark `is_declared` if the user gave it. `missing` are the user's codes for that."""
        self._mark = mark
        self._other_mark = _other_mark(mark)
        self._is_declared = is_declared
        self._missing = _MISSING_AMONG_NUMBERS | {word.casefold() for word in missing}
        # A cell such as 1,234, in which only the declared mark shows the comma to mean thousands.
        self.ambiguous_cell: str | None = None
        # The first few distinct cells that are neither numbers nor missing.
        self.invalid_cells: set[str] = set()

    def parse(self, text: str, locate: Callable[[int], str] | None) -> Array:
        """Return the number in each of the cells that `text` joins by newlines, or NaN if missing.

        An invalid cell gives NaN too. It is reported as a problem if there is a function to
        `locate` it in the file by its index. That raises a ValueError, unless the `check` command
        is collecting problems.
        """
        values = self._parse_plain(text)
        if values is not None:
            return values
        cells = text.split("\n")
        return np.array([self._parse_cell(cell, index, locate) for index, cell in enumerate(cells)])

    def _parse_plain(self, text: str) -> Array | None:
        """Parse quickly with `float`, or give None if any cell needs more care."""
        # `float` would accept the digits of other scripts, and 1_0.
        if not text.isascii() or self._other_mark in text or "_" in text:
            return None
        cells = text.replace(",", ".").split("\n")
        values = _finite_floats(cells, len(cells))
        if values is None:
            with_nan = ("nan" if cell.casefold() in self._missing else cell for cell in cells)
            values = _finite_floats(with_nan, len(cells))
        return values

    def _parse_cell(self, cell: str, index: int, locate: Callable[[int], str] | None) -> float:
        if cell.casefold() in self._missing:
            return np.nan
        text = cell.replace(_MINUS_SIGN, "-")
        if _WITH_THOUSANDS[self._mark].fullmatch(text):
            # Even beside sure decimals, 1,234 stays in doubt unless the user has named the mark.
            is_ambiguous = looks_numeric(text)
            if is_ambiguous and self._is_declared:
                self.ambiguous_cell = cell
            if self._is_declared or not is_ambiguous:
                text = re.sub(rf"[^-+\d{self._mark}]", "", text)
        if looks_numeric(text) and self._other_mark not in text:
            value = float(text.replace(",", "."))
            if not np.isinf(value):
                return value
        if cell not in self.invalid_cells and len(self.invalid_cells) < _MOST_REPORTED_CELLS:
            self.invalid_cells.add(cell)
            if locate is not None:
                problem("not-a-number", f"{locate(index)}: {cell!r} ", *self._complaint(text), ".")
        return np.nan

    def _complaint(self, text: str) -> list[Part]:
        """Say what is wrong with an invalid cell, and how to mend it."""
        if looks_numeric(text) and self._other_mark in text:
            return [
                f"has '{self._other_mark}' where the decimal mark is '{self._mark}'. Correct it, "
                "or name the mark with ",
                reading_option("decimal"),
            ]
        parts: list[Part] = [
            "is not a finite number. Correct it, declare it with ",
            reading_option("missing"),
            ", or name its column in ",
            reading_option("ignore"),
            ", ",
            reading_option("covariates"),
            " or, if it names families or plants, ",
            reading_option("groups"),
        ]
        if _MAY_BE_CALL.fullmatch(text):
            parts.append(". If the cells are genotype calls, name their codes with ")
            parts.append(reading_option("calls"))
        return parts


def _finite_floats(cells: Iterable[str], count: int) -> Array | None:
    """Convert `count` cells, or give None if any is no number or is infinite. NaN is allowed."""
    try:
        values = np.fromiter(map(float, cells), float, count)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values
