"""Single spectra, and the sheet that those with one axis make."""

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


class Scan(NamedTuple):
    sample: str
    path: Path
    axis: Array
    values: Array
    units: Units = Units()

    def __str__(self) -> str:
        ends = f"from {self.axis[0]:g} to {self.axis[-1]:g}"
        return f"{self.path.name} has {self.axis.size:,} points {ends}"


def sample_name(path: Path) -> str:
    """Return the file's name without its suffixes. A number after a dot is part of the name."""
    if path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name if path.suffix[1:].isdecimal() else path.stem


def sheet_of_scans(path: Path, scans: Sequence[Scan], budget: SizeBudget) -> Sheet:
    """Give a row to each scan, under the axis of the first."""
    if not scans:
        raise ValueError(
            f"{path} holds no spectra. A folder must have a file for each sample, as two columns "
            "of numbers or as JCAMP-DX. For other data, name the file itself."
        )
    _check_units(path, scans)
    header = ["sample", *(f"{place:.10g}" for place in scans[0].axis)]
    names = np.array([scan.sample for scan in scans], object)[:, None]
    values = np.array([_on_axis_of(scans[0], scan, path) for scan in scans])
    return Sheet(TypedRows.of(header, [names, values], budget))


def _check_units(path: Path, scans: Sequence[Scan]) -> None:
    """Stop unless all the scans that name a unit, of the values or of the axis, name the same."""
    stated = {scan.units.values for scan in scans}
    value_units = []
    for scan in scans:
        # Many programs write percentages under a plain "Transmittance".
        in_percent = PERCENT + scan.units.values
        is_in_percent = in_percent in stated and np.any(scan.values > _LARGEST_FRACTION)
        value_units.append(in_percent if is_in_percent else scan.units.values)
    axis_units = [scan.units.axis for scan in scans]
    for units in value_units, axis_units:
        sample_of_unit = {
            unit: scan.sample for unit, scan in zip(units, scans, strict=True) if unit
        }
        if len(sample_of_unit) > 1:
            first, second, *_ = sample_of_unit
            raise ValueError(
                f"{path}: {sample_of_unit[first]} is in {first}, and {sample_of_unit[second]} in "
                f"{second}. Export all the spectra in the same units."
            )


def _on_axis_of(first: Scan, scan: Scan, path: Path) -> Array:
    if scan.axis.size == first.axis.size:
        allowed = NEGLIGIBLE_SHIFT * np.median(np.abs(np.diff(first.axis)))
        for order in slice(None), slice(None, None, -1):
            if np.all(np.abs(scan.axis[order] - first.axis) <= allowed):
                return scan.values[order]
    raise ValueError(
        f"{path}: the spectra are on different axes. {first}, and {scan}. Export them on the same "
        "points, or move a file that is no spectrum out of the folder."
    )
