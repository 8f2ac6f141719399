"""Spectra that were measured at other wavelengths, interpolated to a model's."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from component_lasso.features.kinds import wavelengths
from component_lasso.features.names import wavelength
from component_lasso.models.alleles import Recipe
from component_lasso.models.schema import Schema
from component_lasso.models.spectra import NEGLIGIBLE_SHIFT
from component_lasso.runtime.arrays import Array

# Steps within this factor are about as fine. It is under 2, so a lost column is never made up.
_ALIKE = 1.5
# An instrument's steps are nearly all even, and those between the numbers of genes are not.
_NEARLY_ALL = 0.9
_STEPS_AROUND = 5


@dataclass(frozen=True)
class Grid:
    """The evenly spaced wavelengths of a model, rising."""

    names: list[str]
    places: Array
    steps: Array  # the usual distance between wavelengths near each

    @classmethod
    def of(cls, schema: Schema) -> "Grid | None":
        """Give None unless the features are the points of a spectrum."""
        if schema.kind.name != "spectra":
            return None
        columns, places = _rising(schema.kind.axis)
        gaps = np.diff(places)
        around = sliding_window_view(np.pad(gaps, _STEPS_AROUND, "reflect"), 2 * _STEPS_AROUND)
        steps = np.median(around, axis=1)
        if np.mean(np.abs(np.log(gaps / steps[1:])) < np.log(_ALIKE)) < _NEARLY_ALL:
            return None
        return cls([schema.names[k] for k in columns], places, steps)

    def may_use(self, name: str) -> bool:
        """Say whether a column of this name is near enough to be interpolated from."""
        reach = 2 * _ALIKE * self.steps.max()
        place = wavelength(name)
        return place is not None and self.places[0] - reach <= place <= self.places[-1] + reach

    def recipes(self, new: Iterable[str]) -> dict[str, Recipe]:
        """Say how to read each wavelength that the `new` columns surround closely enough.

        It is from the cubic through the two nearest on each side or, at a band's end, a line.
        """
        columns, places = _rising(wavelengths(list(new)))
        if places.size < 2:
            return {}
        gaps = np.diff(places, prepend=-np.inf, append=np.inf)
        recipes = {}
        for name, place, step in zip(self.names, self.places, self.steps, strict=True):
            above = int(np.clip(places.searchsorted(place), 1, places.size - 1))
            beyond = max(places[above - 1] - place, place - places[above])
            if beyond > NEGLIGIBLE_SHIFT * step or gaps[above] > _ALIKE * step:
                continue
            # Through unevenly spaced points a cubic would magnify their noise.
            is_even = np.ptp(np.log(gaps[above - 1 : above + 2])) < np.log(2 * _ALIKE)
            near = slice(above - 2, above + 2) if is_even else slice(above - 1, above + 1)
            recipes[name] = Recipe(tuple(columns[near].tolist()), _lagrange(places[near], place))
        return recipes


def _rising(axis: Array) -> tuple[Array, Array]:
    """Give the numbers of the columns that have a wavelength, and those wavelengths, each once."""
    places, columns = np.unique(axis, return_index=True)
    return columns[~np.isnan(places)], places[~np.isnan(places)]


def _lagrange(known: Array, place: float) -> tuple[float, ...]:
    """Give the weight of each known point in the polynomial through them all, at `place`."""
    others = (np.delete(known, k) for k in range(known.size))
    pairs = zip(known, others, strict=True)
    return tuple(float(np.prod((place - rest) / (own - rest))) for own, rest in pairs)
