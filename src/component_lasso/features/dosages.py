"""Allele dosages at two bytes each."""

import numpy as np

from component_lasso.runtime.arrays import Array

_MISSING = np.iinfo(np.uint16).max
# Steps to an allele that keep a usual source exact: decimals and thirds, PLINK 2's, and BGEN's.
_USUAL_STEPS = 30_000, 16_384, 32_640, 7_500
_EXACT = 1e-6


class Dosages:
    """By variant, as whole numbers of that variant's own step."""

    def __init__(self, codes: Array, steps: Array, kept: Array | None = None) -> None:
        self.store = codes
        self._steps = steps
        self._kept = np.arange(len(codes)) if kept is None else kept

    def only(self, variants: Array) -> "Dosages":
        return Dosages(self.store, self._steps, self._kept[variants])

    def __len__(self) -> int:
        return len(self._kept)

    def __getitem__(self, variants: Array) -> Array:
        codes = self.store[self._kept[variants]]
        steps = self._steps[self._kept[variants], None]
        return np.where(codes == _MISSING, np.nan, codes / steps).astype(np.float32)


def encode(values: Array) -> tuple[Array, Array]:
    """The codes of (variants, samples) values of at least 0, and each variant's steps an allele."""
    known = np.nan_to_num(values).astype(float)
    steps = (_MISSING - 1) // np.maximum(known.max(axis=1), 2)
    if not steps.all():
        raise ValueError(f"A dosage is {known.max():g}, which no ploidy allows. Mend the file.")
    pending = np.arange(len(values))
    for usual in _USUAL_STEPS:
        scaled = known[pending] * usual
        fits = np.abs(scaled - np.round(scaled)).max(axis=1) <= _EXACT * usual
        fits &= usual <= steps[pending]
        steps[pending[fits]] = usual
        pending = pending[~fits]
    codes = np.where(np.isnan(values), _MISSING, np.round(known * steps[:, None]))
    return codes.astype(np.uint16), steps
