"""Interpolate spectra that were measured at other wavelengths to a model's.

A *step* is the distance between neighbouring wavelengths. A `Recipe` gives one of the model's
wavelengths as a weighted sum of the new data's columns.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from component_lasso.features.kinds import wavelengths
from component_lasso.features.names import wavelength
from component_lasso.models.recipes import Recipe
from component_lasso.models.schema import Schema
from component_lasso.models.spectra import NEGLIGIBLE_SHIFT
from component_lasso.runtime.arrays import Array

# Steps within this factor are about as fine. It is under 2, so a lost column is never made up.
_STEP_FACTOR = 1.5
# This share of the steps must be even. An instrument's are, and those between genes that are named
# by numbers are not.
_NEARLY_ALL = 0.9
# The usual step at a wavelength is the median of this many on each side.
_STEPS_AROUND = 5


@dataclass(frozen=True)
class WavelengthGrid:
    """The evenly spaced wavelengths of a model, in rising order."""

    names: list[str]  # of the features
    axis: Array  # (points,): their wavelengths
    steps: Array  # (points,): the usual distance between wavelengths near each

    @classmethod
    def of(cls, schema: Schema) -> "WavelengthGrid | None":
        """Give the model's grid, or None unless its features are evenly spaced in a spectrum."""
        if schema.kind.name != "spectra":
            return None
        columns, axis = _in_rising_order(schema.kind.axis)
        gaps = np.diff(axis)
        windows = sliding_window_view(np.pad(gaps, _STEPS_AROUND, "reflect"), 2 * _STEPS_AROUND)
        steps = np.median(windows, axis=1)
        is_even = np.abs(np.log(gaps / steps[1:])) < np.log(_STEP_FACTOR)
        if np.mean(is_even) < _NEARLY_ALL:
            return None
        return cls([schema.names[k] for k in columns], axis, steps)

    def may_use(self, name: str) -> bool:
        """Say whether a column of this name is near enough to be interpolated from."""
        margin = 2 * _STEP_FACTOR * self.steps.max()
        value = wavelength(name)
        return value is not None and self.axis[0] - margin <= value <= self.axis[-1] + margin

    def recipes(self, new: Iterable[str]) -> dict[str, Recipe]:
        """Give a recipe, by name, for each wavelength that the `new` columns surround closely.

        It is the cubic through the two nearest on each side or, at a band's end, a straight line.
        """
        columns, new_axis = _in_rising_order(wavelengths(list(new)))
        if new_axis.size < 2:
            return {}
        gaps = np.diff(new_axis, prepend=-np.inf, append=np.inf)  # gaps[k] is below point k
        recipes = {}
        for name, target, step in zip(self.names, self.axis, self.steps, strict=True):
            above = int(np.clip(new_axis.searchsorted(target), 1, new_axis.size - 1))
            extrapolation = max(new_axis[above - 1] - target, target - new_axis[above])
            if extrapolation > NEGLIGIBLE_SHIFT * step or gaps[above] > _STEP_FACTOR * step:
                continue
            # Through unevenly spaced points a cubic would magnify their noise.
            is_even = np.ptp(np.log(gaps[above - 1 : above + 2])) < np.log(2 * _STEP_FACTOR)
            n_each_side = 2 if is_even else 1
            nearest = slice(above - n_each_side, above + n_each_side)
            weights = _lagrange_weights(new_axis[nearest], target)
            recipes[name] = Recipe(tuple(columns[nearest].tolist()), weights)
        return recipes


def _in_rising_order(axis: Array) -> tuple[Array, Array]:
    """Give the numbers of the columns that have a wavelength, and those wavelengths, each once.

    `axis` has each column's wavelength, or NaN.
    """
    values, columns = np.unique(axis, return_index=True)
    has_wavelength = ~np.isnan(values)
    return columns[has_wavelength], values[has_wavelength]


def _lagrange_weights(points: Array, target: float) -> tuple[float, ...]:
    """Give the weight of each point in the polynomial through them all, at `target`."""
    weights = []
    for index, point in enumerate(points):
        others = np.delete(points, index)
        weights.append(float(np.prod((target - others) / (point - others))))
    return tuple(weights)
