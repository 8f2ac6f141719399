"""Preprocessing: a chain of steps, each of which treats one sample's values at a time.

A step is text, as in a model file:

- "snv" (standard normal variate) and "msc" (multiplicative scatter correction) take out each
  spectrum's level and scale.
- "smooth", "derivative1" and "derivative2" are Savitzky-Golay filters. Written in full, each has
  its window and the degree of its polynomial, as in "derivative1:11:2".
- "log" and "log_counts" are for counts of reads, and can only come first. See `counts`.

A *band* is a run of adjacent wavelengths. No filter reaches from one band into the next.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np

from component_lasso.models.counts import (
    LOGARITHMS,
    CountScale,
    logarithms,
    measure_counts,
    warn_of_depths,
)
from component_lasso.runtime.arrays import Array, Matrix, tiles
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, setting

# Wavelengths that differ by this share of their spacing are taken to be the same.
NEGLIGIBLE_SHIFT = 0.05
_SCATTER_CORRECTIONS = "snv", "msc"
_DERIVATIVE_ORDERS = {"smooth": 0, "derivative1": 1, "derivative2": 2}
_DEFAULT_WINDOW = 11
_DEFAULT_DEGREE = 2
# A scatter correction takes out a level and a scale, which would leave nothing of two points.
_FEWEST_WAVELENGTHS = 3
# A spacing between wavelengths that is this many times those beside it ends a band.
_BAND_GAP = 3
# A spectrum is flat if its range is under this share of its size, and so mere rounding.
_FLAT = 1e-12


def checked_steps(steps: object) -> list[str]:
    """Check a value of `preprocess`, which is one step or several, and write each out in full."""
    listed = steps if isinstance(steps, list | tuple | np.ndarray) else [steps]
    checked = [_checked_step(step) for step in listed if step not in (None, "none")]
    for step in checked[1:]:
        if step in LOGARITHMS:
            raise ValueError(f"The step {step} takes the raw values. Give it first, and only once.")
    return checked


def _checked_step(step: object) -> str:
    name, *sizes = str(step).lower().split(":")
    if not sizes and (name in _SCATTER_CORRECTIONS or name in LOGARITHMS):
        return name
    are_sizes_valid = len(sizes) <= 2 and all(size.isdecimal() for size in sizes)
    if name not in _DERIVATIVE_ORDERS or not are_sizes_valid:
        raise ValueError(
            f"{setting('preprocess')} has no step {step!r}. Give auto alone, or any of log, "
            "log_counts, snv, msc, smooth, derivative1 and derivative2; the last three take a "
            "window, as in derivative1:15."
        )
    window = int(sizes[0]) if sizes else _DEFAULT_WINDOW
    degree = int(sizes[1]) if len(sizes) == 2 else _DEFAULT_DEGREE
    order = _DERIVATIVE_ORDERS[name]
    if window % 2 == 0 or not order <= degree < window:
        raise ValueError(
            f"In the step {step!r}, the window must be odd and above the polynomial's degree "
            f"({degree}), and the degree at least {order}. Try {name}:{_DEFAULT_WINDOW}."
        )
    return f"{name}:{window}:{degree}"


def are_for_spectra(steps: Sequence[str]) -> bool:
    """Say whether any of these steps takes a sample's values for a spectrum."""
    return any(step not in LOGARITHMS for step in steps)


def window_of(steps: Sequence[str]) -> int:
    """Give the widest window of the filters among these steps, or 0 if there is none."""
    return max((int(step.split(":")[1]) for step in steps if _is_filter(step)), default=0)


def before_derivatives(steps: Sequence[str]) -> list[str]:
    """Give the steps up to the first derivative, after which values no longer mean absorbance."""
    return list(takewhile(lambda step: not step.startswith("derivative"), steps))


