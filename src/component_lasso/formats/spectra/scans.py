"""Single spectra, and the sheet that those with one axis make."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from component_lasso.formats.compression import SUFFIXES
from component_lasso.formats.tables.sheet import BETWEEN, Sheet
from component_lasso.models.spectra import NEGLIGIBLE_SHIFT
from component_lasso.runtime.arrays import Array


class Scan(NamedTuple):
    sample: str
    path: Path
    axis: Array
    values: Array
    units: str = ""  # of the axis and the values, where the file says

    def __str__(self) -> str:
        ends = f"from {self.axis[0]:g} to {self.axis[-1]:g}"
        return f"{self.path.name} has {self.axis.size:,} points {ends}"


def sample_name(path: Path) -> str:
    """Return the file's name without its suffixes. A number after a dot is part of the name."""
    if path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path.name if path.suffix[1:].isdecimal() else path.stem


def sheet_of_scans(path: Path, scans: Iterable[Scan]) -> Sheet:
    """Give a row to each scan, under the axis of the first."""
    first, lines = None, []
    for scan in scans:
        if first is None:
            first = scan
            lines.append(BETWEEN.join(["sample", *(f"{place:.10g}" for place in scan.axis)]))
        cells = map(repr, _on_axis_of(first, scan, path).tolist())
        lines.append(BETWEEN.join([scan.sample, *cells]))
    if first is None:
        raise ValueError(
            f"{path} holds no spectra. A folder must have a file for each sample, as two columns "
            "of numbers or as JCAMP-DX. For other data, name the file itself."
        )
    return Sheet(list(enumerate(lines, 1)))


def _on_axis_of(first: Scan, scan: Scan, path: Path) -> Array:
    if first.units and scan.units and first.units != scan.units:
        raise ValueError(
            f"{path}: {first.sample} is in {first.units}, and {scan.sample} in {scan.units}. "
            "Export all the spectra in the same units."
        )
    if scan.axis.size == first.axis.size:
        allowed = NEGLIGIBLE_SHIFT * np.median(np.abs(np.diff(first.axis)))
        for order in slice(None), slice(None, None, -1):
            if np.all(np.abs(scan.axis[order] - first.axis) <= allowed):
                return scan.values[order]
    raise ValueError(
        f"{path}: the spectra are on different axes. {first}, and {scan}. Export them on the same "
        "points, or move a file that is no spectrum out of the folder."
    )
