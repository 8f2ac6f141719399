"""The range of each feature's values, and whether those ranges are those of genotype calls.

A *call* is a genotype as a whole number, and a *dosage* is its expectation. A *coding* is the
lowest and highest value that a call can take, such as (0, 2) for the copies of an allele in a
diploid. A model keeps its training data's ranges, to notice new data coded otherwise.
"""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.runtime.arrays import Array

_DIPLOID = (0, 2)
# In the order in which they are tried: presence, diploid counts, those centred, and polyploids.
CODINGS = ((0, 1), _DIPLOID, (-1, 1), (0, 4), (0, 6), (0, 8))
# Numbers that programs write for a missing call.
MISSING_CODES = (-9, -99, -999, -9999, 5, 9, 99, 999, 9999)

# A value this near to a whole number may be a call.
_CALL_TOLERANCE = 0.05
# This share of the features must fit a coding. The rest may be measurements beside the markers.
_MIN_FITTING_SHARE = 0.95
# Among calls, this share of the features run from one end of the coding to the other.
_MIN_FULL_RANGE_SHARE = 0.1
# Among dosages, this share of the features span more than this many alleles.
_MIN_WIDE_SHARE = 0.25
_WIDE_SPAN = 1.2


@dataclass(frozen=True)
class Ranges:
    """Each feature's lowest and highest value. The fields' names are keys of model files."""

    lowest: Array  # (features,)
    highest: Array  # (features,)
    calls: tuple[int, int] | None  # the coding, if nearly all the features are markers
    are_measured: bool = True  # False if the ranges were guessed by `from_moments`

    @classmethod
    def of(cls, lowest: Array, highest: Array, penalised: Array, are_variants: bool) -> "Ranges":
        """Keep these ranges, and infer the coding from the `penalised` features, not covariates.

        `are_variants` says that a genotype file gave the features, which are then diploid counts.
        """
        if are_variants:
            return cls(lowest, highest, calls=_DIPLOID)
        ends = np.array([lowest, highest])[:, penalised & (highest > lowest)]
        fitting = (coding for coding in CODINGS if _ranges_fit(ends, coding))
        return cls(lowest, highest, calls=next(fitting, None))

    @classmethod
    def from_moments(
        cls, means: Array, scales: Array, penalised: Array, are_variants: bool
    ) -> "Ranges":
        """Guess the ranges from each feature's mean and standard deviation, both (features,).

        This is for old model files, which kept nothing else. The other arguments are as for `of`.
        """
        coding = _coding_from_moments(means[penalised], scales[penalised], are_variants)
        # Three standard deviations each way are a rough allowance.
        lowest = means - 3 * scales
        highest = means + 3 * scales
        if coding is not None:
            are_calls = _are_moments_possible(means, scales, coding)
            lowest[are_calls], highest[are_calls] = coding
        return cls(lowest, highest, calls=coding, are_measured=False)

    def with_dosages_as_calls(self) -> "Ranges":
        """Set the diploid coding if none was found and the features look like imputed dosages.

        Dosages stay short of 0 and 2, so they fit no coding, but many span most of the way between.
        """
        if self.calls is not None:
            return self
        diploid = replace(self, calls=_DIPLOID)
        are_wide = diploid.are_calls & (self.highest - self.lowest > _WIDE_SPAN)
        if diploid.are_calls.mean() >= _MIN_FITTING_SHARE and are_wide.mean() >= _MIN_WIDE_SHARE:
            return diploid
        return self

    @property
    def are_calls(self) -> Array:
        """Whether each feature lies within the coding. None does if there is no coding."""
        if self.calls is None:
            return np.zeros(self.lowest.shape, bool)
        low, high = self.calls
        return (self.lowest >= low - _CALL_TOLERANCE) & (self.highest <= high + _CALL_TOLERANCE)


def _ranges_fit(ends: Array, coding: tuple[int, int]) -> bool:
    """Say whether the lowest and highest values, `ends` (2, features), are of this coding."""
    low, high = coding
    rounded = np.round(ends)
    lowest, highest = rounded
    has_whole_ends = np.all(np.abs(ends - rounded) <= _CALL_TOLERANCE, axis=0) & (highest > lowest)
    is_within = (lowest >= low) & (highest <= high)
    # Counts are whole too, but have no maximum that many features reach and hardly any pass.
    has_full_range = has_whole_ends & (lowest == low) & (highest == high)
    return (
        has_whole_ends.sum() > has_whole_ends.size / 2
        and is_within.mean() >= _MIN_FITTING_SHARE
        and has_full_range.mean() >= _MIN_FULL_RANGE_SHARE
    )


def _coding_from_moments(means: Array, stds: Array, are_variants: bool) -> tuple[int, int] | None:
    """Give the first coding that suits these means and standard deviations, or None."""
    for coding in CODINGS:
        low, high = coding
        if are_variants:  # a genotype file counts alleles, of a diploid at least
            is_plausible = low == 0 and high >= 2
        else:
            # Calls vary about as much as under Hardy-Weinberg equilibrium, or more. So most
            # features must have at least half of that binomial variance.
            varies_enough = stds**2 > 0.5 * (means - low) * (high - means) / (high - low)
            is_plausible = varies_enough.sum() > means.size / 2
        n_possible = _are_moments_possible(means, stds, coding).sum()
        if is_plausible and n_possible >= _MIN_FITTING_SHARE * means.size:
            return coding
    return None


def _are_moments_possible(means: Array, stds: Array, coding: tuple[int, int]) -> Array:
    """Mark the features whose mean and standard deviation could be of values within the coding."""
    low, high = coding
    max_variance = (means - low) * (high - means)  # that of values at the two ends alone
    return stds**2 <= max_variance + 1e-4  # with room for rounding
