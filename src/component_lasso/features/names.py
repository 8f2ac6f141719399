"""Names of features and samples, and their spellings."""

import math
import re
from collections import Counter
from collections.abc import Callable

from component_lasso.features.headings import WAVELENGTH

_SHORTENED = re.compile(r"[1-9](\.[0-9]+)?e\+(0[5-9]|1[0-4])")


def loose_name(name: str) -> str:
    """Give a name without its letter case, or a number or wavelength without its spelling."""
    number = _number_in(name)
    return name.casefold() if number is None else repr(number)


def wavelength(name: str) -> float | None:
    """Give the wavelength that a heading names. R's X1100 is one, and an array's x7 is not."""
    return None if re.fullmatch(r"x\d+|X\d\d?", name) else _number_in(name)


def has_unit(name: str) -> bool:
    """Say whether a heading is a number followed by a unit, as in "1100 nm"."""
    found = _match_wavelength(name)
    return found is not None and found.end(1) < found.end()


def _match_wavelength(name: str) -> re.Match[str] | None:
    """Match a heading as a wavelength, allowing a decimal comma and a typeset minus sign."""
    return WAVELENGTH.fullmatch(name.strip().replace(",", ".").replace("\u2212", "-"))


def _number_in(name: str) -> float | None:
    found = _match_wavelength(name)
    if found is None:
        return None
    number = float(found[1])
    return number if math.isfinite(number) else None


def respellings(left: list[str], right: list[str], change: Callable[[str], str]) -> dict[str, str]:
    """Of the names on one side only: those of `right` that pair off with one of `left` each, one
    of the two being the other's `change`.
    """
    sides = [sorted(set(own) - set(other)) for own, other in ((left, right), (right, left))]
    counts = [Counter(map(change, side)) for side in sides]
    sources = {change(name): name for name in sides[0]}
    return {
        name: sources[key]
        for name in sides[1]
        if counts[0][key := change(name)] == counts[1][key] == 1 and key in (name, sources[key])
    }


def r_name(text: str) -> str:
    """What R's make.names turns text into, as it does with a header."""
    if text.isalnum() and text[0].isalpha():  # most names, and much faster
        return text
    name = re.sub(r"[^\w.]", ".", text)
    return name if re.match(r"[^\W\d_]|\.(?!\d)", text) else f"X{name}"


def in_digits(name: str) -> str:
    """Write out a round number that R has shortened, as it does 100000 to 1e+05."""
    return f"{float(name):.0f}" if _SHORTENED.fullmatch(name) else name


def unique(values: list[str], what: str, where: object) -> list[str]:
    if len(set(values)) < len(values):
        repeated = [value for value, count in Counter(values).items() if count > 1]
        raise ValueError(
            f"{where}: the {what} {repeated[0]!r} is a duplicate ({len(repeated):,} in all). "
            "Keep one."
        )
    return values


def are_row_numbers(cells: list[str]) -> bool:
    return any(cells == list(map(str, range(start, start + len(cells)))) for start in (0, 1))
