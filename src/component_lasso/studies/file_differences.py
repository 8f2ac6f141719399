"""Warn if two files of the same features differ in their coding, or in their level or spread.

A model of the two stacked could then learn which file a sample came from, and not its trait. An
argument `values` is (features, samples), with NaN where missing.
"""

import warnings
from pathlib import Path

import numpy as np

from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt

_FEWEST_SAMPLES = 5  # in each file, for their means and spreads to be compared
# An allele is rare below this frequency. Between related lines few markers swap their rare allele.
_RARE = 0.25
_MOST_SWAPPED_SHARE = 0.1
# A typical feature's means differ if they are this many standard deviations apart, beyond chance.
_SHIFT = 0.5
_SHIFT_Z_SCORE = 3
_SPREAD_RATIO = 2


def ranges_of(values: Array, *, are_variants: bool = False) -> Ranges:
    """Give the features' ranges, with their coding if they are genotype calls or dosages."""
    lowest = np.fmin.reduce(values, axis=1)
    highest = np.fmax.reduce(values, axis=1)
    return Ranges.of(lowest, highest, np.ones(len(values), bool), are_variants)


def doubt_unlike_files(
    first: Array, second: Array, *, paths: tuple[Path, Path], names_alleles: bool
) -> None:
    """Compare two files' `values` of the same features. Named alleles are matched already."""
    if names_alleles:
        return
    codings = [ranges_of(values).with_dosages_as_calls().calls for values in (first, second)]
    first_coding, second_coding = codings
    with warnings.catch_warnings(action="ignore"):  # of features that a file has no value for
        if first_coding and second_coding and first_coding != second_coding:
            spans = ["{} to {}".format(*coding) for coding in (first_coding, second_coding)]
            finding = f"their calls run from {spans[0]} and from {spans[1]}"
        elif min(first.shape[1], second.shape[1]) < _FEWEST_SAMPLES:
            return
        elif first_coding and second_coding:
            finding = _swapped_alleles(first, second, first_coding)
        else:
            finding = _other_level(first, second)
    if finding:
        doubt(
            "unlike-files",
            f"{paths[0].name} and {paths[1].name} differ: {finding}. If that comes from their "
            "coding, unit or instrument, put them on one footing. Otherwise a model may only learn "
            "to tell the files apart.",
        )


def _swapped_alleles(first: Array, second: Array, coding: tuple[int, int]) -> str:
    """Describe the markers whose rare allele in one file is common in the other, if many are."""
    low, high = coding
    frequencies = (np.array([np.nanmean(first, axis=1), np.nanmean(second, axis=1)]) - low) / (
        high - low
    )
    is_skewed = np.all(np.abs(frequencies - 0.5) > 0.5 - _RARE, axis=0)
    n_swapped = np.count_nonzero(is_skewed & (np.ptp(frequencies, axis=0) > 0.5))
    if n_swapped <= max(_MOST_SWAPPED_SHARE * is_skewed.sum(), 2):
        return ""
    share = n_swapped / is_skewed.sum()
    return f"{share:.0%} of the markers with a rare allele seem to count the other allele"


def _other_level(first: Array, second: Array) -> str:
    """Describe how far a typical feature's mean or spread differs, if it clearly does."""
    stds = np.array([np.nanstd(first, axis=1), np.nanstd(second, axis=1)])
    varies = np.all(stds > 0, axis=0)
    if not varies.any():
        return ""
    ratio = np.exp(np.abs(np.median(np.log(stds[0, varies] / stds[1, varies]))))
    # The logarithm of a standard deviation has half the variance of a mean in such units.
    error = np.sqrt(1 / first.shape[1] + 1 / second.shape[1])
    if np.log(ratio) > max(np.log(_SPREAD_RATIO), _SHIFT_Z_SCORE * error / np.sqrt(2)):
        return f"a typical feature varies {ratio:.3g} times as much in one of them"
    gaps = np.abs(np.nanmean(first, axis=1) - np.nanmean(second, axis=1))
    shift = np.median(gaps[varies] / stds[:, varies].mean(axis=0))
    if shift > max(_SHIFT, _SHIFT_Z_SCORE * error):
        return f"a typical feature's means are {shift:.2g} standard deviations apart"
    return ""
