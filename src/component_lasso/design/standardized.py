"""Some rows of a design, centred and scaled on the fly."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from component_lasso._arrays import Array, chunks, tiles
from component_lasso.design.base import Design

# A column whose spread is below this share of its level varies only by rounding.
CONSTANT_SPREAD = 1e-13
_PRODUCT_ELEMENTS = 1 << 23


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

    def uncentred(self) -> "Standardized":
        """The same scaling with no centring, for a model without an intercept."""
        return replace(self, mean=-self.design.origin)

    def applied_to(self, design: Design, rows: Array) -> "Standardized":
        """Other rows under this centring and scaling."""
        mean = self.mean + (self.design.origin - design.origin)
        return replace(self, design=design, rows=rows, mean=mean, weights=np.empty(0))

    def columns(self, features: Array, dtype: DTypeLike = float, out: Array | None = None) -> Array:
        """A dense block of Z, as (features, rows)."""
        if out is None:
            out = np.empty((features.size, self.rows.size), dtype)
        if self.rows.size == 0:
            return out
        for tile in tiles(features.size, self.design.n_rows):
            chosen = features[tile]
            block = self.design.read(chosen, self.rows)
            block = block.astype(np.result_type(block, out), copy=False)
            block -= self.mean[chosen, None].astype(block.dtype)
            np.multiply(block, self.inverse_scale[chosen, None].astype(block.dtype), out=out[tile])
        return out

    def products(self, features: Array, vectors: Array) -> Array:
        """Z[:, features].T @ vectors.T, without forming Z."""
        spread = np.zeros((len(vectors), self.design.n_rows), vectors.dtype)
        spread[:, self.rows] = vectors
        result = self.design.products(features, spread)
        scale = self.inverse_scale[features].astype(result.dtype)
        result -= np.outer(self.mean[features].astype(result.dtype), vectors.sum(axis=1))
        result *= scale[:, None]
        return result.astype(vectors.dtype, copy=False)

    def inner_products(self, left: Array, right: Array) -> Array:
        """Weighted inner products of two sets of columns: their correlations, when centred."""
        raw = self.design.cross_products(left, right, self.rows, self.weights)
        if raw is not None:
            raw -= np.outer(self._level(left), self.mean[right])
            raw -= np.outer(self.mean[left], self._level(right) - self.mean[right])
            return raw * np.outer(self.inverse_scale[left], self.inverse_scale[right])
        result = np.zeros((left.size, right.size))
        for part in chunks(self.rows.size, max(1024, _PRODUCT_ELEMENTS // left.size)):
            band, root = replace(self, rows=self.rows[part]), np.sqrt(self.weights[part])
            first = band.columns(left)
            first *= root
            second = first if right is left else band.columns(right) * root
            result += first @ second.T
        return result

    def _level(self, features: Array) -> Array:
        spread = np.zeros((1, self.design.n_rows))
        spread[0, self.rows] = self.weights
        return self.design.products(features, spread)[:, 0]
