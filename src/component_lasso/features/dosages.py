"""Allele dosages, which are expected counts such as 1.37, stored in two bytes each.

A dosage is kept as a whole number, its *code*, and equals code / steps. Each variant has its number
of *steps* to one allele, chosen where possible so that the file's values are kept exactly.
"""

import numpy as np

from component_lasso.runtime.arrays import Array

_MISSING_CODE = np.iinfo(np.uint16).max
# Numbers of steps that keep the dosages of a common source exact, in the order that they are tried.
_USUAL_STEPS = (
    30_000,  # four decimals, and thirds
    16_384,  # PLINK 2
    32_640,  # BGEN, whose probabilities are out of 255
    7_500,  # two decimals and thirds, with room for a ploidy of 8
)
# A dosage that a code gives to within this many alleles counts as exact.
_TOLERANCE = 1e-6


class Dosages:
    """Encoded dosages. `dosages[variants]` gives (variants, samples) floats, NaN where missing.

    `codes` (variants, samples) and `steps` (variants,) are from `encode`. `kept` has the indices of
    the variants in use, so that a subset shares the codes.
    """

    def __init__(self, codes: Array, steps: Array, kept: Array | None = None) -> None:
        self.store = codes
        self._steps = steps
        self._kept = np.arange(len(codes)) if kept is None else kept

    def only(self, variants: Array) -> "Dosages":
        """Keep the variants with these indices, without copying their codes."""
        return Dosages(self.store, self._steps, self._kept[variants])

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, variants: Array) -> Array:
        stored_rows = self._kept[variants]
        codes = self.store[stored_rows]
        steps = self._steps[stored_rows, None]
        return np.where(codes == _MISSING_CODE, np.nan, codes / steps).astype(np.float32)


def encode(values: Array) -> tuple[Array, Array]:
    """Turn (variants, samples) dosages, each at least 0 or NaN, into codes and each one's steps."""
    dosages = np.nan_to_num(values).astype(float)
    # Start from the finest steps at which a variant's largest dosage, or else 2, has a code.
    steps = (_MISSING_CODE - 1) // np.maximum(dosages.max(axis=1), 2)
    if not steps.all():
        raise ValueError(f"A dosage is {dosages.max():g}, which no ploidy allows. Mend the file.")

    undecided = np.arange(len(values))
    for usual_steps in _USUAL_STEPS:
        scaled = dosages[undecided] * usual_steps
        is_exact = np.abs(scaled - np.round(scaled)).max(axis=1) <= _TOLERANCE * usual_steps
        is_suitable = is_exact & (usual_steps <= steps[undecided])
        steps[undecided[is_suitable]] = usual_steps
        undecided = undecided[~is_suitable]

    codes = np.where(np.isnan(values), _MISSING_CODE, np.round(dosages * steps[:, None]))
    return codes.astype(np.uint16), steps
