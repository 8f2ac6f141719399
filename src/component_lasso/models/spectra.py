"""Preprocessing: a chain of steps, each of which treats a spectrum, or a sample's counts, alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np

from component_lasso.models.counts import LOGARITHMS, logarithms, measure_counts, warn_of_depths
from component_lasso.runtime.arrays import Array, Matrix, tiles
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, setting

# Wavelengths that differ by this share of their step are taken to be the same.
NEGLIGIBLE_SHIFT = 0.05
_SCATTER = "snv", "msc"
_DERIVATIVES = {"smooth": 0, "derivative1": 1, "derivative2": 2}
_USUAL_FILTER = 11, 2  # Savitzky and Golay's window, and the degree of their polynomial
# A step between wavelengths that is this many times the steps beside it is a band left out.
_GAP = 3


def checked_steps(steps: object) -> list[str]:
    """One step or several, each written out in full."""
    listed = steps if isinstance(steps, list | tuple | np.ndarray) else [steps]
    checked = [_checked(step) for step in listed if step not in (None, "none")]
    if late := [step for step in checked[1:] if step in LOGARITHMS]:
        raise ValueError(f"The step {late[0]} takes the raw values. Give it first, and only once.")
    return checked


def are_for_spectra(steps: Sequence[str]) -> bool:
    """Say whether any of these steps takes a sample's values for a spectrum."""
    return any(step not in LOGARITHMS for step in steps)


def _checked(step: object) -> str:
    name, *sizes = str(step).lower().split(":")
    if name in (*_SCATTER, *LOGARITHMS) and not sizes:
        return name
    if name not in _DERIVATIVES or len(sizes) > 2 or not all(map(str.isdecimal, sizes)):
        raise ValueError(
            f"{setting('preprocess')} has no step {step!r}. Give auto alone, or any of log, "
            "log_counts, snv, msc, smooth, derivative1 and derivative2; the last three take a "
            "window, as in derivative1:15."
        )
    window, degree = *map(int, sizes), *_USUAL_FILTER[len(sizes) :]
    if window % 2 == 0 or not _DERIVATIVES[name] <= degree < window:
        raise ValueError(
            f"In the step {step!r}, the window must be odd and above the polynomial's degree "
            f"({degree}), and the degree at least {_DERIVATIVES[name]}. Try {name}:11."
        )
    return f"{name}:{window}:{degree}"


def window_of(steps: Sequence[str]) -> int:
    """The fewest adjacent wavelengths on which they all work."""
    return max((int(step.split(":")[1]) for step in steps if ":" in step), default=0)


def before_derivatives(steps: Sequence[str]) -> list[str]:
    """Give the steps up to the first derivative, after which values no longer mean absorbance."""
    return list(takewhile(lambda step: not step.startswith("derivative"), steps))


def find_bands(axis: Array, features: Array) -> list[Array]:
    """Give the spectrum's columns, in runs of adjacent wavelengths.

    `axis` has each column's wavelength, or NaN. If most have none, all are one run, as they stand.
    """
    places = axis[features]
    is_placed = ~np.isnan(places)
    if 2 * is_placed.sum() <= features.size:
        return [features]
    features = features[is_placed]
    places = places[is_placed]
    if not np.all(np.diff(places) < 0):
        features = features[np.argsort(places, kind="stable")]
        places = np.sort(places)
    steps = np.abs(np.diff(places))
    beside = np.maximum(np.r_[0, steps][:-1], np.r_[steps, 0][1:])
    return np.split(features, np.flatnonzero(steps > _GAP * beside) + 1)


