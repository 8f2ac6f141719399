"""What the features are: markers, spectra, counts or other. It is decided here and nowhere else."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from component_lasso.features.headings import NAMED_BAND
from component_lasso.features.named import Checked, Features, names_alleles
from component_lasso.features.names import has_unit, wavelength
from component_lasso.features.ranges import CODINGS, Ranges
from component_lasso.runtime.arrays import Array, spaced

_PROBED_FEATURES = 200
_PROBED_SAMPLES = 1000
_ADJACENT = 10
# Fewer features than this are no spectrum, and no table of read counts.
_FEWEST_FEATURES = 20
# Read counts are mostly whole. Estimated counts are too, except where reads are shared.
_WHOLE = 0.75
_SMOOTH = 0.9  # the least correlation of a spectrum's neighbouring points
# An axis is evenly spaced if this share of its steps are within this factor of the step before.
_MIN_EVEN_SHARE = 0.75
_MAX_STEP_RATIO = 1.5
_R_NUMBER = re.compile(r"X\d+(\.\d+)?")


@dataclass(frozen=True, eq=False)
class FeatureKind:
    """What most of the features are, and where they lie if they are the points of a spectrum."""

    name: Literal["markers", "spectra", "counts", "other"]
    axis: Array  # (features,): the wavelength or wavenumber that each one's name gives, or NaN

    def __str__(self) -> str:
        if self.name != "spectra":
            return {"counts": "counts of reads", "other": "other measurements"}.get(
                self.name, self.name
            )
        placed = self.axis[~np.isnan(self.axis)]
        return f"spectra, with {placed.size:,} points from {placed[0]:g} to {placed[-1]:g}"


def kind_of(X: Checked, names: Sequence[str] | None) -> FeatureKind:
    """Judge by the names, if X has any, and by a sample of the values. Covariates do not count."""
    no_axis = np.full(X.shape[1], np.nan)
    features = np.arange(X.shape[1])
    is_mapped = False
    if isinstance(X, Features):
        features = features[: features.size - X.n_covariate_columns]
        variants = [X.variants[k] for k in spaced(features, _PROBED_FEATURES)]
        if 2 * sum(map(names_alleles, variants)) > len(variants):
            return FeatureKind("markers", no_axis)
        is_mapped = any(variants)
    if not features.size:
        return FeatureKind("other", no_axis)

    values = _probe(X, spaced(features, _PROBED_FEATURES))
    are_calls = _are_calls(values)
    axis = no_axis if names is None or is_mapped else wavelengths(names)
    if names is not None and is_axis(axis, names):
        if _is_spectrum(X, names, axis, values):
            return FeatureKind("spectra", axis)
    elif names is not None and not is_mapped and not are_calls:
        bands = _numbers_after_one_word(names)
        if is_axis(bands, names) and _is_smooth(X, bands):
            return FeatureKind("spectra", bands)
    if are_calls:
        return FeatureKind("markers", no_axis)
    is_counted = features.size >= _FEWEST_FEATURES and _are_counts(values)
    return FeatureKind("counts" if is_counted else "other", axis)


def wavelengths(names: Sequence[str]) -> Array:
    """Return each name's wavelength, or NaN.

    Alone, X1 to X99 are R's names for nameless columns. Beside X100 they are part of its axis.
    """
    places = np.array([wavelength(name) for name in names], float)
    by_r = [k for k, name in enumerate(names) if _R_NUMBER.fullmatch(name)]
    if not np.isnan(places[by_r]).all():
        places[by_r] = [float(names[k][1:]) for k in by_r]
    return places


def is_axis(places: Array, names: Sequence[str]) -> bool:
    """Say whether most of these names have a place, and the places only rise or only fall."""
    if {"X1", "X2", "X3"} <= {*names}:  # R's numbers for columns of any kind
        return False
    steps = np.diff(places[~np.isnan(places)])
    is_ordered = np.all(steps > 0) or np.all(steps < 0)
    return bool(steps.size >= max(_FEWEST_FEATURES, len(names) / 2) and is_ordered)


def are_whole(values: Array) -> bool:
    """Say whether the positive values are mostly whole numbers."""
    positive = values[values > 0]
    return bool(np.sum(positive % 1 == 0) >= _WHOLE * positive.size)


def _is_spectrum(X: Checked, names: Sequence[str], axis: Array, values: Array) -> bool:
    """Say whether features whose names are rising or falling numbers are points of a spectrum.

    Sorted gene IDs and marker positions are such names too, so more evidence is needed. `axis`
    (features,) has each name's number, and `values` (samples, features) is a subsample of X.
    """
    if are_whole(values):  # a detector's counts, unless they are reads or genotype calls
        return not _are_calls(values) and _is_smooth(X, axis)
    on_axis = np.flatnonzero(~np.isnan(axis))
    if has_unit(names[on_axis[on_axis.size // 2]]):
        return True
    is_even = _is_evenly_spaced(axis[on_axis])
    if _are_calls(values):  # absorbances can span 0 to 2, and linked dosages can be smooth
        return is_even and _is_smooth(X, axis)
    # A noisy spectrum, or a derivative, is not smooth, but it has an instrument's even steps.
    return (is_even and not _are_column_numbers(axis[on_axis])) or _is_smooth(X, axis)


def _is_evenly_spaced(points: Array) -> bool:
    """Say whether most steps between these ordered numbers are about as long as the one before."""
    log_steps = np.log(np.abs(np.diff(points)))
    is_like_previous = np.abs(np.diff(log_steps)) < np.log(_MAX_STEP_RATIO)
    return bool(is_like_previous.mean() >= _MIN_EVEN_SHARE)


def _are_column_numbers(points: Array) -> bool:
    """Say whether these numbers count up from 0 or 1, as the default headings of a table do."""
    return bool(points[0] in (0, 1) and np.median(np.diff(points)) == 1)


def _numbers_after_one_word(names: Sequence[str]) -> Array:
    """Return the number in each name such as nir_1100, if it has the middle name's word, or NaN."""
    places = np.full(len(names), np.nan)
    if (middle := NAMED_BAND.fullmatch(names[len(names) // 2])) is None:
        return places
    word = middle.string[: middle.start(1)]
    if f"{word}99" in names or f"{word}099" in names:  # the columns are only numbered
        return places
    for feature, name in enumerate(names):
        if name.startswith(word) and (found := NAMED_BAND.fullmatch(name)):
            places[feature] = float(found[1])
    return places


def _probe(X: Checked, features: Array) -> Array:
    """Give these features of evenly spaced samples, as (samples, features)."""
    rows = spaced(np.arange(X.shape[0]), _PROBED_SAMPLES)
    if isinstance(X, Features):
        return X[rows].to_numpy(features)
    if isinstance(X, np.ndarray):
        return X[np.ix_(rows, features)].astype(float)
    return X[:, features][rows].toarray().astype(float)


def _are_calls(values: Array) -> bool:
    lowest = np.fmin.reduce(values)
    highest = np.fmax.reduce(values)
    ranges = Ranges.of(lowest, highest, np.ones(lowest.size, bool), are_variants=False)
    return ranges.with_dosages_as_calls().calls is not None


def _are_counts(values: Array) -> bool:
    values = values[~np.isnan(values) & (values != 0)]
    if values.max(initial=0) <= 2 * CODINGS[-1][1]:  # genotype calls, or scores
        return False
    return bool(np.mean(values < 0) <= 0.01) and are_whole(values)


def _is_smooth(X: Checked, axis: Array) -> bool:
    """Say whether some adjacent features in the middle of the axis are nearly the same."""
    placed = np.flatnonzero(~np.isnan(axis))
    start = (placed.size - _ADJACENT) // 2
    values = _probe(X, placed[start : start + _ADJACENT])
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 3 or not np.ptp(values, axis=0).all():
        return False
    values /= np.abs(values).max(axis=0)  # so that no square overflows
    return bool(np.median(np.diag(np.corrcoef(values.T), 1)) > _SMOOTH)
