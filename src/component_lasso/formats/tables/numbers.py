"""Cells to numbers: spellings of missing, decimal marks and thousands."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import problem
from component_lasso.runtime.wording import reading_option

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing", ".", "?", "-", "--"}
    | {"[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "[discrepancy]"}
    | {"[pending]", "[completed]"}
)
# These could also be a category's name, so they stand for missing only among numbers.
_MISSING_NUMBERS = MISSING_WORDS | {"none", "nd", "n.d.", "\u2013", "\u2014"}
TRUTHS = {"FALSE": 0, "False": 0, "false": 0, "TRUE": 1, "True": 1, "true": 1}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, \u00a0\u202f']\d{3})+(\.\d*)?", re.ASCII),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. \u00a0\u202f']\d{3})+(,\d*)?", re.ASCII),
}
# A mark that cannot be a thousands separator.
_SURELY_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](\d{{1,2}}(?!\d)|\d{{4}}|\d+[eE])|(?<![\d.,])0?[{mark}]\d|\d{{4}}[{mark}]\d"
    )
    for mark in ".,"
}
_MAY_BE_CALL = re.compile(r"[^\W\d]{1,7}|\w[/|: ]\w")
_MOST_FAULTS = 10


def looks_numeric(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.replace("\u2212", "-")) is not None


def number_of(cell: str) -> float:
    """Give the value of a cell that `looks_numeric`, under either decimal mark."""
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def without_zero_decimals(cell: str) -> str:
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)


def is_mostly_text(cells: list[str]) -> bool:
    """Tell whether most cells are words. A few among numbers are slips, to be reported later."""
    words = [
        cell
        for cell in cells
        if not looks_numeric(cell) and not any(form.fullmatch(cell) for form in _GROUPED.values())
    ]
    return sum(word.casefold() not in _MISSING_NUMBERS for word in words) > len(cells) - len(words)


def decimal_mark(texts: Sequence[str], delimiter: str | None, where: object) -> str:
    """Return the mark that `texts`, rows of cells joined by newlines, give evidence for."""
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    if not any(other in text for text in texts):
        return usual
    for mark in usual, other:
        if any(_SURELY_DECIMAL[mark].search(text) for text in texts if mark in text):
            return mark
    for text in texts:
        if found := re.search(rf"^[-+]?\d+[{other}]\d+$", text, re.MULTILINE):
            raise ValueError(
                f"{where}: in {found[0]!r} the '{other}' may mark decimals or thousands. Name the "
                f"decimal mark with {reading_option('decimal')}."
            )
    return usual


class NumberParser:
    def __init__(self, mark: str, is_declared: bool, missing: Sequence[str]) -> None:
        self._mark = mark
        self._is_declared = is_declared
        self.thousands = ""  # a cell that only the declared mark showed to be in thousands
        self.faults: set[str] = set()
        self._other = "," if mark == "." else "."
        self._missing = _MISSING_NUMBERS | {word.casefold() for word in missing}

    def parse(self, text: str, locate: Callable[[int], str] | None) -> Array:
        """Return the numbers of cells joined by newlines, NaN where missing.

        Any other text joins `faults`, and is a problem if there is a way to `locate` it.
        """
        if text.isascii() and self._other not in text and "_" not in text:
            cells = text.replace(",", ".").split("\n")
            for attempt in cells, ("nan" if c.casefold() in self._missing else c for c in cells):
                try:
                    values = np.fromiter(map(float, attempt), float, len(cells))
                except ValueError:
                    continue
                if not np.isinf(values).any():
                    return values
        return np.array(
            [self._parse_cell(cell, k, locate) for k, cell in enumerate(text.split("\n"))]
        )

    def _parse_cell(self, cell: str, place: int, locate: Callable[[int], str] | None) -> float:
        if cell.casefold() in self._missing:
            return np.nan
        text = cell.replace("\u2212", "-")
        # Beside sure decimals, "1,234" alone is still doubtful unless the user has said which.
        is_grouped = _GROUPED[self._mark].fullmatch(text)
        if is_grouped and (self._is_declared or self._mark in text or not looks_numeric(text)):
            if looks_numeric(text):
                self.thousands = cell
            text = re.sub(rf"[^-+\d{self._mark}]", "", text)
        if looks_numeric(text) and self._other in text:
            fault = f"has '{self._other}' where the decimal mark is '{self._mark}'. Correct it, or "
            fault += f"name the mark with {reading_option('decimal')}"
        elif not looks_numeric(text) or np.isinf(value := float(text.replace(",", "."))):
            fault = (
                f"is not a finite number. Correct it, declare it with {reading_option('missing')}, "
                "or name its "
            )
            fault += (
                f"column in {reading_option('ignore')}, {reading_option('covariates')} or, if it "
                f"names families or plants, {reading_option('groups')}"
            )
            if _MAY_BE_CALL.fullmatch(text):
                fault += (
                    ". If the cells are genotype calls, name their codes with "
                    f"{reading_option('calls')}"
                )
        else:
            return value
        if cell not in self.faults and len(self.faults) < _MOST_FAULTS:
            self.faults.add(cell)
            if locate is not None:
                problem("not-a-number", f"{locate(place)}: {cell!r} {fault}.")
        return np.nan