@dataclass(frozen=True)
class Preprocessing:
    steps: list[str]
    bands: list[Array]
    # What steps learn, in order: a logarithm's `measure_counts`, and each msc's mean spectrum.
    references: list[Array]

    @classmethod
    def learn(
        cls, steps: list[str], bands: list[Array], X: Matrix, weights: Array
    ) -> "Preprocessing":
        narrowest = min(map(len, bands))
        if are_for_spectra(steps) and (narrowest < window_of(steps) or sum(map(len, bands)) < 3):
            raise ValueError(
                f"{setting('preprocess')} needs {max(window_of(steps), 3)} adjacent wavelengths, "
                f"and one band has {narrowest}. Use a smaller window, or leave out that band or "
                "the step."
            )
        result = cls([], bands, [])
        for step in steps:
            references = result.references
            if step in LOGARITHMS:
                references = [measure_counts(step, result._columns(X), weights)]
            elif step == "msc":
                spectra = result._spectra(X)
                is_usable = ~np.isnan(spectra[:, 0]) & (weights > 0)
                references = [*references, np.average(spectra[is_usable], 0, weights[is_usable])]
            result = replace(result, steps=[*result.steps, step], references=references)
        return result

    def apply(self, X: Matrix, ids: Sequence[object] | None) -> Matrix:
        """Give a copy of X, sparse if X is and the steps allow.

        A sample on which a step fails becomes NaN. With `ids`, a warning names it.
        """
        features = np.concatenate(self.bands)
        first = self.steps[0]
        if ids is not None and first in LOGARITHMS:
            warn_of_depths(first, self._columns(X), self.references[0], ids)
        if not are_for_spectra(self.steps):
            return _with_columns(
                X, features, logarithms(first, self._columns(X), self.references[0])
            )
        spectra = self._spectra(X)
        if ids is not None and (failed := np.flatnonzero(np.isnan(spectra[:, 0]))).size:
            warn(
                "flat-spectra",
                "Spectra that are flat or empty, and are treated as the average one: "
                f"{failed.size:,} ({examples([ids[row] for row in failed.tolist()])}). Scan them "
                "again, or leave them out.",
            )
        return _with_columns(_dense(X), features, spectra)

    def coef_before_filters(self, coef: Array) -> Array:
        """Give the (outputs, features) coefficients that do the same to the unfiltered spectrum.

        Smoothing and derivatives are linear. A scatter correction rescales, and is passed over.
        """
        filters = [step for step in self.steps if ":" in step]
        features = np.concatenate(self.bands)
        result = coef.copy()
        for part in tiles(features.size, features.size):
            impulses = np.eye(part.stop - part.start, features.size, part.start)
            for step in filters:
                impulses = self._filtered(impulses, *step.split(":"))
            result[:, features[part]] = coef[:, features] @ impulses.T
        return result

    def _columns(self, X: Matrix) -> Matrix:
        return X[:, np.concatenate(self.bands)].astype(float)

    def _spectra(self, X: Matrix) -> Array:
        spectra = _dense(self._columns(X))
        references = iter(self.references)
        for row in np.flatnonzero(np.isnan(spectra).any(axis=1)):
            # A spectrum's own neighbours fill a gap better than other samples would.
            if (known := np.flatnonzero(~np.isnan(spectra[row]))).size:
                spectra[row] = np.interp(np.arange(spectra.shape[1]), known, spectra[row, known])
        for step in self.steps:
            if step in LOGARITHMS:
                spectra = logarithms(step, spectra, next(references))
            elif step in _SCATTER:
                spectra = _without_scatter(spectra, next(references) if step == "msc" else None)
            else:
                spectra = self._filtered(spectra, *step.split(":"))
        return spectra

    def _filtered(self, spectra: Array, name: str, window: str, degree: str) -> Array:
        from scipy.signal import savgol_filter

        gaps = np.isnan(spectra)
        bounds = np.cumsum([0, *map(len, self.bands)])
        parts = (np.nan_to_num(spectra[:, start:stop]) for start, stop in pairwise(bounds))
        result = [savgol_filter(p, int(window), int(degree), _DERIVATIVES[name]) for p in parts]
        return np.where(gaps, np.nan, np.hstack(result))


def _dense(X: Matrix) -> Array:
    return X if isinstance(X, np.ndarray) else X.toarray()


def _with_columns(X: Matrix, features: Array, values: Matrix) -> Matrix:
    """Copy X, with these values in the place of those features'."""
    if isinstance(X, np.ndarray):
        result = np.array(X, float)
        result[:, features] = values
        return result
    from scipy import sparse

    others = np.setdiff1d(np.arange(X.shape[1]), features)
    joined = sparse.hstack([values, X[:, others]], format="csc")
    return sparse.csr_array(joined[:, np.argsort(np.r_[features, others])])


def _without_scatter(spectra: Array, reference: Array | None) -> Array:
    """Each less its level, over its spread (SNV) or over its slope on the reference (MSC)."""
    centred = spectra - spectra.mean(axis=1, keepdims=True)
    if reference is None:
        level = 0.0
        scales = centred.std(axis=1, ddof=1)
    else:
        level = reference.mean()
        shape = reference - reference.mean()
        scales = centred @ shape / (shape @ shape or np.nan)
    is_flat = (np.ptp(spectra, axis=1) <= 1e-12 * np.abs(spectra).max(axis=1)) | (scales == 0)
    return centred / np.where(is_flat, np.nan, scales)[:, None] + level
