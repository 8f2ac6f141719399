"""One sample's spectrum as a file gives it, and the sheet, or table, that several of them make.

A spectrum's axis is its wavelengths or wavenumbers. Spectra go into one sheet only if they have the
same axis and the same units, since nothing is interpolated or converted here.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.formats.budget import SizeBudget
from component_lasso.formats.compression import SUFFIXES
from component_lasso.formats.spectra.units import PERCENT, Units
from component_lasso.formats.tables.sheet import Sheet
from component_lasso.formats.tables.typed import TypedRows
from component_lasso.models.spectra import NEGLIGIBLE_SHIFT
from component_lasso.runtime.arrays import Array

_LARGEST_FRACTION = 1.5  # a transmittance or a reflectance may pass 1 by a little


class SampleSpectrum(NamedTuple):
    """One spectrum, with the ID of its sample and the file that it came from."""

    sample: str
    path: Path
    axis: Array  # (points,)
    values: Array  # (points,)
    units: Units


def sample_name(path: Path) -> str:
    """Return the file's name less any .gz or the like, and less a suffix that is no number."""
    if path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name if path.suffix[1:].isdecimal() else path.stem


def sheet_of_spectra(path: Path, spectra: Sequence[SampleSpectrum], budget: SizeBudget) -> Sheet:
    """Give a row to each spectrum of this file or folder, with the first one's axis as header.

    The file or folder is `path`, and `budget` counts the memory that it takes against the limit.
    """
    if not spectra:
        raise ValueError(
            f"{path} holds no spectra. A folder must have a file for each sample, as two columns "
            "of numbers or as JCAMP-DX. For other data, name the file itself."
        )
    samples = [spectrum.sample for spectrum in spectra]
    _check_one_unit(path, samples, _value_units(spectra))
    _check_one_unit(path, samples, [spectrum.units.axis for spectrum in spectra])
    header = ["sample", *(f"{wavelength:.10g}" for wavelength in spectra[0].axis)]
    id_column = np.array(samples, object)[:, None]
    values = np.array([_on_axis_of(spectra[0], spectrum, path) for spectrum in spectra])
    return Sheet(TypedRows.of(header, [id_column, values], budget))


def _value_units(spectra: Sequence[SampleSpectrum]) -> list[str]:
    """Name each spectrum's unit, allowing for percentages under a plain "Transmittance"."""
    stated = {spectrum.units.values for spectrum in spectra}
    units = []
    for spectrum in spectra:
        unit = spectrum.units.values
        if PERCENT + unit in stated and np.any(spectrum.values > _LARGEST_FRACTION):
            unit = PERCENT + unit
        units.append(unit)
    return units


def _check_one_unit(path: Path, samples: list[str], units: list[str]) -> None:
    """Stop unless all the samples that have a unit have the same one."""
    sample_of_unit = {unit: sample for unit, sample in zip(units, samples, strict=True) if unit}
    if len(sample_of_unit) > 1:
        first, second, *_ = sample_of_unit
        raise ValueError(
            f"{path}: {sample_of_unit[first]} is in {first}, and {sample_of_unit[second]} in "
            f"{second}. Export all the spectra in the same units."
        )


def _on_axis_of(first: SampleSpectrum, spectrum: SampleSpectrum, path: Path) -> Array:
    """Return a spectrum's values in the order of the first one's axis, which it must share."""
    if spectrum.axis.size == first.axis.size:
        tolerance = NEGLIGIBLE_SHIFT * np.median(np.abs(np.diff(first.axis)))
        if np.all(np.abs(spectrum.axis - first.axis) <= tolerance):
            return spectrum.values
        if np.all(np.abs(spectrum.axis[::-1] - first.axis) <= tolerance):
            return spectrum.values[::-1]
    raise ValueError(
        f"{path}: the spectra are on different axes. {_describe_axis(first)}, and "
        f"{_describe_axis(spectrum)}. Export them on the same points, or move a file that is no "
        "spectrum out of the folder."
    )


def _describe_axis(spectrum: SampleSpectrum) -> str:
    axis = spectrum.axis
    return f"{spectrum.path.name} has {axis.size:,} points from {axis[0]:g} to {axis[-1]:g}"
