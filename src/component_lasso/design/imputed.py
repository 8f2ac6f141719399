"""The design over features read from files, which may be packed and have gaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from component_lasso.design.base import Design
from component_lasso.design.calls import CallsDesign
from component_lasso.features.named import Block, Features, Variant, locate, starts_of
from component_lasso.features.packed import PackedCalls
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array, tiles


class ImputedDesign(Design):
    """The blocks of `Features` side by side. A missing value reads as its feature's mean."""

    def __init__(self, features: Features, weights: Array, means: Array | None = None) -> None:
        self.n_rows, self.n_features = features.shape
        self._starts = starts_of(features.blocks)
        self._parts: list[CallsDesign | _NumbersDesign] = []
        for block, (start, stop) in zip(features.blocks, pairwise(self._starts), strict=True):
            own = None if means is None else means[start:stop]
            if isinstance(block.values, PackedCalls):
                self._parts.append(CallsDesign(block.values, block.rows, weights, own))
            else:
                self._parts.append(_NumbersDesign(block, weights, own))
        self.means = np.concatenate([part.means for part in self._parts])
        self.origin = np.concatenate([part.origin for part in self._parts])
        self.is_packed = np.repeat(
            [isinstance(part, CallsDesign) for part in self._parts], np.diff(self._starts)
        )
        self.genome_order = _genome_order(features.variants)

    def read(self, features: Array) -> Array:
        result = np.empty((features.size, self.n_rows))
        for where, part, places in self._locate(features):
            if where.size == features.size:
                return part.read(places)
            result[where] = part.read(places)
        return result

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        for where, part, places in self._locate(features):
            if where.size == features.size:
                return part.read_rows(places, rows)
        return self.read(features), rows

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        codes = np.empty((features.size, (rows.size + 3) // 4), np.uint8)
        values = np.empty((features.size, 4), np.float32)
        for where, part, places in self._locate(features):
            codes[where], values[where] = part.packed(places, rows)
        return codes, values

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        mean, variance = np.hstack([part.moments(rows, weights) for part in self._parts])
        return mean, variance

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        lowest, highest = np.hstack([part.extremes(rows) for part in self._parts])
        return lowest, highest

    def products(self, features: Array, vectors: Array) -> Array:
        result = np.empty((features.size, len(vectors)), vectors.dtype)
        for where, part, places in self._locate(features):
            result[where] = part.products(places, vectors)
        return result

    def _locate(self, features: Array) -> Iterator[tuple[Array, Design, Array]]:
        return locate(self._parts, self._starts, features)


class _NumbersDesign(Design):
    """A block of dosages or measurements. Its origin is the means, so a gap reads as 0."""

    def __init__(self, block: Block, weights: Array, means: Array | None) -> None:
        self._block = block
        self.n_rows = block.rows.size
        self.n_features = len(block.values)
        if means is None:
            means = np.empty(self.n_features)
            for tile in tiles(self.n_features, self.n_rows):
                values = block.read(np.arange(tile.start, tile.stop))
                absent = np.isnan(values)
                total = ~absent @ weights if absent.any() else weights.sum()
                means[tile] = np.where(absent, 0, values) @ weights / np.maximum(total, 1e-300)
        self.origin = self.means = means

    def read(self, features: Array) -> Array:
        values = self._block.read(features) - self.means[features, None]
        values[np.isnan(values)] = 0
        return values


def _genome_order(variants: list[Variant | None]) -> Array | None:
    """Chromosomes as they first appear, then positions; None if most features have no position."""
    positions = np.array([variant.position if variant else 0 for variant in variants])
    if np.count_nonzero(positions) <= positions.size / 2:
        return None
    return np.lexsort((positions, codes_of(v.chromosome if v else "" for v in variants)))
