"""Interpret the names of features and samples, which programs spell in different ways.

One wavelength may be "1100", "1100.0 nm" or R's "X1100", and R writes the ID "A-1" as "A.1". These
functions see only the names, so a caller must know whether a name like a number is meant as one.
"""

import math
import re
from collections import Counter
from collections.abc import Callable

from component_lasso.features.headings import WAVELENGTH

# The names that scikit-learn (x7) and R (X7) give to nameless columns.
_DEFAULT_COLUMN_NAME = re.compile(r"x\d+|X\d\d?")
# A whole number as R prints it when the scientific form is shorter, such as 1e+05.
_SCIENTIFIC_FROM_R = re.compile(r"[1-9](\.[0-9]+)?e\+(0[5-9]|1[0-4])")
# A name in R starts with a letter, or with a dot that no digit follows.
_VALID_START_IN_R = re.compile(r"[^\W\d_]|\.(?!\d)")


def loose_name(name: str) -> str:
    """Give a key that is the same for names that differ only in case, or in a number's spelling."""
    number = _number_in(name)
    return name.casefold() if number is None else repr(number)


def wavelength(name: str) -> float | None:
    """Give the wavelength that a heading names, or None. "X1100" names one, and "x7" does not."""
    return None if _DEFAULT_COLUMN_NAME.fullmatch(name) else _number_in(name)


def has_unit(name: str) -> bool:
    """Say whether a heading is a number followed by a unit, as in "1100 nm"."""
    match = _match_wavelength(name)
    return match is not None and match.end(1) < match.end()


def _number_in(name: str) -> float | None:
    """Give the finite number that a name consists of, apart from any unit, or None."""
    match = _match_wavelength(name)
    if match is None:
        return None
    number = float(match[1])
    return number if math.isfinite(number) else None


def _match_wavelength(name: str) -> re.Match[str] | None:
    """Match a heading as a wavelength, allowing a decimal comma and a typeset minus sign."""
    return WAVELENGTH.fullmatch(name.strip().replace(",", ".").replace("\u2212", "-"))


def respellings(left: list[str], right: list[str], change: Callable[[str], str]) -> dict[str, str]:
    """Map names of `right` to names of `left`, where `change` turns one into the other.

    With `r_name` as the change, "A.1" on either side pairs with "A-1" on the other. Names that both
    lists have are passed over, and so are those that could pair in more than one way.
    """
    only_left = sorted(set(left) - set(right))
    only_right = sorted(set(right) - set(left))
    left_counts = Counter(change(name) for name in only_left)
    right_counts = Counter(change(name) for name in only_right)
    left_by_changed = {change(name): name for name in only_left}
    pairs = {}
    for right_name in only_right:
        changed = change(right_name)
        if left_counts[changed] == 1 and right_counts[changed] == 1:
            left_name = left_by_changed[changed]
            if changed in (left_name, right_name):  # "A-1" and "A+1" are not one name
                pairs[right_name] = left_name
    return pairs


def r_name(text: str) -> str:
    """Give what R's make.names turns the text into, as read.csv does to a header."""
    if text.isalnum() and text[0].isalpha():  # most names, and much faster
        return text
    name = re.sub(r"[^\w.]", ".", text)
    return name if _VALID_START_IN_R.match(text) else f"X{name}"


def in_digits(name: str) -> str:
    """Write out a round number that R has shortened, as it does 100000 to 1e+05."""
    return f"{float(name):.0f}" if _SCIENTIFIC_FROM_R.fullmatch(name) else name


def unique(values: list[str], what: str, where: object) -> list[str]:
    """Return the names unchanged, or raise a ValueError if one is repeated.

    For the message, `what` says what they are, such as "ID", and `where` is their file.
    """
    if len(set(values)) < len(values):
        repeated = [value for value, count in Counter(values).items() if count > 1]
        raise ValueError(
            f"{where}: the {what} {repeated[0]!r} is a duplicate ({len(repeated):,} in all). "
            "Keep one."
        )
    return values


def are_row_numbers(cells: list[str]) -> bool:
    """Say whether a column's cells only count its rows, from 0 or from 1."""
    numbers = [str(number) for number in range(len(cells) + 1)]
    return cells in (numbers[:-1], numbers[1:])
