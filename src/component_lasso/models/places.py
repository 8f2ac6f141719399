"""Where features lie: on a chromosome, in a spectrum, or nowhere in particular."""

from collections.abc import Sequence

import numpy as np

from component_lasso.features.named import Variant
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array


class FeatureMap:
    """The features' positions, by which a group of them is described to the user.

    `axis` has each feature's wavelength or NaN, and is given for spectra alone.
    """

    lines: Array  # (features,): a number for each one's chromosome; 0 in a spectrum; or else -1
    positions: Array  # (features,): each one's base pair or wavelength

    def __init__(
        self, names: Sequence[str], variants: Sequence[Variant | None], axis: Array | None
    ) -> None:
        self._names = names
        self._variants = variants
        if axis is not None and not any(variants):
            self.positions = axis
            self.lines = np.where(np.isnan(axis), -1, 0)
            return
        chromosomes = [""] * len(variants)
        self.positions = np.zeros(len(variants))
        for feature, variant in enumerate(variants):
            if variant and variant.chromosome not in ("", "0"):
                chromosomes[feature] = variant.chromosome
                self.positions[feature] = variant.position
        self.lines = np.where(self.positions > 0, codes_of(chromosomes), -1)

    def describe(self, members: Array) -> str:
        """Say where the features with these numbers lie, going by the first, which matters most.

        Examples are "Chromosome 2: 1,100 to 5,400", "Band 1700 to 1720" and "TP53 and 3 like it".
        """
        leader = members[0]
        if self.lines[leader] < 0:
            name = self._names[leader]
            return name if members.size == 1 else f"{name} and {members.size - 1:,} like it"
        positions = self.positions[members[self.lines[members] == self.lines[leader]]]
        ends = sorted({positions.min(), positions.max()})
        variant = self._variants[leader]
        if variant is None:
            text = "Band " + " to ".join(f"{end:g}" for end in ends)
        else:
            text = f"Chromosome {variant.chromosome}: " + " to ".join(f"{end:,.0f}" for end in ends)
        if n_elsewhere := members.size - positions.size:
            text += f", and {n_elsewhere:,} elsewhere"
        return text
