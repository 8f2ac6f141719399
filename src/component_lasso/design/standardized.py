"""Some rows of a design, centred and scaled on the fly, short of magnifying a near constant.

A marker's few carriers, or a descriptor's one outlier, may all be outside the rows of a fit. What
varies within them may then be a filled gap or noise. Scaled to unit variance it would pass for
signal, and the prediction for a carrier would explode.
"""

from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd

import numpy as np
from numpy.typing import DTypeLike

from component_lasso import _core
from component_lasso.design.base import Design
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array, chunks, tiles

# A column whose spread is below this share of its level varies only by rounding.
CONSTANT_SPREAD = 1e-13
BAND_ROWS = 2048
# No column is scaled by less than this share of the spread that it will meet.
_SHARE = 0.25


@dataclass(frozen=True)
class Standardized:
    """The matrix Z = (X - mean) / deviation over `rows`. Constant columns read as zero."""

    design: Design
    rows: Array
    weights: Array  # sum to one
    mean: Array  # less the design's origin
    inverse_scale: Array

    @classmethod
    def of(cls, design: Design, rows: Array, weights: Array) -> "Standardized":
        weights = weights / weights.sum()
        mean, variance = design.moments(rows, weights)
        deviation = np.sqrt(variance)
        if not np.isfinite(deviation).all():
            raise ValueError("X holds values too large to square. Rescale those columns.")
        varies = deviation > CONSTANT_SPREAD * np.abs(mean + design.origin)
        inverse_scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=varies)
        return cls(design, rows, weights, mean, inverse_scale)

    @property
    def varies(self) -> Array:
        return self.inverse_scale > 0

    @property
    def deviation(self) -> Array:
        """Each column's standard deviation, or 0 if it is constant."""
        return np.divide(1, self.inverse_scale, out=np.zeros(self.mean.size), where=self.varies)

    def holding(self, constant: Array) -> "Standardized":
        """Treat the marked columns as constant."""
        return replace(self, inverse_scale=np.where(constant, 0, self.inverse_scale))

    def uncentred(self) -> "Standardized":
        """Keep the scaling and drop the centring, for a model without an intercept."""
        return replace(self, mean=-self.design.origin)

    def applied_to(self, design: Design, rows: Array) -> "Standardized":
        """Put other rows under this centring and scaling."""
        mean = self.mean + (self.design.origin - design.origin)
        return replace(self, design=design, rows=rows, mean=mean, weights=np.empty(0))

    def columns(self, features: Array, dtype: DTypeLike = float, out: Array | None = None) -> Array:
        """Give a dense block of Z, as (features, rows)."""
        if out is None:
            out = np.empty((features.size, self.rows.size), dtype)
        if self.rows.size == 0:
            return out
        for tile in tiles(features.size, self._rows_read(features[:1])):
            chosen = features[tile]
            block, places = self.design.read_rows(chosen, self.rows)
            mean = self.mean[chosen]
            scale = self.inverse_scale[chosen]
            _core.standardise(np.ascontiguousarray(block), places, mean, scale, out[tile])
        return out

    def _rows_read(self, feature: Array) -> int:
        """Estimate how many rows are read to get ours. Of large data, a band may need few."""
        if not (self.design.is_large and feature.size):
            return self.design.n_rows
        block, _ = self.design.read_rows(feature, self.rows)
        return max(block.shape[1], self.design.n_rows // 8)  # other features may be read whole

    def packed(self, features: Array, dtype: DTypeLike) -> tuple[Array, Array]:
        """Give a block as codes, with the four values of Z that each feature's stand for."""
        codes, values = self.design.packed(features, self.rows)
        values = (values - self.mean[features, None]) * self.inverse_scale[features, None]
        return codes, values.astype(dtype)

    def combination(self, coef: Array) -> Array:
        """Compute (X - mean) @ coef.T, for coefficients on the scale of X."""
        used = np.flatnonzero(coef.any(axis=0))
        result = np.zeros((self.rows.size, len(coef)))
        scaled = (coef * self.deviation).T
        for tile in tiles(used.size, self.design.n_rows):
            result += self.columns(used[tile]).T @ scaled[used[tile]]
        return result

    def padded(self, vectors: Array) -> Array:
        """Pad vectors over `rows` with zeros for the design's other rows."""
        result = np.zeros((*vectors.shape[:-1], self.design.n_rows), vectors.dtype)
        result[..., self.rows] = vectors
        return result

    def products(self, features: Array, vectors: Array) -> Array:
        """Compute Z[:, features].T @ vectors.T, without forming Z."""
        padded = self.padded(vectors)
        result = self.design.products(features, padded)
        result -= self.mean[features, None].astype(result.dtype) * padded.sum(axis=1)
        result *= self.inverse_scale[features, None].astype(result.dtype)
        return result.astype(padded.dtype, copy=False)

    def inner_products(self, left: Array, right: Array, dtype: DTypeLike = float) -> Array:
        """Give weighted inner products of two sets of columns: correlations, when centred."""
        raw = self.design.cross_products(left, right, self.rows, self.weights)
        if raw is not None:
            raw -= np.outer(self._level(left), self.mean[right])
            raw -= np.outer(self.mean[left], self._level(right) - self.mean[right])
            return raw * np.outer(self.inverse_scale[left], self.inverse_scale[right])
        bands = chunks(self.rows.size, BAND_ROWS)
        products = (self._band_products(left, right, band, dtype) for band in bands)
        return reduce(iadd, products).astype(float, copy=False)

    def _band_products(self, left: Array, right: Array, band: slice, dtype: DTypeLike) -> Array:
        matrix = replace(self, rows=self.rows[band])
        root = np.sqrt(self.weights[band], dtype=dtype)
        sides = [left] if right is left else [left, right]
        blocks = [matrix.columns(side, dtype) for side in sides]
        for block in blocks:
            block *= root
        return blocks[0] @ blocks[-1].T

    def _level(self, features: Array) -> Array:
        return self.design.products(features, self.padded(self.weights[None]))[:, 0]


def least_scales(deviation: Array, expected: Array) -> Array:
    """Give each column's least scale. Where most narrow alike, none is singled out."""
    is_measured = (deviation > 0) & (expected > 0) & np.isfinite(expected)
    typical = np.median(deviation[is_measured] / expected[is_measured]) if is_measured.any() else 1
    return _SHARE * min(typical, 1) * expected


def nearly_constant(matrix: Standardized, least: Array) -> Array:
    """Give the columns whose whole range is under their least scale.

    A higher penalty is not enough for these, since their component's weight could undo it.
    """
    result = np.zeros(least.size, bool)
    narrow = matrix.varies & (matrix.deviation < least)
    for part in tiles(narrow.sum(), matrix.design.n_rows):
        own = np.flatnonzero(narrow)[part]
        result[own] = np.ptp(matrix.columns(own), axis=1) * matrix.deviation[own] < least[own]
    return result


def lacks_carriers(ranges: Ranges) -> Array:
    """Mark what, if it is a diploid marker, varies by nothing like an allele: new samples will."""
    span = ranges.highest - ranges.lowest
    is_diploid = ranges.calls is not None and ranges.calls[1] - ranges.calls[0] == 2
    return ranges.are_calls & (span > 0) & (span < _SHARE) & is_diploid


def pooled_deviation(first: Standardized, second: Standardized) -> Array:
    """Give each column's deviation over the rows of both together."""
    share = first.rows.size / (first.rows.size + second.rows.size)
    gap = first.mean - second.mean + (first.design.origin - second.design.origin)
    within = share * first.deviation**2 + (1 - share) * second.deviation**2
    return np.sqrt(within + share * (1 - share) * gap**2)