def find_bands(axis: Array, features: Array) -> list[Array]:
    """Divide the column numbers `features` into bands, each in the order of its wavelengths.

    `axis` has every column's wavelength, or NaN. Features without one are left out, unless they
    are at least half: then all the features are one band, in the order given.
    """
    has_wavelength = ~np.isnan(axis[features])
    if 2 * has_wavelength.sum() <= features.size:
        return [features]
    features = features[has_wavelength]
    is_falling = np.all(np.diff(axis[features]) < 0)
    if not is_falling:
        features = features[np.argsort(axis[features], kind="stable")]
    spacings = np.abs(np.diff(axis[features]))
    padded = np.pad(spacings, 1)
    wider_neighbour = np.maximum(padded[:-2], padded[2:])
    return np.split(features, np.flatnonzero(spacings > _BAND_GAP * wider_neighbour) + 1)


@dataclass(frozen=True)
class Preprocessing:
    """A chain of steps, with what it learnt in training. Its fields are keys of model files.

    In its methods, X is (samples, features), with all the model's features. It may be sparse.
    """

    steps: list[str]
    bands: list[Array]  # the numbers of the columns that are treated. Counts are one band
    # What the steps learnt, in order: a logarithm's `CountScale`, and each msc's mean spectrum.
    references: list[Array]

    @classmethod
    def learn(
        cls, steps: list[str], bands: list[Array], X: Matrix, weights: Array
    ) -> "Preprocessing":
        """Learn what the steps need from the training data, whose samples have these weights."""
        _check_band_widths(steps, bands)
        chain = cls(steps=[], bands=bands, references=[])
        for step in steps:  # each learns from the output of the chain so far
            references = chain.references
            if step in LOGARITHMS:
                references = [np.array(measure_counts(step, chain._band_columns(X), weights))]
            elif step == "msc":
                spectra = chain._treated_spectra(X)
                is_usable = ~np.isnan(spectra[:, 0]) & (weights > 0)
                mean = np.average(spectra[is_usable], axis=0, weights=weights[is_usable])
                references = [*references, mean]
            chain = replace(chain, steps=[*chain.steps, step], references=references)
        return chain

    def apply(self, X: Matrix, ids: Sequence[object] | None) -> Matrix:
        """Give a preprocessed copy of X, which is sparse if X is and the steps allow.

        A sample on which a step fails becomes NaN. With `ids`, a warning names it.
        """
        features = np.concatenate(self.bands)
        first_step = self.steps[0]
        if first_step in LOGARITHMS:
            scale = CountScale(*self.references[0])
            if ids is not None:
                warn_of_depths(first_step, self._band_columns(X), scale, ids)
            if not are_for_spectra(self.steps):
                logged = logarithms(first_step, self._band_columns(X), scale)
                return _with_columns(X, features, logged)
        spectra = self._treated_spectra(X)
        if ids is not None:
            _warn_of_failed_spectra(spectra, ids)
        return _with_columns(_dense(X), features, spectra)

    def coef_before_filters(self, coef: Array) -> Array:
        """Give the (outputs, features) coefficients that do the same to the unfiltered spectrum.

        Smoothing and derivatives are linear, so their response to one unit at each wavelength
        gives these. A scatter correction only rescales, and is passed over.
        """
        filters = [step for step in self.steps if _is_filter(step)]
        features = np.concatenate(self.bands)
        unfiltered = coef.copy()
        for tile in tiles(features.size, features.size):
            responses = np.eye(tile.stop - tile.start, features.size, k=tile.start)
            for step in filters:
                responses = self._filtered(responses, step)
            unfiltered[:, features[tile]] = coef[:, features] @ responses.T
        return unfiltered

    def _band_columns(self, X: Matrix) -> Matrix:
        """Copy the columns that are treated, band after band."""
        return X[:, np.concatenate(self.bands)].astype(float)

    def _treated_spectra(self, X: Matrix) -> Array:
        """Give the bands' columns after all the steps, as a dense (samples, wavelengths) array."""
        spectra = _dense(self._band_columns(X))
        _interpolate_gaps(spectra)
        references = iter(self.references)
        for step in self.steps:
            if step in LOGARITHMS:
                spectra = logarithms(step, spectra, CountScale(*next(references)))
            elif step == "snv":
                spectra = _without_scatter(spectra, reference=None)
            elif step == "msc":
                spectra = _without_scatter(spectra, reference=next(references))
            else:
                spectra = self._filtered(spectra, step)
        return spectra

    def _filtered(self, spectra: Array, step: str) -> Array:
        """Apply a Savitzky-Golay filter to each band of (samples, wavelengths) spectra."""
        from scipy.signal import savgol_filter

        name, window, degree = step.split(":")
        order = _DERIVATIVE_ORDERS[name]
        bounds = np.cumsum([0] + [len(band) for band in self.bands])
        filtered = []
        for start, stop in pairwise(bounds):
            band = np.nan_to_num(spectra[:, start:stop])
            filtered.append(savgol_filter(band, int(window), int(degree), deriv=order))
        return np.where(np.isnan(spectra), np.nan, np.hstack(filtered))


