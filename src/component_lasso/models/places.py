"""Where features lie: on a chromosome, in a spectrum, or nowhere in particular."""

from collections.abc import Sequence

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array


class FeatureMap:
    """`lines` numbers each feature's chromosome or spectrum, and is -1 if it has neither.

    `positions` holds its base pair or its wavelength. `axis` is given for spectra alone.
    """

    def __init__(
        self, names: Sequence[str], variants: Sequence[Variant | None], axis: Array | None
    ) -> None:
        self._names = names
        self._variants = variants
        if axis is not None and not any(variants):
            self.positions = axis
            self.lines = np.where(np.isnan(self.positions), -1, 0)
        else:
            placed = [v if v and v.chromosome not in ("", "0") else None for v in variants]
            self.positions = np.array([v.position if v else 0 for v in placed], float)
            chromosomes = codes_of(v.chromosome if v else "" for v in placed)
            self.lines = np.where(self.positions > 0, chromosomes, -1)

    def describe(self, members: Array) -> str:
        """Name the place of these features, of which the first matters most."""
        lead = members[0]
        if self.lines[lead] < 0:
            return self._names[lead] + f" and {members.size - 1:,} like it" * (members.size > 1)
        beside = members[self.lines[members] == self.lines[lead]]
        ends = sorted({self.positions[beside].min(), self.positions[beside].max()})
        if (variant := self._variants[lead]) is None:
            place = "Band " + " to ".join(f"{end:g}" for end in ends)
        else:
            place = f"Chromosome {variant.chromosome}: " + " to ".join(f"{e:,.0f}" for e in ends)
        n_others = members.size - beside.size
        return place + f", and {n_others:,} elsewhere" * (n_others > 0)
