"""The values that features take, and whether they are genotype calls."""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.runtime.arrays import Array

# The lowest and highest call: presence, diploid counts, those centred, and polyploid counts.
CODINGS = ((0, 1), (0, 2), (-1, 1), (0, 4), (0, 6), (0, 8))
# Numbers that programs write for a missing call.
MISSING_CODES = (-9, -99, -999, -9999, 5, 9, 99, 999, 9999)
_NEARLY_WHOLE = 0.05


@dataclass(frozen=True)
class Ranges:
    lowest: Array
    highest: Array
    calls: tuple[int, int] | None  # their coding, if nearly all the features are markers
    are_measured: bool = True

    @classmethod
    def of(cls, lowest: Array, highest: Array, penalised: Array, are_variants: bool) -> "Ranges":
        if are_variants:
            return cls(lowest, highest, (0, 2))
        ends = np.array([lowest, highest])[:, penalised & (highest > lowest)]
        return cls(lowest, highest, next((c for c in CODINGS if _are_coded(ends, *c)), None))

    @classmethod
    def from_moments(
        cls, means: Array, scales: Array, penalised: Array, are_variants: bool
    ) -> "Ranges":
        """A guess, for models that kept nothing else."""
        own = means[penalised], scales[penalised]
        calls = next((c for c in CODINGS[are_variants:] if _suit(*own, *c, are_variants)), None)
        lowest = means - 3 * scales
        highest = means + 3 * scales
        if calls is not None:
            are_calls = _are_possible(means, scales, *calls)
            lowest[are_calls], highest[are_calls] = calls
        return cls(lowest, highest, calls, False)

    def with_dosages_as_calls(self) -> "Ranges":
        """Imputed dosages stay short of 0 and 2, but span most of the way between."""
        diploid = replace(self, calls=(0, 2))
        are_wide = diploid.are_calls & (self.highest - self.lowest > 1.2)
        is_likely = diploid.are_calls.mean() >= 0.95 and are_wide.mean() >= 0.25
        return diploid if self.calls is None and is_likely else self

    @property
    def are_calls(self) -> Array:
        low, high = self.calls or (np.inf, -np.inf)
        return (self.lowest >= low - _NEARLY_WHOLE) & (self.highest <= high + _NEARLY_WHOLE)


def _are_coded(ends: Array, low: int, high: int) -> bool:
    whole = np.round(ends)
    are_called = np.all(np.abs(ends - whole) <= _NEARLY_WHOLE, axis=0) & (whole[1] > whole[0])
    are_within = (whole[0] >= low) & (whole[1] <= high)
    # Counts are whole too, but have no top that many columns reach and hardly any pass.
    are_full = are_called & (whole[0] == low) & (whole[1] == high)
    count = ends.shape[1]
    return are_called.sum() > count / 2 and are_within.mean() >= 0.95 and are_full.mean() >= 0.1


def _are_possible(means: Array, scales: Array, low: int, high: int) -> Array:
    """No variance is above that of values at the two ends alone."""
    return scales**2 <= (means - low) * (high - means) + 1e-4


def _suit(means: Array, scales: Array, low: int, high: int, are_variants: bool) -> bool:
    # Calls vary about as much as under random mating, or more.
    are_wide = scales**2 > 0.5 * (means - low) * (high - means) / (high - low)
    is_likely = low == 0 if are_variants else are_wide.sum() > means.size / 2
    return is_likely and _are_possible(means, scales, low, high).sum() >= 0.95 * means.size
