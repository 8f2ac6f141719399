"""The design for `Features`, which are read from files and may be packed or have missing values.

`Features` hold their columns in blocks, such as one of packed genotypes and one of covariates. Each
block gets a design, here called a *part*, and each operation is passed to the parts concerned.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from component_lasso.design.base import Design
from component_lasso.design.calls import CallsDesign
from component_lasso.features.named import Block, Features, Variant, block_starts, split_by_block
from component_lasso.features.packed import PackedCalls, n_bytes_for
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array, tiles


class ImputedDesign(Design):
    """The blocks of `Features` side by side, with each missing value read as its feature's mean.

    Unless `means` (features,) is given, it is estimated from the rows with their `weights` (rows,).
    """

    def __init__(self, features: Features, weights: Array, means: Array | None = None) -> None:
        self.n_rows, self.n_features = features.shape
        self._starts = block_starts(features.blocks)
        self._parts: list[CallsDesign | _NumbersDesign] = []
        for block, (start, stop) in zip(features.blocks, pairwise(self._starts), strict=True):
            block_means = None if means is None else means[start:stop]
            if isinstance(block.values, PackedCalls):
                self._parts.append(CallsDesign(block.values, block.rows, weights, block_means))
            else:
                self._parts.append(_NumbersDesign(block, weights, block_means))
        self.means = np.concatenate([part.means for part in self._parts])
        self.origin = np.concatenate([part.origin for part in self._parts])
        part_is_packed = [isinstance(part, CallsDesign) for part in self._parts]
        self.is_packed = np.repeat(part_is_packed, np.diff(self._starts))
        self.genome_order = _genome_order(features.variants)

    def read(self, features: Array) -> Array:
        block = np.empty((features.size, self.n_rows))
        for in_result, part, in_part in self._split_by_part(features):
            if in_result.size == features.size:  # one part has them all, so nothing is copied
                return part.read(in_part)
            block[in_result] = part.read(in_part)
        return block

    def read_rows(self, features: Array, rows: Array) -> tuple[Array, Array]:
        for in_result, part, in_part in self._split_by_part(features):
            if in_result.size == features.size:
                return part.read_rows(in_part, rows)
        return self.read(features), rows

    def packed(self, features: Array, rows: Array) -> tuple[Array, Array]:
        codes = np.empty((features.size, n_bytes_for(rows.size)), np.uint8)
        code_values = np.empty((features.size, 4), np.float32)
        for in_result, part, in_part in self._split_by_part(features):
            codes[in_result], code_values[in_result] = part.packed(in_part, rows)
        return codes, code_values

    def moments(self, rows: Array, weights: Array) -> tuple[Array, Array]:
        mean, variance = np.hstack([part.moments(rows, weights) for part in self._parts])
        return mean, variance

    def extremes(self, rows: Array) -> tuple[Array, Array]:
        lowest, highest = np.hstack([part.extremes(rows) for part in self._parts])
        return lowest, highest

    def products(self, features: Array, vectors: Array) -> Array:
        products = np.empty((features.size, len(vectors)), vectors.dtype)
        for in_result, part, in_part in self._split_by_part(features):
            products[in_result] = part.products(in_part, vectors)
        return products

    def _split_by_part(self, features: Array) -> Iterator[tuple[Array, Design, Array]]:
        """Yield (indices within `features`, part, indices within the part) for each part used."""
        return split_by_block(self._parts, self._starts, features)


class _NumbersDesign(Design):
    """A block of dosages or measurements. Its origin is the means, so a missing value reads 0."""

    def __init__(self, block: Block, weights: Array, means: Array | None) -> None:
        self._block = block
        self.n_rows = block.rows.size
        self.n_features = len(block.values)
        self.means = self._observed_means(weights) if means is None else means
        self.origin = self.means

    def read(self, features: Array) -> Array:
        values = self._block.read(features) - self.means[features, None]
        values[np.isnan(values)] = 0
        return values

    def _observed_means(self, weights: Array) -> Array:
        """Give each feature's weighted mean over the rows where it is observed, or 0 if none is."""
        means = np.empty(self.n_features)
        for tile in tiles(self.n_features, self.n_rows):
            values = self._block.read(np.arange(tile.start, tile.stop))
            is_missing = np.isnan(values)
            observed_weight = ~is_missing @ weights if is_missing.any() else weights.sum()
            totals = np.where(is_missing, 0, values) @ weights
            means[tile] = totals / np.maximum(observed_weight, 1e-300)
        return means


def _genome_order(variants: list[Variant | None]) -> Array | None:
    """Give the indices that sort features by chromosome, in order of appearance, then position.

    The result is None unless most features have a position.
    """
    positions = np.array([variant.position if variant else 0 for variant in variants])
    if np.count_nonzero(positions) <= positions.size / 2:
        return None
    chromosomes = codes_of(variant.chromosome if variant else "" for variant in variants)
    return np.lexsort((positions, chromosomes))
