"""Names of features and samples, and their spellings."""

import math
import re
from collections import Counter
from collections.abc import Callable

ID_NAME = re.compile(
    r"i?id|(sample|subject|animal|line|patient|individual|plant|row)[ ._-]?(id|name|no)"
    r"|sample|subject|animal|line|individual|name|taxa|taxon|genotype|accession|<trait>",
    re.IGNORECASE,
)
ID_LIKE_NAME = re.compile(
    rf"{ID_NAME.pattern}|.*id|ind(iv)?|entry|code|tag|variety|cultivar|clone|strain", re.IGNORECASE
)
# What R and pandas call a column that has no name. It means nothing in another file.
PLACEHOLDER = re.compile(r"(?i)[VX]?\d{1,2}")
GENE_NAME = re.compile(r"(?i)hugo|gene(\b|_|id|name|symbol)")
_WAVELENGTH = re.compile(r"(?i)(?:x|wl_?|nm)?(\d+(?:\.\d+)?)(?:[ ._(]*(?:nm|[uµ]m|cm.?1)[.)]?)?")


def loose_name(name: str) -> str:
    """A name without its letter case, or a number or wavelength without its spelling."""
    text = name.replace(",", ".").replace("\u2212", "-")
    found = _WAVELENGTH.fullmatch(text)
    try:
        return repr(float(found[1] if found else text))
    except ValueError:
        return name.casefold()


def wavelength(name: str) -> float | None:
    """R's X1100 is one, and an array's x7 is not."""
    try:
        value = float(name if re.fullmatch(r"x\d+|X\d\d?", name) else loose_name(name))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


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
