"""A table's map, which is its markers' chromosomes and positions, is read here."""

import re

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.formats.tables.numbers import looks_numeric, number_of

_WHOLE_NUMBER = re.compile(r"\d+|[1-9]\d{0,2}([,. \u00a0\u202f]\d{3})+")  # perhaps in thousands
_HIGHEST_POSITION = 1e12  # so that its millionths fit a 64-bit integer


def names_cm_or_mb(heading: str) -> bool:
    """Tell whether the heading of some positions gives their unit as centimorgans or megabases."""
    return bool(re.search(r"(?i)cm|mb", heading))


def sites_of(
    names: list[str], chromosomes: list[str], positions: list[str], is_scaled: bool
) -> dict[str, Variant]:
    """Give each marker's chromosome and position, by its name. `positions` may be empty.

    A position is kept as an integer, so those in cM or Mb are kept in millionths. They are known
    by having fractions, or by `is_scaled`, which says that the file gives such a unit.
    """
    integers = _integer_positions(positions, is_scaled) if positions else [0] * len(names)
    return {
        name: Variant(name, chromosome.removesuffix(".0"), position, counted="", other="")
        for name, chromosome, position in zip(names, chromosomes, integers, strict=True)
    }


def _integer_positions(cells: list[str], is_scaled: bool) -> list[int]:
    """Parse the positions. One that is no number becomes 0, which stands for unknown."""
    if not is_scaled and all(_WHOLE_NUMBER.fullmatch(cell) for cell in cells if cell):
        cells = [re.sub(r"\D", "", cell) for cell in cells]
    positions = np.array([number_of(cell) if looks_numeric(cell) else 0 for cell in cells])
    positions = np.clip(positions, 0, _HIGHEST_POSITION)
    if is_scaled or np.any(positions % 1):
        positions = positions * 1e6
    return np.round(positions).astype(int).tolist()
