"""Names of features and samples, and their spellings."""

import re
from collections import Counter

ID_NAME = re.compile(
    r"i?id|(sample|subject|animal|line|patient|individual|plant|row)[ ._-]?(id|name|no)"
    r"|sample|subject|animal|line|individual|name|taxa|taxon|genotype|accession|<trait>",
    re.IGNORECASE,
)


def loose_name(name: str) -> str:
    """A name without its letter case, or a wavelength without its spelling."""
    try:
        return repr(float(name.replace(",", ".").replace("\u2212", "-")))
    except ValueError:
        return name.casefold()


def r_name(text: str) -> str:
    """What R's make.names turns text into, as it does with a header."""
    name = re.sub(r"[^\w.]", ".", text)
    return name if re.match(r"[^\W\d_]|\.(?!\d)", text) else f"X{name}"


def unique(values: list[str], what: str, where: object) -> list[str]:
    if len(set(values)) < len(values):
        repeated = [value for value, count in Counter(values).items() if count > 1]
        raise ValueError(
            f"{where}: the {what} {repeated[0]!r} is a duplicate ({len(repeated):,} in all). "
            + ("Keep one row for each, or name another --id." if "ID" in what else "Keep one.")
        )
    return values
