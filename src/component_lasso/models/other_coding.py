"""Signs that new genotype calls are coded otherwise than those that a model was fitted on.

A *call* is one sample's genotype at one marker, as a number. A *coding* is the run of whole numbers
from `low` to `high` that calls take, such as 0/1/2 or -1/0/1. Each sign is a function that gives a
warning's text, or None.
"""

from dataclasses import dataclass

import numpy as np

from component_lasso.features.ranges import MISSING_CODES
from component_lasso.models.schema import Schema
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import reading_option

# Fewer markers than this fit several codings.
_FEWEST_MARKERS = 5
# A sign in the calls' frequencies counts only if it rests on this many calls of one sample.
_MANY_CALLS = 20
# More than this share of the calls outside the coding is no mere slip.
_OUTSIDE_SHARE = 0.01
# The same, for a coding that was guessed. It may be of rare polyploid calls, or of counts.
_OUTSIDE_SHARE_OF_GUESS = 0.1
# A marker has a rare allele if its mean is this share of the way from the middle to an end.
_NEAR_END = 0.8
# The other allele is counted if this share of such markers' calls are at the rare end.
_MOSTLY_RARE = 0.8

_ADVICE = "The predictions are wrong until the data have the model's coding."


@dataclass(frozen=True)
class _Calls:
    """New values of some markers, beside what the training data had."""

    values: Array  # (markers, samples), with NaN where missing
    means: Array  # (markers, 1), in training
    stds: Array  # (markers, 1), in training
    low: int
    high: int
    is_coding_measured: bool  # False if it was guessed from the means and standard deviations

    @property
    def half_range(self) -> float:
        return (self.high - self.low) / 2

    def from_middle(self, numbers: Array) -> Array:
        """Measure calls, or their means, from the middle of the coding."""
        return numbers - self.low - self.half_range

    @property
    def opening(self) -> str:
        """The words with which each warning starts."""
        coding = "/".join(str(call) for call in range(self.low, self.high + 1))
        return f"The model was fitted on calls coded {coding}"


def describe_other_coding(schema: Schema, features: Array, values: Array) -> str | None:
    """Give a warning's text if the markers among these features seem to be in another coding.

    `values` is (features, samples), with NaN where missing.
    """
    ranges = schema.ranges.with_dosages_as_calls()
    is_marker = ranges.are_calls[features]
    markers = features[is_marker]
    values = values[is_marker]
    if ranges.calls is None or markers.size < _FEWEST_MARKERS or np.isnan(values).all():
        return None
    low, high = ranges.calls
    calls = _Calls(
        values=values,
        means=schema.means[markers, None],
        stds=schema.scales[markers, None],
        low=low,
        high=high,
        is_coding_measured=ranges.are_measured,
    )
    return _calls_outside(calls) or _other_allele(calls) or _unused_half(calls)


def _calls_outside(calls: _Calls) -> str | None:
    """Look for values outside the coding: a code for missing, a shift, or another ploidy."""
    present = calls.values[~np.isnan(calls.values)]
    outside = present[(present <= calls.low - 0.5) | (present >= calls.high + 0.5)]
    distinct = np.unique(outside)
    if distinct.size and set(distinct) <= set(MISSING_CODES):
        code = f"{distinct[0]:g}"
        option = reading_option("missing", code)
        return (
            f"{calls.opening}, but the data hold {code}, probably for a missing call. The "
            f"predictions are wrong until it is read as missing ({option})."
        )

    least_share = _OUTSIDE_SHARE
    if not calls.is_coding_measured:
        # Continuous features may have passed for calls, so only whole numbers are evidence.
        outside = outside[outside == np.round(outside)]
        if calls.low >= 0:  # small counts would look the same, but are never negative
            least_share = _OUTSIDE_SHARE_OF_GUESS
    # No ploidy and no count explains a whole number below the coding, so one is enough.
    has_call_below = np.any(outside[outside < calls.low] % 1 == 0)
    if outside.size < least_share * present.size and not has_call_below:
        return None
    is_shifted = np.ptp(present) <= calls.high - calls.low
    cause = "a shifted coding" if is_shifted else "another coding or ploidy"
    return (
        f"{calls.opening}, but these run from {present.min():.3g} to {present.max():.3g}: "
        f"probably {cause}. {_ADVICE}"
    )


def _other_allele(calls: _Calls) -> str | None:
    """Look for alleles that were rare in training, and are now nearly all common."""
    values = calls.from_middle(calls.values)
    means = calls.from_middle(calls.means)
    has_rare_allele = ~np.isnan(values) & (np.abs(means) > _NEAR_END * calls.half_range)
    if has_rare_allele.sum(axis=0).max() < _MANY_CALLS:
        return None
    n_at_rare_end = np.sum(has_rare_allele & (values * means < 0))
    if n_at_rare_end <= _MOSTLY_RARE * has_rare_allele.sum():
        return None
    return f"{calls.opening}, but these seem to count the other allele of each marker. {_ADVICE}"


def _unused_half(calls: _Calls) -> str | None:
    """Look for a side of the coding's middle that no call is on, as when 0/1/2 became 0/0.5/1."""
    if calls.high - calls.low <= 1:
        return None
    half = calls.half_range
    values = calls.from_middle(calls.values)
    means = calls.from_middle(calls.means)
    mean_squares = calls.stds**2 + means**2
    for sign, side in (1, "above"), (-1, "below"):
        # By its mean and variance, at least this share of a marker's calls are on that side.
        shares = np.maximum(mean_squares + sign * half * means, 0) / (2 * half**2)
        n_expected = np.where(np.isnan(values), 0, shares).sum(axis=0)
        # Samples that lack that side's allele altogether are ordinary. So require over a quarter
        # of its training frequency.
        has_alleles = np.nanmean(sign * values + half) > np.mean(sign * means + half) / 4
        if n_expected.max() >= _MANY_CALLS and has_alleles and np.nanmax(sign * values) <= 0:
            return (
                f"{calls.opening}, but none here is {side} {calls.low + half:g}. Unless these are "
                f"crosses to one parent, they have another coding or ploidy. {_ADVICE}"
            )
    return None
