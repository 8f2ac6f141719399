"""Decide what the features are: markers, spectra, counts of reads, or other measurements.

This is decided here and nowhere else, from the names and a subsample of the values. The kind then
chooses the preprocessing to try, the methods to compare with, the plots and some warnings.

An *axis* is an array with the wavelength or wavenumber that each feature's name gives, or NaN.
*Calls* are genotypes as numbers, such as 0, 1 or 2 copies of an allele.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from component_lasso.features.headings import NAMED_BAND
from component_lasso.features.named import CheckedMatrix, Features, names_alleles
from component_lasso.features.names import has_unit, wavelength
from component_lasso.features.ranges import CODINGS, Ranges
from component_lasso.runtime.arrays import Array, spaced

# The size of the subsample.
_MAX_SAMPLED_FEATURES = 200
_MAX_SAMPLED_ROWS = 1000
# Fewer features than this are no spectrum, and no table of read counts.
_MIN_FEATURES = 20
# Read counts are mostly whole. Estimated counts are too, except where reads are shared.
_MIN_WHOLE_SHARE = 0.75
# A few negative values among counts may be codes for missing.
_MAX_NEGATIVE_SHARE = 0.01
# A spectrum is smooth if, among this many adjacent points, neighbours have this correlation.
_N_ADJACENT_POINTS = 10
_MIN_SMOOTH_CORRELATION = 0.9
# An axis is evenly spaced if this share of its steps are within this factor of the step before.
_MIN_EVEN_SHARE = 0.75
_MAX_STEP_RATIO = 1.5
# R puts an X before a heading that is a number.
_NUMBER_FROM_R = re.compile(r"X\d+(\.\d+)?")


@dataclass(frozen=True, eq=False)
class FeatureKind:
    """What most of the features are, and where they lie if they are the points of a spectrum."""

    name: Literal["markers", "spectra", "counts", "other"]
    axis: Array  # (features,): the wavelength or wavenumber that each one's name gives, or NaN

    def __str__(self) -> str:
        if self.name == "spectra":
            points = self.axis[~np.isnan(self.axis)]
            return f"spectra, with {points.size:,} points from {points[0]:g} to {points[-1]:g}"
        words = {"markers": "markers", "counts": "counts of reads", "other": "other measurements"}
        return words.get(self.name, self.name)


def kind_of(X: CheckedMatrix, names: Sequence[str] | None) -> FeatureKind:
    """Judge the kind of X (rows, features), whose columns may have `names`. Ignore covariates."""
    no_axis = np.full(X.shape[1], np.nan)
    n_covariates = X.n_covariate_columns if isinstance(X, Features) else 0
    features = np.arange(X.shape[1] - n_covariates)
    if features.size == 0:
        return FeatureKind("other", no_axis)
    sampled_features = spaced(features, _MAX_SAMPLED_FEATURES)

    variants = [X.variants[k] for k in sampled_features] if isinstance(X, Features) else []
    n_with_alleles = sum(names_alleles(variant) for variant in variants)
    if n_with_alleles > len(variants) / 2:
        return FeatureKind("markers", no_axis)

    values = _subsample(X, sampled_features)
    are_calls = _are_calls(values)
    axis = no_axis
    if names is not None and not any(variants):  # features on a genome are no wavelengths
        axis = wavelengths(names)
        if is_axis(axis, names):
            if _is_spectrum(X, names, axis=axis, values=values):
                return FeatureKind("spectra", axis)
        elif not are_calls:
            bands = _numbers_after_shared_prefix(names)
            if is_axis(bands, names) and _is_smooth(X, bands):
                return FeatureKind("spectra", bands)

    if are_calls:
        return FeatureKind("markers", no_axis)
    if features.size >= _MIN_FEATURES and _are_counts(values):
        return FeatureKind("counts", axis)
    return FeatureKind("other", axis)


def _is_spectrum(X: CheckedMatrix, names: Sequence[str], *, axis: Array, values: Array) -> bool:
    """Say whether features whose names are rising or falling numbers are points of a spectrum.

    Sorted gene IDs and marker positions are such names too, so more evidence is needed. `axis`
    (features,) has each name's number, and `values` (rows, features) is a subsample of X.
    """
    if are_whole(values):  # a detector's counts, unless they are reads or genotype calls
        return not _are_calls(values) and _is_smooth(X, axis)
    on_axis = np.flatnonzero(~np.isnan(axis))
    middle_name = names[on_axis[on_axis.size // 2]]
    if has_unit(middle_name):
        return True
    is_even = _is_evenly_spaced(axis[on_axis])
    if _are_calls(values):  # absorbances can span 0 to 2, and linked dosages can be smooth
        return is_even and _is_smooth(X, axis)
    # A noisy spectrum, or a derivative, is not smooth, but it has an instrument's even steps.
    return (is_even and not _are_column_numbers(axis[on_axis])) or _is_smooth(X, axis)


# Evidence from the names.


def wavelengths(names: Sequence[str]) -> Array:
    """Give the axis of these names: each one's wavelength, or NaN.

    Alone, X1 to X99 are R's names for nameless columns. Beside X100 they are part of its axis.
    """
    axis = np.array([wavelength(name) for name in names], float)
    named_by_r = [k for k, name in enumerate(names) if _NUMBER_FROM_R.fullmatch(name)]
    if not np.isnan(axis[named_by_r]).all():
        axis[named_by_r] = [float(names[k].removeprefix("X")) for k in named_by_r]
    return axis


def is_axis(axis: Array, names: Sequence[str]) -> bool:
    """Say whether most `names` have a number in `axis`, and the numbers only rise or only fall."""
    if {"X1", "X2", "X3"}.issubset(names):  # R's numbers for columns of any kind
        return False
    steps = np.diff(axis[~np.isnan(axis)])
    is_ordered = np.all(steps > 0) or np.all(steps < 0)
    return bool(steps.size >= max(_MIN_FEATURES, len(names) / 2) and is_ordered)


def _numbers_after_shared_prefix(names: Sequence[str]) -> Array:
    """Give the axis of names such as nir_1100. Only those with the middle name's prefix count."""
    axis = np.full(len(names), np.nan)
    middle_name = names[len(names) // 2]
    middle_match = NAMED_BAND.fullmatch(middle_name)
    if middle_match is None:
        return axis
    prefix = middle_name[: middle_match.start(1)]
    if f"{prefix}99" in names or f"{prefix}099" in names:  # the columns are only numbered
        return axis
    for feature, name in enumerate(names):
        if name.startswith(prefix) and (match := NAMED_BAND.fullmatch(name)):
            axis[feature] = float(match[1])
    return axis


def _is_evenly_spaced(points: Array) -> bool:
    """Say whether most steps between these ordered numbers are about as long as the one before."""
    log_steps = np.log(np.abs(np.diff(points)))
    is_like_previous = np.abs(np.diff(log_steps)) < np.log(_MAX_STEP_RATIO)
    return bool(is_like_previous.mean() >= _MIN_EVEN_SHARE)


def _are_column_numbers(points: Array) -> bool:
    """Say whether these numbers count up from 0 or 1, as the default headings of a table do."""
    return bool(points[0] in (0, 1) and np.median(np.diff(points)) == 1)


# Evidence from the values.


def _subsample(X: CheckedMatrix, features: Array) -> Array:
    """Give the columns with these indices, for evenly spaced rows, as (rows, features) floats."""
    rows = spaced(np.arange(X.shape[0]), _MAX_SAMPLED_ROWS)
    if isinstance(X, Features):
        return X[rows].to_numpy(features)
    if isinstance(X, np.ndarray):
        return X[np.ix_(rows, features)].astype(float)
    return X[:, features][rows].toarray().astype(float)


def are_whole(values: Array) -> bool:
    """Say whether the positive values, in an array of any shape, are mostly whole numbers."""
    positive = values[values > 0]
    return bool(np.sum(positive % 1 == 0) >= _MIN_WHOLE_SHARE * positive.size)


def _are_calls(values: Array) -> bool:
    """Say whether (rows, features) values have the ranges of genotype calls or dosages."""
    ranges = Ranges.of(
        lowest=np.fmin.reduce(values),
        highest=np.fmax.reduce(values),
        penalised=np.ones(values.shape[1], bool),
        are_variants=False,
    )
    return ranges.with_dosages_as_calls().calls is not None


def _are_counts(values: Array) -> bool:
    """Say whether the values are mostly whole, not negative, and too large for calls or scores."""
    nonzero = values[~np.isnan(values) & (values != 0)]
    _, highest_call = CODINGS[-1]  # at the highest ploidy. Twice that is a rough margin
    if nonzero.max(initial=0) <= 2 * highest_call:
        return False
    return bool(np.mean(nonzero < 0) <= _MAX_NEGATIVE_SHARE) and are_whole(nonzero)


def _is_smooth(X: CheckedMatrix, axis: Array) -> bool:
    """Say whether adjacent features in the middle of the axis are highly correlated."""
    on_axis = np.flatnonzero(~np.isnan(axis))
    start = (on_axis.size - _N_ADJACENT_POINTS) // 2
    values = _subsample(X, on_axis[start : start + _N_ADJACENT_POINTS])
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 3 or not np.ptp(values, axis=0).all():
        return False
    values /= np.abs(values).max(axis=0)  # so that no square overflows
    neighbour_correlations = np.diag(np.corrcoef(values.T), 1)
    return bool(np.median(neighbour_correlations) > _MIN_SMOOTH_CORRELATION)
