"""Some rows of a design, centred and scaled on the fly, and the columns that must not be scaled.

`Standardized` is the matrix Z on which models are fitted. It is never stored.

The functions after it find the columns that are nearly constant in the training rows only. A
marker's few carriers, or a descriptor's one outlier, may all be outside those rows. What varies
within them may then be an imputed value or noise. Scaled to unit variance it would pass for signal,
and the prediction for a carrier would explode.

Throughout, `features` and `rows` are 1-D arrays of indices into the design, and `deviation` is a
standard deviation with divisor n.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import DTypeLike

from component_lasso import _core
from component_lasso.design.base import Design
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array, chunks, tiles

# A column whose standard deviation is below this share of its mean varies only by rounding.
CONSTANT_RELATIVE_STD = 1e-13
# Inner products are summed over bands of this many rows, which bounds their memory.
BAND_ROWS = 2048
# A column's scale must be at least this share of its standard deviation in the rows to be
# predicted. For a marker, its range must be at least this share of one allele.
_MIN_SCALE_SHARE = 0.25


@dataclass(frozen=True)
class Standardized:
    """The matrix Z = (X - mean) / deviation over `rows`. Constant columns read as zero."""

    design: Design
    rows: Array
    weights: Array  # (rows,), summing to one
    mean: Array  # (n_features,), minus the design's origin
    inverse_scale: Array  # (n_features,): 1 / deviation, or 0 for a constant column

    @classmethod
    def of(cls, design: Design, rows: Array, weights: Array) -> "Standardized":
        """Standardise `rows` by their weighted moments. `weights` has one entry for each."""
        weights = weights / weights.sum()
        mean, variance = design.moments(rows, weights)
        deviation = np.sqrt(variance)
        if not np.isfinite(deviation).all():
            raise ValueError("X holds values too large to square. Rescale those columns.")
        varies = deviation > CONSTANT_RELATIVE_STD * np.abs(mean + design.origin)
        inverse_scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=varies)
        return cls(design, rows, weights, mean=mean, inverse_scale=inverse_scale)

    @property
    def varies(self) -> Array:
        """Whether each column is other than constant."""
        return self.inverse_scale > 0

    @property
    def deviation(self) -> Array:
        """Each column's standard deviation, or 0 if it is constant."""
        return np.divide(1, self.inverse_scale, out=np.zeros(self.mean.size), where=self.varies)

    def holding(self, constant: Array) -> "Standardized":
        """Hold the columns that the mask `constant` (n_features,) marks at zero, as constants."""
        return replace(self, inverse_scale=np.where(constant, 0, self.inverse_scale))

    def uncentred(self) -> "Standardized":
        """Keep the scaling and drop the centring, for a model without an intercept."""
        return replace(self, mean=-self.design.origin)

    def applied_to(self, design: Design, rows: Array) -> "Standardized":
        """Put other rows, such as test rows, under this centring and scaling, without weights."""
        mean = self.mean + (self.design.origin - design.origin)
        return replace(self, design=design, rows=rows, mean=mean, weights=np.empty(0))

    def columns(self, features: Array, dtype: DTypeLike = float, out: Array | None = None) -> Array:
        """Give Z[:, features].T as a dense (features, rows) array, in `out` if that is given."""
        if out is None:
            out = np.empty((features.size, self.rows.size), dtype)
        if self.rows.size == 0:
            return out
        for tile in tiles(features.size, self._n_rows_read(features)):
            tile_features = features[tile]
            block, column_of_row = self.design.read_rows(tile_features, self.rows)
            _core.standardise(
                np.ascontiguousarray(block),
                column_of_row,
                self.mean[tile_features],
                self.inverse_scale[tile_features],
                out[tile],
            )
        return out

    def _n_rows_read(self, features: Array) -> int:
        """Estimate how many of the design's rows are read to get `rows`, for sizing the tiles.

        Among many rows, `rows` may be one narrow band. Reading the first feature shows how narrow.
        """
        if self.design.n_rows <= BAND_ROWS or features.size == 0:
            return self.design.n_rows
        block, _ = self.design.read_rows(features[:1], self.rows)
        # Other features may be read whole, so the floor keeps a tile within eight times its size.
        return max(block.shape[1], self.design.n_rows // 8)

    def packed(self, features: Array, dtype: DTypeLike) -> tuple[Array, Array]:
        """Give packed genotype codes, (features, bytes), and each code's Z, (features, 4)."""
        codes, raw_values = self.design.packed(features, self.rows)
        code_values = (raw_values - self.mean[features, None]) * self.inverse_scale[features, None]
        return codes, code_values.astype(dtype)

    def combination(self, coef: Array) -> Array:
        """Compute (X - mean) @ coef.T, for `coef` (n_models, n_features) on the scale of X."""
        used = np.flatnonzero(coef.any(axis=0))
        standardized_coef = (coef * self.deviation).T
        predictors = np.zeros((self.rows.size, len(coef)))
        for tile in tiles(used.size, self.design.n_rows):
            predictors += self.columns(used[tile]).T @ standardized_coef[used[tile]]
        return predictors

    def padded(self, vectors: Array) -> Array:
        """Expand `vectors` (..., rows) to (..., all the design's rows), with zeros elsewhere."""
        padded = np.zeros((*vectors.shape[:-1], self.design.n_rows), vectors.dtype)
        padded[..., self.rows] = vectors
        return padded

    def products(self, features: Array, vectors: Array) -> Array:
        """Compute Z[:, features].T @ vectors.T, for (n_vectors, rows), without forming Z."""
        padded = self.padded(vectors)
        products = self.design.products(features, padded)
        products -= self.mean[features, None].astype(products.dtype) * padded.sum(axis=1)
        products *= self.inverse_scale[features, None].astype(products.dtype)
        return products.astype(padded.dtype, copy=False)

    def inner_products(self, left: Array, right: Array, dtype: DTypeLike = float) -> Array:
        """Compute Z[:, left].T @ diag(weights) @ Z[:, right]: correlations, if Z is centred.

        Dense blocks are multiplied in `dtype`. Passing one array as both sides halves the work.
        """
        raw = self.design.cross_products(left, right, self.rows, self.weights)
        if raw is not None:
            # E[(a - m)(b - n)] = E[ab] - E[a] n - m (E[b] - n), whatever the centres m and n.
            raw -= np.outer(self._weighted_means(left), self.mean[right])
            raw -= np.outer(self.mean[left], self._weighted_means(right) - self.mean[right])
            return raw * np.outer(self.inverse_scale[left], self.inverse_scale[right])
        first_band, *other_bands = chunks(self.rows.size, BAND_ROWS)
        total = self._band_products(left, right, band=first_band, dtype=dtype)
        for band in other_bands:
            total += self._band_products(left, right, band=band, dtype=dtype)
        return total.astype(float, copy=False)

    def _band_products(self, left: Array, right: Array, band: slice, dtype: DTypeLike) -> Array:
        """Give the part of `inner_products` that comes from `rows[band]`."""
        matrix = replace(self, rows=self.rows[band])
        root_weights = np.sqrt(self.weights[band], dtype=dtype)
        left_block = matrix.columns(left, dtype)
        left_block *= root_weights
        if right is left:
            return left_block @ left_block.T
        right_block = matrix.columns(right, dtype)
        right_block *= root_weights
        return left_block @ right_block.T

    def _weighted_means(self, features: Array) -> Array:
        """Give these features' means over `rows`, which are not `mean` if Z is uncentred."""
        return self.design.products(features, self.padded(self.weights[None]))[:, 0]


def minimum_scales(deviation: Array, expected: Array) -> Array:
    """Give the smallest scale by which each column may safely be divided.

    `deviation` is each column's standard deviation in the training rows, and `expected` is that in
    the rows that the model will meet. Both are (n_features,). If most columns are narrower in the
    training rows, as when a whole site is held out, the minimum is lowered to match.
    """
    is_measured = (deviation > 0) & (expected > 0) & np.isfinite(expected)
    ratios = deviation[is_measured] / expected[is_measured]
    typical_ratio = np.median(ratios) if ratios.size else 1
    return _MIN_SCALE_SHARE * min(typical_ratio, 1) * expected


def nearly_constant(matrix: Standardized, least: Array) -> Array:
    """Mark the columns whose whole range is under `least` (n_features,), their minimum scale.

    They must be left out. A higher penalty is not enough, since their cluster's fit is later
    multiplied by a weight that can undo it.
    """
    is_nearly_constant = np.zeros(least.size, bool)
    deviation = matrix.deviation
    # A range is at least the standard deviation, so only these columns need to be read.
    suspects = np.flatnonzero(matrix.varies & (deviation < least))
    for tile in tiles(suspects.size, matrix.design.n_rows):
        features = suspects[tile]
        ranges = np.ptp(matrix.columns(features), axis=1) * deviation[features]
        is_nearly_constant[features] = ranges < least[features]
    return is_nearly_constant


def lacks_carriers(ranges: Ranges) -> Array:
    """Mark the columns that, if they are diploid markers, vary by much less than one allele.

    No training sample carries such a marker's other allele, though a new sample may.
    """
    span = ranges.highest - ranges.lowest
    # `ranges.calls` is the lowest and the highest genotype value, which differ by the ploidy.
    is_diploid = ranges.calls is not None and ranges.calls[1] - ranges.calls[0] == 2
    return ranges.are_calls & (span > 0) & (span < _MIN_SCALE_SHARE) & is_diploid


def pooled_deviation(first: Standardized, second: Standardized) -> Array:
    """Give each column's standard deviation over the rows of both matrices together."""
    first_share = first.rows.size / (first.rows.size + second.rows.size)
    mean_difference = first.mean - second.mean + (first.design.origin - second.design.origin)
    variance_within = first_share * first.deviation**2 + (1 - first_share) * second.deviation**2
    variance_between = first_share * (1 - first_share) * mean_difference**2
    return np.sqrt(variance_within + variance_between)