def _is_filter(step: str) -> bool:
    return ":" in step


def _check_band_widths(steps: list[str], bands: list[Array]) -> None:
    widths = [len(band) for band in bands]
    window = window_of(steps)
    if are_for_spectra(steps) and (min(widths) < window or sum(widths) < _FEWEST_WAVELENGTHS):
        needed = max(window, _FEWEST_WAVELENGTHS)
        raise ValueError(
            f"{setting('preprocess')} needs {needed} adjacent wavelengths, and one band has "
            f"{min(widths)}. Use a smaller window, or leave out that band or the step."
        )


def _warn_of_failed_spectra(spectra: Array, ids: Sequence[object]) -> None:
    if failed := [ids[row] for row in np.flatnonzero(np.isnan(spectra[:, 0])).tolist()]:
        warn(
            "flat-spectra",
            "Spectra that are flat or empty, and are treated as the average one: "
            f"{len(failed):,} ({examples(failed)}). Scan them again, or leave them out.",
        )


def _interpolate_gaps(spectra: Array) -> None:
    """Fill each spectrum's NaN in place from its neighbours, which beat other samples' values."""
    for row in np.flatnonzero(np.isnan(spectra).any(axis=1)):
        known = np.flatnonzero(~np.isnan(spectra[row]))
        if known.size:
            spectra[row] = np.interp(np.arange(spectra.shape[1]), known, spectra[row, known])


def _without_scatter(spectra: Array, reference: Array | None) -> Array:
    """Centre and scale each of the (samples, wavelengths) spectra. A flat one becomes NaN.

    The scale is its standard deviation (SNV), or its slope on a `reference` spectrum (MSC).
    """
    centred = spectra - spectra.mean(axis=1, keepdims=True)
    if reference is None:
        level = 0.0
        scales = centred.std(axis=1, ddof=1)
    else:
        level = reference.mean()
        centred_reference = reference - level
        sum_of_squares = centred_reference @ centred_reference
        scales = centred @ centred_reference / (sum_of_squares if sum_of_squares else np.nan)
    is_flat = (np.ptp(spectra, axis=1) <= _FLAT * np.abs(spectra).max(axis=1)) | (scales == 0)
    return centred / np.where(is_flat, np.nan, scales)[:, None] + level


def _dense(X: Matrix) -> Array:
    return X if isinstance(X, np.ndarray) else X.toarray()


def _with_columns(X: Matrix, features: Array, values: Matrix) -> Matrix:
    """Copy X, with the columns numbered `features` replaced by those of `values`."""
    if isinstance(X, np.ndarray):
        copy = np.array(X, float)
        copy[:, features] = values
        return copy
    from scipy import sparse

    others = np.setdiff1d(np.arange(X.shape[1]), features)
    joined = sparse.hstack([values, X[:, others]], format="csc")
    original_order = np.argsort(np.concatenate([features, others]))
    return sparse.csr_array(joined[:, original_order])
