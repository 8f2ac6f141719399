"""The design over features read from files, which may be packed and have gaps."""

import numpy as np

from component_lasso.design import kernels
from component_lasso.design.base import Design
from component_lasso.features.named import (
    Block,
    Features,
    Variant,
    is_missing,
    locate_in_blocks,
    read_blocks,
)
from component_lasso.features.packed import COUNT_OF_CODE, MISSING, PackedCalls
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array, tiles


class ImputedDesign(Design):
    """Features decoded when asked for, with each missing value replaced by its feature's mean."""

    def __init__(self, features: Features, weights: Array, means: Array | None = None) -> None:
        self.n_rows, self.n_features = features.shape
        self._blocks = features.blocks
        is_call = np.concatenate(
            [np.full(len(b.values), isinstance(b.values, PackedCalls)) for b in self._blocks]
        )
        self.means = np.empty(self.n_features) if means is None else means
        if means is None:
            for tile in tiles(self.n_features, self.n_rows):
                self._measure(np.arange(tile.start, tile.stop), weights)
        self.origin = np.where(is_call, 0, self.means)
        self.genome_order = _genome_order(features.variants)

    def _measure(self, features: Array, weights: Array) -> None:
        for where, values in read_blocks(self._blocks, features):
            absent = is_missing(values)
            if absent.any():
                values, total = np.where(absent, 0, values), ~absent @ weights
            else:
                total = weights.sum()
            means = values @ weights / np.maximum(total, 1e-300)
            # Calls are decoded to float32, where the mean must be the very number that is kept.
            self.means[features[where]] = (
                means.astype(np.float32) if values.itemsize == 1 else means
            )

    def read(self, features: Array) -> Array:
        parts = [
            (where, _filled(block, places, self.means[features[where]]))
            for where, block, places in locate_in_blocks(self._blocks, features)
        ]
        if len(parts) == 1:
            return parts[0][1]
        result = np.empty((features.size, self.n_rows))
        for where, values in parts:
            result[where] = values
        return result


def _filled(block: Block, places: Array, means: Array) -> Array:
    """Some of a block's features, less their origin."""
    if not isinstance(block.values, PackedCalls):
        values = block.read(places) - means[:, None]
        values[np.isnan(values)] = 0
        return values
    counts = np.where(COUNT_OF_CODE == MISSING, means[:, None], COUNT_OF_CODE).astype(np.float32)
    calls = np.empty((places.size, block.values.n_samples), np.float32)
    kernels.unpack(block.values.bytes_of(places), counts, calls)
    if block.is_whole(calls):
        return calls
    # With no shift or scale, this kernel is a faster `take`.
    chosen, count = np.empty((places.size, block.rows.size), np.float32), places.size
    kernels.standardise(calls, block.rows, np.zeros(count), np.ones(count), chosen)
    return chosen


def _genome_order(variants: list[Variant | None]) -> Array | None:
    """Chromosomes as they first appear, then positions; None if most features have no position."""
    positions = np.array([variant.position if variant else 0 for variant in variants])
    if np.count_nonzero(positions) <= positions.size / 2:
        return None
    return np.lexsort((positions, codes_of(v.chromosome if v else "" for v in variants)))
